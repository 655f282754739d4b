"""Child processes that make runs, and are replaced when a run kills one or hangs."""

import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

from studio.analysis.errors import AnalysisError
from studio.analysis.model_files import ModelSpec
from studio.analysis.worker_process import Job, Outcome, send

_THREAD_COUNT_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "LP_NUM_THREADS",
)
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
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self._ready = self._overdue = False

    @property
    def alive(self) -> bool:
        return not self._overdue and self._process.poll() is None

    def perform(self, model: ModelSpec, job: Job) -> Outcome:
        try:
            self._ready = self._ready or bool(pickle.load(self._process.stdout))
        except _PIPE_ERRORS:
            raise AnalysisError("a process for the runs could not start") from None
        timer = threading.Timer(min(job.timeout or 1e6, 1e6), self._time_out)
        timer.daemon = True
        timer.start()
        try:
            send(self._process.stdin, (model, job))
            outcome: Outcome = pickle.load(self._process.stdout)
        except _PIPE_ERRORS:
            self.kill()
            if self._overdue:
                return Outcome(error=f"over the time limit of {job.timeout:g} s", timed_out=True)
            return Outcome(
                error=f"the run ended its process ({_exit_reason(self._process.returncode)})"
            )
        finally:
            timer.cancel()
        return outcome

    def _time_out(self) -> None:
        self._overdue = True
        self.kill()

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        self.kill()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                pipe.close()


def _exit_reason(code: int) -> str:
    with suppress(ValueError):
        return signal.Signals(-code).name
    return f"exit code {code}"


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
