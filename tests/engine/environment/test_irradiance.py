import math
import random

import numpy as np
import pytest
from scipy.special import expn

from studio.engine.environment import ray_casting
from studio.environment import Sky, irradiance

approx = pytest.approx


@pytest.fixture(params=["embree", "bvh"])
def tracer(request, monkeypatch):
    if request.param == "bvh":
        monkeypatch.setattr(ray_casting, "embree", lambda: None)
    else:
        pytest.importorskip("embreex")
        assert ray_casting.embree()


def quads(*rows):
    """Parallelograms, each from a corner and two edges."""
    corner, a, b = np.array(rows, float).transpose(1, 0, 2)
    vertices = np.stack([corner, corner + a, corner + a + b, corner + b], axis=1).reshape(-1, 3)
    return vertices, (4 * np.arange(len(rows))[:, None, None] + [[0, 1, 2], [0, 2, 3]]).reshape(
        -1, 3
    )


def light(rows, sky, *optics, **options):
    return (
        irradiance(*quads(*rows), sky, *optics, **{"rays": 4096, **options})
        .reshape(-1, 2)
        .mean(axis=1)
    )


def level(side, z, x=0, y=0):
    return (x - side / 2, y - side / 2, z), (side, 0, 0), (0, side, 0)


def random_leaves(count, index, seed=0):
    """Square leaves that face all ways, over the unit square."""
    rng, side = np.random.default_rng(seed), math.sqrt(index / count)
    a = rng.normal(size=(count, 3))
    b = np.cross(a, rng.normal(size=(count, 3)))
    a, b = (side * v / np.linalg.norm(v, axis=1, keepdims=True) for v in (a, b))
    return list(zip(rng.uniform((0, 0, 0.1), (1, 1, 0.6), (count, 3)), a, b, strict=True))


UPRIGHT = (0, 0, 0), (1, 0, 0), (0, 0, 1)  # it faces north and south


@pytest.mark.parametrize(
    ("sky", "upright"),
    [
        (Sky.uniform(), 1),
        (Sky.overcast(), (math.pi + 8 / 3) / (7 * math.pi / 3)),  # 0.79
        (Sky.sun(30, 180), math.sqrt(3)),
        (Sky.sun(30, 90), 0),
        (0.25 * Sky.sun(45, 0) + np.float64(0.75) * Sky.uniform(), 1),
        (Sky.day(50, 79.5, transmission=1), math.tan(math.radians(50))),  # at the equinox
    ],
)
def test_an_open_leaf(sky, upright):
    assert light([level(1, 0)], sky) == approx(1, rel=1e-6)
    assert light([UPRIGHT], sky) == approx(
        upright, rel=0.02 if "64" in repr(sky) else 1e-6, abs=1e-6
    )


def test_the_suns_azimuth_runs_from_y_to_x(tracer):
    tiles = [level(1, 0, x, y) for x, y in ((0, -1), (-1, 0), (0, 1), (1, 0))]
    for turn in range(4):
        assert light([*tiles, level(1, 1)], Sky.sun(45, 90 * turn))[:4] == approx(
            1 - np.eye(4)[turn], abs=2e-3
        )


def test_the_sun_by_place_day_and_hour():
    # At noon on the June solstice at 45° north it stands 68.45° high, in the south.
    assert light([UPRIGHT], Sky.at(45, 172, 12)) == approx(
        1 / math.tan(math.radians(68.45)), rel=2e-3
    )
    west, east = light([level(0.1, 0, -1), level(0.1, 0, 1), level(1, 1)], Sky.at(0, 80, 9))[:2]
    assert (west, east) == approx((0, 1))
    assert Sky.at(45, 172, 2).level == Sky.day(80, 355).level == 0
    assert Sky.day(80, 172).level == approx(1)


def test_view_factors(tracer):
    # Between unit squares: 0.19982 if parallel at distance 1, and 0.20004 at a right angle.
    assert light([level(1, 0), level(1, 1)], Sky.uniform())[0] == approx(1 - 0.19982, abs=3e-3)
    wall = (-0.5, -0.5, 0), (1, 0, 0), (0, 0, 1)
    floor, lit = light([level(1, 0), wall], Sky.sun(90, 0), [0.5, 0.5, 0, 0], rays=None)
    assert (floor, lit) == approx((1, 0.5 * 0.20004), rel=0.01)


@pytest.mark.parametrize(
    ("sky", "gaps"),
    [(Sky.sun(40, 25), math.exp(-1 / math.sin(math.radians(40)))), (Sky.uniform(), 2 * expn(3, 1))],
)
def test_beers_law_and_the_balance_of_a_periodic_stand(tracer, sky, gaps):
    found = light([level(1, 0), *random_leaves(20_000, 2)], sky, period=(1, 1), rays=16)
    assert found[0] == approx(gaps, rel=0.04)
    assert found[0] + 2 * found[1:].mean() == approx(1, rel=0.01)


def test_a_period_equals_copies():
    plant = random_leaves(30, 1)
    shifts = [(0, 0, 0), *((x, 0, 0) for x in range(-9, 10) if x)]
    row = [(corner + shift, a, b) for shift in shifts for corner, a, b in plant]
    sky = Sky.sun(20, 80)
    assert light(plant, sky, period=(1, None), rays=512) == approx(
        light(row, sky, rays=512)[:30], abs=0.04
    )


