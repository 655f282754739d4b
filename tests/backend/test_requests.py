"""Every request and its reply survive pickling. The server runs here, over a queue."""

import dataclasses
import os
import pickle
import queue

import numpy as np
import pytest

from studio.backend import messages, replies, requests
from studio.backend.handlers import HANDLERS
from studio.backend.replies import ModelText, Rows
from studio.backend.server import Server
from studio.backend.session import Session
from studio.backend.transport import Receiver, Sender
from studio.engine.core.errors import Cancelled, ModelError
from studio.engine.debug.stepping import Move, Position
from studio.engine.history.file_writes import ReplayDeclined
from studio.engine.language.source import Source

MODEL = ModelText(
    "lpy",
    Source("""import enum
class Bud:
    def __init__(self, age): self.age = age
class Phase(enum.IntEnum):
    LATE = 7
record(phase=Phase.LATE)
Axiom: A(Bud(0))
derivation length: 3
production:
A(bud):
    older = Bud(bud.age + 1)
    produce F(older.age) A(older)
"""),
)
IN_THE_RULE = Position(2, moment=1)


class Engine:
    def __init__(self):
        self.sent, prefix = queue.SimpleQueue(), f"test-{os.getpid()}-"
        self.server = Server(lambda message: self.sent.put(pickle.dumps(message)), prefix)
        self.receiver = Receiver(prefix)

    def start(self, request, session=None):
        start = messages.Start(1, session or requests.SessionRef(1), request, None)
        self.server.receive(pickle.loads(pickle.dumps(start)))

    def reply(self):
        while not isinstance(message := pickle.loads(self.sent.get(timeout=90)), messages.Finished):
            pass
        return self.receiver.value(message.payload)

    def ask(self, request, session=None):
        self.start(request, session)
        return self.reply()


@pytest.fixture
def engine():
    yield (engine := Engine())
    assert engine.server.worker.close()
    engine.receiver.close()


def cases(folder):
    """Each request, with a test of its reply at the model's last step: F(1) F(2) F(3) A."""
    small = {"size": (32, 24)}
    return [
        (requests.ShowFrame(MODEL, 3), lambda r: r.own.summary["phase"] == 7 and r.own.scene.bounds[1][2] == 6),
        (requests.Export(MODEL, 3, {}, {}, folder / "s.txt"), lambda r: (folder / "s.txt").read_text().startswith("F(1) F(2)")),
        (requests.RenderPicture(MODEL, 3, {}, small), lambda r: len(r) == 32 * 24 * 3 and len(set(r)) > 3),
        (requests.Branch(2), lambda r: r.branch_step == 3 and len(r.stages) == 2),
        (requests.TrimHistory(), lambda r: r is None),
        (requests.SetLimit("PRIMORDIA_MAX_CELLS", 200_000), lambda r: r is None),
        (requests.GetTables(), lambda r: r.tables[""]["length"].tolist() == [1, 2, 3, 0]),
        (requests.MeasureEveryStep(), lambda r: r["modules"].tolist() == [1, 2, 3, 4]),
        (requests.DescribeRow(3), lambda r: r.parameters[0].text == "Bud(age=3)"),
        (requests.TraceRow(1), lambda r: r.ancestors[0].step == 2),
        (requests.WhyNot(0, 10), lambda r: "name differs" in r),
        (requests.LocateRows((3,)), lambda r: r.tolist() == [[0, 0, 6]]),
        (requests.RowsOfRule(12), lambda r: r.tolist() == [0, 1, 2, 3]),
        (requests.FindRelatives(Rows(1, np.array([1]))), lambda r: (r.step, r.rows.tolist()) == (3, [1, 2, 3])),
        (requests.GetFamilyTree(), lambda r: dataclasses.is_dataclass(r)),
        (requests.GetListing(), lambda r: r.texts(np.array([0, 3])) == ["F(1)", "A(Bud(age=3))"]),
        (requests.FindInListing("age=3"), lambda r: r.tolist() == [3]),
        (requests.GetChanges(), lambda r: r.tolist() == [0, 0, replies.BORN, replies.BORN]),
        (requests.MoveDebugger(MODEL, Move("go", Position(0)), {12: "older.age == 2"}), lambda r: r.stop.line == 12 and r.step == 1),
        (requests.DescribeStop(MODEL, IN_THE_RULE, ("bud.age",)), lambda r: r.watches[0].text == "1"),
        (requests.EvaluateWatches(("modules",)), lambda r: r[0].text == "4"),
        (requests.RunCommand("bud.age + 5", MODEL, IN_THE_RULE), lambda r: r.result.output == "6\n"),
        (requests.CompleteCommand("Pha"), lambda r: r.candidates == ("Phase",)),
        (requests.MeasureProfile(MODEL), lambda r: r.tallies[0].applied == 3),
    ]  # fmt: skip


def test_every_request_is_answered_through_pickle(engine, tmp_path):
    tried = cases(tmp_path)
    assert {type(r) for r, _ in tried} == set(requests.Request.__subclasses__()) == set(HANDLERS)
    for request, is_right in tried:
        reply = engine.ask(request)
        assert not isinstance(reply, BaseException) and is_right(reply), (request, reply)


