import math
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.optimize import brentq

import studio
from studio import analysis
from studio.engine.core.errors import ModelError
from studio.engine.debug import inspection
from studio.engine.debug.profile import profile

FAULTS = Path(__file__).parent / "faults"
HONEYCOMB = "Axiom: A B A B\nproduction:\nA --> B [-A] x [+A] B\nB --> A\n"


def run(text, steps=1, **parameters):
    declared = "".join(f"{name} = {value!r}\n" for name, value in parameters.items())
    simulation = studio.loads(declared + text, "mapl")
    simulation.run(steps)
    return simulation


def model(tissue, values, *cell, side=(), more=""):
    rules = {"Cell": cell, "Side": side}
    blocks = (f"{k}:\n" + "".join(f"    {line}\n" for line in v) for k, v in rules.items() if v)
    return f"{more}\ntissue: {tissue}\nvalues: dict({values})\ncontinuous:\n{''.join(blocks)}"


def total(simulation, name):
    table = simulation.table()
    return table[name] @ table["area"]


def euler_number(simulation):
    counts = simulation.summary()
    return counts["vertices"] - counts["walls"] + counts["cells"]


@pytest.mark.parametrize(
    "integrator, tolerance", [("adaptive", 1e-6), ("crank-nicolson", 1e-4), ("euler", 1e-2)]
)
def test_a_diffusing_wave_decays_at_its_eigenvalue(integrator, tolerance):
    more = f"integrator: {integrator!r}\ntime step: 0.1"
    start = "u=lambda c: cos(3 * pi * c.x / 20)"
    table = run(model("grid(20, 3)", start, "solve du/dt = laplacian(u)", more=more), 30).table()
    k = 3 * np.pi / 20
    expected = np.cos(k * table["x"]) * np.exp(-3 * (2 - 2 * np.cos(k)))
    assert table["u"] == pytest.approx(expected, abs=tolerance)


def test_a_stiff_system_is_solved_implicitly():
    rules = "solve du/dt = 1e7 * laplacian(u) - u"
    simulation = run(model("hexagons(8, 8)", "u=lambda c: c.x + 1", rules), 0)
    mean = simulation.table()["u"].mean()
    simulation.run(2)
    assert simulation.table()["u"] == pytest.approx(mean * math.exp(-2), rel=1e-4)


def test_transport_division_and_growth_conserve_a_diluted_value():
    text = model(
        "disc(12)", "auxin=lambda c: 2 + 0.3 * c.x, target_area=1.5",
        "solve dauxin/dt = 0.1 * laplacian(auxin) + 1 / area * sum(",
        "    s.length * (s.opposite.pin * s.other.auxin - s.pin * auxin) for s in sides)",
        "solve dtarget_area/dt = 0.2 * target_area", "when area >= 2: divide()",
        side=["set pin = other.auxin / sum(s.other.auxin for s in cell.sides)"],
        more='geometry: "vertex"\nside values: dict(pin=0)\ndiluted: "auxin"\namounts: "target_area"',
    )  # fmt: skip
    simulation = run(text, 0)
    start = total(simulation, "auxin")
    simulation.run(10)
    sides = simulation.table("sides")
    assert simulation.summary()["cells"] > 40
    assert total(simulation, "auxin") == pytest.approx(start, rel=1e-9)
    assert simulation.table()["target_area"].sum() == pytest.approx(18 * math.exp(2))
    assert np.bincount(sides["cell"], sides["pin"]) == pytest.approx(1)


def test_the_turing_wavelength_is_that_of_linear_theory():
    rules = (
        "solve du/dt = 4 * laplacian(u) + 0.1 - u + u * u * v",
        "solve dv/dt = 40 * laplacian(v) + 0.9 - u * u * v",
    )
    start = "u=lambda c: 1 + random.gauss(0, 1e-5), v=0.9"
    u = run(model("grid(300, 1)", start, *rules, more="import random"), 90).table()["u"]
    modes = np.arange(1, 100)
    eigenvalues = 2 - 2 * np.cos(np.pi * modes / 300)
    rates = [
        np.linalg.eigvals([[0.8 - 4 * q, 1], [-1.8, -1 - 40 * q]]).real.max() for q in eigenvalues
    ]
    found = abs(np.cos(np.pi * np.outer(modes, np.arange(300) + 0.5) / 300) @ u).argmax()
    assert modes[found] == pytest.approx(modes[np.argmax(rates)], rel=0.12)


