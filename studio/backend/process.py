"""The engine's process, as the window holds it."""

import multiprocessing
import os
import pickle
import queue
import secrets
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path

from studio.backend.stdio import OutputBuffer, read_native_output
from studio.engine.core.child_processes import ProcessGuard

_TRACEBACK_SECONDS = 0.2
_VARIABLES = {
    "PYTHONHASHSEED": "0",  # each process orders sets as the last did, and so can repeat its runs
    "PYTHONSAFEPATH": "engine",  # a signal.py in the working folder must not hide Python's own
}


def _serve(
    connection: Connection, native_output: Connection, block_prefix: str, traceback_file: str
) -> None:
    """The child's entry point. The window never imports the server."""
    from studio.backend.server import main

    if os.environ.get("PYTHONSAFEPATH") == _VARIABLES["PYTHONSAFEPATH"]:
        del os.environ["PYTHONSAFEPATH"]  # a script that a model starts must find its neighbours
    main(connection, native_output, block_prefix, traceback_file)


@contextmanager
def _child_environment() -> Iterator[None]:
    """Sets `_VARIABLES` meanwhile, unless the user has, since `multiprocessing` takes no environment."""
    added = {name: value for name, value in _VARIABLES.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


class EngineProcess:
    """A child process and its connection. No method waits for a child that is stuck.

    `received` is called from a thread with each message, and with None once no more can come.
    What its C code and its own children print goes to `output`.
    """

    def __init__(
        self, received: Callable[["EngineProcess", object], None], output: OutputBuffer
    ) -> None:
        self.block_prefix = f"primordia-{secrets.token_hex(4)}-"  # macOS allows 31 letters
        handle, name = tempfile.mkstemp(prefix="primordia-traceback-")
        os.close(handle)
        self._traceback_file = Path(name)
        context = multiprocessing.get_context("spawn")
        self._connection, theirs = context.Pipe()
        self._native_output, their_output = context.Pipe(duplex=False)
        arguments = theirs, their_output, self.block_prefix, name
        self._process = context.Process(target=_serve, args=arguments)
        with _child_environment():
            self._process.start()
        theirs.close()
        their_output.close()
        self._has_ended = False
        self.pid = self._process.pid or 0
        self._guard = ProcessGuard(self.pid, [self._traceback_file])
        self._outgoing: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._threads = [
            threading.Thread(target=self._read, args=[received], name="engine reader", daemon=True),
            threading.Thread(target=self._write, name="engine writer", daemon=True),
        ]
        if sys.platform != "win32":
            source = self._native_output.fileno(), output, lambda: self._has_ended
            self._threads.append(
                threading.Thread(
                    target=read_native_output, args=source, name="engine output", daemon=True
                )
            )
        for thread in self._threads:
            thread.start()

    def send(self, message: object) -> None:
        """Queue a message. One that cannot be pickled raises here, and not in the writer's thread."""
        self._outgoing.put(pickle.dumps(message))

    def exit_code(self, wait: float = 0.0) -> int | None:
        """None if it is still running after so many seconds."""
        self._process.join(wait)
        return self._process.exitcode

    def end(self, wants_traceback: bool = False) -> str:
        """Kill it and all that it has started. Returns the traceback of its last moment, if any."""
        if wants_traceback and self.exit_code() is None:
            self._request_traceback()
        traceback = ""
        with suppress(OSError):
            traceback = self._traceback_file.read_text("ascii", "replace")
        self._guard.close()
        self._process.kill()
        self._process.join()
        self._has_ended = True
        self._outgoing.put(None)
        for thread in self._threads:
            thread.join(1)
        self._connection.close()
        self._native_output.close()
        self._process.close()
        with suppress(OSError):
            self._traceback_file.unlink(missing_ok=True)
        return traceback

    def _request_traceback(self) -> None:
        if sys.platform == "win32":
            return  # faulthandler takes no signals there
        with suppress(OSError):
            os.kill(self.pid, signal.SIGUSR1)
            deadline, size = time.monotonic() + _TRACEBACK_SECONDS, 0
            while time.monotonic() < deadline:
                time.sleep(0.01)
                before, size = size, self._traceback_file.stat().st_size
                if 0 < size == before:
                    break

    def _read(self, received: Callable[["EngineProcess", object], None]) -> None:
        while True:
            try:
                message = self._connection.recv()
            except Exception:  # a model may also have written into the connection
                return received(self, None)
            received(self, message)

    def _write(self) -> None:
        with suppress(OSError):
            while (data := self._outgoing.get()) is not None:
                self._connection.send_bytes(data)
