"""The Lineage page."""

from typing import Any

import numpy as np
import pyqtgraph as pg

from studio.app import theme
from studio.app.current_document import CurrentDocument
from studio.app.debug.common import FramePanel, error_text
from studio.app.debug.selection import Selection
from studio.app.player import Player
from studio.app.viewport import Viewport
from studio.app.widgets import column, label
from studio.backend import requests
from studio.engine.core.scene import Floats
from studio.engine.debug.family_tree import FamilyTree

_MOST_STROKES = 60_000  # in sight; beyond that, the smallest families are left out


class LineagePanel(FramePanel):
    """The family tree of the shown cells or modules. Steps run downward, to fit a wide panel."""

    def __init__(
        self, current: CurrentDocument, player: Player, viewport: Viewport, selection: Selection
    ) -> None:
        super().__init__(current, player)
        self._viewport, self._selection = viewport, selection
        self.tree: FamilyTree | None = None
        self.plot, self.status = pg.PlotWidget(enableMenu=False), label(faint=True, wrap=True)
        self.strokes, self.highlighted = pg.PlotCurveItem(), pg.PlotCurveItem()
        self.plot.addItem(self.strokes)
        self.plot.addItem(self.highlighted)
        self.plot.hideAxis("bottom")
        self.plot.hideButtons()
        self.plot.invertY(True)
        self.plot.setMouseEnabled(x=True, y=False)
        self.plot.setAccessibleName("Lineage tree")
        self.plot.setToolTip("Click a line to light its descendants; the wheel zooms.")
        self.setLayout(column(self.status, self.plot, spacing=0))
        self.plot.scene().sigMouseClicked.connect(self._clicked)
        self.plot.getViewBox().sigXRangeChanged.connect(self._draw)
        viewport.selection_changed.connect(self._draw)
        self.restyle()

    def restyle(self) -> None:
        colors, axis = theme.current(), self.plot.getAxis("left")
        self.plot.setBackground(colors.base)
        self.strokes.setPen(colors.faint)
        self.highlighted.setPen(colors.accent, width=2)
        axis.setPen(colors.line)
        axis.setTextPen(colors.faint)
        axis.setLabel("step", color=colors.faint)

    def refresh(self) -> None:
        self._player.ask(
            requests.GetFamilyTree(),
            self._show,
            lambda error: self._show(None, error_text(error)),
            key=self,
        )

    def _show(self, tree: FamilyTree | None, problem: str = "") -> None:
        self.tree = tree
        self.status.setText(problem)
        self.status.setVisible(bool(problem))
        if tree:
            count = len(tree.order)
            self.plot.setLimits(xMin=-0.02 * count - 1, xMax=1.02 * count)
            self.plot.setRange(xRange=(-1, count), yRange=(0, max(tree.step, 1)), padding=0.04)
            self.plot.getAxis("left").setTickSpacing(levels=[(tree.step // 8 + 1, 0)])
        self._draw()

    def _draw(self) -> None:
        tree, (left, right) = self.tree, self.plot.viewRange()[0]
        if tree is None:
            for curve in (self.strokes, self.highlighted):
                curve.clear()
            return
        first, last = tree.families.T
        seen = np.flatnonzero((last >= left) & (first <= right))
        if len(seen) > _MOST_STROKES:
            seen = seen[np.argpartition((first - last)[seen], _MOST_STROKES)[:_MOST_STROKES]]
        _set_strokes(self.strokes, tree.strokes[seen])
        _set_strokes(
            self.highlighted, tree.strokes[seen[tree.leads_to(self._viewport.selection)[seen]]]
        )

    def _clicked(self, event: Any) -> None:
        if self.tree:
            box = self.plot.getViewBox()
            point, pixel = box.mapSceneToView(event.scenePos()), box.viewPixelSize()
            self._selection.choose(self.tree.family_near(point.y(), point.x(), pixel[::-1]))


def _set_strokes(curve: Any, strokes: Floats) -> None:
    steps, places = strokes.reshape(-1, 2).T
    curve.setData(places, steps, connect="pairs")
