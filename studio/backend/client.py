"""The window's end of the backend: it queues requests, and replaces an engine that is lost.

It knows nothing of Qt. Every callback comes from another thread, and must not wait.
"""

import itertools
import math
import threading
import time
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

from studio.backend import messages
from studio.backend.crash_report import EngineLost, exit_message, located
from studio.backend.process import EngineProcess
from studio.backend.replies import Frame, ModelText, RunRecord, SampleLog
from studio.backend.requests import Export, Request, RunCommand, SessionRef
from studio.backend.stdio import OutputBuffer
from studio.backend.transport import Receiver
from studio.engine.core.errors import Cancelled
from studio.engine.core.limits import MEMORY_MEGABYTES
from studio.engine.core.memory_cap import memory_problem

STOP_GRACE_SECONDS = 1.0  # After Stop, a model that has not yielded by then loses its process.
SUPERSEDED_GRACE_SECONDS = 3.0  # The same, for a job that a newer request has cancelled.
_LONGEST_FINISH_SECONDS = 60.0  # The most that compiling or an export can add to either.
_QUIT_SECONDS = 1.0
_MEMORY_SHARE = 0.5  # of the machine's, unless the user has set a cap
_BUSY_POLL_SECONDS, _IDLE_POLL_SECONDS = 0.02, 0.25
_NOT_STOPPED = "the model did not stop when asked, so its process was replaced"
_RESTARTED = "the models' process was restarted"
_NOT_STARTED = "the process for the models could not start; 'primordia doctor' may say why"

_numbers = itertools.count(1)


class SessionHandle:
    """One document's run in the engine, with what a new engine would need to repeat it."""

    def __init__(self) -> None:
        self.id = next(_numbers)
        self.record: RunRecord | None = None  # of the last frame
        self.samples = SampleLog()
        self.free: Callable[[], object] | None = None  # set once the engine has the run

    def ref(self) -> SessionRef:
        return SessionRef(self.id, self.record, (self.samples.epoch, len(self.samples.entries)))

    def accept(self, frame: Frame, held: SampleLog) -> Frame:
        """Make this the last frame. `held` is what `samples` was when the frame was asked for."""
        self.record, self.samples = frame.record, frame.sample_log.after(held)
        return replace(frame, sample_log=self.samples)

    def close(self) -> None:
        """Free the run now. That also happens when the handle is collected."""
        if self.free:
            self.free()


@dataclass(eq=False)
class Job:
    """A request on its way. `finished` gets its reply or error, unless it is dropped while it waits."""

    session: SessionRef
    request: Request[Any]
    finished: Callable[[Any], object]
    id: int = field(default_factory=lambda: next(_numbers))
    progress: float = 0.0
    cancelled_at: float | None = None
    deadline: float = math.inf  # for ending, once it is cancelled

    @property
    def model(self) -> ModelText | None:
        """The text that it runs."""
        record = self.session.record
        return getattr(self.request, "model", None) or (record.model if record else None)


