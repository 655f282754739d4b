import numpy as np
import trimesh
from scipy.spatial import cKDTree

import studio


def test_the_airways_fill_a_given_lobe_and_stay_in_it(tmp_path):
    halves, centre = np.array([2, 3, 5]), np.array([40, 0, -7])
    lobe = trimesh.creation.icosphere(3).apply_scale(halves).apply_translation(centre)
    lobe.export(tmp_path / "lobe.stl")
    simulation = studio.load("lung-lobe", {"file": str(tmp_path / "lobe.stl"), "generations": 6})
    simulation.run()
    table = simulation.table()
    tips = np.column_stack([table[f"measured_{axis}"] for axis in "xyz"])[table["name"] == "Bud"]
    assert simulation.summary()["tips"] == len(tips) == 64
    assert np.linalg.norm((tips - centre) / halves, axis=1).max() < 1
    points = np.random.default_rng(0).uniform(-1, 1, (2000, 3))
    points = points[np.linalg.norm(points, axis=1) < 1] * halves + centre
    # Cubes around points of a perfect lattice would give 0.48 of their side.
    assert cKDTree(tips).query(points)[0].mean() < 0.55 * (lobe.volume / 64) ** (1 / 3)


def test_the_traced_bud_has_the_tips_of_its_stacks():
    simulation, tips = studio.load("traced-bud"), []
    for day in (11, 12, 14):
        simulation.run((day - 11) * 13)
        tips.append(simulation.summary()["tips"])
    assert tips == [1, 2, 8]
