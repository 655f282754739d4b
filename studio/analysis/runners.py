"""Spreads jobs over this computer's cores, or over a Dask cluster."""

import copy
import os
import pickle
import queue
import secrets
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from studio.analysis.errors import AnalysisError
from studio.analysis.model_files import ModelBundle, ModelSpec
from studio.analysis.process_pool import ProcessPool
from studio.analysis.worker_process import Job, Outcome
from studio.engine.core.errors import Cancelled

DEFAULT_TIMEOUT = 600.0
Submit = Callable[[Job], "Future[Outcome]"]
Runner = Callable[[Sequence[Job]], Iterator[tuple[int, Outcome]]]


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def open_runner(
    model: ModelSpec,
    jobs: int | None = None,
    scheduler: str | None = None,
    cancel: threading.Event | None = None,
    values: Iterable[Any] = (),
) -> Iterator[Runner]:
    """Yields a function that gives the place and outcome of each job as it finishes.

    Setting `cancel` makes that function raise Cancelled. Leaving ends every run under way.
    """
    if jobs is not None and jobs < 1:
        raise AnalysisError("the number of processes is at least 1")
    place = (
        _on_cluster(model.bundle(values), scheduler)
        if scheduler
        else _on_this_computer(model, jobs)
    )
    with place as submit:
        yield partial(_as_finished, submit, cancel or threading.Event())


def _as_finished(
    submit: Submit, cancel: threading.Event, jobs: Sequence[Job]
) -> Iterator[tuple[int, Outcome]]:
    finished: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
    places = {submit(job): place for place, job in enumerate(jobs)}
    for future in places:
        future.add_done_callback(finished.put)
    while places:
        if cancel.is_set():
            raise Cancelled
        try:
            future = finished.get(timeout=0.1)
            outcome = future.result()
        except queue.Empty:
            continue
        except CancelledError:
            raise AnalysisError(
                "the cluster dropped the runs; is its scheduler still up?"
            ) from None
        except Exception as error:
            if type(error).__name__ != "KilledWorker":
                raise AnalysisError(f"the runs cannot be made: {error}") from error
            outcome = Outcome(error="the run ended every Dask worker that tried it")
        yield places.pop(future), outcome


@contextmanager
def _on_this_computer(model: ModelSpec, jobs: int | None) -> Iterator[Submit]:
    pool, threads = ProcessPool(model), ThreadPoolExecutor(jobs or cores(), "runs")
    try:
        yield lambda job: threads.submit(pool.perform, job)
    finally:
        pool.close()
        threads.shutdown(cancel_futures=True)


@contextmanager
def _on_cluster(bundle: ModelBundle, scheduler: str) -> Iterator[Submit]:
    try:
        from distributed import Client
    except ImportError:
        raise AnalysisError("a scheduler needs Dask: pip install 'primordia[cluster]'") from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise AnalysisError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    token, executor = secrets.token_hex(8), client.get_executor(pure=False)
    with client:
        # As a task's result, the bundle travels once, and outlives the worker that holds it.
        shipped = client.submit(copy.copy, pickle.dumps(bundle), pure=False)
        try:
            yield lambda job: executor.submit(_on_worker, token, shipped, pickle.dumps(job))
        finally:
            with suppress(Exception):  # the cluster may be gone
                executor.shutdown(wait=False)
                client.run(_release, token)


# On a Dask worker: the pool of each sweep, and what undoes it.
_pools: dict[str, tuple[ProcessPool, ExitStack]] = {}
_pools_lock = threading.Lock()


def _on_worker(token: str, bundle: bytes, job: bytes) -> Outcome:
    with _pools_lock:
        if token not in _pools:
            undo = ExitStack()
            folder = undo.enter_context(tempfile.TemporaryDirectory(prefix="primordia-"))
            pool = ProcessPool(pickle.loads(bundle).unpack(Path(folder)))
            undo.callback(pool.close)
            _pools[token] = pool, undo
        pool = _pools[token][0]
    return pool.perform(pickle.loads(job))


def _release(token: str) -> None:
    """End a sweep's processes on a Dask worker. The closed pool stays, to refuse any late task."""
    with _pools_lock:
        if token in _pools:
            _pools[token][1].close()
