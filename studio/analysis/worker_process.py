"""The process in which runs are made. It takes pickled jobs, and answers with their outcomes."""

import io
import os
import pickle
import queue
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import IO, Any

from studio.analysis.errors import AnalysisError
from studio.analysis.model_files import ModelSpec
from studio.engine.core import display
from studio.engine.core.errors import ModelError
from studio.engine.core.streams import take_standard_pipes
from studio.engine.simulation import Simulation
from studio.export import ExportError, picture

THUMBNAIL_SIZE = 200  # pixels each way
Measure = Callable[[Simulation, int | None], Any]  # runs a simulation to a step, and measures it


def final_summary(simulation: Simulation, steps: int | None) -> dict[str, Any]:
    simulation.run(steps)
    return simulation.summary()


@dataclass(frozen=True)
class Job:
    """A request for one run."""

    parameters: Mapping[str, Any]
    seed: int
    steps: int | None = None
    timeout: float | None = None
    measure: Measure = final_summary
    wants_thumbnail: bool = False


@dataclass(frozen=True)
class Outcome:
    """The answer to a job: what was measured, or why the run failed."""

    value: Any = None
    error: str = ""
    picture: bytes = b""  # PNG
    picture_error: str = ""
    timed_out: bool = False


def _perform(model: ModelSpec, job: Job) -> Outcome:
    try:
        simulation = model.start(job.parameters, job.seed)
        return Outcome(job.measure(simulation, job.steps), "", *_thumbnail(simulation, job))
    except Exception as error:
        return Outcome(error=_error_text(error))


def _error_text(error: Exception) -> str:
    if isinstance(error, ModelError):
        # The folder is another one on each machine of a cluster.
        return str(error).removeprefix(f"{error.path.parent}{os.sep}" if error.path else "")
    return str(error) if isinstance(error, AnalysisError) else f"{type(error).__name__}: {error}"


def _thumbnail(simulation: Simulation, job: Job) -> tuple[bytes, str]:
    if not job.wants_thumbnail:
        return b"", ""
    try:
        image = picture(simulation, size=(THUMBNAIL_SIZE, THUMBNAIL_SIZE), legend=False)
    except (ExportError, ModelError) as error:
        return b"", _error_text(error)
    image.save(data := io.BytesIO(), "PNG")
    return data.getvalue(), ""


def send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def serve() -> None:
    """Answer the jobs on stdin, on stdout, until the parent closes the pipe."""
    requests, answers = take_standard_pipes()
    display.open_no_windows()
    jobs: queue.SimpleQueue[tuple[ModelSpec, Job]] = queue.SimpleQueue()

    def listen() -> None:
        """Queue the jobs. However the parent ends, the pipe closes, and even a hung run ends."""
        try:
            while True:
                jobs.put(pickle.load(requests))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    send(answers, os.getpid())
    while True:
        send(answers, _perform(*jobs.get()))
