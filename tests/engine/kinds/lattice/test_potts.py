import itertools

import numpy as np
import pytest

import studio
from tests.engine.kinds.lattice.helpers import grown


def sorting(**adhesions):
    simulation = studio.load("cell-sorting", adhesions)
    before = simulation.summary()
    simulation.run(70)
    return before, simulation.summary()


def test_cells_sort_as_their_adhesions_predict():
    before, after = sorting()
    assert after["dark_light_contact"] < 0.6 * before["dark_light_contact"]
    assert after["dark_medium_contact"] < 0.1 * after["light_medium_contact"]
    before, after = sorting(dark_dark=14, light_light=2)
    assert after["light_medium_contact"] < 0.1 * after["dark_medium_contact"]
    before, after = sorting(dark_dark=8, dark_light=6, light_light=10, outside=12)
    assert after["dark_light_contact"] > after["dark_dark_contact"] + after["light_light_contact"]


TISSUE = """axes = 2
grow = 0.0
death = 0.0
change = 0.0
pull = 0.0
outline = 0
dimensions: axes
types: ["small", "large"]
Axiom: block(5, 5, 2 * axes - 3)
box: (60, 40) if axes == 2 else (16, 16, 16)
fields: dict(u=Field(initial=lambda x, y: x))
values: dict(generation=0, outside=0)
potts: Potts(volume={small: 30, large: 60}, volume_stiffness=4, adhesion=4 / (axes - 1)**2,
    perimeter=outline or None, chemotaxis=dict(u=pull))
time step: 10
derivation length: 15
Cell:
    site.outside = contact(medium)
    site.target_volume += grow
    if random() < change: convert(large)
    if random() < death and organism.cells > 3: die()
    if site.volume > 50 and grow:
        site.target_volume = 25
        site.generation += 1
        divide()
"""


@pytest.mark.parametrize(("axes", "seed"), [(2, 0), (2, 1), (3, 2)])
def test_volumes_and_perimeters_are_those_of_the_sites(axes, seed):
    simulation = grown(TISSUE, seed=seed, axes=axes, grow=0.8, death=0.01, change=0.01)
    cells, sites, summary = simulation.table(), simulation.table("sites"), simulation.summary()
    assert summary["births"] > 8 and summary["deaths"] > 0 and not simulation.warnings
    shape = [np.ptp(sites[axis]) + 1 for axis in "xyz"[:axes]][::-1]
    owners = np.pad(sites["cell"].reshape(shape), 1, constant_values=-1)
    shifts = itertools.product((-1, 0, 1), repeat=axes)
    unlike = sum(owners != np.roll(owners, shift, range(axes)) for shift in shifts)
    for row in range(summary["cells"]):
        own = sites["cell"] == row
        assert cells["volume"][row] == own.sum() and set(sites["type"][own]) == {cells["type"][row]}
        assert cells["perimeter"][row] == unlike[owners == row].sum()
        assert cells["x"][row] == pytest.approx(sites["x"][own].mean()) == cells["u"][row]
    births = [
        sum(link.is_birth for link in simulation.provenance().ancestors(row)) for row in range(3)
    ]
    assert all(1 <= count <= cells["generation"][row] + 1 for row, count in enumerate(births))
    simulation.seek(5)
    simulation.scene(color="clone")
    simulation.run()
    assert np.array_equal(simulation.table("sites")["cell"], sites["cell"])


def test_a_cell_keeps_near_its_targets_and_climbs_a_gradient():
    assert grown(TISSUE).table()["volume"][0] == pytest.approx(30, abs=5)
    assert grown(TISSUE, change=1.0).table()["volume"][0] == pytest.approx(60, abs=5)
    ragged = grown(TISSUE, outline=130).table()
    assert ragged["perimeter"][0] == pytest.approx(130, abs=10)
    assert ragged["outside"][0] == pytest.approx(130, abs=10)
    assert (
        grown(TISSUE, pull=20.0).table()["x"][0]
        > 15
        > -15
        > grown(TISSUE, pull=-20.0).table()["x"][0]
    )


def test_a_cell_divides_across_its_length():
    text = TISSUE.replace("block(5, 5, 2 * axes - 3)", "block(4, 20)").replace(
        "small: 30", "small: 80"
    )
    simulation = grown(text.replace("time step: 10", "time step: 0.1"), 0, grow=0.1)
    while simulation.summary()["cells"] == 1:
        simulation.step()
    cells = simulation.table()
    assert sorted(cells["y"]) == pytest.approx([-5.5, 4.5], abs=1.5)
    assert cells["volume"] == pytest.approx([40, 40], abs=6) and set(cells["generation"]) == {1}


@pytest.mark.parametrize(
    ("potts", "cause"),
    [
        ("40", "expected Potts"),
        ("Potts(volume=None)", "volume must be a number"),
        ("Potts(volume={a: 9})", "volume has no number for b"),
        ("Potts(volume=9, adhesion={(a, a): 1})", r"no energy for \(a, medium\)"),
        ("Potts(volume=9, adhesion={(a, b): 1, (b, a): 2})", "two energies"),
        ("Potts(volume=9, adhesion={('a', 'b'): 1})", "without quotes"),
        ("Potts(volume=9, chemotaxis=dict(u=1))", "no field 'u'"),
        ("Potts(volume=9, perimeter_stiffness=1)", "needs a target"),
        ("Potts(volume=9)\nCell: slide()", "cells of one site"),
        ("Potts(volume=9)\nCell: site.volume = 3", "set site.target_volume"),
    ],
)
def test_a_wrong_energy_is_an_error_at_its_line(potts, cause):
    with pytest.raises(studio.ModelError, match=cause) as raised:
        grown(f'types: ["a", "b"]\nAxiom: cell()\nbox: (9, 9)\npotts: {potts}')
    assert raised.value.line == 4 + potts.count("\n")


def test_a_rule_can_stop_a_very_long_step():
    simulation = grown(
        "Axiom: block(3, 3)\nbox: (9, 9)\npotts: Potts(volume=9)\ntime step: 1e12\nCell: stop()"
    )
    assert 0 < simulation.time < 30
