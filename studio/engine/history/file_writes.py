"""Notices when a model writes a file, since a replay would write it again."""

import inspect
import os
import sys
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from types import CodeType
from typing import Any

from studio.engine.language.code_names import imported_modules, used_names
from studio.engine.model import runtime

_WRITING = os.O_WRONLY | os.O_RDWR
# Code can write files only through a name with one of these in it, or through a module not listed.
_WRITING_WORDS = ("open", "save", "write", "dump", "tofile", "memmap", "exec", "eval", "__import__")
_KNOWN_PACKAGES = frozenset({
    "collections", "copy", "dataclasses", "enum", "functools", "itertools", "math", "numpy",
    "openalea", "random", "studio", "time", "typing",
})  # fmt: skip
_EVENTS = frozenset({
    "open", "os.remove", "os.rename", "os.rmdir", "os.mkdir", "os.truncate", "os.system",
    "subprocess.Popen", "sqlite3.connect", "_winapi.CopyFile2",
})  # fmt: skip


class ReplayDeclined(Exception):
    """A replay would have written files again, and the user has said no."""

    def __str__(self) -> str:
        return "the model was not replayed, since that would write its files again"


@dataclass
class WriteLog:
    """The files that each step has written, and whom to ask before it writes them again."""

    confirm: Callable[[list[str]], bool]
    files: dict[int, list[str]] = field(default_factory=dict)

    def note(self, step: int, written: list[str]) -> None:
        if written:
            self.files[step] = list(dict.fromkeys([*self.files.get(step, ()), *written]))
            written.clear()

    def forget(self, first: int) -> None:
        self.files = {step: names for step, names in self.files.items() if step < first}

    def permit(self, first: int, last: int) -> None:
        """Raises ReplayDeclined unless these steps may be taken."""
        if self.files:
            again = [
                f for step, names in self.files.items() if first <= step <= last for f in names
            ]
            if again and not self.confirm(list(dict.fromkeys(again))):
                raise ReplayDeclined


def watch_for(code: Sequence[CodeType]) -> None:
    """Have writes noted in `Runtime.written`, unless this code is known to make none.

    An audit hook slows calls such as `id` for good, so it waits for a model that may need it.
    """
    packages = {module.partition(".")[0] for module in imported_modules(code)}
    names = " ".join(used_names(code)).lower().replace("openalea", "")
    if not code or packages - _KNOWN_PACKAGES or any(word in names for word in _WRITING_WORDS):
        _install()


@cache
def _install() -> None:
    sys.addaudithook(_audit)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or (running := runtime.current()) is None:
        return
    if isinstance(arguments[0], int) or (event == "open" and not arguments[2] & _WRITING):
        return
    # Another thread may be writing. Numba, or a library as it is imported, may be filling a cache.
    in_library = True
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        module = frame.f_globals.get("__name__", "")
        in_library &= not running.owns(frame.f_globals)
        if module.startswith("numba.") or (
            in_library and module.startswith("importlib._bootstrap")
        ):
            return
        if frame.f_globals is running.namespace:
            if (name := _subject(event, arguments)) != os.devnull:
                running.written.append(name)
            return


def _subject(event: str, arguments: tuple[Any, ...]) -> str:
    """The file or the command that an event is about."""
    # On Windows a copy names its target second, and Popen gives no program, but a command line.
    is_second = event == "_winapi.CopyFile2" or arguments[0] is None
    return os.fsdecode(arguments[1 if is_second else 0])
