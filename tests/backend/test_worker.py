import threading
import time

from studio.backend.worker import Worker


def test_an_interruption_that_just_misses_its_job_leaves_the_next_one_cancellable(monkeypatch):
    worker, may_end, started, ended = Worker(), *(threading.Event() for _ in range(3))

    def let_the_job_end():
        """As if the guard lost the interpreter between looking at the frames and interrupting."""
        monkeypatch.undo()
        may_end.set()
        time.sleep(0.2)
        return []

    def second_job():
        started.set()
        ended.wait(10)

    monkeypatch.setattr(worker, "_engine_frames", let_the_job_end)
    worker.submit(may_end.wait)
    worker.cancel()
    assert may_end.wait(10)
    worker.submit(second_job)
    assert started.wait(10)
    (cancelling := threading.Thread(target=worker.cancel)).start()
    cancelling.join(5)
    is_stuck = cancelling.is_alive()
    ended.set()
    assert worker.close() and not is_stuck