def test_a_quarter_to_a_third_of_cells_have_high_delta():
    simulation = studio.load("delta-notch")
    simulation.run()
    high, sides = simulation.table()["delta"] > 0.5, simulation.table("sides")
    assert 1 / 4 <= high.mean() <= 1 / 3
    assert not (high[sides["cell"]] & high[sides["other"]]).any()


def test_formulas_on_arrays_agree_with_plain_python():
    formulas = [
        "max(s.other.u for s in sides) - min([s.length for s in sides])",
        "sum(s.other.u - u for s in sides if s.other.u > u and s.length > 0.5)",
        "sum(r.other.u * u for s in sides if s.other.x > x for r in s.other.sides)",
        "sum(s.length * sum(r.other.u for r in s.other.sides if r.other != cell) for s in sides)",
        "any(s.other.u > 1 for s in sides) + all(s.other.u > 0 for s in sides) + len(sides)",
        "(u if 0 < x < 1 else sqrt(area)) + sum(k * u for k in (1, 2)) + RATES[int(x > 0)]",
        "sides[0].opposite.cell.perimeter + stepped(u) + hypot(x, y)",
    ]
    more = "RATES = [3, 5]\ndef stepped(u):\n    if u > 0: return 1\n    return 2"
    for formula in formulas:
        rules = f"set a = {formula}", f"when t >= 0: b = {formula}"
        table = run(model("disc(30)", "u=lambda c: c.x + c.y, a=0, b=0", *rules, more=more)).table()
        assert table["a"] == pytest.approx(table["b"]) and np.ptp(table["a"]) > 0


def test_sets_follow_their_dependencies_and_ifs():
    rules = "set a = b + 1", "k = 1", "if x > 1:", "    k += 1", "set b = k * t"
    assert run(model("grid(2, 1)", "a=0, b=0", *rules), 3).table()["a"].tolist() == [4, 7]


def test_events_are_located_and_fire_once():
    rules = "solve du/dt = -x * u", "when u < 0.5: at = t; count += 1"
    table = run(model("grid(4, 1)", "u=1, at=0, count=0", *rules), 3).table()
    assert table["at"] == pytest.approx(math.log(2) / table["x"], rel=1e-5)
    assert table["count"].tolist() == [1] * 4


@pytest.mark.parametrize(
    "call, areas, wall",
    [("", [4, 4], 2), ("along=(1, 0)", [4, 4], 4), ("along=(0, 1), ratio=0.25", [2, 6], 2),
     ("along=(2, 1)", [4, 4], math.hypot(4, 2))],
)  # fmt: skip
def test_a_rectangle_divides_as_asked(call, areas, wall):
    tissue = "polygons([(0, 0), (4, 0), (4, 2), (0, 2)], [[0, 1, 2, 3]])"
    simulation = run(model(tissue, "u=3", f"when area > 7: divide({call})[0].u = 1"))
    assert simulation.table()["area"] == pytest.approx(areas)
    assert simulation.table()["u"].tolist() == [1, 3]
    assert simulation.table("sides")["length"] == pytest.approx(wall)


def test_dead_cells_leave_holes_and_all_may_die():
    text = model("grid(3, 3)", "", "when hypot(x - 1.5, y - 1.5) < t - 0.5: die()")
    simulation = run(text)
    assert simulation.summary()["cells"] == 8 and euler_number(simulation) == 0
    simulation.run(4)
    assert simulation.summary()["cells"] == 0 and not simulation.scene().batches
    assert not len(simulation.table()["area"]) and not len(simulation.table("sides")["cell"])


def test_the_vertex_model_closes_the_hole_of_a_dead_cell():
    rule = "when hypot(x, y) < 0.3 and t < 0.5: die()"
    simulation = run(model("disc(37)", "", rule, more='geometry: "vertex"'), 3)
    assert simulation.summary()["cells"] == 36 and euler_number(simulation) == 1


