import math
import random

import numpy as np
import pytest

import studio
from studio.engine.kinds.cells.contact import walls_cross

# Cells/walls/vertices at steps 1 to 12, from an independent implementation.
COUNTS = {
    "cell-grid": "2/7/6 4/12/9 8/22/15 16/40/25 32/76/45 64/144/81 128/280/153 256/544/289 512/1072/561 1024/2112/1089 2048/4192/2145 4096/8320/4225",
    "honeycomb": "2/9/8 4/17/14 8/33/26 16/61/46 32/117/86 64/221/158 128/429/302 256/829/574 512/1629/1118 1024/3197/2174 2048/6333/4286 4096/12541/8446",
    "cell-spiral": " ".join(f"{n + 1}/{3 * n + 4}/{2 * n + 4}" for n in range(1, 13)),
    "apical-segments": "2/8/7 4/16/13 8/30/23 14/50/37 24/82/59 38/126/89 60/194/135 90/286/197 136/426/291 198/614/417 292/898/607 418/1278/861",
    "microsorium": "2/8/7 3/12/10 5/19/15 9/32/24 15/51/37 23/76/54 35/113/79 51/162/112 75/235/161 107/332/226 155/477/323 219/670/452",
    "5r": "2/8/7 3/12/10 5/19/15 10/34/25 17/55/39 26/82/57 39/121/83 56/172/117 81/247/167 114/346/233 163/493/331 228/688/461",
}
HONEYCOMB = "Axiom: A B A B\nderivation length: 5\nproduction:\nA --> B [-A] x [+A] B\nB --> A\n"


def grown(text, steps=None, **parameters):
    simulation = (
        studio.load(text, parameters)
        if "\n" not in text
        else studio.loads(text, "mapl", parameters)
    )
    simulation.run(steps)
    return simulation


@pytest.mark.parametrize("name", COUNTS)
def test_counts(name):
    text = studio.examples()[name.replace("5r", "microsorium")].read_text()
    if name == "5r":
        text = (
            text.replace("[-x] x\n", "[-x] P>\n").replace("L> --> x", "L> --> E>")
            + "P> --> [-x] x\n"
        )
    simulation, counts = studio.loads(text, "mapl"), []
    for _ in range(12):
        simulation.step()
        counts.append("{cells}/{walls}/{vertices}".format(**simulation.summary()))
    assert " ".join(counts) == COUNTS[name]
    assert ["overlaps itself from step 11" in w.message for w in simulation.warnings] == [True] * (
        name == "apical-segments"
    )


@pytest.mark.parametrize("method", ["minimise", "euler"])
@pytest.mark.parametrize(("n", "k", "c", "l0"), [(4, 1, 1, 0), (7, 2, 3, 0.5)])
def test_a_lone_polygon(method, n, k, c, l0):
    walls = grown(
        f"tension, pressure, rest_length = {k}, {c}, {l0}\nmethod: {method!r}\nAxiom: {'x ' * n}\n"
    ).table("walls")
    np.testing.assert_allclose(
        walls["length"], (l0 + math.sqrt(l0**2 + 8 * c / (n * k))) / 2, atol=1e-3
    )


def test_tension_by_label_and_pressure_by_cell_in_time_keep_the_virial_identity():
    simulation = grown(
        "rest_length = 0.3\ndef tension(label, t): return t + 1 if label == 'x' else 1\ndef pressure(cell, t): return 1 + t * (cell.clone == 1)\n"
        + HONEYCOMB
    )
    walls, cells = simulation.table("walls"), simulation.table()
    pull = np.where(walls["label"] == "x", 6, 1) * walls["length"] * (walls["length"] - 0.3)
    assert pull.sum() == pytest.approx(2 * (1 + 5 * (cells["clone"] == 1)).sum(), rel=1e-3)


def test_euler_and_the_minimiser_agree_and_the_motion_ends_there():
    quick, slow = grown(HONEYCOMB, 4), grown('method: "euler"\n' + HONEYCOMB, 4)
    np.testing.assert_allclose(
        quick.table("walls")["length"], slow.table("walls")["length"], atol=0.003
    )
    widths = [np.ptp(quick.scene_between(f).bounds, axis=0)[:2].prod() for f in (0, 0.2, 0.999, 1)]
    assert widths[0] < widths[1] < widths[2] == pytest.approx(widths[3], rel=1e-3)


def test_subdivision_and_centres_of_gravity():
    np.testing.assert_allclose(grown("cell-grid").table()["area"], 1 / 64)
    state = grown("honeycomb", 5, shape="centroid").state
    edges = np.concatenate([state.tissue.edges, state.tissue.edges[:, ::-1]])
    for vertex in set(range(len(state.positions))) - set(state.tissue.boundary.flat):
        np.testing.assert_allclose(
            state.positions[edges[edges[:, 0] == vertex, 1]].mean(axis=0),
            state.positions[vertex],
            atol=1e-9,
        )


def test_vertices_keep_their_velocities_through_a_step():
    still = "def pressure(cell, t): return 1 + 3 * (t > 0)\nAxiom: x x x x\n"
    twice, once = (
        grown("time step: 0.6\n" + still, 2).state,
        grown("time step: 1.2\n" + still, 1).state,
    )
    assert np.abs(twice.velocities).max() > 0.1
    np.testing.assert_allclose(
        [twice.positions, twice.velocities], [once.positions, once.velocities], atol=1e-9
    )


