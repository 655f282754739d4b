import math
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest

from studio.engine import plantgl

pgl, light = SimpleNamespace(**plantgl.names()), SimpleNamespace(**plantgl.submodules()["light"])
approx = pytest.approx


def sheet(side, height, id, x=0):
    corners = [(x, 0, height), (x + side, 0, height), (x + side, side, height), (x, side, height)]
    return pgl.Shape(pgl.QuadSet(corners, [range(4)]), id=id)


def column(table, name):
    return dict(table[name].items())


def test_small_leaves_far_apart_each_get_the_open_sky():
    scene = pgl.Scene([sheet(0.02, 0, k, 5 * k) for k in range(50)])
    assert light.diffuseInterception(scene) == approx(dict.fromkeys(range(50), 0.02**2))


def test_the_suns_position():
    # The worked example of NREL's solar position algorithm (Reda and Andreas 2004).
    moment = datetime(2003, 10, 17, 19, 30, 30, tzinfo=UTC)
    assert light.sun_position(moment, 39.742476, -105.1786) == approx((39.888, 194.340), abs=0.5)
    assert light.vect2azel(light.azel2vect(-40, 25, 90), 90) == approx((-40, 25))


def test_direct_and_total_light_on_level_ground():
    scene = pgl.Scene([sheet(2, 0, 1)])
    assert light.directInterception(scene, "2025-06-21", 3) == approx({1: 12})
    assert light.totalInterception(scene, 5, 2, ["2025-06-21 10:00"]) == approx({1: 20})
    assert light.directInterception(scene, "2025-06-21 01:00", 3) == {}


def test_a_repeated_scene_and_triangles():
    scene = pgl.Scene([sheet(1, 0, 7), sheet(1, 1, 3)])
    assert light.diffuseInterception(scene, infinitize=(1, 1, 0)) == approx({3: 1})
    caught = light.directionalInterception(scene, [(90, 0, 2)], primitive=light.eTriangleBased)
    assert caught == {7: [0, 0], 3: approx([1, 1])}


def test_the_estimator():
    estimator = light.LightEstimator(pgl.Scene([sheet(200, 0, 7), sheet(100, 1, 3)]))
    estimator.add_sun_sky("2025-10-27", ghi=600, dhi=200)
    assert estimator.total_horizontal_irradiance() == approx(600)
    assert len(estimator.select_lights(type="SKY")) == 46
    result = estimator(scene_unit="cm")
    assert column(result, "area") == approx({3: 1, 7: 4})
    assert column(result, "irradiance") == approx({3: 600, 7: 450}, rel=0.02)
    estimator.clear_lights().add_lights([(30, 0, 10)], horizontal=True)
    estimator.add_sensor("open", (150, 150, 0)).add_sensor("shaded", (50, 50, 0))
    estimator.add_sensor("facing", (150, 150, 5), -estimator.lights_values()[0][0])
    assert estimator.estimate_sensors() == approx({"open": 10, "shaded": 0, "facing": 20}, rel=1e-5)
    assert column(estimator(primitive=light.eTriangleBased), "shapeid") == {0: 7, 1: 7, 2: 3, 3: 3}
    assert [shape.id for shape in estimator.scenerepr()[0]] == [7, 7, 3, 3]


def test_the_estimators_clock_is_that_of_its_place():
    estimator = light.LightEstimator().localize(0, 90, timezone=6).add_sun("2025-03-20 09:07")
    (sun,) = estimator.lights.values()
    assert (sun.elevation, sun.azimuth) == approx((45, 90), abs=1)
    assert sun.irradiance == approx(math.sqrt(2), rel=0.02)
    with pytest.raises(ValueError, match="no scene"):
        estimator()


@pytest.mark.parametrize(
    ("dates", "hours"),
    [
        ("2025-06-21 00:00", 1),
        (["2025-06-21", "2025-06-22"], 48),
        (np.array(["2025-06-21T00:00", "2025-06-21T12:00"], "datetime64[ns]"), 2),
    ],
)
def test_a_day_is_all_its_hours_and_midnight_is_one(dates, hours):
    assert len(light.sun_sources(dates, 89, 0, 1)) == hours  # under the midnight sun


def test_the_estimator_forgets_its_last_scene_and_refuses_a_sensor_that_faces_nowhere():
    estimator = light.LightEstimator(pgl.Scene([sheet(1, 0, 7)])).add_sky()
    estimator()
    estimator.set_scene(pgl.Scene([sheet(1, 0, 5)]))
    assert [shape.id for shape in estimator.scenerepr()[0]] == [5]
    with pytest.raises(ValueError, match="needs a direction"):
        estimator.add_sensor(1, (0, 0, 1), (0, 0, 0))
