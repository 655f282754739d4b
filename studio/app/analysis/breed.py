"""The Breed window."""

from dataclasses import dataclass
from functools import partial

from PySide6.QtCore import QPoint, QSize, Qt
from PySide6.QtGui import QColor, QHideEvent, QIcon, QPixmap, QShowEvent
from PySide6.QtWidgets import (
    QDialog,
    QGridLayout,
    QInputDialog,
    QListWidget,
    QListWidgetItem,
    QMenu,
    QPushButton,
    QSlider,
    QWidget,
)

from studio.analysis import AnalysisError, breeding
from studio.analysis.breeding import Ancestry, Individual
from studio.analysis.model_files import ModelSpec
from studio.app import theme
from studio.app.analysis.mutant_runs import MutantRuns
from studio.app.analysis.mutant_tile import MutantTile, described, picture_of
from studio.app.analysis.task import model_spec
from studio.app.current_document import CurrentDocument
from studio.app.document import Document
from studio.app.player import Player
from studio.app.tabs import Tabs
from studio.app.widgets import button, column, heading, label, make, row, tip
from studio.engine.language import bookmarks
from studio.engine.language.parameters import find_parameters, with_value
from studio.engine.language.source import Source

_ICON = 56
_CHECKED, _UNCHECKED = Qt.CheckState.Checked, Qt.CheckState.Unchecked
_NO_GENES = (
    "This model has no parameter to mutate. A line such as  angle = 30  # [0, 90]  makes one."
)


@dataclass
class _Breeding:
    """The breeding of one document, which keeps the text and the seed that it began with."""

    model: ModelSpec
    seed: int
    ancestry: Ancestry
    parent: Individual
    genes: list[str]


