"""Child processes that make runs, and are replaced when a run kills one or hangs."""

import math
import os
import pickle
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any

from studio.analysis.errors import AnalysisError
from studio.analysis.model_files import ModelSpec
from studio.analysis.worker_process import Job, Outcome, send
from studio.engine.core.child_processes import ProcessGuard, exit_reason, no_console
from studio.engine.core.memory_cap import memory_problem

_THREAD_COUNT_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "LP_NUM_THREADS",
)
_POLL_SECONDS = 0.05
_PIPE_ERRORS = (EOFError, OSError, ValueError, pickle.UnpicklingError)


class _WorkerProcess:
    """One child process. `multiprocessing` is not used, since it would run the user's script again."""

    def __init__(self) -> None:
        command = ["-P", "-c", "from studio.analysis.worker_process import serve; serve()"]
        environment = {
            "PYTHONHASHSEED": "0",
            **dict.fromkeys(_THREAD_COUNT_VARIABLES, "1"),
            **os.environ,
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        }
        self._process: Any = subprocess.Popen(
            [sys.executable, *(["--serve-runs"] if getattr(sys, "frozen", False) else command)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            # Ctrl+C is for the parent, or the runs under way would count as failures.
            start_new_session=True,
            creationflags=no_console(),
        )
        self._guard = ProcessGuard(self._process.pid)
        # Sent when the child is ready. In a venv on Windows, `_process` is only its launcher.
        self._interpreter_pid = 0
        self._stopped: Outcome | None = None  # why a run was ended from here

    @property
    def alive(self) -> bool:
        return self._stopped is None and self._process.poll() is None

    def perform(self, model: ModelSpec, job: Job) -> Outcome:
        try:
            self._interpreter_pid = self._interpreter_pid or pickle.load(self._process.stdout)
        except _PIPE_ERRORS:
            raise AnalysisError("a process for the runs could not start") from None
        done = threading.Event()
        threading.Thread(target=self._watch, args=[job, done], daemon=True).start()
        try:
            send(self._process.stdin, (model, job))
            outcome: Outcome = pickle.load(self._process.stdout)
        except _PIPE_ERRORS:
            self.kill()
            reason = exit_reason(self._process.returncode)
            return self._stopped or Outcome(error=f"the run ended its process ({reason})")
        finally:
            done.set()
        return outcome

    def _watch(self, job: Job, done: threading.Event) -> None:
        """End a run that is over its time, or that is about to exhaust the memory."""
        deadline = time.monotonic() + (job.timeout or math.inf)
        while not done.wait(_POLL_SECONDS):
            if time.monotonic() > deadline:
                self._stopped = Outcome(
                    error=f"over the time limit of {job.timeout:g} s", timed_out=True
                )
            elif problem := memory_problem(self._interpreter_pid, default_share=1):
                self._stopped = Outcome(error=problem)
            if self._stopped:
                return self.kill()

    def kill(self) -> None:
        self._guard.close()
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        self.kill()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                pipe.close()


class ProcessPool:
    """The child processes for one model. Each thread that calls `perform` gets one to itself."""

    def __init__(self, model: ModelSpec) -> None:
        self._model = model
        self._lock = threading.Lock()
        self._idle: list[_WorkerProcess] = []
        self._busy: set[_WorkerProcess] = set()
        self._closed = False

    def perform(self, job: Job) -> Outcome:
        with self._lock:
            if self._closed:
                raise AnalysisError("the runs were called off")
            child = self._idle.pop() if self._idle else _WorkerProcess()
            self._busy.add(child)
        try:
            return child.perform(self._model, job)
        finally:
            with self._lock:
                self._busy.remove(child)
                if child.alive and not self._closed:
                    self._idle.append(child)
                else:
                    child.close()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for child in self._busy:
                child.kill()
            while self._idle:
                self._idle.pop().close()
