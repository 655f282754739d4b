import itertools
import math

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import studio
from studio.environment import Light, Space


@pytest.mark.parametrize("radius", [0.05, 0.4, 3])
def test_space_agrees_with_trying_every_pair(radius):
    space, kept = Space(radius), []
    for point in np.random.default_rng(1).uniform(-2, 2, (400, 3)):
        free = not kept or cdist([point], kept).min() >= radius
        assert space.is_free(point) == space.claim(point) == free
        kept += [tuple(point)] if free else []
    for distance in (0.2, 1.1, 1e30):
        near = [point for point in kept if math.hypot(*point) < distance]
        assert space.near((0, 0, 0), distance) == sorted(near, key=lambda p: math.hypot(*p))
    space.clear()
    assert space.claim(kept[0])


def canopy(voxel, index, levels):
    light = Light(voxel)
    for i, j, k in itertools.product(range(-12, 13), range(-12, 13), levels):
        light.shade(np.add((i, j, k), 0.5) * voxel, index * voxel**2 / len(levels))
    return light


@pytest.mark.parametrize("index", [0.5, 2])
def test_light_under_a_level_canopy_follows_beers_law(index):
    """Against the integral over a uniform sky, 2·E3(index / 2)."""
    from scipy.special import expn

    thin, deep = canopy(1, index, [1]), canopy(0.25, index, [1, 2, 5])
    assert thin.at((0, 0, 0)) == pytest.approx(deep.at((0, 0, 0)))
    assert thin.at((0, 0, 0)) == pytest.approx(2 * expn(3, index / 2), rel=0.06)
    assert thin.at((0, 0, 1.5)) == thin.at((99, 0, 0)) == pytest.approx(1)
    np.testing.assert_allclose(thin.direction((0, 0, 0)), (0, 0, 1), atol=1e-12)


def test_light_comes_from_the_open_side_and_follows_changes():
    light = canopy(1, 3, [2])
    x, y, z = light.direction((12.5, 0.5, 0))
    assert x > 0.3 and abs(y) < 1e-9 and math.hypot(x, y, z) == pytest.approx(1)
    before = light.at((12.5, 0.5, 0))
    light.shade((14.5, 0.5, 2.5), 1e9)
    assert light.at((12.5, 0.5, 0)) < before
    light.clear()
    assert light.at((0, 0, 0)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("call", "problem"),
    [
        ("Space(0)", "radius must be a number above 0"),
        ("Space(1).claim((1, 2))", "three numbers"),
        ("Light(1).at((0, 0, float('nan')))", "finite"),
        ("Light(1).shade((0, 0, 0), -1)", "leaf area"),
    ],
)
def test_a_wrong_call_is_reported_at_the_models_line(call, problem):
    with pytest.raises(studio.ModelError, match=problem) as caught:
        studio.loads(f"from studio.environment import *\n{call}\nAxiom: F\n")
    assert caught.value.line == 2


def test_going_back_in_time_restores_what_was_claimed():
    simulation = studio.load("leeuwenberg", {"years": 5})
    simulation.seek(10)
    first = str(simulation.state)
    simulation.seek(6)
    simulation.seek(10)
    assert str(simulation.state) == first
