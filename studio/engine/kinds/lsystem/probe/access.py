"""The base of the L-system's probe, on which its tracers build."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from studio.engine.kinds.lsystem.continuous.model import ContinuousModel
from studio.engine.kinds.lsystem.model import LsystemModel
from studio.engine.kinds.lsystem.rewriting.tracing import Tracer
from studio.engine.kinds.lsystem.strings.packed import Module
from studio.engine.kinds.lsystem.system import System
from studio.engine.model.probe import Probe


class LsystemAccess(Probe[LsystemModel]):
    """Reads the system and the string of a run, and traces its rules."""

    @property
    def system(self) -> System:
        return self.model.system

    @property
    def is_continuous(self) -> bool:
        return isinstance(self.model, ContinuousModel)

    @property
    def shown(self) -> Sequence[Module]:
        return self.model.shown

    @property
    def underlying(self) -> Sequence[Module]:
        """The string that the next step reads, which the End hook has not touched."""
        string = self.model.string
        return string if len(string) or not self.is_continuous else self.shown

    @contextmanager
    def traced(self, tracer: Tracer) -> Iterator[None]:
        system = self.system
        system.tracer = tracer
        try:
            yield
        finally:
            system.tracer = None

    def draw(self) -> None:
        """Apply the interpretation rules, to no effect."""
        with self.host.sandbox():
            self.model.interpret(geometry=False)

    def origin(self, line: int) -> tuple[Path | None, int]:
        path, own = self.system.program.origin(line)
        return None if path == self.model.source.path else path, own
