"""The one thread in which models run. It knows nothing of Qt."""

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

_PATIENCE = 0.1  # seconds that a job has to notice its cancellation, before it is interrupted
_STACK_BYTES = 250 * 2**20  # Windows allows no more
# Modules that tidy up, and must not be interrupted.
_PROTECTED = (
    "studio.engine.model.runtime",
    "studio.engine.history",
    "studio.backend.worker",
    "studio.export",
    "contextlib",
    "threading",
    "OpenGL",
)
# Numba's compiler and imports are left half done by an interruption anywhere below them.
_PROTECTED_BELOW = ("numba", "importlib._bootstrap")


class Worker:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._next: Callable[[], None] | None = None
        self._errands: dict[object, Callable[[], None]] = {}
        self._running = False
        self._cancelled_at: float | None = None
        self._closed = False
        self._thread = threading.Thread(target=self._serve, name="engine", daemon=True)
        self._guard = threading.Thread(target=self._enforce, name="engine guard", daemon=True)
        # A model may raise the limit on recursion, and overflowing the stack would kill the window.
        usual = threading.stack_size(_STACK_BYTES)
        self._thread.start()
        threading.stack_size(usual)
        self._guard.start()

    def submit(self, job: Callable[[], None], interrupt: bool = True) -> None:
        """The job replaces any that waits and, with `interrupt`, cancels the one under way."""
        with self._changed:
            if interrupt:
                self.cancel()
            self._next = job
            self._changed.notify_all()

    def add_errand(self, key: object, job: Callable[[], None]) -> None:
        """The job runs after the one under way, and replaces only an errand with the same key."""
        with self._changed:
            self._errands[key] = job
            self._changed.notify_all()

    def drop_errands(self) -> None:
        with self._changed:
            self._errands.clear()

    def cancel(self) -> None:
        with self._changed:
            self._next = None
            if self._running and self._cancelled_at is None:
                self._cancelled_at = time.monotonic()
            self._changed.notify_all()

    @property
    def busy(self) -> bool:
        with self._changed:
            return self._running or self._next is not None or bool(self._errands)

    def is_current(self) -> bool:
        return threading.current_thread() is self._thread

    def check(self) -> None:
        """Jobs call this wherever they can stop cleanly."""
        if self._cancelled_at is not None:
            raise Cancelled

    def close(self) -> bool:
        """Returns whether the thread has ended."""
        self.drop_errands()
        self.cancel()
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self._thread.join(1.5)
        self._guard.join(0.1)
        return not self._thread.is_alive()

    def _serve(self) -> None:
        while not self._closed:
            # An interruption may arrive just after its job has ended.
            with suppress(Cancelled):
                self._serve_one()
        self._running = False

    def _serve_one(self) -> None:
        with self._changed:
            self._running, self._cancelled_at = False, None
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._next or self._errands or self._closed)
            job: Callable[[], None] | None
            if self._errands:
                job = self._errands.pop(next(iter(self._errands)))
            else:
                job, self._next = self._next, None
            self._running = not self._closed
        runtime.abandon()
        try:
            if job:
                job()
        except Exception:
            traceback.print_exc()

    def _enforce(self) -> None:
        while self._thread.is_alive() and not (self._closed and not self._running):
            with self._changed:
                self._changed.wait(
                    None if self._cancelled_at is None and not self._closed else 0.02
                )
                overdue = self._cancelled_at and time.monotonic() - self._cancelled_at > _PATIENCE
                if overdue and self._interruptible():
                    identity = ctypes.c_ulong(self._thread.ident or 0)
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(
                        identity, ctypes.py_object(Cancelled)
                    )
                    self._cancelled_at = time.monotonic()

    def _interruptible(self) -> bool:
        frame = sys._current_frames().get(self._thread.ident or 0)
        callers = [caller for caller, _ in traceback.walk_stack(frame)] if frame else []
        if not callers or _is_in(callers[0], _PROTECTED):
            return False
        running = runtime.current()
        for caller in callers:
            if _is_in(caller, _PROTECTED_BELOW):
                return False
            # A helper module may loop for ever while it is imported.
            if running and running.owns(caller.f_globals):
                return True
        return True


def _is_in(frame: FrameType, packages: tuple[str, ...]) -> bool:
    name = f"{frame.f_globals.get('__name__')}."
    return any(name.startswith(f"{package}.") for package in packages)