@pytest.mark.parametrize("tension, contractility", [(0.06, 0.04), (-0.1, 0.1), (0.12, 0)])
def test_a_lone_hexagon_and_a_sheet_reach_the_ground_state(tension, contractility):
    def area_at_rest(share):
        shape = math.sqrt(8 * math.sqrt(3))  # a hexagon's perimeter over the root of its area
        pull = share * tension * shape / 2
        return brentq(lambda a: a - 1 + contractility * shape**2 / 2 + pull / a**0.5, 0.3, 2)

    text = 'tissue: hexagons(n, n)\ngeometry: "vertex"'
    given = {"tension": tension, "contractility": contractility}
    assert run(text, n=1, **given).table()["area"] == pytest.approx(area_at_rest(1), rel=1e-4)
    areas = run(text, n=24, **given).table()["area"]
    assert np.median(areas) == pytest.approx(area_at_rest(0.5), rel=0.02)


def test_a_tense_wall_swaps_its_cells_unless_told_not_to():
    pair = "side values: dict(tension=lambda s: 0.6 if s.cell.k + s.other.k == 2 else 0.06)"
    text = f'tissue: hexagons(6, 6)\ngeometry: "vertex"\nvalues: dict(k=[n in (14, 15) for n in range(36)])\n{pair}\n'

    def touching(simulation, a, b):
        return b in simulation.state.neighbors(a)

    assert touching(run(text + "swaps: False"), 14, 15)
    swapped = run(text)
    assert not touching(swapped, 14, 15) and touching(swapped, 8, 20)


@pytest.mark.parametrize("more, cells", [("", 36), ("swaps: False", 36), ("removal: False", 37)])
def test_a_vanishing_cell_is_removed(more, cells):
    start = "values: dict(tension=lambda c: 0.06 if hypot(c.x, c.y) > 0.5 else 2)"
    simulation = run(f'tissue: disc(37)\ngeometry: "vertex"\n{start}\n{more}')
    assert simulation.summary()["cells"] == cells and euler_number(simulation) == 1


@pytest.mark.parametrize("seed", range(4))
def test_random_divisions_and_deaths_keep_the_tissue_whole(seed):
    rules = (
        "when age > cycle:", "    with probability 0.15: die()", "    with probability 0.85:",
        "        for d in divide(along=(gauss(0, 1), gauss(0, 1)), ratio=uniform(0.3, 0.7)):",
        "            d.cycle = uniform(1, 3)",
    )  # fmt: skip
    more = 'from random import gauss, uniform\ngeometry: "vertex"'
    simulation = studio.loads(model("disc(7)", "cycle=1", *rules, more=more), "mapl", seed=seed)
    simulation.run(8)
    assert simulation.summary()["cells"] > 20 and (simulation.table()["area"] > 0).all()


def test_equations_and_side_values_mix_with_productions():
    text = (
        "Axiom: A> B A> B\nvalues: dict(u=1)\nside values: dict(p=2)\namounts: 'p'\ndiluted: 'u'\n"
        "production:\nA> --> B [-A] x< [+A] B\nB --> A\nA --> B [-A] x [+A] B\n"
        "continuous:\nCell:\n    solve du/dt = laplacian(u) - 0.1 * u\n"
        "    when 1.5 < t < 1.6 and age > 0.2: divide()\n"
    )
    simulation = run(text, 0)
    start = total(simulation, "u")
    simulation.run(3)
    assert simulation.summary()["cells"] > 4 and euler_number(simulation) == 1
    assert total(simulation, "u") == pytest.approx(start * math.exp(-0.3))


def test_a_side_keeps_its_value_through_a_production_that_turns_it():
    text = (
        "vertices: [(0, 0), (0, 1), (1, 1), (1, 0), (2, 1), (2, 0)]\n"
        "Axiom:\n 0 x 1 x 2 A> 3 x\n 3 A< 2 x 4 x 5 x\n"
        "side values: dict(p=lambda s: s.cell.x)\nproduction:\nA> --> B< B>\n"
    )
    sides = run(text).table("sides")
    assert sides["p"] == pytest.approx(sides["cell"] + 0.5) and len(sides["p"]) == 4


def test_walls_that_yield_let_a_cell_grow():
    text = "Axiom: A A A A\nside values: dict(rest_length=0)\ncontinuous:\nSide:\n"
    simulation = run(text + "    solve drest_length/dt = 0.5\n", 4)
    side = (2 + math.sqrt(4 + 2)) / 2  # of a square whose walls have the rest length 2
    assert simulation.summary()["area"] == pytest.approx(side**2, rel=1e-3)


