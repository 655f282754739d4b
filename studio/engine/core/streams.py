"""Pipes and standard streams, where Windows differs from the other systems."""

import codecs
import errno
import io
import sys


def is_broken_pipe(error: OSError) -> bool:
    """Whether a write has failed because the reader has gone. Windows calls that EINVAL."""
    is_windows_kind = error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (sys.platform == "win32" and is_windows_kind)


def escape_unencodable_output() -> None:
    """Have stdout write an escape for a letter that its code page lacks, as stderr does."""
    if (
        isinstance(sys.stdout, io.TextIOWrapper)
        and codecs.lookup(sys.stdout.encoding).name != "utf-8"
    ):
        sys.stdout.reconfigure(errors="backslashreplace")
