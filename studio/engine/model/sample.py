"""The values of one step that the plots show."""

from dataclasses import dataclass, field
from typing import Any

from studio.engine.core.table import Table
from studio.engine.model.runtime import Observation


@dataclass(frozen=True)
class Sample:
    """What the plots show of one step."""

    time: float
    recorded: dict[str, Any]
    profiles: Table  # parameters along the string
    observed: dict[str, Observation] = field(default_factory=dict)