@pytest.mark.parametrize("module", [requests, replies, messages])
def test_every_type_is_frozen_and_holds_no_function(module):
    types = [
        t for t in vars(module).values() if isinstance(t, type) and t.__module__ == module.__name__
    ]
    for each in set(types) - {requests.Request}:
        assert each.__dataclass_params__.frozen, each
        assert not [f for f in dataclasses.fields(each) if "Callable" in str(f.type)], each


def test_an_error_keeps_its_line_and_can_be_examined(engine):
    faulty = ModelText("lpy", Source(MODEL.source.text.replace("age + 1", "age / 0")))
    error = engine.ask(requests.ShowFrame(faulty, None))
    assert isinstance(error, ModelError) and error.line == 11
    stop = engine.ask(requests.DescribeStop(faulty, "error"))
    assert [(v.name, v.text) for v in stop.variables] == [("bud", "Bud(age=0)")]


def test_a_job_is_cancelled_whether_or_not_it_has_begun(engine):
    for _ in range(5):
        engine.start(requests.ShowFrame(ModelText("lpy", Source("while True: pass")), None))
        engine.server.receive(messages.Cancel())
        assert isinstance(engine.reply(), Cancelled)
    assert engine.ask(requests.ShowFrame(MODEL, 1)).own.summary["modules"] == 2


def test_a_frame_brings_only_the_samples_that_the_window_lacks(engine):
    first = engine.ask(requests.ShowFrame(MODEL, 1)).own.sample_log
    held = requests.SessionRef(1, samples_held=(first.epoch, len(first.entries)))
    later = engine.ask(requests.ShowFrame(MODEL, 3), held).own.sample_log
    assert [step for step, _ in later.entries] == [2, 3]
    assert [step for step, _ in later.after(first).entries] == [0, 1, 2, 3]
    anew = engine.ask(requests.ShowFrame(dataclasses.replace(MODEL, afresh=True), 1), held)
    assert [step for step, _ in anew.own.sample_log.after(first).entries] == [0, 1]


def test_a_reply_that_cannot_be_sent_is_an_error(engine, monkeypatch):
    def exhausted(sender, size):
        raise MemoryError

    monkeypatch.setattr(Sender, "_lend", exhausted)
    monkeypatch.setitem(HANDLERS, requests.GetChanges, lambda request, call: np.ones(10**5))
    assert "MemoryError" in str(engine.ask(requests.GetChanges()))
    assert engine.ask(requests.TrimHistory()) is None


def test_a_run_is_not_kept_if_its_document_is_closed_before_the_job_makes_it(engine):
    engine.server.receive(messages.CloseSession(2))
    engine.ask(requests.ShowFrame(MODEL, 1), requests.SessionRef(2))
    assert "not been run" in str(engine.ask(requests.GetTables(), requests.SessionRef(2)))


GROWING = "size = 1\nAxiom: A\nderivation length: 4\nproduction:\nA --> F(size) A\n"


def height_after_a_loss(engine, record):
    """At the last step of the run that a new session makes of the record."""
    frames = engine.ask(requests.ShowFrame(record.model, 4), requests.SessionRef(9, record))
    return frames.own.summary["height"]


@pytest.mark.parametrize(("step", "edit"), [(1, "# edited\n"), (3, "(")])
def test_a_branch_keeps_the_record_of_commands_that_outlast_an_edit(engine, step, edit):
    model, branch = ModelText("lpy", Source(GROWING)), requests.SessionRef(2)
    engine.ask(requests.ShowFrame(model, 2))
    engine.ask(requests.Branch(2))
    engine.ask(requests.ShowFrame(model, step), branch)
    engine.ask(requests.RunCommand("size = 7"), branch)
    engine.ask(requests.ShowFrame(ModelText("lpy", Source(edit + GROWING)), 4), branch)
    frame = engine.ask(requests.ShowFrame(model, 4), branch).own
    assert height_after_a_loss(engine, frame.record) == frame.summary["height"] > 4


def test_the_repeated_commands_share_the_consoles_own_names(engine):
    engine.ask(requests.ShowFrame(model := ModelText("lpy", Source(GROWING)), 2))
    engine.ask(requests.RunCommand("big = 7; size = 2"))
    engine.ask(requests.RunCommand("size = big"))
    record = engine.ask(requests.ShowFrame(model, 2)).own.record
    assert height_after_a_loss(engine, record) == 1 + 1 + 7 + 7


def test_a_lost_run_asks_about_the_files_of_steps_before_a_later_command(tmp_path):
    text = GROWING + "endlsystem\ndef EndEach():\n    open('log', 'a').write('x')\n"
    model = ModelText("lpy", Source(text, tmp_path / "model.lpy"))
    record = replies.RunRecord(((0, model),), 0, None, ((3, "size = 7"),), ((1, ("log",)),))
    session = Session(record)
    session.confirm = lambda files: False
    with pytest.raises(ReplayDeclined):
        session.shown()
    assert not (tmp_path / "log").exists()
