"""The one thread in which models run, and the thread that interrupts it."""

import ctypes
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from types import FrameType

from studio.engine.core.errors import Cancelled
from studio.engine.model import runtime

CANCEL_GRACE_SECONDS = 0.1  # After this, a cancelled job is interrupted.
_STACK_BYTES = 250 * 2**20  # Windows allows no more
# Modules that tidy up, and must not be interrupted.
_PROTECTED = (
    "studio.engine.model.runtime",
    "studio.engine.history",
    "studio.backend.server",
    "studio.backend.stdio",
    "studio.backend.worker",
    "studio.export",
    "contextlib",
    "threading",
    "OpenGL",
)
# Numba's compiler and imports are left half done by an interruption anywhere below them.
_PROTECTED_BELOW = ("numba", "importlib._bootstrap")
# These may take seconds to come to their next check, but do come to it.
_FINITE = (*_PROTECTED_BELOW, "studio.export", "studio.engine.history.checkpoint")


class Worker:
    """Runs one job at a time. A cancelled job gets `Cancelled`, from `check` or else by force.

    `on_finishing` is called now and then while a cancelled job is in slow code that is not the
    model's, and that will end.
    """

    def __init__(self, on_finishing: Callable[[], object] = lambda: None) -> None:
        self._on_finishing = on_finishing
        self._lock = threading.RLock()
        self._changed = threading.Condition(self._lock)
        self._next: Callable[[], None] | None = None
        self._running = self._closed = False
        self._cancelled_at: float | None = None
        self._thread = threading.Thread(target=self._serve, name="engine", daemon=True)
        self._guard = threading.Thread(target=self._enforce, name="engine guard", daemon=True)
        # A model may raise the limit on recursion, and overflowing the stack would end the process.
        usual = threading.stack_size(_STACK_BYTES)
        self._thread.start()
        threading.stack_size(usual)
        self._guard.start()

    def submit(self, job: Callable[[], None]) -> None:
        """Run the job once the one under way has ended."""
        with self._changed:
            self._next, self._cancelled_at = job, None
            self._changed.notify_all()

    def cancel(self) -> None:
        """Cancel the job last submitted. If that has not begun, its first `check` raises."""
        with self._changed:
            if self.busy and self._cancelled_at is None:
                self._cancelled_at = time.monotonic()
            self._changed.notify_all()

    @property
    def busy(self) -> bool:
        with self._changed:
            return self._running or self._next is not None

    def check(self) -> None:
        """Jobs call this wherever they can stop cleanly. In other threads it does nothing."""
        if self._cancelled_at is not None and threading.current_thread() is self._thread:
            raise Cancelled

    def close(self, seconds: float = 1.5) -> bool:
        """Returns whether the thread has ended within that time."""
        with self._changed:
            self.cancel()
            self._next, self._closed = None, True
        self._thread.join(seconds)
        self._guard.join(0.1)
        return not self._thread.is_alive()

    def _serve(self) -> None:
        while not self._closed:
            # An interruption may arrive just after its job has ended.
            with suppress(Cancelled):
                self._serve_one()
        self._running = False

    def _serve_one(self) -> None:
        # `Condition.__enter__` is Python, and an interruption inside it would leave the lock held.
        with self._lock:
            self._running = False
            if self._next is None:
                self._cancelled_at = None
            self._changed.wait_for(lambda: self._next or self._closed)
            job, self._next = self._next, None
            self._running = job is not None
        runtime.abandon()
        if job:
            job()

    def _enforce(self) -> None:
        while self._thread.is_alive():
            with self._changed:
                self._changed.wait(0.02 if self._cancelled_at or self._closed else None)
                since = self._cancelled_at
                if self._running and since and time.monotonic() - since > CANCEL_GRACE_SECONDS:
                    self._interrupt()

    def _interrupt(self) -> None:
        callers = self._engine_frames()
        if any(_is_in(caller, _FINITE) for caller in callers):
            self._on_finishing()
        protected = any(_is_in(caller, _PROTECTED_BELOW) for caller in callers)
        if not (protected or (callers and _is_in(callers[0], _PROTECTED))):
            identity = ctypes.c_ulong(self._thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(identity, ctypes.py_object(Cancelled))
            self._cancelled_at = time.monotonic()

    def _engine_frames(self) -> list[FrameType]:
        """The worker's frames, from the innermost up to the first that is the model's own."""
        frame, running = sys._current_frames().get(self._thread.ident or 0), runtime.current()
        frames = []
        for caller, _ in traceback.walk_stack(frame) if frame else ():
            # A helper module may loop for ever while it is imported.
            if running and running.owns(caller.f_globals):
                break
            frames.append(caller)
        return frames


def _is_in(frame: FrameType, packages: tuple[str, ...]) -> bool:
    name = f"{frame.f_globals.get('__name__')}."
    return any(name.startswith(f"{package}.") for package in packages)
