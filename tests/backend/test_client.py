"""Every job gets its reply, whatever becomes of the engine's process."""

import errno
import os
import queue
import sys
import time

import psutil
import pytest

from studio.backend import client
from studio.backend.client import Backend, Job
from studio.backend.crash_report import EngineLost
from studio.backend.replies import ModelText
from studio.backend.requests import RunCommand, SessionRef, ShowFrame, TrimHistory
from studio.engine.language.source import Source

MODEL = ModelText("lpy", Source("Axiom: F"))


def ask(backend, request):
    replies = queue.SimpleQueue()
    backend.submit(Job(SessionRef(0), request, replies.put))
    return replies.get(timeout=30)


@pytest.fixture
def engine(monkeypatch):
    """A backend of the test's own, whose losses are in `lost`."""
    monkeypatch.delenv("PYTHONHASHSEED", raising=False)
    with Backend() as backend:
        backend.lost = queue.SimpleQueue()
        backend.on_lost = backend.lost.put
        yield backend


def test_a_request_that_cannot_be_pickled_fails_alone(engine):
    assert "pickle" in str(ask(engine, ShowFrame(MODEL, 0, {"color": lambda: 0})))
    assert ask(engine, TrimHistory()) is None


def test_a_job_fails_while_the_system_refuses_a_new_process(engine, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOMEM, "Cannot allocate memory")

    with monkeypatch.context() as patch:
        patch.setattr(client, "EngineProcess", refuse)
        assert isinstance(ask(engine, RunCommand("import os; os._exit(1)", MODEL)), EngineLost)
        assert "Cannot allocate memory" in str(ask(engine, TrimHistory()))
    assert ask(engine, TrimHistory()) is None and not engine.busy


def test_a_process_that_is_lost_without_a_job_is_not_replaced_for_ever(engine, monkeypatch):
    ask(engine, TrimHistory())
    monkeypatch.setattr(client, "memory_problem", lambda *_: "too large" if engine._ready else None)
    engine.lost.get(timeout=30), engine.lost.get(timeout=30)
    time.sleep(0.5)
    assert engine.pid is None


def test_a_new_process_takes_a_set_in_the_same_order(engine):
    order = RunCommand("list(set('abcdefghijklmnop'))", MODEL)
    before = ask(engine, order).result.output
    psutil.Process(engine.pid).kill()
    engine.lost.get(timeout=30)
    assert ask(engine, order).result.output == before and "PYTHONHASHSEED" not in os.environ


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_forked_child_of_a_model_prints_without_waiting():
    text = (
        "import os\nif not (pid := os.fork()):\n    print('forked', flush=True)\n    os._exit(0)\n"
    )
    with Backend() as backend:
        ask(backend, ShowFrame(ModelText("lpy", Source(text + "os.waitpid(pid, 0)\nAxiom: F")), 0))
    assert "forked" in backend.output.take()


def test_the_engine_imports_nothing_from_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "signal.py").write_text("raise SystemExit")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [folder for folder in sys.path if folder not in ("", ".")])
    with Backend() as backend:
        reply = ask(backend, RunCommand("__import__('os').getenv('PYTHONSAFEPATH', 0)", MODEL))
    assert reply.result.output == "0\n"
