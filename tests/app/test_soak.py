import random
import sys

import pytest

from benchmarks import soak


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_work_leaves_nothing_behind(ui):
    ui.window.tabs.open_example("algae")
    counts = []
    for _ in range(2):
        soak.work(ui.window, ["algae", "cell-grid"], 20, random.Random(3))
        counts.append(soak.census(ui.window))
    for name in ("threads", "files", "GL objects", "Qt objects", "documents", "simulations"):
        assert 0 < counts[1][name] <= counts[0][name], name
