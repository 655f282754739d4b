"""Writes files so that they appear whole or not at all."""

import errno
import glob
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_RETRY_SECONDS = (0.02, 0.1)  # on Windows, a virus scanner holds a new file for a moment


class FileInUseError(PermissionError):
    """A file cannot be replaced since another program holds it open, as Excel does on Windows."""


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft file beside `path`. On success it takes the place and the permissions of `path`."""
    path = Path(os.path.realpath(path))
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))
    draft = path.with_name(f".{secrets.token_hex(4)}-{path.name[-100:]}")
    try:
        draft.touch(exist_ok=False)
        yield draft
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        _replace(draft, path)
    finally:
        with suppress(OSError):  # on Windows, what still holds it must not hide the first error
            draft.unlink()


def _replace(draft: Path, path: Path) -> None:
    for seconds in (0, *_RETRY_SECONDS):
        time.sleep(seconds)
        try:
            return os.replace(draft, path)
        except PermissionError as error:
            if error.errno != errno.EACCES:
                raise
    raise FileInUseError(errno.EACCES, "it is open in another program", str(path))


def remove_drafts(path: Path) -> None:
    """Remove the drafts of `path` that a killed process has left."""
    path = Path(os.path.realpath(path))
    for draft in path.parent.glob(f".{'[0-9a-f]' * 8}-{glob.escape(path.name[-100:])}"):
        with suppress(OSError):
            draft.unlink()
