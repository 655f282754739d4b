import math

import numpy as np
import pytest

import studio
from tests.engine.kinds.lattice.helpers import grown


def same(first, second):
    return list(first) == list(second) and all(np.array_equal(first[k], second[k]) for k in first)


TURNOVER = """birth = 0.0
death = 0.0
walk = 0.0
trade = 0.0
side = 60
dt = 1.0
types: ["even", "odd"]
Axiom: {site: site[0] % 2 for site in block(side, side)}
values: dict(home=lambda x, y: x, tries=0)
time step: dt
derivation length: round(8 / dt)
Cell:
    site.tries += 1
    luck = random()
    if luck < birth: slide()
    if luck < birth + death: die()
    if luck < birth + death + walk: move()
    if luck < birth + death + walk + trade: swap()
Always:
    pass
"""


@pytest.mark.parametrize(("birth", "death"), [(0.3, 0), (0, 0.2), (0.4, 0.3)])
def test_birth_and_death_are_exponential(birth, death):
    summary = grown(TURNOVER, birth=birth, death=death).summary()
    growth = math.exp((birth - death) * 8)
    deviation = math.sqrt(3600 * (birth + death) / (birth - death) * growth * (growth - 1))
    assert summary["cells"] == pytest.approx(3600 * growth, abs=4 * deviation)
    assert summary["cells"] == 3600 + summary["births"] - summary["deaths"] and summary["time"] == 8


def test_attempts_are_a_poisson_process_whatever_the_time_step():
    simulation = grown(TURNOVER)
    tries = simulation.table()["tries"]
    assert simulation.index == 8 and not simulation.warnings
    assert tries.mean() == pytest.approx(8, abs=0.2) and tries.var() == pytest.approx(8, abs=0.8)
    busy = {"birth": 0.2, "death": 0.2, "walk": 0.2, "side": 10}
    assert same(grown(TURNOVER, dt=0.25, **busy).table(), grown(TURNOVER, dt=8, **busy).table())


def test_a_lone_cell_walks_at_random():
    ends = [grown(TURNOVER, side=1, walk=1, dt=8, seed=seed).table() for seed in range(150)]
    squares = [end["x"][0] ** 2 + end["y"][0] ** 2 for end in ends]
    assert np.mean(squares) == pytest.approx(8 * 1.5, rel=0.3)


@pytest.mark.parametrize("seed", range(6))
def test_cells_keep_their_numbers_and_their_pedigree_through_all_that_they_do(seed):
    rates = {"birth": 0.25, "death": 0.25, "walk": 0.25, "trade": 0.25, "side": 6}
    simulation = grown(TURNOVER, 30, seed, **rates)
    cells, state = simulation.table(), simulation.state
    points = np.column_stack([cells["x"], cells["y"]])
    assert (cells["home"] % 2 == cells["type"]).all() and len(np.unique(points, axis=0)) == len(
        points
    )
    assert state.volume.shape[:0:-1] == tuple(np.ptp(points, axis=0) + 1)
    assert np.count_nonzero(state.volume) == len(points)
    simulation.scene(color="clone")
    assert same(simulation.table(), cells)
    state = simulation.state
    assert (state.embryo[state.world.pedigree[state.identities, 0], 0] == cells["home"]).all()
    first = grown(TURNOVER, 0, seed, **rates).table()
    found = simulation.provenance()
    assert all(
        first["home"][found.relatives(row, 0)] == home for row, home in enumerate(cells["home"])
    )


def test_a_final_size_ends_a_timed_run_at_that_very_birth():
    simulation = grown(TURNOVER + "final size: 7200\n", birth=1, dt=8)
    assert simulation.summary()["cells"] == 7200
    assert simulation.time == pytest.approx(math.log(2), abs=0.05)


def test_a_run_outlasts_its_cells():
    simulation = grown(TURNOVER, death=1, side=2, seed=1)
    assert simulation.index == 8 and simulation.summary()["cells"] == 0
    assert simulation.scene().bounds is None and len(simulation.table()["home"]) == 0


SEEKER = """way = 0
give = 0.0
dt = 1.0
k = 0.0
Axiom: cell()
box: (401, 401) if way else (9, 9)
fields: {name: Field(initial=lambda x, y: 0.5 * x * (way > 0), decay=k) for name in ["u"]}
time step: dt
derivation length: round(200 / dt)
Cell:
    site.u += give
    if way == 1: move(follow=u, sensitivity=2)
    if way == 2: move(toward=-gradient(u))
    if way == 3 and gradient(u).x == field_at(u, site.x + 1, 0) - site.u: swap(N=1)
"""


