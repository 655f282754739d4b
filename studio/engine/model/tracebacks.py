"""Turns a Python exception into a ModelError that shows the user's own code and nothing else."""

import os
import re
import traceback
from pathlib import Path
from types import FrameType
from typing import Any

from studio.engine.core.errors import ModelError, TraceEntry
from studio.engine.language.source import Source

_MOST_FRAMES = 20
_STANDARD_LIBRARY = Path(os.__file__).parent
_STUDIO = Path(__file__).parents[2]
_INTERNAL_NAMES = (
    (re.compile(r"(?:[\w<>]+\.)*<locals>\."), ""),
    (re.compile(r"\b(?:Runtime|LsysContext)\._?(?=\w+\(\))"), ""),
    (re.compile(r"<(?:built-in )?function ([\w.<>]+)(?: at 0x\w+)?>"), r"<function \1>"),
    (re.compile(r"<bound method (?:\w+\.)*_?(\w+) of <[^<>]*>>"), r"<function \1>"),
    (re.compile(r"<(?:[\w.]+\.)?(\w+) object at 0x\w+>"), r"<\1>"),
    (re.compile(r"\b(?:studio\.engine(?:\.[a-z_]+)+|__lsystem__)\.(?=[A-Z])"), ""),
    (re.compile(r"\b__rule_\d+__(?:\(\))?"), "the rule"),
    (re.compile(r"\b__produce(?:_or_erase)?__"), "produce"),
    (re.compile(r"(cannot import name '\w+' from '[\w.]+') \([^()]*\)"), r"\1"),
)


def without_internal_names(message: str) -> str:
    for pattern, plain in _INTERNAL_NAMES:
        message = pattern.sub(plain, message)
    return message


def user_frames(error: BaseException, source: Source) -> list[tuple[FrameType, int]]:
    """The frames of the model and of its helpers, with their lines, outermost first."""
    return [
        (frame, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_code.co_filename == source.filename or _is_users(frame.f_code.co_filename)
    ]


def model_error(error: BaseException, source: Source, namespace: dict[str, Any]) -> ModelError:
    """The error at the model's innermost line, with the trace of the user's frames."""
    fault = ModelError(_describe(error), path=source.path)
    for summary in traceback.extract_tb(error.__traceback__):
        if summary.filename == source.filename:
            fault.line, fault.column = summary.lineno or 1, (summary.colno or 0) + 1
    trace: list[TraceEntry] = []
    for frame, line in user_frames(error, source):
        entry = _entry(frame, line or 1, source)
        if trace and trace[-1].path == entry.path and not entry.name:
            # A comprehension, or a function that Primordia has made, is part of its caller.
            is_inner = frame.f_code.co_name.startswith("<") and frame.f_code.co_name != "<lambda>"
            if is_inner or not trace[-1].name:
                entry = TraceEntry(entry.path, entry.line, trace.pop().name)
        if entry not in trace[-3:]:  # as in a recursion
            trace.append(entry)
    if isinstance(error, SyntaxError) and error.filename and _is_users(error.filename):
        fault.message = f"{type(error).__name__}: {error.msg}"
        trace.append(TraceEntry(Path(error.filename), error.lineno or 1, ""))
    if not trace and (name := wrongly_called(error)):
        code = getattr(namespace.get(name), "__code__", None)
        if code and code.co_filename == source.filename:
            fault.line = code.co_firstlineno
    fault.trace = (*trace[:1], *trace[1:][-_MOST_FRAMES:])
    return fault


def wrongly_called(error: BaseException) -> str | None:
    """The name of the function, if the error is that it got too many or too few arguments."""
    found = isinstance(error, TypeError) and re.match(r"(\w+)\(\) (takes|missing) ", str(error))
    return found[1] if found else None


def _is_users(filename: str) -> bool:
    path = Path(filename)
    return (
        path.is_absolute()
        and {"site-packages", "dist-packages"}.isdisjoint(path.parts)
        and not path.is_relative_to(_STANDARD_LIBRARY)
        and not path.is_relative_to(_STUDIO)
        and os.path.isfile(path)
    )


def _entry(frame: FrameType, line: int, source: Source) -> TraceEntry:
    name, filename = frame.f_code.co_name, frame.f_code.co_filename
    if filename != source.filename:
        is_made = name.startswith(("<", "__rule_"))
        return TraceEntry(Path(filename), line, "" if is_made else name)
    is_written = re.search(rf"\b(def|class)\s+{re.escape(name)}\b", source.text)
    return TraceEntry(source.path, line, name if is_written else "")


def _describe(error: BaseException) -> str:
    if isinstance(error, SystemExit):
        said = repr(error.code) if isinstance(error.code, str) else ""
        return f"the model called exit({said}); use Stop() to end a run"
    if isinstance(error, RecursionError):
        return "RecursionError: a function keeps calling itself"
    public = next(c for c in type(error).__mro__ if not c.__module__.startswith("studio.engine."))
    return f"{public.__name__}: {error}" if str(error) else public.__name__
