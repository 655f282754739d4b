"""The button that shows one mutant in the Breed window."""

from PySide6.QtCore import QRect, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QPixmap
from PySide6.QtWidgets import QAbstractButton, QSizePolicy

from studio.analysis.breeding import Individual
from studio.analysis.contact_sheet import value_text
from studio.app import theme
from studio.app.widgets import tip

_CAPTION_LINES = 3
_CENTRED = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap


def picture_of(individual: Individual) -> QPixmap | None:
    if not (individual.outcome and individual.outcome.picture):
        return None
    (picture := QPixmap()).loadFromData(individual.outcome.picture)
    return picture


def described(individual: Individual) -> str:
    """A tool tip with all its values, and with why it has no picture."""
    outcome = individual.outcome
    lines = [f"{name} = {value_text(value)}" for name, value in individual.values.items()]
    problem = outcome and (outcome.error or outcome.picture_error)
    return tip("\n".join([individual.name, *lines, *([problem] if problem else [])]))


class MutantTile(QAbstractButton):
    """A mutant's picture, or why it has none, above what has changed from its parent."""

    def __init__(self) -> None:
        super().__init__()
        self.individual: Individual | None = None
        self.picture: QPixmap | None = None
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.setAttribute(Qt.WidgetAttribute.WA_Hover)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)

    def minimumSizeHint(self) -> QSize:
        return QSize(110, 130)

    def show_individual(self, individual: Individual | None) -> None:
        self.individual, self.picture = individual, None
        self.setEnabled(individual is not None)
        changes = individual.changes if individual else {}
        self.setText("\n".join(f"{name} = {value_text(value)}" for name, value in changes.items()))
        self.refresh()

    def refresh(self) -> None:
        """Take up the individual's outcome, if that has arrived."""
        if self.individual:
            self.picture = self.picture or picture_of(self.individual)
        self.setToolTip(described(self.individual) if self.individual else "")
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.individual is None:
            return
        painter, colors, metrics = QPainter(self), theme.current(), self.fontMetrics()
        side = min(self.width(), self.height() - _CAPTION_LINES * metrics.height()) - 4
        square = QRect((self.width() - side) // 2, 2, side, side)
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        outcome = self.individual.outcome
        if self.picture:
            painter.drawPixmap(square, self.picture)
        else:
            painter.setPen(QColor(colors.error if outcome else colors.faint))
            text = (outcome.error or outcome.picture_error)[:200] if outcome else "Growing…"
            painter.drawText(square.adjusted(6, 6, -6, -6), _CENTRED, text)
        is_marked = self.underMouse() or self.hasFocus()
        painter.setPen(QPen(QColor(colors.accent if is_marked else colors.line), 1 + is_marked))
        painter.drawRect(square)
        painter.setPen(QColor(colors.text))
        lines = (
            metrics.elidedText(line, Qt.TextElideMode.ElideLeft, self.width())
            for line in self.text().split("\n")
        )
        below = self.rect().adjusted(0, square.bottom() + 3, 0, 0)
        painter.drawText(below, Qt.AlignmentFlag.AlignHCenter, "\n".join(lines))