def test_values_diffuse_are_inherited_and_steer_productions():
    two = "geometry: 'subdivision'\nvertices: [(0, 1), (1, 1), (2, 1), (2, 0), (1, 0), (0, 0)]\nAxiom:\n 0 A> 1 x 4 A> 5 x\n 1 A> 2 x 3 A> 4 x\nvalues: dict(c=0)\ndef update(cell):\n  if cell.step == 0: cell.c = cell.x < 1\n"
    np.testing.assert_allclose(
        grown(two + "diffusion: dict(c=0.5)\n", 2).table()["c"], [0.625, 0.375]
    )
    table = grown(two + "production:\nA> if right.c and not left --> x [-x] x\n").table()
    assert (table["c"].tolist(), table["parent"].tolist(), table["age"].tolist()) == (
        [1, 1, 0],
        [0, 0, 1],
        [0, 0, 1],
    )


def test_a_blastula_covers_the_sphere():
    simulation = studio.load("blastula")
    for step in range(7):
        areas = simulation.table()["area"]
        assert len(areas) == 2 ** (step + 1) and areas.min() > 0
        assert areas.sum() == pytest.approx(4 * math.pi)
        simulation.step()
    assert not simulation.warnings


def test_cellworks():
    simulation = studio.load("cellwork-cube")
    assert simulation.summary()["volume"] == pytest.approx(0.5**3, rel=1e-3)
    for counts in ("2/11/20/12", "4/20/33/18", "8/36/54/27"):
        simulation.step()
        assert "{cells}/{walls}/{edges}/{vertices}".format(**simulation.summary()) == counts
    assert len(simulation.scene(cut=0.9).triangles()[1]) < len(simulation.scene().triangles()[1])
    apex = grown("cellwork-apex")
    n = apex.summary()
    assert (n["cells"], n["vertices"] - n["edges"] + n["walls"] - n["cells"]) == (10, 1)
    assert (apex.table("walls")["length"] ** 2).sum() == pytest.approx(
        3 * 10, rel=1e-3
    ) and not apex.warnings


def test_contact_keeps_the_lobes_apart():
    free, touching = grown("microsorium", 13), grown("microsorium", 15, touching=True)
    assert (
        walls_cross(free.state.positions, free.state.tissue.edges)
        and "step 13" in free.warnings[0].message
    )
    assert (
        not walls_cross(touching.state.positions, touching.state.tissue.edges)
        and not touching.warnings
    )


def test_every_view_draws_something_else():
    simulation = grown("microsorium", 5)
    plain = simulation.scene()
    assert plain.legend.names[0] == "apical cell"
    assert {
        simulation.scene(color=by).legend.title
        for by in ("clone", "age", "area", "pressure", "sides")
    } == {"clone", "age", "area", "pressure", "sides"}
    assert simulation.scene(domed=False).bounds[1][2] == 0 < plain.bounds[1][2]
    assert len(simulation.scene(trails=True).batches) == len(plain.batches) + 8
    assert "a" in simulation.scene(labels=True).batches[2].texts


@pytest.mark.parametrize(
    ("rules", "line", "words"),
    [
        ("A --> B [A] B", 3, "expected a marker"),
        ("A --> B [+A B", 3, "expected a marker"),
        ("A --> B\nA --> x", 4, "already has a production"),
        ("A --> B [+A] B", 3, "same from both ends"),
        ("A if nothing --> B", 3, "NameError"),
    ],
)
def test_bad_productions(rules, line, words):
    with pytest.raises(studio.ModelError, match=words) as raised:
        grown(f"Axiom: A B A B\nproduction:\n{rules}\n")
    assert raised.value.line == line


def test_trouble_is_reported(monkeypatch):
    assert (
        "step 1" in grown("Axiom: A A A A\nproduction:\nA --> B [-A] [+A] B\n").warnings[0].message
    )
    with pytest.raises(studio.ModelError, match="does not converge"):
        grown('method: "euler"\ndt = 1\n' + HONEYCOMB)
    monkeypatch.setenv("PRIMORDIA_MAX_CELLS", "20")
    with pytest.raises(studio.ModelError, match=r"step 5.*PRIMORDIA_MAX_CELLS"):
        grown(HONEYCOMB)


def test_random_grammars_keep_eulers_formula():
    rng, divided = random.Random(0), 0

    def edge():
        return rng.choice("ABC") + rng.choice("<>")

    for trial in range(120):
        rules = [
            f"{name}> --> {edge()} "
            + " ".join(
                rng.choice([edge(), f"[{rng.choice('+-')}{edge()}]", f"[{rng.choice('+-')}x]"])
                for _ in range(3)
            )
            for name in "ABC"
        ]
        geometry = "dynamic" if trial % 6 == 0 else "subdivision"
        try:
            simulation = grown(
                f"geometry: {geometry!r}\nAxiom: {edge()} {edge()} {edge()} {edge()}\nproduction:\n"
                + "\n".join(rules),
                3,
            )
        except studio.ModelError as error:
            assert geometry == "dynamic" and "does not converge" in error.message
            continue
        counts = simulation.summary()
        assert counts["vertices"] - counts["walls"] + counts["cells"] == 1
        assert (
            simulation.table()["area"].min() > -1e-9
            and np.isfinite(simulation.scene().bounds).all()
        )
        divided += counts["cells"] > 2
    assert divided > 40
