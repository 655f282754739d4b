import random
import sys

import pytest

from benchmarks import soak
from studio.render import quality

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


@pytest.fixture(autouse=True)
def steady_quality(monkeypatch):
    """Each size of draft has buffers of its own, and the clock would choose among the sizes."""
    monkeypatch.setattr(quality, "_FOR_SMOOTH", 0)


def test_work_leaves_nothing_behind(ui):
    ui.window.tabs.open_example("algae")
    counts = []
    for _ in range(2):
        soak.work(ui.window, ["algae", "cell-grid"], 20, random.Random(3))
        counts.append(soak.census(ui.window) | soak.engine_census(ui.window))
    for name in ("threads", "files", "GL objects", "Qt objects", "documents", "simulations"):
        assert 0 < counts[1][name] <= counts[0][name], name
    assert counts[1]["simulations in the window"] == 0


def test_crashes_leave_nothing_behind(ui):
    ui.window.tabs.open_example("algae")
    counts = []
    for crashes in (1, len(soak.CRASHES)):
        soak.crash(ui.window, crashes)
        counts.append(soak.census(ui.window))
    for name in ("threads", "files", "GL objects", "Qt objects", "shared blocks"):
        assert counts[1][name] <= counts[0][name], name
