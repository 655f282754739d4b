import numpy as np
import pytest
from scipy.spatial import KDTree

import studio
from studio.engine.core.scene import Instances
from studio.engine.language.source import Source
from studio.engine.plantgl import saved_block


def column(table, name, key):
    return table[key][table["name"] == name]


@pytest.mark.parametrize("preset", ["Book", "Lecture"])
def test_the_flat_bush_grows_eightfold_in_its_plane(grown, preset):
    (twigs,) = grown("bush", 3, preset=preset).scene().batches
    assert len(twigs.ids) == 8**3 and abs(twigs.ends[:, 0]).max() < 1e-5


def test_the_stochastic_bush_takes_its_three_rules_equally_often(grown):
    rows = [grown("stochastic-bush", 1, plants=300, seed=seed).state for seed in (0, 1)]
    plants = ["".join(m.name for m in row).split("_")[1:] for row in rows]
    kinds = [("+" in plant, "-" in plant) for row in plants for plant in row]
    assert plants[0] != plants[1]
    for kind in (True, True), (True, False), (False, True):
        assert kinds.count(kind) == pytest.approx(200, abs=35)


def test_the_bush_in_space_triples_its_apices_and_is_not_flat(grown):
    simulation = grown("bush-3d", 4)
    low, high = np.array(simulation.scene().bounds)
    assert simulation.state.count("A") == 3**4 and (high - low).min() > 0.5 * (high - low).max()


def test_leaves_follow_the_divergence_and_the_edited_outline(grown):
    simulation = grown("leafy-axis", divergence=100)
    (leaves,) = [batch for batch in simulation.scene().batches if hasattr(batch, "geometry")]
    x, y, _ = np.transpose([leaves.geometry.vertices[leaves.ids == k].mean(0) for k in range(12)])
    np.testing.assert_allclose(abs(np.diff(np.degrees(np.unwrap(np.arctan2(y, x))))), 100, atol=1)
    source = Source.read(studio.examples()["leafy-axis"])
    (outline,) = [s.geometry for s in saved_block.read_shapes(source) if s.name == "outline"]
    points = [(x, 2 * y, w) for x, y, w in outline.ctrlPointList]
    wider = studio.loads(saved_block.with_points(source, "outline", points))
    wider.run()
    assert wider.summary()["leaf_area"] / simulation.summary()["leaf_area"] == pytest.approx(
        2, rel=0.05
    )


def test_horsetail_has_whorls_on_green_shoots_and_a_cone_on_the_bare_one(grown, carried):
    table = grown("equisetum", nodes=6, whorl=7).table()
    for row, borne in carried(table, {"Joint", "Branch", "Cone"}).items():
        names = table["name"][borne].tolist()
        if table["name"][row] == "Joint":
            fertile, last = table["fertile"][row], "Joint" not in names
            assert names.count("Branch") == (0 if fertile or last else 7)
            assert names.count("Cone") == (fertile and last)


@pytest.mark.parametrize("exponent", [1, 2, 2.5, 3])
def test_the_pipe_law_holds_at_every_fork_and_every_step(grown, carried, exponent):
    for steps in (1, 4, None):
        table = grown("pipe-model", steps, exponent=exponent).table()
        d, tips = table["d"], (table["name"] == "Tip").sum()
        forks = {row: borne for row, borne in carried(table, {"Wood"}).items() if borne}
        assert len(forks) == tips - 1 > 0
        for row, borne in forks.items():
            assert d[row] ** exponent == pytest.approx((d[borne] ** exponent).sum())
        assert np.nanmax(d) == pytest.approx(0.45 * (tips / 250) ** (1 / exponent))


def test_each_shoot_of_the_tree_forks_in_three(grown):
    string = grown("tree", 4).state
    assert (string.count("Bud"), string.count("Shoot")) == (81, 40)


def spheres(simulation, name):
    """The drawn centres of those modules, in the order of the string."""
    table = simulation.table()
    balls = [batch for batch in simulation.scene().batches if isinstance(batch, Instances)]
    ids, places = (
        np.concatenate([b.ids for b in balls]),
        np.concatenate([b.transforms for b in balls]),
    )
    order = np.argsort(ids)
    return places[order[table["name"][ids[order]] == name], :, 3]


def commonest_gaps(points, rows, neighbours=4):
    nearest = KDTree(points).query(points[rows], neighbours + 1)[1][:, 1:]
    gaps, counts = np.unique(abs(nearest - rows[:, None]), return_counts=True)
    return set(gaps[np.argsort(-counts)[:2]].tolist())


