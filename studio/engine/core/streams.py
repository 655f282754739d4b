"""Pipes and standard streams, where Windows differs from the other systems."""

import codecs
import errno
import io
import locale
import os
import sys
from typing import BinaryIO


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


def replace_missing_streams() -> None:
    """Open the null device for each standard stream that a Windows program without a console lacks."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode, encoding="utf-8"))  # noqa: SIM115


def take_standard_pipes() -> tuple[BinaryIO, BinaryIO]:
    """A child's stdin and stdout, for its messages alone. All other code gets the null device.

    On Windows, loading a library such as SciPy would wait for as long as a thread reads stdin.
    """
    pipes = open(os.dup(0), "rb"), open(os.dup(1), "wb")  # noqa: SIM115
    nowhere = os.open(os.devnull, os.O_RDWR)
    for descriptor in (0, 1, 2):
        os.dup2(nowhere, descriptor)
    escape_unencodable_output()
    return pipes


def last_line(output: bytes) -> str:
    """The last line that a child Python wrote into a pipe, which on Windows is in a code page."""
    try:
        text = output.decode()
    except UnicodeDecodeError:
        text = output.decode(locale.getencoding(), "replace")
    return text.strip().rpartition("\n")[2]
