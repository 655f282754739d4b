import math

import numpy as np
import pytest
from scipy import integrate, special

import studio
from studio.engine.core import colors
from tests.engine.kinds.lattice.helpers import grown

SPOT = """dt = 1.0
axes = 2
dimensions: axes
box: (41,) * axes
fields: dict(u=Field(initial=lambda x, y, z=0: x == y == z == 0, diffusion=0.25, decay=0.02))
time step: dt
derivation length: round(24 / dt)
"""


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("dt", [0.25, 1, 6, 24])
def test_a_point_source_spreads_and_decays(axes, dt):
    simulation = grown(SPOT, dt=dt, axes=axes)
    sites = simulation.table("sites")
    assert list(sites) == [*"xyz"[:axes], "u"] and len(sites["u"]) == 41**axes
    u, left = sites["u"], math.exp(-0.02 * 24)
    assert simulation.time == 24 and u.min() >= 0 and u.sum() == pytest.approx(left, rel=1e-9)
    assert np.average(sites["y"] ** 2, weights=u) == pytest.approx(2 * 0.25 * 24, rel=1e-5)
    exact = left * np.prod([special.ive(sites[axis], 12) for axis in "xyz"[:axes]], axis=0)
    # Explicit passes are first-order, and lower the peak by up to 0.27 / (diffusion × time).
    assert abs(u - exact).max() < 0.27 / 6 * exact.max()


GRADIENT = """dt = 1.0
rest = False
k = 0.0
sink = True
box: ((0, 19), 3)
fields: dict(u=Field(diffusion=2, decay=k, steady=rest, edge=dict(xmin=1, xmax=0 if sink else None)))
time step: dt
derivation length: 0 if rest else ceil(600 / dt)
"""


@pytest.mark.parametrize("how", [{"dt": 1}, {"dt": 1e9}, {"rest": True}])
def test_a_source_and_a_sink_give_their_steady_gradient(how):
    sites = grown(GRADIENT, **how).table("sites")
    depth = sites["x"] + 0.5
    assert sites["u"] == pytest.approx(1 - depth / 20, abs=1e-6)
    decaying = grown(GRADIENT, k=0.02, sink=False, **how).table("sites")["u"]
    assert decaying == pytest.approx(np.cosh((20 - depth) / 10) / np.cosh(2), rel=2e-3)


REACTIONS = """dt = 1.0
rate = 1.0
box: (2, 2)
fields: dict(prey=Field(initial=2, diffusion=5), hunters=Field(initial=1))
time step: dt
derivation length: round(6 / dt)
Site:
    eaten = prey * site.hunters
    solve dprey/dt = rate * prey
    solve dprey/dt = -rate * eaten
    solve dhunters/dt = rate * (eaten - hunters)
"""


@pytest.mark.parametrize(("dt", "rate"), [(0.1, 1), (6, 1), (1, 3)])
def test_reactions_follow_their_equations_at_any_time_step(dt, rate):
    simulation = grown(REACTIONS, dt=dt, rate=rate)
    exact = integrate.solve_ivp(
        lambda t, u: [u[0] * (1 - u[1]), u[1] * (u[0] - 1)], (0, 6 * rate), [2, 1], rtol=1e-9
    ).y[:, -1]
    sites = simulation.table("sites")
    assert [sites["prey"][0], sites["hunters"][3]] == pytest.approx(exact, rel=0.01)
    assert not simulation.warnings


UPTAKE = """rest = True
half = 0.05
box: ((0, 29), 1)
Axiom: block(10, 1, at=(25, 0))
fields: dict(u=Field(diffusion=10, edge=dict(xmin=1), steady=rest))
time step: 100
derivation length: 0 if rest else 15
Site:
    if site.type != medium: solve du/dt = -0.06 * u / (u + half)
"""