@pytest.mark.parametrize(
    ("preset", "families"),
    [("137.5°", {34, 55}), ("Lucas 99.5°", {29, 47}), ("Bijugate 68.8°", {42, 68})],
)
def test_the_sunflower_counts_the_parastichies_that_it_shows(grown, preset, families):
    simulation = grown("sunflower", preset=preset)
    summary, florets = simulation.summary(), spheres(simulation, "Floret")
    assert {summary["clockwise"], summary["anticlockwise"]} == families
    labels = {text.strip() for batch in simulation.scene().overlay for text in batch.texts}
    assert labels == {f"{summary[way]} {way}" for way in ("clockwise", "anticlockwise")}
    jugacy = 2 if "Bijugate" in preset else 1
    nodes = florets[::jugacy, 0] + 1j * florets[::jugacy, 1]
    np.testing.assert_allclose(-np.diff(abs(nodes) ** 2), jugacy, atol=1e-2)  # Vogel's r = c√n
    turns = np.degrees(np.angle(nodes[1:] / nodes[:-1]))
    np.testing.assert_allclose(turns, float(preset.split()[-1][:-1]), atol=1e-2)
    if jugacy == 2:
        np.testing.assert_allclose(florets[::2], -florets[1::2], atol=1e-4)
    rows = np.arange(100, 150)
    nearest = KDTree(florets).query(florets[rows], 5)[1][:, 1:]
    gaps = jugacy * abs(nearest // jugacy - rows[:, None] // jugacy)
    assert set(np.argsort(-np.bincount(gaps.ravel()))[:2].tolist()) == families
    # Followed outwards, which is towards older florets, a clockwise spiral turns clockwise.
    step = summary["clockwise"] // jugacy
    assert np.angle((nodes[20] / nodes[20 + step]) ** jugacy) < 0


def test_a_fifth_of_a_degree_spoils_the_packing(grown):
    def spacing(preset):
        florets = spheres(grown("sunflower", preset=preset), "Floret")
        return KDTree(florets).query(florets[:100], 2)[0][:, 1].mean()

    assert spacing("137.5°") > 1.1 * max(spacing("137.3°"), spacing("137.6°"))


@pytest.mark.parametrize("families", [(5, 8), (8, 13), (13, 21)])
def test_pineapple_fruitlets_lie_on_a_cylinder_in_fibonacci_spirals(grown, families):
    simulation = grown("pineapple", preset="{} and {}".format(*families), rounding=0)
    summary, fruitlets = simulation.summary(), spheres(simulation, "Fruitlet")
    assert sorted((summary["right_handed"], summary["left_handed"])) == list(families)
    around = fruitlets[:, 0] + 1j * fruitlets[:, 1]
    assert np.ptp(abs(around)) < 1e-4 and np.ptp(np.diff(fruitlets[:, 2])) < 1e-4
    assert np.angle(around[summary["right_handed"]] / around[0]) > 0
    skin = np.column_stack([fruitlets[:, :2] / abs(around[0]), fruitlets[:, 2]])
    assert commonest_gaps(skin, np.arange(21, len(skin) - 21)) == set(families)


@pytest.fixture(scope="module")
def lily(grown):
    return grown("flower")


def test_the_lily_ends_in_open_flowers_on_a_stem_with_a_pipe_for_each_organ(lily, carried):
    table = lily.table()
    assert (column(table, "Flower", "opening") > 0.99).all() and "Apex" not in table["name"]
    for row, borne in carried(table, {"Internode", "Leaf", "Flower"}).items():
        if table["name"][row] == "Internode":
            thickness = (table["diameter"][row] / 0.26) ** 2.5
            assert thickness == pytest.approx(table["pipes"][borne].sum(), rel=0.01)


def test_a_lily_leaf_grows_logistically_and_smoothly(grown):
    simulation = grown("flower", 9)
    leaf = next(m for m in simulation.state if m.name == "Leaf")
    assert leaf.size / leaf.goal == pytest.approx(1 / (1 + 29 * np.exp(-0.42 * 8)), rel=0.02)
    heights = [simulation.scene_between(k / 4).bounds[1][2] for k in range(5)]
    assert 0 < np.diff(heights).min() > 0.5 * np.diff(heights).max()


def test_the_leaves_signal_decides_when_lilies_flower_and_seeds_differ(grown, lily):
    late, small = grown("flower", 45, threshold=400), grown("flower", 45, leaf_length=9)
    assert lily.state.count("Leaf") < min(late.state.count("Leaf"), small.state.count("Leaf"))
    heights = [grown("flower", seed=seed).summary()["height"] for seed in (1, 2, 3)]
    assert 0.02 < np.std([*heights, lily.summary()["height"]]) / np.mean(heights) < 0.3


def test_the_lobed_leaf_has_lobes_and_is_widest_above_its_middle(grown):
    table = grown("lobed-leaf").table()
    x, y = table["x"], table["y"]
    assert y[abs(x).argmax()] > y.max() / 2 and abs(x[y < 5]).max() <= 2
    for side in (-1, 1):
        crossed = np.sort(y[x == side * 18])
        assert (np.diff(crossed) > 1).sum() >= 2  # the sinuses between lobes
