"""Federl and Prusinkiewicz's filament, against values from an independent implementation."""

import numpy as np
import pytest

import studio

TEXT = studio.examples()["anabaena"].read_text()
CELLS = [3, 4, 5, 5, 7, 8, 10, 15, 15, 21, 26, 31, 45, 46, 63, 82, 93, 124, 138, 187, 212]
HETEROCYSTS = [2, 2, 2, 2, 2, 2, 2, 2, 2, 5, 5, 7, 10, 10, 14, 14, 23, 29, 35, 47, 52]


def counts(simulation, step):
    simulation.seek(step)
    return simulation.summary()["cells"], simulation.summary()["heterocysts"]


@pytest.mark.parametrize(
    ("name", "parameters", "phases"),
    [("anabaena", {"method": "crank-nicolson"}, 1), ("anabaena-five-phases", {}, 5)],
)
def test_the_papers_method(name, parameters, phases):
    simulation = studio.load(name, parameters)
    assert [counts(simulation, phases * step) for step in range(21)] == list(
        zip(CELLS, HETEROCYSTS, strict=True)
    )
    simulation.seek(3 * phases)
    assert [cell.args[1] for cell in simulation.state] == pytest.approx(
        [255, 118.146229, 76.794218, 118.146229, 255]
    )


def test_located_events():
    text = TEXT.replace(
        "        produce Veg(k", "        divisions.append(t)\n        produce Veg(k"
    )
    text = text.replace(
        "        produce Het(s, c)", "        changes.append(t)\n        produce Het(s, c)"
    )
    simulation = studio.loads("divisions, changes = [], []\n" + text, kind="lpy")
    assert [counts(simulation, step) for step in (5, 10, 15, 20)] == [
        (8, 2),
        (29, 5),
        (86, 10),
        (322, 34),
    ]
    namespace = simulation.timeline.runtime.namespace
    times, together = np.unique(namespace["divisions"], return_counts=True)
    expected = [
        0,
        46.2035,
        92.4071,
        99.4252,
        138.6106,
        145.6288,
        184.8142,
        191.8323,
        198.8505,
        231.0177,
    ]
    assert times[:10] == pytest.approx(expected, abs=1e-4)
    assert together[:9].tolist() == [1, 1, 1, 1, 1, 2, 1, 3, 1]
    assert namespace["changes"][:3] == pytest.approx([234.8787, 272.2256, 285.1726], abs=1e-3)


def concentrations(method, steps, end, **parameters):
    text = TEXT.replace("time step: 28.57", f"time step: {end / steps}")
    simulation = studio.loads(text, kind="lpy", parameters={"method": method, **parameters})
    simulation.run(steps)
    return simulation.table()["c"]


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("crank-nicolson", 2)])
def test_the_order_without_events(method, order):
    exact = 170 + 85 * np.exp(-0.09 * 20)
    errors = [
        abs(concentrations(method, steps, 20, smax=1, r=-0.01)[1] - exact) for steps in (40, 80)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.05)


def test_events_at_step_ends_make_crank_nicolson_first_order():
    exact = concentrations("adaptive", 1, 50)
    # The error depends on where in its step the division falls, so it is averaged over that.
    errors = [
        np.mean([abs(concentrations("crank-nicolson", n, 50) - exact).max() for n in counts])
        for counts in (range(50, 63), range(218, 231))
    ]
    assert np.log(errors[0] / errors[1]) / np.log(4) == pytest.approx(1, abs=0.15)


def test_gradual_division_defeats_euler_alone():
    with pytest.raises(studio.ModelError, match=r"dc/dt of module \d+ \(Veg\) diverges.*adaptive"):
        studio.load("gradual-division", {"method": "euler"}).run()
    simulation = studio.load("gradual-division")
    simulation.run(25)
    concentration = simulation.table()["c"]
    assert len(concentration) == 7 and concentration.min() > 5 and concentration.max() <= 255
