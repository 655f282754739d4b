import numpy as np

import studio


def test_the_fruit_tree_springs_only_part_of_the_way_back():
    def heights(thickening):
        simulation, found = studio.load("fruit-tree", {"steps": 18, "thickening": thickening}), []
        for step in (9, 16, 18):
            simulation.seek(step)
            table = simulation.table()
            found.append(table["z"][table["name"] == "Spur"].mean())
        return found

    (before, laden, after), elastic = heights(0.03), heights(0)
    assert laden + 0.03 < after < before - 0.01
    assert elastic[2] >= elastic[0]


def test_soft_wood_weeps(grown):
    stiff = studio.load("weeping-tree", {"stiffness": 10})
    stiff.run()
    assert grown("weeping-tree").summary()["height"] < 0.8 * stiff.summary()["height"]


def test_shade_thins_a_dense_stand_only():
    dense, sparse = (studio.load("self-thinning", {"rows": rows, "years": 12}) for rows in (10, 3))
    dense.run()
    sparse.run()
    assert dense.summary()["trees"] < 90 and sparse.summary()["trees"] == 9
    assert dense.summary()["mean_mass"] < sparse.summary()["mean_mass"]


def test_the_seedlings_sugar_runs_from_leaves_to_roots():
    simulation = studio.load("seedling", {"days": 10})
    simulation.run()
    table = simulation.table()
    leaves, roots = table["name"] == "Leaf", table["is_root"] == 1
    assert table["c"][leaves].min() > np.median(table["c"][roots]) > 0


def test_the_crop_gets_more_light_towards_noon():
    simulation, light = studio.load("crop-canopy", {"until": 8.0}), []
    for step in (1, 3, 6):
        simulation.seek(step)
        light.append(simulation.summary()["light_on_leaves"])
    assert 0 < light[0] < light[1] < light[2]
