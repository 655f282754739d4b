"""Notices when a model writes a file, since a replay would write it again."""

import os
import re
import sys
import traceback
from functools import cache
from typing import Any

from studio.engine.language.source import Source, mask
from studio.engine.model import runtime

_WRITING = os.O_WRONLY | os.O_RDWR
_WRITING_WORDS = (
    "save",
    "write",
    "dump",
    "tofile",
    "memmap",
    "exec",
    "eval",
    "__import__",
    "%pastefile",
)
_OPEN = re.compile(r"open\s*\(")
_FOREIGN_IMPORT = re.compile(
    r"[\n;:]\s*(from|import|lpyimport)\s+(?!(math|random|numpy|openalea|studio)\b[\w. ]*?(import\b|$))",
    re.MULTILINE,
)
_EVENTS = frozenset({
    "open", "os.remove", "os.rename", "os.rmdir", "os.mkdir", "os.truncate", "os.system",
    "subprocess.Popen", "sqlite3.connect",
})  # fmt: skip


def watch_for(source: Source) -> None:
    """Have writes noted in `Runtime.written`.

    An audit hook slows calls such as `id` for good, so it waits for a model that may need it.
    """
    code = "\n" + mask(source.text).lower()
    if any(w in code for w in _WRITING_WORDS) or _OPEN.search(code) or _FOREIGN_IMPORT.search(code):
        _install()


@cache
def _install() -> None:
    sys.addaudithook(_audit)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or (running := runtime.current()) is None:
        return
    if isinstance(arguments[0], int) or (event == "open" and not arguments[2] & _WRITING):
        return
    # Another thread may be writing, or Numba may be filling its cache.
    for frame, _ in traceback.walk_stack(sys._getframe()):
        if frame.f_globals.get("__name__", "").startswith("numba."):
            return
        if frame.f_globals is running.namespace:
            if (name := os.fsdecode(arguments[0])) != os.devnull:
                running.written.append(name)
            return