@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_a_label_image_keeps_its_areas_and_neighbours(tmp_path, suffix):
    y, x = np.mgrid[:120, :160]
    seeds = np.random.default_rng(1).uniform(0, (160, 120), (25, 2))
    labels = np.hypot(x[..., None] - seeds[:, 0], y[..., None] - seeds[:, 1]).argmin(axis=2) + 300
    labels[labels == labels[60, 80]] = 0
    labels[np.hypot(x - seeds[2, 0], y - seeds[2, 1]) < 3] = 7  # inside another cell
    Image.fromarray(labels.astype(np.uint16)).save(tmp_path / f"cells.{suffix}")
    names, pixels = (each[1:] for each in np.unique(labels, return_counts=True))
    (tmp_path / "cells.csv").write_text(
        "label,u\n" + "".join(f"{n},{2 * n}\n" for n in names[::-1])
    )
    text = f"tissue: segmented('cells.{suffix}', pixel=0.5)\nvalues: read_table('cells.csv')\ngeometry: 'vertex'"
    (tmp_path / "m.mapl").write_text(text)
    simulation = studio.load(tmp_path / "m.mapl")
    table, sides = simulation.table(), simulation.table("sides")
    assert table["label"].tolist() == names.tolist() and (table["u"] == 2 * names).all()
    assert table["area"] == pytest.approx(pixels / 4, rel=0.04)
    pairs = [
        np.stack([a, b]).reshape(2, -1)
        for a, b in ((labels[1:], labels[:-1]), (labels[:, 1:], labels[:, :-1]))
    ]
    touching = {frozenset(p) for p in np.hstack(pairs).T.tolist() if p[0] != p[1] and min(p)}
    assert (
        set(map(frozenset, zip(names[sides["cell"]], names[sides["other"]], strict=True)))
        == touching
    )
    assert drawn_areas(simulation.scene()) == pytest.approx(table["area"], rel=2e-3)


def test_any_label_image_gives_a_whole_tissue():
    for seed in range(25):
        image = np.random.default_rng(seed).integers(0, 3, (7, 9)).repeat(1 + seed % 3, axis=0)
        area = run("tissue: segmented(image)", 0, image=image.tolist()).summary()["area"]
        assert area == pytest.approx((image > 0).sum(), rel=0.04)


def drawn_areas(scene):
    mesh = scene.batches[0]
    a, b, c = np.moveaxis(mesh.geometry.vertices[mesh.geometry.faces], 1, 0)
    return np.bincount(mesh.ids[mesh.geometry.faces[:, 0]], abs(np.cross(b - a, c - a)[:, 2]) / 2)


def test_a_concave_cell_does_not_cover_its_neighbour():
    scene = studio.load(FAULTS / "concave_cell_hides_neighbour.mapl").scene()
    assert drawn_areas(scene) == pytest.approx([7, 2], rel=1e-4)


def test_inner_walls_that_cross_are_reported():
    simulation = studio.load(FAULTS / "inner_walls_cross.mapl")
    simulation.run()
    assert any("inside the layer cross" in each.message for each in simulation.warnings)


def test_bands_and_arrows_show_a_side_value():
    text = "tissue: grid(3, 3)\nside values: dict(pin=lambda s: max(s.normal_x, 0))"
    simulation = run(text, 0)
    *_, bands, arrows = simulation.scene(bands="pin", arrows="pin").batches
    widths = np.ptp(bands.geometry.vertices.reshape(-1, 4, 3), axis=1).min(
        axis=1, where=[True, True, False], initial=9
    )
    assert ((widths > 0.1) == (simulation.table("sides")["pin"] > 0)).all()
    corners = arrows.geometry.vertices.reshape(-1, 7, 3)
    assert len(corners) == 6 and (corners[:, :, 0].argmax(axis=1) == 5).all()
    assert simulation.scene(color="pin").legend.span == (0, 1)


def test_a_colour_that_no_cell_has_is_refused():
    with pytest.raises(ValueError, match="not 'length'"):
        run(HONEYCOMB + "derivation length: 2").scene(color="length")


def test_hurried_division_runs_without_a_warning():
    simulation = studio.load("hurried-division")
    simulation.run()
    assert not simulation.warnings


def test_hooks_are_called():
    hooks = "def StartEach(): record(began=1)\ndef EndEach(cells): record(most=max(len(c.neighbors) for c in cells))\n"
    summary = run(hooks + HONEYCOMB, 1).summary()
    assert (summary["began"], summary["most"]) == (1, 1)