def test_a_saturating_uptake_comes_to_the_same_rest_by_either_way():
    at_once, in_time = (grown(UPTAKE, rest=rest).table("sites")["u"] for rest in (True, False))
    assert at_once == pytest.approx(in_time, abs=1e-3) and 0 < at_once.min() < 0.1
    taken = (0.06 * at_once[20:] / (at_once[20:] + 0.05)).sum()
    assert -10 * np.diff(at_once[:20]) == pytest.approx(taken, rel=1e-4)


@pytest.mark.parametrize("axes", [2, 3])
def test_the_legend_has_the_field_and_the_colours_of_the_cells(axes):
    simulation = grown(
        f"dimensions: {axes}\nbox: {(5,) * axes}\ntypes: ['a', 'b']\nvalues: dict(mass=1)\n"
        "Axiom: cell(0, 0) | cell(1, 0, type=b)\nfields: dict(u=Field(initial=lambda x, y: x))",
        0,
    )
    assert simulation.scene().legend.names == ("a", "b")
    for color, title in (("type", ""), ("mass", "mass"), ("x", "x")):
        scene = simulation.scene(color=color)
        assert scene.legend.title == title and scene.field_legend.span == (-2, 2)
    assert simulation.scene(field="none").field_legend is None
    assert simulation.scene(opacity=0).legend is None
    bare = simulation.scene(legend=False)
    assert bare.legend is None and bare.field_legend is None


def test_a_field_is_drawn_under_the_cells_and_as_a_slice():
    simulation = grown(UPTAKE)
    u, table = simulation.table("sites")["u"], colors.color_table("plasma")
    scene = simulation.scene(color_map="plasma")
    (grid,) = scene.batches
    assert scene.field_legend.title == "u" and scene.field_legend.span == (u.min(), u.max())
    assert (grid.colors[0, 0, :3] == table[-1]).all() and (grid.ids[0, :20] == -1).all()
    assert (grid.colors[0, 20:] == (242, 236, 224, 255)).all()
    bare = simulation.scene(color_map="plasma", opacity=0).batches[0]
    assert (bare.colors[0, -1, :3] == table[0]).all()
    assert not simulation.scene(field="none").batches[0].colors[0, :20].any()
    solid = grown(
        "dimensions: 3\nbox: (3, 5, 7)\nfields: dict(u=Field(initial=lambda x, y, z: z))", 0
    )
    for axis, across in enumerate("xyz"):
        (mesh,) = solid.scene(slice_axis=across, slice=1).batches
        centres = mesh.geometry.vertices.reshape(-1, 4, 3).mean(axis=1)
        assert (centres[:, axis] == axis + 1).all() and len(centres) == 105 // (3 + 2 * axis)
        levels = np.floor((centres[:, 2] + 3) / 6 * 255 + 0.5).astype(int)
        assert (mesh.colors[::4, :3] == colors.color_table("viridis")[levels]).all()


def test_going_back_and_branching_keep_the_fields():
    simulation = grown(REACTIONS)
    end = simulation.table("sites")["prey"]
    simulation.seek(2)
    assert (simulation.table("sites")["prey"] == grown(REACTIONS, 2).table("sites")["prey"]).all()
    same = simulation.branch(grown(REACTIONS + "\n", 0))
    frozen = simulation.branch(grown(REACTIONS, 0, rate=0, dt=0.5))
    held = simulation.table("sites")["prey"]
    for run in (simulation, same, frozen):
        run.seek(6)
    assert (simulation.table("sites")["prey"] == end).all()
    assert (same.table("sites")["prey"] == end).all()
    assert frozen.table("sites")["prey"] == pytest.approx(held) and frozen.time == 4
    with pytest.raises(studio.ModelError, match="cannot change in a branch"):
        simulation.branch(grown(REACTIONS.replace("(2, 2)", "(3, 3)"), 0))


def test_the_french_flag_has_its_borders_where_the_thresholds_lie():
    simulation = studio.load("french-flag")
    simulation.run()
    cells = simulation.table()
    level = np.cosh((120 - (cells["x"] + 60.5)) / 30) / np.cosh(4)
    assert np.mean(cells["type"] == (level > 0.37) * 1 + (level > 0.135)) > 0.97


