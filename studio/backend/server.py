"""The engine's end of the backend: it takes the window's messages, and runs its jobs."""

import faulthandler
import gc
import io
import multiprocessing
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import Any, NoReturn

from studio.backend import figures, messages, requests, stdio
from studio.backend.handlers import Call, Sessions, handle
from studio.backend.transport import Pickled, Sender, pickled
from studio.backend.worker import Worker
from studio.engine.core import display
from studio.engine.core.errors import Cancelled, ModelError
from studio.engine.core.jit import STRING_KERNELS
from studio.engine.debug.console import Console
from studio.engine.history import store
from studio.engine.kinds.registry import preload_kinds

_PROGRESS_INTERVAL = 0.05  # seconds
_QUIT_SECONDS = 0.5
# Any other request only repeats steps, or looks at them.
_SHOWS_FIGURES = requests.ShowFrame, requests.MoveDebugger, requests.RunCommand


class Server:
    """Answers the messages given to `receive`. `send` is called from one thread, in order."""

    def __init__(self, send: Callable[[object], None], block_prefix: str) -> None:
        self.worker = Worker(on_finishing=lambda: self.post(messages.Finishing()))
        self.before_reply: Callable[[], None] = lambda: None
        self._send, self._sender = send, Sender(block_prefix)
        self._sessions, self._console = Sessions(), Console()
        self._answers: queue.SimpleQueue[messages.Answer] = queue.SimpleQueue()
        self._reported_at = 0.0
        # Only this queue's thread sends or uses the blocks, so no interruption leaves either half done.
        self._outgoing: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        threading.Thread(target=self._run_outgoing, name="replies", daemon=True).start()

    def post(self, message: object) -> None:
        """Send a message, from any thread."""
        self._outgoing.put(partial(self._send, message))

    def deliver(self) -> None:
        """Wait until all that has been posted is sent."""
        sent = threading.Event()
        self._outgoing.put(sent.set)
        sent.wait(1)

    def receive(self, message: object) -> None:
        match message:
            case messages.Start():
                self.worker.submit(partial(self._run, message))
            case messages.Cancel():
                self.worker.cancel()
            case messages.Answer():
                self._answers.put(message)
            case messages.CloseSession():
                self._sessions.close(message.session)
            case messages.ReleaseBlock():
                self._outgoing.put(partial(self._sender.release, message.name, message.reusable))

    def _run_outgoing(self) -> None:
        while True:
            with suppress(OSError):  # the window has gone, and the main thread is about to see it
                self._outgoing.get()()

    def _run(self, start: messages.Start) -> None:
        reply = _CANCELLED
        try:
            self.worker.check()
            store.set_budget(start.history_budget)
            report, confirm = partial(self._report, start.job), partial(self._confirm, start.job)
            call = Call(start.session, self._sessions, self._console, report, confirm)
            with self._handling_figures(start):
                value = handle(start.request, call)
            reply = pickled(value)
        except BaseException as error:
            reply = pickled(_portable(error))
        finally:
            self._outgoing.put(partial(self._finish, start.job, reply))

    def _handling_figures(self, start: messages.Start) -> AbstractContextManager[None]:
        if not isinstance(start.request, _SHOWS_FIGURES):
            return figures.set_aside()
        session = start.session.id
        return figures.sent_to(lambda figure: self.post(messages.ShowFigure(session, figure)))

    def _finish(self, job: int, reply: Pickled) -> None:
        self.before_reply()
        try:
            payload = self._sender.payload(reply)
        except Exception as error:
            payload = self._sender.payload(pickled(_portable(error)))
        self.post(messages.Finished(job, payload, store.in_use()))

    def _report(self, job: int, fraction: float | None = None) -> None:
        self.worker.check()
        if fraction is not None and time.monotonic() - self._reported_at > _PROGRESS_INTERVAL:
            self._reported_at = time.monotonic()
            self.post(messages.Progress(job, fraction))

    def _confirm(self, job: int, files: list[str]) -> bool:
        self.post(messages.ConfirmWrites(job, tuple(files)))
        while True:
            self.worker.check()
            with suppress(queue.Empty):
                if (answer := self._answers.get(timeout=0.02)).job == job:
                    return answer.agreed


_CANCELLED = pickled(Cancelled())


def _portable(error: BaseException) -> BaseException:
    """The error in a form that the window can unpickle."""
    if isinstance(error, ModelError | Cancelled):
        return error
    kind = type(error)
    if kind.__module__.startswith("studio.") or kind in (LookupError, IndexError, ValueError):
        with suppress(TypeError):
            return kind(str(error))
    return RuntimeError(repr(error))


def main(
    connection: Connection, native_output: Connection, block_prefix: str, traceback_file: str
) -> None:
    """Serve the window at the other end of the connection, until it quits or ends."""
    _detach()
    # Models start their own processes in the way that is usual on this system.
    multiprocessing.set_start_method(None, force=True)
    server = Server(connection.send, block_prefix)
    _record_last_traceback(traceback_file, server.worker)
    stream = stdio.ModelStream(lambda text: server.post(messages.Output(text)), server.deliver)
    stdio.install(stream, server.worker.check)

    def send_output() -> None:
        stdio.flush_native_output()
        stream.send_pending()

    server.before_reply = send_output
    figures.install()
    display.open_no_windows()
    _prepare_offscreen_rendering()
    STRING_KERNELS.warming = True
    preload_kinds()
    gc.freeze()  # what is built by now lasts, and collections under a model would search it in vain
    if sys.platform != "win32":  # last, so that a failure to start still shows in the terminal
        stdio.redirect_native_output(native_output.fileno())
    server.post(messages.Ready())
    server.deliver()  # or a first model that crashes at once would look like a failure to start
    with suppress(EOFError, OSError):
        while not isinstance(message := connection.recv(), messages.Quit):
            server.receive(message)
    server.worker.close(_QUIT_SECONDS)
    _flush_open_files()
    # Python would wait for the models' threads, and might crash under one that is compiling.
    _exit(0)


def _detach() -> None:
    """Leave Ctrl+C to the window, and gather the models' own processes where they can be ended."""
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    else:
        os.setsid()


_exit = os._exit


def _record_last_traceback(path: str, worker: Worker) -> None:
    """Have the threads' stacks written at a crash, at `os._exit`, and when the window asks."""
    file, pid = os.open(path, os.O_WRONLY), os.getpid()
    # Only the thread that enables it gets a spare stack, from which to report an overflow.
    enabled = threading.Event()

    def enable() -> None:
        faulthandler.enable(file)
        enabled.set()

    worker.submit(enable)
    enabled.wait()
    if sys.platform != "win32":
        faulthandler.register(signal.SIGUSR1, file)

    def exit_with_traceback(status: int) -> NoReturn:
        if os.getpid() == pid:
            faulthandler.dump_traceback(file)
        _exit(status)

    os._exit = exit_with_traceback


def _prepare_offscreen_rendering() -> None:
    """Without EGL, exports render through Qt, whose surface only the main thread may create."""
    if not sys.platform.startswith("linux"):
        from studio.export.gl_context import qt_surface

        qt_surface()


def _flush_open_files() -> None:
    """A model may have left a log open."""
    files: list[Any] = [
        o for o in gc.get_objects() if type(o) in (io.TextIOWrapper, io.BufferedWriter)
    ]
    for file in files:
        with suppress(OSError, ValueError):
            file.flush()
