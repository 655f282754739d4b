"""Runs mutants in other processes, which it keeps from one brood to the next."""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor

from PySide6.QtCore import QObject, Signal

from studio.analysis import AnalysisError
from studio.analysis.breeding import Individual
from studio.analysis.model_files import ModelSpec
from studio.analysis.process_pool import ProcessPool
from studio.analysis.runners import cores
from studio.analysis.worker_process import Job, Outcome

TIME_LIMIT = 60.0  # seconds for one run, so that a mutant that grows without end holds nothing up


class MutantRuns(QObject):
    """Gives individuals their outcomes, each with a picture."""

    finished = Signal(object)  # an Individual
    _performed = Signal(object, object)

    def __init__(self, parent: QObject, model: ModelSpec, seed: int, original: Individual) -> None:
        super().__init__(parent)
        self._seed, self._original = seed, original.values
        self._pool, self._threads = ProcessPool(model), ThreadPoolExecutor(cores(), "mutants")
        self._pending: dict[Individual, Future[None]] = {}
        self._closed = False
        self._performed.connect(self._take)

    def want(self, individuals: Sequence[Individual]) -> None:
        """Run those of these that have no outcome, in place of any others that have not started."""
        self._pending = {each: run for each, run in self._pending.items() if not run.cancel()}
        for each in individuals:
            if each.outcome is None and each not in self._pending:
                self._pending[each] = self._threads.submit(self._perform, each)

    def _perform(self, individual: Individual) -> None:
        values = {k: v for k, v in individual.values.items() if v != self._original[k]}
        job = Job(values, self._seed, timeout=TIME_LIMIT, wants_thumbnail=True)
        try:
            outcome = self._pool.perform(job)
        except (AnalysisError, OSError) as error:
            outcome = Outcome(error=str(error))
        if not self._closed:
            self._performed.emit(individual, outcome)

    def _take(self, individual: Individual, outcome: Outcome) -> None:
        self._pending.pop(individual, None)
        individual.outcome = outcome
        self.finished.emit(individual)

    def close(self) -> None:
        """End the runs under way, and their processes."""
        self._closed = True
        self._pool.close()
        self._threads.shutdown(cancel_futures=True)