def test_the_new_words_leave_a_models_own_alone():
    text = "tissue: str = 'leaf'\ngrid = 3\nvalues: dict(pressure=5, area=grid)\n" + HONEYCOMB
    assert run(text, 3).summary() == run(HONEYCOMB, 3).summary()
    assert run(model("grid(1, 1)", "area=3, u=0", "set u = area")).table()["u"] == 3


def test_going_back_and_branching_repeat_the_run():
    simulation = studio.load("epithelium")
    simulation.run(14)
    first = simulation.table()
    simulation.seek(5)
    simulation.seek(14)
    assert all(np.array_equal(first[name], column) for name, column in simulation.table().items())
    text = studio.examples()["epithelium"].read_text(encoding="utf-8")
    simulation.seek(8)
    simulation = simulation.branch(studio.loads(text + "# the same\n", "mapl"))
    simulation.seek(14)
    assert np.array_equal(simulation.table()["area"], first["area"])
    simulation = simulation.branch(
        studio.loads(text.replace("dict(", "dict(new=lambda c: c.x, "), "mapl", {"tension": 0.02})
    )
    simulation.step()
    assert (
        simulation.summary()["area"] > 1.2 * first["area"].sum()
        and np.ptp(simulation.table()["new"]) > 1
    )


def test_the_debugger_knows_events_and_neighbours():
    simulation = run(model("grid(2, 1)", "u=0", "when area > 0.9 and t > x: divide()"), 1)
    birth, start = sorted(simulation.provenance().ancestors(0), key=lambda each: -each.step)
    assert (birth.line, birth.step, start.line) == (6, 1, 2)
    assert birth.time == pytest.approx(0.5)
    assert "neighbors" in [each.name for each in inspection.row_details(simulation, 0).parameters]
    assert "is false now" in inspection.why_not(simulation, 1, 6)


@pytest.mark.parametrize(
    "rule, message",
    [
        ("solve dw/dt = 1", "does not stand under 'values:'"),
        ("solve du/dt = aera", "did you mean 'area'"),
        ("solve du/dt = length", "belongs to a side"),
        ("solve du/dt = sum(s.othr.u for s in sides)", "did you mean 'other'"),
        ("solve du/dt = random.random()", "random numbers belong"),
        ("solve du/dt = 1 / (u - 1)", "not a finite number"),
        ("solve du/dt = sides", "one number for each cell"),
        ("set u = u + 1", "set from itself"),
        ("u = 2", "is a value"),
        ("divide()", "belongs under a 'when'"),
        ("for s in sides: pass", "write a loop as sum"),
        ("when u > 0: divide()", "without end"),
        ("when u > 0: area = 2", "only a value can be changed"),
        ("when u > 0: divide(ratio=2)", "between 0 and 1"),
        ("when u > 0 divide()", "expected a colon"),
    ],
)
def test_a_mistake_names_its_cause_and_line(rule, message):
    with pytest.raises(ModelError, match=message) as caught:
        run(model("grid(2, 2)", "u=1", rule, more="import random"))
    assert caught.value.line == 6


@pytest.mark.parametrize(
    "tissue, message",
    [
        ("grid(0, 2)", "whole number from 1"),
        ("grid(1e5, 1e5)", "limit"),
        ("5", "takes grid"),
        ("polygons([(0, 0), (1, 0), (0, 1)], [[0, 1, 3]])", "has the vertex 3"),
        ("polygons([(0, 0), (1, 0), (0, 1)], [[0, 1, 2], [2, 1, 0]])", "overlap"),
        ("segmented([[0.5]])", "whole numbers"),
        ("segmented('nowhere.png')", "nowhere.png"),
    ],
)
def test_a_bad_tissue_is_refused_at_its_line(tissue, message):
    with pytest.raises(ModelError, match=message) as caught:
        run(f"\ntissue: {tissue}")
    assert caught.value.line == 2


def test_sweeps_fits_and_the_profile_work_on_a_tissue(tmp_path):
    rules = "solve du/dt = -k * u", "when u < 0.9: pass"
    more = "k = 1.0  # [0.1, 2]\ndef EndEach(cells): record(left=cells[0].u)"
    (path := tmp_path / "decay.mapl").write_text(model("grid(2, 2)", "u=1", *rules, more=more))
    swept = analysis.sweep(path, {"k": [0.5, 2]})
    assert swept["left"] == pytest.approx(np.exp(-swept["k"]), rel=1e-5)
    found = analysis.fit(path, ["k"], {"left": math.exp(-0.7)})
    assert found.values["k"] == pytest.approx(0.7, rel=0.02)
    rows = {row.text: row for row in profile(studio.load(path)).tallies}
    assert rows["when u < 0.9"].applied == 4


