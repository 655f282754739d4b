"""A Matplotlib backend whose figures appear in the studio's window. Matplotlib fixes these names."""

from matplotlib import is_interactive, pyplot
from matplotlib.backend_bases import FigureManagerBase
from matplotlib.backends.backend_agg import FigureCanvasAgg

from studio.backend import figures


class FigureManager(FigureManagerBase):
    """Stands for a figure's window."""

    def show(self) -> None:
        figures.show(self.canvas.figure)

    @classmethod
    def pyplot_show(cls, *, block: bool | None = None) -> None:
        figures.show_open()
        if block or (block is None and not is_interactive()):
            pyplot.close("all")  # as the user of a script would have, to let it go on


class FigureCanvas(FigureCanvasAgg):
    """Draws with Agg."""

    manager_class = FigureManager
