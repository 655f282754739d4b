"""Ties a child process to this one, and says why one has ended.

A child cannot watch for its parent's end itself, since a model may hold its interpreter for ever.
"""

import ctypes
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

# `read` returns when the pipe from this process closes, which even SIGKILL brings about.
_WATCH = 'read line; pid=$1; shift; kill -s KILL -- "-$pid" "$pid"; rm -f -- "$@"'
_EXTENDED_LIMITS, _KILL_ON_JOB_CLOSE, _SET_QUOTA_AND_TERMINATE = 9, 0x2000, 0x0101


def no_console() -> int:
    """The `creationflags` with which a child opens no console window on Windows."""
    return getattr(subprocess, "CREATE_NO_WINDOW", 0)


class ProcessGuard:
    """Kills a child and all that it starts when this process ends, however it ends, or on `close`.

    On POSIX the child must lead a process group, and the `temporary` files are removed as well.
    """

    def __init__(self, pid: int, temporary: Sequence[Path] = ()) -> None:
        if sys.platform == "win32":
            self._job = _job_that_kills_on_close(pid)
        else:
            self._shell = subprocess.Popen(
                ["/bin/sh", "-c", _WATCH, "primordia-guard", str(pid), *map(str, temporary)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # out of the reach of Ctrl+C
            )

    def close(self) -> None:
        if sys.platform == "win32":
            job, self._job = self._job, None
            ctypes.windll.kernel32.CloseHandle(job)
        elif self._shell.stdin:
            self._shell.stdin.close()
            self._shell.wait()


if sys.platform == "win32":

    def _job_that_kills_on_close(pid: int) -> ctypes.c_void_p | None:
        kernel = ctypes.WinDLL("kernel32")
        kernel.CreateJobObjectW.restype = kernel.OpenProcess.restype = ctypes.c_void_p
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        # JOBOBJECT_EXTENDED_LIMIT_INFORMATION on 64 bits: 144 bytes, with LimitFlags at byte 16.
        limits = (ctypes.c_uint32 * 36)()
        limits[4] = _KILL_ON_JOB_CLOSE
        kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, limits, ctypes.sizeof(limits))
        process = ctypes.c_void_p(kernel.OpenProcess(_SET_QUOTA_AND_TERMINATE, False, pid))
        kernel.AssignProcessToJobObject(job, process)
        kernel.CloseHandle(process)
        return job


def exit_reason(code: int) -> str:
    """The name of the signal that has ended a process, or else its exit code."""
    with suppress(ValueError):
        return signal.Signals(-code).name
    return f"exit code {code}"