def test_colours_move_between_two_steps():
    simulation = run(model("grid(2, 1)", "u=0", "solve du/dt = x"), 1)
    assert simulation.scene_between(0.5, color="u").legend.span == pytest.approx((0.25, 0.75))


def test_the_auxin_apex_keeps_its_primordia_apart():
    simulation = studio.load("phyllotaxis-auxin")
    simulation.run(20)
    table = simulation.table()
    organs = np.flatnonzero(table["organ"])
    newest = organs[np.argsort(table["organ"][organs])][-3:]
    places = table["x"][newest] + 1j * table["y"][newest]
    assert (abs(np.angle(places[1:] / places[:-1], deg=True)) > 70).all()
    assert 90 < simulation.summary()["divergence"] <= 180


def test_small_values_are_solved_as_well_as_large_ones():
    rules = "solve da/dt = -a", "solve db/dt = -b"
    table = run(model("grid(2, 1)", "a=1e-12, b=1", *rules, more="time step: 5")).table()
    assert table["a"] * 1e12 == pytest.approx(math.exp(-5), rel=1e-5)


def test_events_add_up_in_neighbours_and_in_globals():
    body = "when t > 0.5:", "    u += 1; seen.append(t)", "    for s in sides: s.other.u += 10"
    table = run(
        model("grid(2, 2)", "u=0, n=0", *body, "set n = len(seen)", more="seen = []")
    ).table()
    assert table["u"].tolist() == [21] * 4 and table["n"].tolist() == [4] * 4


def test_daughters_have_their_own_measures_and_shares():
    rule = "when area > 0.9: a, b = divide(ratio=0.3); a.r = a.area; b.r = b.m; a.m *= 2"
    table = run(model("grid(1, 1)", "m=1, r=0", rule, more="amounts: 'm'")).table()
    assert table["r"] == pytest.approx([0.3, 0.7]) and table["m"] == pytest.approx([0.6, 0.7])


def test_a_branch_does_not_fire_an_event_again():
    first = run(model("grid(1, 1)", "n=0", "when t > 0.5: n += 1"), 2)
    edited = model("grid(1, 1)", "n=0", "when t > 9: pass", "when t > 0.5: n += 1")
    branch = first.branch(studio.loads(edited, "mapl"))
    branch.step()
    assert branch.table()["n"] == 1


def test_a_models_helpers_run_on_arrays_where_that_is_right():
    more = "import numpy, random\ndef f(v): return exp(-v)\ndef g(v): return v - numpy.mean(v)\ndef h(): return random.random()"
    simulation = run(
        model("grid(2, 1)", "a=0, b=1", "set a = f(x)", "set b = g(x) - -(x > 1)", more=more)
    )
    assert simulation.table()["a"] == pytest.approx(np.exp([-0.5, -1.5]))
    assert simulation.table()["b"].tolist() == [0, 1]
    assert [each.message[:3] for each in simulation.warnings] == ["g()"]
    with pytest.raises(ModelError, match="random numbers"):
        run(model("grid(2, 1)", "a=0", "set a = h()", more=more))


@pytest.mark.parametrize(
    "text, message",
    [
        ("values: dict(target_area=2)", 'needs geometry: "vertex"'),
        ("geometry: 'vertex'\ntarget_area = 500", "in its units"),
        (
            "values: dict(mass=0)\ncontinuous:\nCell:\n    when t > 0: mas = 3",
            "did you mean 'mass'",
        ),
    ],
)
def test_what_would_do_nothing_gives_a_warning(text, message):
    assert any(message in each.message for each in run(f"tissue: disc(7)\n{text}").warnings)


def test_annotations_and_functions_of_a_layer_stay_its_own():
    own = "tissue: int\namounts: dict[\n    str, int] = {}\ndef Start(a, b): 1 / 0\ndef End(): 1 / 0\n"
    simulation = run(own + HONEYCOMB)
    assert simulation.summary()["cells"] == 2 and not simulation.warnings
    text = model("grid(1, 1)", "u=0", "when t > 0: u = die()", more="def die(): return 5")
    assert run(text).table()["u"] == 5