BOX = "box: (5, 5)\nAxiom: cell()\n"
FOOD = BOX + "fields: dict(food=Field(initial=1))\n"


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("fields: dict(u=Field())", 1, "needs a box"),
        ("box: (10**6, 10**6)\nfields: dict(u=Field(lambda x, y: x))", 1, "MB of memory"),
        ("dimensions: 3\nbox: (9000,) * 3\nAxiom: cell()\npotts: Potts(volume=9)", 2, "memory"),
        (BOX + "fields: dict(u=1)", 3, "u must be a Field"),
        (BOX + "fields: dict(x=Field())", 3, "site.x has a meaning"),
        (BOX + "fields: dict(u=Field(diffusion=-1))", 3, "diffusion must be a number from 0"),
        (BOX + "fields: dict(u=Field(-1e999))", 3, "must be a number, not -inf"),
        (BOX + "values: dict(target_volume=9)\npotts: Potts(volume=4)", 3, "has a meaning"),
        (BOX + "fields: dict(cell=Field())\npotts: Potts(volume=4)", 3, "called cell"),
        (BOX + "types: ['medium']\npotts: Potts(volume=4)", 3, "called medium"),
        (BOX + "fields: dict(u=Field(decay=None))", 3, "decay must be a number"),
        (BOX + "fields: dict(u=Field(edge=dict(zmin=0)))", 3, "no edge 'zmin'"),
        (BOX + "fields: dict(u=Field(lambda x: 1))", 3, "must take x, y"),
        (BOX + "fields: dict(u=Field(lambda x, y: None))", 3, r"u at \(-2, -2\)"),
        (BOX + "fields: dict(u=Field(steady=True))\nCell: site.u += 1", 4, "steady state"),
        (FOOD + "time step: 0", 4, "more than 0"),
        (FOOD + "Cell: site.fod = 0", 4, "did you mean 'food'"),
        (FOOD + "Cell: a = food", 4, "did you mean 'site.food'"),
        (FOOD + "Cell: site.food = float('nan')", 4, "not a finite number"),
        (FOOD + "Cell: move(follow=sugar)", 4, "no field 'sugar'"),
        (FOOD + "Site: solve dv/dt = 1", 4, "no field 'v'"),
        (FOOD + "Cell:\n  solve dfood/dt = 1", 5, "belongs under 'Site:'"),
        (FOOD + "Site: dfood/dt = 1", 4, "solve dx/dt"),
        (FOOD + "Site:\n  solve dfood/dt = 1\n  food = 2", 6, "only gives rates"),
        (FOOD + "Site: solve dfood/dt = random()", 4, "cannot call random"),
        (FOOD + "Site: solve dfood/dt = food**2", 4, "without bound near time 1"),
        (BOX + "fields: dict(u=Field(diffusion=1, steady=True))\nSite: solve du/dt = 1", 4, "no steady state"),
        (BOX + "Site: solve du/dt = 1", 3, "needs fields"),
    ],
)  # fmt: skip
def test_bad_fields_are_an_error_at_their_line(text, line, cause):
    with pytest.raises(studio.ModelError, match=cause) as raised:
        grown(text)
    assert raised.value.line == line


PULSE = """on = 3.0
off = 4.0
dt = 10.0
rate = 1.0
box: (3, 3)
fields: dict(u=Field())
time step: dt
production:
Site:
    if on < organism.time < off:
        solve du/dt = rate
"""


@pytest.mark.parametrize("rate", [1e-6, 1, 1e6])
@pytest.mark.parametrize(("on", "off", "dt"), [(3, 4, 10), (3, 4, 1), (0, 2, 5), (61.3, 61.7, 100)])
def test_a_pulse_adds_its_whole_dose_to_an_empty_field(on, off, dt, rate):
    simulation = grown(PULSE, math.ceil(off / dt) + 1, on=on, off=off, dt=dt, rate=rate)
    assert simulation.summary()["u_max"] == pytest.approx(rate * (off - on), rel=3e-3)
    assert not simulation.warnings


