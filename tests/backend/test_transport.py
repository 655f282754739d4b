import copyreg
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from studio.backend.transport import Receiver, Sender, pickled
from studio.engine.core.errors import ModelError

PREFIX = f"test-transport-{os.getpid()}-"
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="looks into /dev/shm")


@pytest.fixture
def ends():
    yield Sender(PREFIX), (receiver := Receiver(PREFIX))
    receiver.close()


def settle(sender, receiver):
    for release in receiver.releases(engine_is_idle=True):
        sender.release(*release)


def test_arrays_stay_as_they_were_sent_while_blocks_are_reused(ends):
    sender, receiver = ends
    chance, held, blocks = np.random.default_rng(0), [], set()
    for _ in range(60):
        wide = chance.random((int(chance.integers(20_000, 60_000)), 3))
        sent = {"whole": wide, "column": wide[:, 1], "turned": wide.T, "small": wide[:5]}
        payload = sender.payload(pickled(sent))
        assert len(payload.data) < 2000
        blocks.add(payload.block)
        held.append((sent["column"].copy(), receiver.value(payload)["whole"][:, 1]))
        assert all(
            np.array_equal(sent[k], v)
            for k, v in receiver.value(sender.payload(pickled(sent))).items()
        )
        held = [pair for pair in held if chance.random() < 0.7]
        settle(sender, receiver)
        assert all(np.array_equal(expected, got) for expected, got in held)
    assert len(blocks) < 40


@linux_only
def test_a_block_that_was_never_announced_is_freed(ends):
    sender, receiver = ends
    receiver.value(sender.payload(pickled(np.ones(10**5))))
    assert not list(Path("/dev/shm").glob(f"{PREFIX}*"))
    sender.payload(pickled(np.ones(10**6)))
    assert list(Path("/dev/shm").glob(f"{PREFIX}*"))
    receiver.close()
    assert not list(Path("/dev/shm").glob(f"{PREFIX}*"))


@linux_only
def test_without_shared_memory_the_arrays_go_through_the_pipe(ends, monkeypatch):
    sender, receiver = ends
    full = shutil.disk_usage("/dev/shm")._replace(free=0)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: full)
    payload = sender.payload(pickled(np.arange(10**5)))
    assert not payload.block and receiver.value(payload).sum() == 4_999_950_000


def test_no_object_of_a_model_reaches_the_window(ends):
    class Trap:
        def __init__(self):
            self.size = 2

        def __reduce__(self):
            return sys.exit, ()

    sender, receiver = ends
    column = receiver.value(sender.payload(pickled(np.array([Trap(), 1], object))))
    assert column.tolist() == ["Trap(size=2)", 1]


def test_no_function_or_iterator_of_a_model_reaches_the_window(ends):
    sender, receiver = ends
    values = [settle, lambda: 0, (k for k in "ab"), os, {}.keys()]
    got = receiver.value(sender.payload(pickled(values)))
    assert [type(each) for each in got] == [str] * 5 and "settle" in got[0]


def test_an_error_crosses_whatever_a_library_has_registered_for_it(ends, monkeypatch):
    sender, receiver = ends
    monkeypatch.setitem(copyreg.dispatch_table, ModelError, lambda error: (os.getenv, ("A",)))
    error = receiver.value(sender.payload(pickled(ModelError("no such module", 3))))
    assert (error.message, error.line) == ("no such module", 3)
