"""L-Py's `ComposedLsystem`, which passes one string through several L-systems."""

from collections.abc import Sequence
from typing import Any

from studio.engine.kinds.lsystem.lpy import plotter
from studio.engine.kinds.lsystem.lpy.lstring import Lstring
from studio.engine.plantgl.viewer import Sequencer


class ComposedLsystem:
    """The first L-systems take turns to grow the string, and the second ones to draw it."""

    def __init__(self, lsystemlist: Sequence[Any], interpretationlist: Sequence[Any]) -> None:
        self.lsystemlist, self.interpretationlist = lsystemlist, interpretationlist

    @property
    def axiom(self) -> Lstring:
        return self.lsystemlist[0].axiom

    @axiom.setter
    def axiom(self, value: Any) -> None:
        self.lsystemlist[0].axiom = value

    def derive(self, lstring: Any = None, nbsteps: int = 1) -> Lstring:
        return _through([*self.lsystemlist] * nbsteps, self.axiom if lstring is None else lstring)

    def interpret(self, lstring: Any) -> Lstring:
        *earlier, last = self.interpretationlist
        return last.interpret(_through(earlier, lstring))

    def plot(self, lstring: Any) -> None:
        *earlier, last = self.interpretationlist
        last.plot(_through(earlier, lstring))

    def animate(self, lstring: Any = None, nbsteps: int = 1, dt: float = 0.1) -> None:
        timer = Sequencer(dt)
        self.plot(lstring := self.derive(lstring))
        with plotter.continuing():
            for _ in range(nbsteps - 1):
                timer.touch()
                self.plot(lstring := self.derive(lstring))


def _through(systems: Sequence[Any], string: Any) -> Lstring:
    for system in systems:
        string = system.derive(string)
    return string