def test_a_fast_reaction_gets_a_warning():
    text = (
        "box: (3, 3)\nfields: dict(u=Field())\ntime step: 0.001\nSite: solve du/dt = 3e7 * (1 - u)"
    )
    simulation = grown(text, 1)
    assert simulation.summary()["u_max"] == pytest.approx(1, rel=2e-3)
    assert "reacts very fast" in simulation.warnings[0].message


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (BOX + "field: dict(u=Field())", 3, "did you mean 'fields:'"),
        (BOX + "field: dict(u=Field())\nSite: solve du/dt = 1", 3, "did you mean 'fields:'"),
        (BOX + "fields: dict(u=Field(D=1))", 3, "no argument 'D'; there are initial, diffusion"),
        (BOX + "potts: Potts(volume=4, adheson=1)", 3, "did you mean 'adhesion'"),
        (BOX + "fields: dict(u=Field(edge='periodic'))", 3, "no edge is periodic"),
        (BOX + "fields: dict(u=Field(lambda x, y: random()))", 3, "from random import random"),
        (FOOD + "Cell: food -= 1", 4, "did you mean 'site.food'"),
        (FOOD + "Site: solve dfood/dt = t", 4, "did you mean 'organism.time'"),
        (FOOD + "Site: solve dfood/dt = food^2", 4, "a power is written with **"),
        (FOOD + "Cell: accrete(halves=food)", 4, "did you mean 'halve'"),
        (FOOD + "Cell: accrete(halve=food)", 4, "cells have no value 'food'"),
    ],
)
def test_a_newcomer_is_told_the_remedy(text, line, words):
    with pytest.raises(studio.ModelError) as caught:
        grown(text, 5)
    assert caught.value.line == line and words in caught.value.message


def test_the_advice_on_an_abrupt_uptake_gives_the_textbook_profile():
    text = "box: (40, 1)\nfields: dict(u=Field(1, 100, edge=dict(xmin=1), steady=True))\nSite:\n"
    with pytest.raises(studio.ModelError, match=r"-rate \* u / \(u \+ 0.001\)"):
        grown(text + "    if u > 0:\n        solve du/dt = -1", 0)
    u = grown(text + "    solve du/dt = -u / (u + 0.001)", 0).table("sites")["u"]
    depth = np.arange(40) + 0.5
    assert u == pytest.approx(np.maximum(1 - depth / math.sqrt(200), 0) ** 2, abs=0.01)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("fields: dict(u=Field(edge=1))", 3, "has no diffusion"),
        ("Cell: accrete(toward=(1, 0))", 3, "add N=1"),
        ("painted: {(0, 0): None}\nfields: dict(u=Field())\nCell: pass", 5, "no cells"),
        ("potts: Potts(volume=4)\nCell: site.target_perimeter = 9", 4, "does nothing"),
        ("values: dict(m=1)\nCell:\n    site.m /= 2\n    accrete()", 5, "accrete(halve=m)"),
    ],
)
def test_what_would_pass_unnoticed_gets_a_warning(text, line, words):
    (warning,) = grown(BOX + text, 0).warnings
    assert warning.line == line and words in warning.message


def test_a_quick_start_is_followed_within_a_very_long_step():
    text = "box: (3, 3)\nfields: dict(u=Field(1))\ntime step: 1e12\nSite:\n"
    simulation = grown(text + "    if u > 0.25:\n        solve du/dt = -u", 1)
    assert simulation.summary()["u_max"] == pytest.approx(0.25, rel=3e-3)


@pytest.mark.parametrize("given", ['"half"', "50"])
def test_an_opacity_that_is_no_fraction_is_pointed_out(given):
    text = f"box: (5, 5)\nfields: dict(u=Field())\ncell_opacity = {given}\n"
    (warning,) = studio.loads(text, kind="lattice").warnings
    assert warning.line == 3 and "from 0 to 1" in warning.message
