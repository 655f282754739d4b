"""Says why the engine's process has ended, at the model's line if its last traceback has one."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from studio.backend.replies import ModelText
from studio.engine.core.child_processes import exit_reason
from studio.engine.core.errors import ModelError
from studio.engine.kinds.registry import kind_named

# As faulthandler writes a frame. The innermost comes first.
_FRAME = re.compile(r'^ +File "(.*)", line (\d+) in ', re.MULTILINE)
_CRASHES = {
    "SIGSEGV": "a segmentation fault",
    "SIGBUS": "a bus error",
    "SIGABRT": "an abort",
    "SIGFPE": "an arithmetic fault",
    "SIGILL": "an illegal instruction",
    f"exit code {0xC0000005}": "an access violation",
    f"exit code {0xC00000FD}": "a stack overflow",
}


@dataclass
class EngineLost(Exception):
    """The engine's process has ended, and another takes its place."""

    message: str
    session: int | None = None  # whose job was under way
    line: int | None = None  # at which the model was, if that is known
    path: Path | None = None  # the file of that line

    def __str__(self) -> str:
        return self.message

    @property
    def sentence(self) -> str:
        return f"{self.message[:1].upper()}{self.message[1:]}."


def exit_message(code: int) -> str:
    """For a process that has ended without the window's doing."""
    reason = exit_reason(code)
    if reason in _CRASHES:
        return f"the model crashed, with {_CRASHES[reason]} in native code"
    if reason == "SIGKILL":
        return "the model's process was killed, perhaps by the system for lack of memory"
    return f"the model ended its process ({reason})"


def located(error: EngineLost, traceback: str, model: ModelText) -> EngineLost:
    """The error at the model's line, given faulthandler's output."""
    source, in_helper = model.source, ""
    # Both sides go through Path, which on Windows takes an escape's backslash for a separator.
    folder = Path(_escaped(str(source.path.absolute().parent))) if source.path else None
    for file, line in _FRAME.findall(traceback):
        if file == _escaped(source.filename):
            with suppress(ModelError):  # a file that it includes has gone since
                path, own_line = kind_named(model.kind).origin(source, int(line))
                return EngineLost(error.message + in_helper, error.session, own_line, path)
        elif not in_helper and Path(file).parent == folder:
            in_helper = f", in {Path(file).name} at line {line}"
    return error


def _escaped(name: str) -> str:
    return name.encode("ascii", "backslashreplace").decode()
