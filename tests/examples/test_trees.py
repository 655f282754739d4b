from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from studio.engine.core.scene import Segments
from studio.engine.language.parameters import find_parameters
from studio.engine.language.source import Source
from studio.engine.loading import locate

YEARS = {"scarrone": 10, "leeuwenberg": 7, "massart": 9, "troll": 10}
each_tree = pytest.mark.parametrize("name", YEARS)


@pytest.fixture(scope="module")
def tree(grown, carried):
    @cache
    def measured(name, **parameters):
        simulation = grown(name, **{"years": YEARS[name], "in_leaf": False, **parameters})
        table = simulation.table()
        (wood,) = [batch for batch in simulation.scene().batches if isinstance(batch, Segments)]
        count = len(table["name"])
        starts, ends, radii = np.zeros((count, 3)), np.zeros((count, 3)), np.zeros(count)
        starts[wood.ids[::-1]], radii[wood.ids[::-1]] = wood.starts[::-1], wood.radii[::-1, 0]
        ends[wood.ids] = wood.ends
        along = ends - starts
        borne = carried(table, {"Wood", "Bud", "Scar", "Flower"})
        return SimpleNamespace(
            table=table,
            names=table["name"],
            wood=table["name"] == "Wood",
            borne=borne,
            ends=ends,
            radii=radii,
            lean=np.degrees(np.arctan2(np.hypot(*along.T[:2]), along[:, 2])),
            buds=ends[[row for row in borne if "Bud" in table["name"][borne[row]]]],
            values={p.name: p.value for p in find_parameters(Source.read(locate(name))).values()},
        )

    return measured


@each_tree
def test_no_two_buds_are_within_the_occupied_radius(tree, name):
    usual, roomy = tree(name), tree(name, occupied=0.7)
    assert len(usual.buds) == (usual.names == "Bud").sum() > 100
    assert (
        usual.values["occupied"] - 1e-4 < pdist(usual.buds).min() < 1.1 * usual.values["occupied"]
    )
    assert pdist(roomy.buds).min() > 0.7 - 1e-4


@each_tree
def test_wood_has_a_pipe_for_all_that_it_carries_or_has_shed(tree, name):
    t = tree(name)
    pipes = t.table["pipes"]
    assert all(pipes[row] == pipes[t.borne[row]].sum() for row in np.flatnonzero(t.wood))
    per_pipe = t.radii[t.wood] ** t.values["exponent"] / pipes[t.wood]
    np.testing.assert_allclose(per_pipe, per_pipe[0], rtol=1e-4)


@each_tree
def test_the_crown_shades_itself_and_costly_branches_are_shed(tree, name):
    t, thrifty = tree(name), tree(name, upkeep=0.0)
    light = t.table["light"][t.names == "Bud"]
    assert np.corrcoef(light, t.buds[:, 2])[0, 1] > 0.2 and light.min() < 0.7
    costly = tree(name, upkeep=2 * t.values["upkeep"])
    assert costly.wood.sum() < 0.95 * thrifty.wood.sum()
    assert costly.table["light"][costly.wood & (costly.table["order"] > 0)].min() > 0


def test_scarrone_keeps_its_trunk_and_its_branches_fork_after_flowering(tree):
    t = tree("scarrone")
    trunk = t.wood & (t.table["order"] == 0)
    assert trunk.sum() == 11 and t.lean[trunk].max() < 1
    assert [len(t.borne[row]) - 1 for row in np.flatnonzero(trunk)] == [0, 4] * 5 + [0]
    branches = np.flatnonzero(t.wood & ~trunk)
    assert np.median(t.lean[branches]) < 55
    for row in branches:
        *shoots, tip = t.names[t.borne[row]]
        assert (tip == "Flower" and len(shoots) >= 2) or (tip == "Bud" and not shoots)


def test_leeuwenberg_replaces_every_shoot_by_equal_ones(tree):
    t = tree("leeuwenberg")
    assert (t.wood & (t.table["order"] == 0)).sum() == 1
    for row in np.flatnonzero(t.wood):
        *shoots, tip = t.borne[row]
        assert (t.names[tip] == "Flower") == (len(shoots) >= 2)
        lengths = t.table["length"][[shoot for shoot in shoots if t.wood[shoot]]]
        assert len(set(lengths)) <= 1


def test_massart_has_whorls_of_level_branches_on_an_upright_trunk(tree):
    t = tree("massart")
    trunk = t.wood & (t.table["order"] == 0)
    assert trunk.sum() == 10 and t.lean[trunk].max() < 1
    assert [len(t.borne[row]) - 1 for row in np.flatnonzero(trunk)] == [5] * 9 + [0]
    assert (
        abs(t.lean[t.wood & ~trunk] - 90).max() < 25
        and abs(t.lean[t.wood & ~trunk] - 90).mean() < 8
    )


def test_troll_builds_its_trunk_from_arches_whose_bases_straighten(tree):
    young, old = tree("troll", years=1), tree("troll")
    assert young.lean[young.wood].min() > 50 and young.lean[young.wood].max() > 90
    trunk = old.wood & (old.table["order"] == 0)
    assert trunk.sum() == 6 and old.lean[trunk].max() < 8
    assert np.median(old.lean[old.wood]) > 65
    assert np.ptp(old.ends[:, :2], axis=0).min() > old.ends[:, 2].max()
    stiff = tree("troll", years=3, straightening=0.0)
    assert stiff.lean[stiff.wood].min() > 50
