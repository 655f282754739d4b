"""The errors and warnings that a model's author is shown, and the fixes that come with them."""

import difflib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal


@dataclass(frozen=True)
class TraceEntry:
    """A frame of the user's own code: its file and line, and its function or rule."""

    path: Path | None
    line: int
    name: str


class ModelError(Exception):
    """Any fault of a model. Lines and columns count from 1."""

    def __init__(
        self,
        message: str,
        line: int = 1,
        column: int = 1,
        path: Path | None = None,
        module: str | None = None,
        fix: "Fix | None" = None,
    ) -> None:
        super().__init__(message)
        self.message = message
        self.line = line
        self.column = column
        self.path = path
        self.module = module  # the module being rewritten, as text
        self.trace: tuple[TraceEntry, ...] = ()  # outermost first
        self.fix = fix

    @property
    def origin(self) -> TraceEntry:
        """Where it was raised. `path` and `line` are in the model, but this may be in a helper."""
        if self.trace and self.trace[-1].path != self.path:
            return self.trace[-1]
        return TraceEntry(self.path, self.line, self.trace[-1].name if self.trace else "")

    def adopt(self, cause: "Diagnostic") -> None:
        """Take the message, the place and the fix of the mistake that has led to this error."""
        self.message, self.line, self.column = cause.message, cause.line, cause.column
        self.fix, self.module, self.trace = cause.fix, None, ()

    def __str__(self) -> str:
        rewriting = f" (while rewriting {self.module})" if self.module else ""
        origin, place = self.origin, f"{self.path or '<model>'}:{self.line}:{self.column}"
        helper = ""
        if origin.path and origin.path != self.path:
            helper = f" (in {origin.path.name}, line {origin.line})"
        return f"{place}: {self.message}{helper}{rewriting}"

    def __reduce__(self) -> tuple[Any, ...]:
        place = self.line, self.column, self.path, self.module
        return ModelError, (self.message, *place), {"trace": self.trace, "fix": self.fix}


class Cancelled(BaseException):
    """Raised inside a running model to stop it; `except Exception` does not catch it."""


@dataclass(frozen=True)
class Fix:
    """An edit that mends a fault in one click."""

    label: str
    text: str  # the whole model, mended
    original: str  # the text that it mends; applied to another, it would undo the edits between
    # If given, the text is opened as a new model of this kind, and nothing is edited.
    kind: str = ""


@dataclass(frozen=True)
class Diagnostic:
    """An error or a warning at a place in the model's text."""

    message: str
    line: int = 1
    column: int = 1
    severity: Literal["error", "warning"] = "warning"
    fix: Fix | None = None

    @classmethod
    def from_error(cls, error: ModelError, fix: Fix | None = None) -> "Diagnostic":
        return cls(error.message, error.line, error.column, "error", fix or error.fix)


def unknown_name(noun: str, name: str, known: Collection[str], path: Path | None) -> ModelError:
    """The error for a name that the model lacks, with the nearest one that it has."""
    close = difflib.get_close_matches(name, known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"it has {', '.join(known) or 'none'}"
    return ModelError(f"the model has no {noun} {name!r}; {hint}", path=path)