def test_cells_follow_a_gradient():
    def ends(way):
        runs = [grown(SEEKER, way=way, dt=200, seed=seed).table() for seed in range(3)]
        return np.mean([(run["x"][0], run["y"][0]) for run in runs], axis=0)

    drift = 3 * (math.e - 1 / math.e) / (3 * math.e + 3 / math.e + 2)
    assert ends(1) == pytest.approx((200 * drift, 0), abs=30)
    assert ends(2) == pytest.approx((-190, 0), abs=20) and ends(3) == pytest.approx(
        (0, 190), abs=20
    )


def test_secretion_balances_decay_in_long_steps_too():
    simulation = grown(SEEKER, 0, give=1.0, k=0.5, dt=10)
    totals = []
    for _ in range(600):
        simulation.step()
        totals.append(simulation.summary()["u_total"])
    assert np.mean(totals) == pytest.approx(1 / 0.5, rel=0.08)


def test_a_models_own_names_win():
    text = """fields: dict = {}
values: list = [1]
Site: int = 3
def die(): return 0.5
def Field(): return 5
move = lambda: 0.5
Axiom: cell()
final size: Field()
Cell:
    if die() == move(): slide(N=1)
"""
    assert grown(text).table()["y"].tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("convert(None)", r"the argument type of convert\(\) must be a number, not None"),
        ("slide(N=nothing)", r"argument N of slide\(\) must be a number, not None"),
        ("a = type_at(0, 'top')", r"argument y of type_at\(\) must be a number, not 'top'"),
        ("die(1)", "takes no arguments"),
        ("a = die()", "line of its own"),
        ("a = organism.time", "time step"),
        ("move(sensitivity=1)", "needs a field"),
        ("divide()", "divides by slide"),
    ],
)
def test_a_wrong_argument_is_named(rule, cause):
    with pytest.raises(studio.ModelError, match=cause) as raised:
        grown(f"nothing = None\nAxiom: cell()\nCell:\n    {rule}")
    assert raised.value.line == 4


@pytest.mark.parametrize(
    ("setting", "division"),
    [
        ("", "accrete(halve=(mass, site.fat))"),
        # The probabilities sum to 1 only if they see the value before it is halved.
        ("", "whole = site.mass; slide(N=site.mass / whole / 2, E=0.5, halve=[mass, fat])"),
        ("potts: Potts(volume=3)", "divide(halve=(mass, fat))"),
    ],
)
def test_halved_values_are_conserved_even_where_divisions_fail(setting, division):
    simulation = grown(
        "Axiom: block(3, 3)\nbox: (7, 7)\nvalues: dict(mass=8, fat=1, gene=5)\ntime step: 4\n"
        f"{setting}\nCell: {division}",
        0,
    )
    before = simulation.table()
    simulation.run(3)
    after = simulation.table()
    assert len(after["mass"]) > len(before["mass"]) + 5 and not simulation.warnings
    assert after["mass"].sum() == pytest.approx(before["mass"].sum(), rel=1e-12)
    assert (after["fat"] == after["mass"] / 8).all() and (after["gene"] == 5).all()


@pytest.mark.parametrize("setting", ["", "potts: Potts(volume=9)"])
def test_a_dead_cell_leaves_no_values_behind(setting):
    simulation = grown(
        f"Axiom: block(3, 3)\nbox: (7, 7)\nvalues: dict(age=0)\nfields: dict(u=Field())\n{setting}\n"
        "Cell: die()\nAlways: site.age += 1\nSite: solve du/dt = site.age",
        20,
    )
    summary = simulation.summary()
    assert summary["cells"] == summary["u_max"] == 0 and not simulation.warnings


@pytest.mark.parametrize("axes", [2, 3])
def test_the_distance_to_the_medium_is_the_depth_below_the_surface(axes):
    text = (
        f"dimensions: {axes}\nAxiom: block(*(7,) * {axes})\nvalues: dict(depth=0)\ntime step: 30\n"
        "Cell: site.depth = distance(medium, 2)"
    )
    simulation = grown(text, 1)
    cells = simulation.table()
    depth = 4 - np.max([abs(cells[axis]) for axis in "xyz"[:axes]], axis=0)
    assert (cells["depth"] == np.minimum(depth, 3)).all() and not simulation.warnings


def test_a_models_own_medium_is_sought_within_the_organism_only():
    text = "medium = -1\nAxiom: cell()\nfinal size: 5\nCell:\n    if distance(medium, 1) > 1: slide(N=1)"
    assert grown(text).summary()["cells"] == 5