class BreedWindow(QDialog):
    """Shows nine mutants of a parent. A click on one makes it the parent of the next nine."""

    def __init__(
        self, parent: QWidget, current: CurrentDocument, tabs: Tabs, player: Player
    ) -> None:
        super().__init__(parent)
        self._tabs, self._player = tabs, player
        self._breedings: dict[Document, _Breeding] = {}
        self._document: Document | None = None
        self._runs: MutantRuns | None = None
        self.tiles = [MutantTile() for _ in range(breeding.BROOD)]
        grid = QGridLayout()
        for place, tile in enumerate(self.tiles):
            tile.clicked.connect(partial(self._choose, tile))
            tile.customContextMenuRequested.connect(partial(self._offer_actions, tile))
            grid.addWidget(tile, *divmod(place, 3))
        self.status = label(wrap=True)
        self.again = button("New Mutants", self._breed)
        self.again.setToolTip("Nine others from the same parent")
        self.restart = button("Start Over", self._start_over)
        self.restart.setToolTip("Forget this ancestry, and begin from the model’s present text")
        foot = row(self.status, self.again, self.restart, button("Close", self.close))
        foot.setStretch(0, 1)
        main = column(grid, foot)
        main.setStretch(0, 1)
        self.setLayout(row(self._build_side(), main, margin=10))
        for each in self.findChildren(QPushButton):
            each.setAutoDefault(False)
        self.resize(QSize(960, 780).boundedTo(self.screen().availableSize() * 0.92))
        current.changed.connect(self._follow_tab)

    def _build_side(self) -> QWidget:
        self.ancestors = make(QListWidget, accessibleName="Ancestry", iconSize=QSize(_ICON, _ICON))
        self.ancestors.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.ancestors.currentRowChanged.connect(self._go_back)
        self.save = button("Save as Preset…", lambda: self._save_preset(self.parent_shown))
        self.save.setToolTip("Keep the selected ancestor’s values in the model, under a name")
        self.apply = button("Apply", lambda: self._apply(self.parent_shown))
        self.apply.setToolTip("Write the selected ancestor’s values into the model’s text")
        self.genes = make(QListWidget, accessibleName="Parameters to mutate")
        self.genes.itemChanged.connect(self._read_genes)
        self.strength = make(
            QSlider, Qt.Orientation.Horizontal, minimum=2, maximum=50, value=20, accessibleName="Strength"
        )  # fmt: skip
        self.strength.setToolTip("How far the next mutants stray from their parent")
        side = make(QWidget, minimumWidth=250, maximumWidth=250)
        layout = column(
            heading("Ancestry"), self.ancestors, row(self.save, self.apply),
            heading("Mutate"), self.genes, row(label("Strength"), self.strength),
        )  # fmt: skip
        layout.setStretch(1, 5)
        layout.setStretch(4, 2)
        side.setLayout(layout)
        return side

    @property
    def _breeding(self) -> _Breeding | None:
        return self._breedings.get(self._document) if self._document else None

    @property
    def parent_shown(self) -> Individual | None:
        """The individual whose brood the tiles show."""
        return self._breeding.parent if self._breeding else None

    def showEvent(self, event: QShowEvent) -> None:
        self._follow_tab()

    def hideEvent(self, event: QHideEvent) -> None:
        if not event.spontaneous():
            self.shut_down()

    def shut_down(self) -> None:
        """End the runs. The ancestries stay, for when the window is opened again."""
        if self._runs:
            self._runs.close()
            self._runs.deleteLater()
        self._runs = self._document = None

    def _start_over(self) -> None:
        if self._document:
            self._breedings.pop(self._document, None)
        self.shut_down()
        self._follow_tab()

    def _follow_tab(self) -> None:
        open_ones, document = self._tabs.documents, self._tabs.current
        self._breedings = {k: v for k, v in self._breedings.items() if k in open_ones}
        if not self.isVisible() or (document and document is self._document):
            return
        self.shut_down()
        self._document = document
        self.setWindowTitle(f"Breed {document.name}" if document else "Breed")
        if document and document not in self._breedings:
            model = model_spec(document)
            ancestry = Ancestry(find_parameters(model.source))
            if genes := breeding.usual_genes(list(ancestry.parameters.values())):
                first = ancestry.chosen[0]
                self._breedings[document] = _Breeding(model, document.seed, ancestry, first, genes)
        self._list_genes()
        if own := self._breeding:
            self._runs = MutantRuns(self, own.model, own.seed, own.ancestry.chosen[0])
            self._runs.finished.connect(self._show_outcomes)
        if own and not own.parent.children:
            self._breed()
        else:
            self._show_brood()

    def _list_genes(self) -> None:
        self.genes.clear()
        if not (own := self._breeding):
            return
        for name, parameter in own.ancestry.parameters.items():
            if breeding.can_mutate(parameter):
                item = QListWidgetItem(name)
                item.setCheckState(_CHECKED if name in own.genes else _UNCHECKED)
                item.setToolTip(tip(parameter.help))
                self.genes.addItem(item)

    def _read_genes(self) -> None:
        if own := self._breeding:
            items = map(self.genes.item, range(self.genes.count()))
            own.genes = [item.text() for item in items if item.checkState() == _CHECKED]

    def _choose(self, tile: MutantTile) -> None:
        self._breed(tile.individual)

    def _breed(self, parent: Individual | None = None) -> None:
        if not (own := self._breeding):
            return
        parent = parent or own.parent
        try:
            own.ancestry.breed(parent, own.genes, self.strength.value() / 100)
        except AnalysisError as error:
            self.status.setText(f"To go on, {error}.")
            return
        own.parent = parent
        self._show_brood()

    def _go_back(self, place: int) -> None:
        if (own := self._breeding) and place >= 0:
            own.parent = own.ancestry.chosen[place]
            self._show_brood()

    def _show_brood(self) -> None:
        own = self._breeding
        chosen, brood = (own.ancestry.chosen, own.parent.children) if own else ([], [])
        self.ancestors.blockSignals(True)
        while self.ancestors.count() > len(chosen):
            self.ancestors.takeItem(0)
        self.ancestors.addItems([""] * (len(chosen) - self.ancestors.count()))
        if own and self._runs:
            self.ancestors.setCurrentRow(chosen.index(own.parent))
            self._runs.want([own.parent, *brood, *chosen])
        self.ancestors.blockSignals(False)
        for place, tile in enumerate(self.tiles):
            tile.show_individual(brood[place] if brood else None)
        for each in (self.again, self.save, self.apply):
            each.setEnabled(own is not None)
        self._show_outcomes()

    def _show_outcomes(self) -> None:
        if not (own := self._breeding):
            self.status.setText(_NO_GENES if self._document else "Open a model to breed it.")
            return
        blank, line = QPixmap(_ICON, _ICON), own.parent.ancestors
        blank.fill(Qt.GlobalColor.transparent)
        for place, individual in enumerate(own.ancestry.chosen):
            item, icon, colors = self.ancestors.item(place), QIcon(), theme.current()
            for mode in (QIcon.Mode.Normal, QIcon.Mode.Selected):  # or selection would tint it
                icon.addPixmap(picture_of(individual) or blank, mode)
            parent = f"\nfrom {individual.parent.name}" if individual.parent else ""
            item.setText(individual.name + parent)
            item.setIcon(icon)
            item.setToolTip(described(individual))
            item.setForeground(QColor(colors.text if individual in line else colors.faint))
        for tile in self.tiles:
            tile.refresh()
        outcomes = [each.outcome for each in own.parent.children]
        if waiting := outcomes.count(None):
            self.status.setText(f"Growing {waiting} of {len(outcomes)}…")
        elif all(each and each.error for each in outcomes):
            self.status.setText("Every mutant has failed. Mend the model, and start over.")
        else:
            self.status.setText("Click the mutant that is to be the next parent.")

    def _offer_actions(self, tile: MutantTile, place: QPoint) -> None:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.addAction("Save as &Preset…", partial(self._save_preset, tile.individual))
        menu.addAction("&Apply", partial(self._apply, tile.individual))
        menu.popup(tile.mapToGlobal(place))

    def _text_for(self, individual: Individual) -> str | None:
        """The document's present text, unless that has lost one of the individual's parameters."""
        text = self._document.editor.text() if self._document else ""
        if gone := individual.values.keys() - find_parameters(Source(text)).keys():
            self.status.setText(f"The model no longer has {', '.join(sorted(gone))}; start over.")
            return None
        return text

    def _save_preset(self, individual: Individual | None) -> None:
        if individual is None:
            return
        document = self._document
        taken = bookmarks.names(document.source, "preset") if document else []
        numbered = (f"{individual.name} ({n})" for n in range(2, len(taken) + 2))
        offered = next(name for name in (individual.name, *numbered) if name not in taken)
        name, agreed = QInputDialog.getText(
            self, "Save a Preset", "Name for these values:", text=offered
        )
        if agreed and (name := name.strip()) and document and (text := self._text_for(individual)):
            document.edit_from_panel(
                bookmarks.with_bookmark(text, "preset", name, individual.values)
            )
            self.status.setText(f"The preset “{name}” is now in the Parameters panel.")

    def _apply(self, individual: Individual | None) -> None:
        if individual and self._document and (text := self._text_for(individual)):
            known = find_parameters(Source(text))
            for name, value in individual.values.items():
                if value != known[name].value:
                    text = with_value(text, name, value)
            self._document.edit_from_panel(text)
            self._player.run()
