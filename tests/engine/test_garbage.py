"""A run has the garbage collector work seldom, and only while it lasts."""

import gc

import pytest

import studio
from studio.engine.core import garbage


def test_a_run_leaves_the_collector_as_it_found_it():
    before = gc.get_threshold()
    simulation = studio.loads(
        "import gc\nAxiom: A\nproduction:\nA --> B(gc.get_threshold()[0])\nB(n) --> C(1 / 0)\n"
    )
    with pytest.raises(studio.ModelError):
        simulation.run(2)
    assert simulation.state[0][0] > before[0] and gc.get_threshold() == before


def test_cycles_are_collected_in_a_run_that_makes_few_objects(monkeypatch):
    monkeypatch.setattr(garbage, "_SECONDS_BETWEEN_COLLECTIONS", -1)
    simulation = studio.loads(
        "freed = []\nclass Loop:\n  def __init__(self): self.me = self\n"
        "  def __del__(self): freed.append(1)\ndef EndEach(): Loop()\n"
        "Axiom: A(0)\nproduction:\nA(n) --> A(len(freed))\n"
    )
    simulation.run(10)
    assert simulation.state[0][0] >= 8