def test_endless_sheets_scatter_as_the_series_says(tracer):
    r, t, ground = 0.3, 0.5, 0.8
    found = light(
        [level(1, 1), level(1, 0)],
        Sky.overcast(),
        [r, r, ground, ground],
        [t, t, 0, 0],
        period=(1, 1),
    )
    below = t / (1 - r * ground)
    assert found == approx([1 + ground * below, below], rel=3e-3)


def test_energy_balances_with_scattering():
    # Leaves in a black box under a lid that passes all light: what they do not absorb, the walls
    # do, or it goes back out. The lid's own irradiance tells how much reaches it from below.
    leaves, lid = random_leaves(300, 2), level(1, 1)
    reflectance = np.repeat([0, 0, *[0.45] * 300], 2)
    transmittance = np.repeat([1, 0, *[0.4] * 300], 2)
    found = light(
        [lid, level(1, 0), *leaves],
        Sky.sun(60, 10),
        reflectance,
        transmittance,
        period=(1, 1),
        rays=256,
    )
    escaped, absorbed = found[0] - 1, found[1] + 0.15 * 2 * found[2:].mean()
    assert escaped > 0.2 and escaped + absorbed == approx(1, abs=0.01)


def test_tiny_faces_get_rays_far_from_the_origin(tracer):
    rows = [level(1e-4, 0, 1e6 + 5 * k) for k in range(20)] + [level(1, 0.5, 1e6)]
    assert light(rows, Sky.sun(90, 0), rays=16) == approx([0, *[1] * 20])


def test_copies_share_their_light_and_empty_faces_get_none():
    vertices, _ = quads(level(1, 0))
    assert irradiance(
        vertices, [[0, 1, 2], [2, 1, 0], [0, 0, 1], [0, 2, 3]], Sky.uniform(), rays=16
    ) == approx([0.5, 0.5, 0, 1])
    assert irradiance([], [], Sky.uniform()).shape == (0,)


def test_results_repeat_on_any_number_of_cores_and_draw_no_random_number(monkeypatch):
    states = random.getstate(), np.random.get_state()[1].tolist()
    first = light(random_leaves(400, 2), Sky.overcast(), 0.1, 0.1, rays=64)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert ray_casting.thread_count() == 1
    assert (first == light(random_leaves(400, 2), Sky.overcast(), 0.1, 0.1, rays=64)).all()
    assert states == (random.getstate(), np.random.get_state()[1].tolist())


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"sky": "overcast"}, "must be a Sky"),
        ({"reflectance": 0.6, "transmittance": 0.6}, "more than 1"),
        ({"reflectance": [0.1] * 3}, "one for each face"),
        ({"transmittance": -1}, "from 0 to 1"),
        ({"faces": [[0, 1, 4]]}, "from 0 to 3"),
        ({"faces": [[0, 1, 2, 3]]}, "shape"),
        ({"vertices": np.full((4, 3), np.nan)}, "not finite"),
        ({"period": (1, 0)}, "period must be a number above 0"),
        ({"period": (1e-9, 1e-9)}, "far smaller"),
        ({"rays": 0}, "whole number"),
    ],
)
def test_bad_arguments(change, problem):
    vertices, faces = quads(level(1, 0))
    with pytest.raises((TypeError, ValueError), match=problem):
        irradiance(**{"vertices": vertices, "faces": faces, "sky": Sky.uniform(), **change})
    with pytest.raises(ValueError, match="above 0"):
        Sky.sun(-5, 0)


@pytest.mark.parametrize("sky", [Sky.overcast(), Sky.day(45, 100)])
def test_grids_of_parallel_rays_agree_with_traced_rays(sky, monkeypatch):
    """The specks are too small for the grids. Scattering shows that the sides are not mixed up."""
    specks = [level(1e-4, 0.3, x, 0.5) for x in (0.2, 0.5, 0.8)]
    rows, sent = [level(1, 0, 0.5, 0.5), *specks, *random_leaves(1100, 2)], []
    send = ray_casting.ParallelRays.send
    monkeypatch.setattr(ray_casting.ParallelRays, "send", lambda *a: sent.append(1) or send(*a))
    found = light(rows, sky, 0.3, rays=256)
    monkeypatch.setattr(ray_casting, "_FEW_FACES", math.inf)
    errors = found - light(rows, sky, 0.3, rays=256)
    assert len(sent) == 1 and abs(errors.mean()) < 0.002 and errors.std() < 0.015
    assert abs(errors[:4]).max() < 0.01


def test_small_faces_in_deep_shade_get_more_rays():
    """Each of many specks under a roof sees 1.3% of the sky."""
    specks = [level(1e-3, 0, 2e-3 * (n % 16), 2e-3 * (n // 16)) for n in range(256)]
    vertices, faces = quads(*specks, level(16, 1))
    side = 8 / math.hypot(1, 8)
    exact = 1 - 4 / math.pi * side * math.atan(side)
    even, refined = (
        (irradiance(vertices, faces, Sky.uniform(), rays=rays)[:-2] / exact - 1)
        for rays in (4096, None)
    )
    assert refined.std() < 0.8 * even.std() and abs(refined.mean()) < 0.005
