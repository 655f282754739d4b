"""Agreement with results recorded from L-Py 4a365a3."""

import hashlib
import json
import math
import numbers
from pathlib import Path

import numpy as np
import pytest

import studio

HERE = Path(__file__).parent
RECORDED = json.loads((HERE / "recorded.json").read_text())


def numbers_in(value):
    if isinstance(value, numbers.Real):
        return [float(value)]
    if isinstance(value, tuple | list) or type(value).__name__.startswith("Vector"):
        return [number for item in value for number in numbers_in(item)]
    return []


@pytest.mark.parametrize("name", RECORDED)
def test_string_and_bounds_agree_with_lpy(name):
    want = RECORDED[name]
    simulation = studio.load(HERE / "cases" / name)
    simulation.run()
    modules = [(module.name, numbers_in(module.args)) for module in simulation.state]
    assert len(modules) == want["modules"]
    names = "\0".join(name for name, _ in modules)
    assert hashlib.sha1(names.encode()).hexdigest()[:12] == want["names"]
    weighted = math.fsum(
        n * (1 + (i + 7 * j) % 97) for i, (_, ns) in enumerate(modules) for j, n in enumerate(ns)
    )
    assert weighted == pytest.approx(want["sum"], abs=1e-6 * (1 + want["magnitude"]))
    if want["bounds"]:
        slack = 0.02 * math.dist(*want["bounds"])
        np.testing.assert_allclose(simulation.scene().bounds, want["bounds"], atol=slack)
