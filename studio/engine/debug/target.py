"""What the debugger needs of a simulation."""

from typing import Any, Protocol

from studio.engine.debug.provenance import Provenance
from studio.engine.history.timeline import Timeline


class DebugTarget(Protocol):
    """The simulation under inspection. The user's expressions know it as `sim`."""

    timeline: Timeline

    def summary(self) -> dict[str, Any]: ...

    def provenance(self) -> Provenance: ...