class Backend:
    """Sends the engine one job at a time, and watches over its process, which it starts at once."""

    def __init__(self) -> None:
        MEMORY_MEGABYTES.value  # noqa: B018  (a wrong value must fail here, and not in a thread)
        self.output = OutputBuffer()
        self.history_budget: int | None = None  # in bytes; None is the default
        self.history_bytes = 0  # in use when the last job ended
        self.on_lost: Callable[[EngineLost], object] = lambda error: None
        self.on_confirm: Callable[[Job, tuple[str, ...]], object] = lambda job, files: None
        self.on_figure: Callable[[messages.ShowFigure], object] = lambda message: None
        self._changed = threading.Condition()
        self._running: Job | None = None
        self._latest: Job | None = None  # of the jobs that replace each other
        self._queued: dict[object, Job] = {}
        self._closed = self._ready = self._disconnected = self._has_had_job = False
        self._process: EngineProcess | None = None  # None while it is being replaced
        self._receiver: Receiver
        with self._changed:
            self._launch()
        self._watchdog = threading.Thread(target=self._watch, name="engine watchdog", daemon=True)
        self._watchdog.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def busy(self) -> bool:
        with self._changed:
            return bool(self._running or self._latest or self._queued)

    @property
    def running(self) -> Job | None:
        """The job that the engine has, unless it has been cancelled."""
        job = self._running
        return job if job and job.cancelled_at is None else None

    @property
    def pid(self) -> int | None:
        process = self._process
        return process.pid if process else None

    def track(self, session: SessionHandle) -> SessionRef:
        """The reference for a job. The run is freed when the handle is closed or collected."""
        if session.free is None:
            session.free = weakref.finalize(session, self._send, messages.CloseSession(session.id))
        return session.ref()

    def submit(self, job: Job, interrupt: bool = True) -> None:
        """The job replaces the last one submitted if that still waits, and may cancel the one under way."""
        with self._changed:
            if interrupt:
                self._cancel_running(SUPERSEDED_GRACE_SECONDS)
            self._latest = job
            self._start_next()

    def enqueue(self, job: Job, key: object) -> None:
        """The job runs after the one under way, and replaces only a waiting job with the same key."""
        with self._changed:
            self._queued[key] = job
            self._start_next()

    def cancel(self, grace: float = STOP_GRACE_SECONDS) -> None:
        """Drop the jobs that wait, and end the one under way: gently, and after `grace` by force."""
        with self._changed:
            self._latest = None
            self._queued.clear()
            self._cancel_running(grace)

    def restart(self) -> None:
        """Replace the process, which ends any threads that models have left, and forgets all imports."""
        with self._changed:
            self.cancel()
            self._is_restart_wanted = self._process is not None
            self._changed.notify_all()

    def answer(self, job: Job, agreed: bool) -> None:
        """Reply to `on_confirm`."""
        self._send(messages.Answer(job.id, agreed))

    def close(self) -> None:
        with self._changed:
            self.cancel()
            self._closed = True
            self._changed.notify_all()
        self._watchdog.join()
        with self._changed:
            process, self._process, self._running = self._process, None, None
        if process:
            process.send(messages.Quit())
            process.exit_code(wait=_QUIT_SECONDS if self._ready else 0)
            process.end()
            self._receiver.close()

    def _launch(self) -> None:
        """Start a process for the jobs that wait, or fail them if the system refuses one."""
        self._ready = self._disconnected = self._has_had_job = False
        self._is_restart_wanted = False
        try:
            self._process = EngineProcess(self._receive, self.output)
        except OSError as error:
            lost = EngineLost(f"the process for the models could not start: {error}")
            self.on_lost(lost)
            while job := self._take_next():
                job.finished(lost)
        else:
            self._receiver = Receiver(self._process.block_prefix)
            self._start_next()

    def _send(self, message: object) -> None:
        """Takes no lock, since the garbage collector may call it from anywhere."""
        if process := self._process:
            process.send(message)

    def _take_next(self) -> Job | None:
        if self._queued:
            return self._queued.pop(next(iter(self._queued)))
        job, self._latest = self._latest, None
        return job

    def _start_next(self) -> None:
        if self._is_restart_wanted:
            return
        while self._process and not (self._running or self._closed) and (job := self._take_next()):
            self._release_blocks()
            try:
                self._send(messages.Start(job.id, job.session, job.request, self.history_budget))
            except Exception as error:  # the request cannot be pickled
                job.finished(error)
            else:
                self._running, self._has_had_job = job, True
        if self.busy:
            self._changed.notify_all()  # the watchdog looks more often, or starts a process

    def _cancel_running(self, grace: float) -> None:
        if job := self._running:
            if job.cancelled_at is None:
                job.cancelled_at = time.monotonic()
                self._send(messages.Cancel())
            job.deadline = min(job.deadline, time.monotonic() + grace)

    def _release_blocks(self) -> None:
        for name, reusable in self._receiver.releases(engine_is_idle=self._running is None):
            self._send(messages.ReleaseBlock(name, reusable))

    def _receive(self, process: EngineProcess, message: object) -> None:
        if isinstance(message, messages.Output):
            return self.output.add(message.text)
        with self._changed:
            job = self._running
            if process is not self._process:
                return
            match message:
                case None:
                    self._disconnected = True
                    self._changed.notify_all()
                case messages.Ready():
                    self._ready = True
                    self._extend_grace()
                case messages.Finishing():
                    self._extend_grace()
                case messages.Progress() if job and job.id == message.job:
                    job.progress = message.fraction
                case messages.ConfirmWrites() if job and job is self.running:
                    self.on_confirm(job, message.files)
                case messages.ShowFigure():
                    self.on_figure(message)
                case messages.Finished():
                    self._finish(message)

    def _extend_grace(self) -> None:
        job, now = self._running, time.monotonic()
        if job and job.cancelled_at and now < job.cancelled_at + _LONGEST_FINISH_SECONDS:
            job.deadline = max(job.deadline, now + STOP_GRACE_SECONDS)

    def _finish(self, message: messages.Finished) -> None:
        try:
            outcome = self._receiver.value(message.payload)
        except Exception as error:
            outcome = error
        job, self.history_bytes = self._running, message.history_bytes
        if job and job.id == message.job:
            job.finished(outcome if job.cancelled_at is None else Cancelled())
            self._running = None
            self._start_next()

    def _watch(self) -> None:
        while True:
            with self._changed:
                if not (self._closed or self._disconnected):
                    self._changed.wait(_BUSY_POLL_SECONDS if self._running else _IDLE_POLL_SECONDS)
                if self._closed:
                    return
                process = self._process
                if process:
                    self._release_blocks()
                elif self._queued or self._latest:
                    self._launch()
            if process and (problem := self._problem(process)):
                self._replace(process, problem)

    def _problem(self, process: EngineProcess) -> str | None:
        """Why the process has to be replaced, if it has."""
        code = process.exit_code(wait=0.5 if self._disconnected else 0)
        if code is not None:
            with self._changed:  # its Ready may still be on the way
                self._changed.wait_for(lambda: self._ready or self._disconnected, 0.5)
            return exit_message(code) if self._ready else _NOT_STARTED
        if self._is_restart_wanted:
            return _RESTARTED
        if self._disconnected:
            return "the model broke the connection to its process"
        return _NOT_STOPPED if self._is_overdue() else memory_problem(process.pid, _MEMORY_SHARE)

    def _is_overdue(self) -> bool:
        job = self._running
        return job is not None and self._ready and time.monotonic() > job.deadline

    def _replace(self, process: EngineProcess, problem: str) -> None:
        with self._changed:
            if problem == _NOT_STOPPED and not self._is_overdue():
                return  # it has stopped after all, and the next job may be under way
            job, self._process, self._disconnected = self._running, None, False
        traceback = process.end(wants_traceback=self._ready)
        error = EngineLost(problem, job.session.id if job else None)
        if job and job.model:
            error = located(error, traceback, job.model)
        if job and isinstance(job.request, RunCommand) and error.line is None:
            error = EngineLost(problem.replace("the model ", "the console's command ", 1))
        if job and isinstance(job.request, Export):
            from studio.engine.core.atomic_files import remove_drafts

            remove_drafts(job.request.path)
        with self._changed:
            self._receiver.close()
            self.history_bytes = 0
            self.on_lost(error)
            if job:
                job.finished(error if job.cancelled_at is None else Cancelled())
            self._running = None
            # One that was lost without a job's doing is tried again only for a new job.
            if (
                self._is_restart_wanted or (self._ready and self._has_had_job)
            ) and not self._closed:
                self._launch()
