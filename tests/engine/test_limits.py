"""Runaway models are refused, and large sound ones are not."""

import sys

import pytest

import studio
from benchmarks import runaways

SMALL = {
    "PRIMORDIA_MAX_MODULES": 3000,
    "PRIMORDIA_MAX_CONTINUOUS_MODULES": 2000,
    "PRIMORDIA_MAX_NESTING": 200,
    "PRIMORDIA_MAX_CELLS": 100,
    "PRIMORDIA_MAX_SITES": 2_000_000,
    "PRIMORDIA_MAX_TRIANGLES": 100_000,
}


@pytest.mark.parametrize("name", runaways.MODELS)
def test_a_runaway_is_told_the_limit_and_how_to_raise_it(name, tmp_path, monkeypatch):
    for variable, value in SMALL.items():
        monkeypatch.setenv(variable, str(value))
    (path := tmp_path / name).write_text(runaways.MODELS[name])
    with pytest.raises(studio.ModelError) as caught:
        simulation = studio.load(path)
        simulation.run()
        simulation.scene()
    said = str(caught.value)
    (value,) = [value for variable, value in SMALL.items() if said.count(variable)]
    assert said.startswith(str(path)) and f"limit of {value:,} " in said


def test_the_step_is_named_and_the_limit_can_be_raised(monkeypatch):
    text = runaways.MODELS["string.lpy"]
    monkeypatch.setenv("PRIMORDIA_MAX_MODULES", "1e3")
    with pytest.raises(studio.ModelError, match=r":4:1: step 5 needs more than the limit of 1,000"):
        studio.loads(text).run(5)
    monkeypatch.setenv("PRIMORDIA_MAX_MODULES", "1,024")
    simulation = studio.loads(text)
    simulation.run(5)
    assert len(simulation.state) == 4**5
    for wrong in ("many", "-1"):
        monkeypatch.setenv("PRIMORDIA_MAX_MODULES", wrong)
        with pytest.raises(studio.ModelError, match="PRIMORDIA_MAX_MODULES must be a"):
            studio.loads(text)


def test_a_file_that_is_too_large(tmp_path, monkeypatch):
    monkeypatch.setenv("PRIMORDIA_MAX_FILE_BYTES", "100")
    (tmp_path / "m.lpy").write_text("#" * 101)
    with pytest.raises(studio.ModelError, match=r"m\.lpy.*100 bytes.*PRIMORDIA_MAX_FILE_BYTES"):
        studio.load(tmp_path / "m.lpy")


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_the_default_limit_comes_before_8_gb(tmp_path):
    said, _, _ = runaways.attempt("string.lpy", tmp_path)
    assert said.startswith("string.lpy:4:1: step 13 needs more than the limit of 20,000,000")


def test_100_000_nested_branches():
    depth = 100_000
    simulation = studio.loads(
        f"Axiom:\n  for i in range({depth}): nproduce [F\n  nproduce A\n"
        f"  for i in range({depth}): nproduce ]\n  nproduce B\n"
        "production:\nF < A --> F\nF < B --> F(9)\n"
    )
    simulation.run()
    assert len(simulation.state) == 3 * depth + 2 and simulation.state[-1].name == "B"
    assert simulation.scene().bounds[1][2] == pytest.approx(depth + 1)
    assert simulation.table()["order"].max() == depth
