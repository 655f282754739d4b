"""Caps that turn a runaway model into a clear error. Each has an environment variable."""

import os
from contextlib import suppress
from dataclasses import dataclass

from studio.engine.core.errors import ModelError


@dataclass(frozen=True)
class Limit:
    """The most of something that a model may use, unless an environment variable says otherwise."""

    noun: str
    variable: str
    default: int

    @property
    def value(self) -> int:
        text = os.environ.get(self.variable)
        if not text:
            return self.default
        with suppress(ValueError, OverflowError):
            if (value := int(float(text.replace(",", "")))) >= 0:
                return value
        raise ModelError(f"{self.variable} must be a number from 0, not {text!r}")

    def exceeded(self, step: int | None, line: int = 1) -> ModelError:
        subject = "the model" if step is None else f"step {step}"
        return ModelError(
            f"{subject} needs more than the limit of {self.value:,} {self.noun}; "
            f"to raise it, set the environment variable {self.variable}",
            line,
        )

    def check(self, count: int, step: int | None, line: int = 1) -> None:
        if count > self.value:
            raise self.exceeded(step, line)


MODULES = Limit("modules", "PRIMORDIA_MAX_MODULES", 20_000_000)
NESTING = Limit("nested rules", "PRIMORDIA_MAX_NESTING", 100_000)
CELLS = Limit("cells", "PRIMORDIA_MAX_CELLS", 200_000)
SITES = Limit("lattice sites", "PRIMORDIA_MAX_SITES", 400_000_000)
TRIANGLES = Limit("triangles", "PRIMORDIA_MAX_TRIANGLES", 100_000_000)
FILE_BYTES = Limit("bytes of text", "PRIMORDIA_MAX_FILE_BYTES", 20_000_000)
CONTINUOUS_MODULES = Limit(
    "modules in continuous time", "PRIMORDIA_MAX_CONTINUOUS_MODULES", 2_000_000
)
PASSES = Limit("passes of a table", "PRIMORDIA_MAX_PASSES", 10_000)
HISTORY_BYTES = Limit("bytes of history", "PRIMORDIA_HISTORY_BYTES", 1_000_000_000)
MEMORY_MEGABYTES = Limit(
    "MB of memory", "PRIMORDIA_MAX_MEMORY_MB", 0
)  # with 0, it depends on the machine
