"""The stomach against the paper's Table 2, and the other organs, all measured on their meshes."""

import numpy as np
import pytest
import trimesh
from scipy.interpolate import PchipInterpolator
from scipy.spatial import cKDTree

import studio
from tests.engine.kinds.lsystem.organs.meshes import chord, mesh_of, penetration

TABLE_2 = {
    28: (0.84, 0.08, 0.12, 0.21, 0.10),
    35: (1.37, 0.14, 0.27, 0.34, 0.20),
    70: (8.89, 0.89, 3.37, 3.55, 2.84),
    84: (12.6, 1.26, 5.41, 5.71, 4.20),
    140: (33.3, 3.33, 14.7, 13.3, 9.99),
    252: (61.5, 4.92, 25.8, 23.4, 18.4),
}
MEASURES = ("length", "c0", "c1", "c2", "c3")
BENDS = [(0.85, 10, 0, 0.15), (0.67, -15, 0, 0.07), (0.26, -5, 0.11, 0.25), (0.23, 3.3, 0.19, 0.06)]


def turned_by(bends, s):
    return sum(k * (np.clip(s - c, -before, after) + before) for c, k, before, after in bends)


class Stage:
    def __init__(self, simulation):
        self.summary, self.mesh = simulation.summary(), mesh_of(simulation.scene(liver="hidden"))
        spine = simulation.scene(show="skeleton", liver="hidden").batches[0]
        self.spine = np.concatenate([spine.starts[:1], spine.ends])
        self.arcs = np.append(0, np.linalg.norm(np.diff(self.spine, axis=0), axis=1).cumsum())

    def point(self, s):
        return np.array([np.interp(s * self.arcs[-1], self.arcs, c) for c in self.spine.T])

    def heading(self, s):
        way = self.point(s + 0.004) - self.point(s - 0.004)
        return way / np.linalg.norm(way)

    def section(self, s):
        """The mesh's outline across the axis, from the axis."""
        lines = trimesh.intersections.mesh_plane(self.mesh, self.heading(s), self.point(s))
        return lines.reshape(-1, 3) - self.point(s)

    def bulge(self):
        """The way in which the wall is farthest from the axis."""
        outline = self.section(0.4)
        reach = np.linalg.norm(outline, axis=1)
        way = outline[reach > 0.9 * reach.max()].mean(axis=0)
        return way / np.linalg.norm(way)


@pytest.fixture(scope="module")
def stomach():
    simulation, stages = studio.load("stomach", {"liver": False}), {}
    while simulation.index <= simulation.length:
        mesh = mesh_of(simulation.scene())
        assert mesh.is_watertight and mesh.euler_number == 2 and mesh.body_count == 1, (
            simulation.time
        )
        if simulation.time in TABLE_2:
            stages[simulation.time] = Stage(simulation)
        if simulation.index == simulation.length:
            return stages
        simulation.step()


def test_the_stomach_is_one_closed_surface_that_follows_table_2_turns_and_bends(stomach):
    assert list(stomach) == list(TABLE_2)
    for day, stage in stomach.items():
        turn = np.radians(90) * (1 - np.interp(day, [28, 35, 70], [0, 0.074, 1]))
        normal = np.array([np.cos(turn), np.sin(turn), 0])  # of the plane of the bends
        assert abs(stage.spine @ normal).max() < 1e-3 * stage.arcs[-1]
        chords = [
            chord(stage.mesh, stage.point(s), np.cross(normal, stage.heading(s)))
            for s in (0.05, 0.33, 0.51, 0.70)
        ]
        measured = np.array([stage.arcs[-1], *chords])
        assert (abs(measured / TABLE_2[day] - 1) < [0.12, 0.17, 0.05, 0.05, 0.05]).all(), day
        assert measured == pytest.approx([stage.summary[name] for name in MEASURES], 0.015)

    # The wall bulges dorsally at first, and to the patient's left in the end.
    early, late = stomach[35].bulge(), stomach[70].bulge()
    azimuths = [np.degrees(np.arctan2(way[1], way[0])) for way in (early, late)]
    assert azimuths == pytest.approx([180 - 90 * 0.074, 90], abs=2)

    # The axis lies in the middle of the mesh's depth, and turns by the paper's four bends.
    last = stomach[252]
    for s in (0.03, 0.97):
        outline = last.section(s)
        assert np.linalg.norm(outline[np.linalg.norm(outline, axis=1) < 3].mean(axis=0)) < 0.25
    for s in (0.1, 0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.99):
        angle = turned_by(BENDS, s)
        assert last.heading(s) == pytest.approx([0, np.sin(angle), -np.cos(angle)], abs=0.02)
        assert chord(last.mesh, last.point(s), (1, 0, 0)) > 4


def test_the_lesser_curvature_of_the_mesh_needs_each_of_the_four_bends(stomach):
    s = np.linspace(0, 1, 1001)
    radii = PchipInterpolator([0, 0.15, 0.45, 0.7, 0.9, 1], [2.1, 2.1, 5.175, 5.175, 2.6, 2.6])(s)
    outline = trimesh.intersections.mesh_plane(stomach[252].mesh, (1, 0, 0), (1e-6, 0, 0))
    outline = cKDTree(np.linspace(outline[:, 0, 1:], outline[:, 1, 1:], 8).reshape(-1, 2))

    def worst_gap(bends):
        """Between the mesh and a tube of the trunk's radii about the axis that the bends give."""
        angles = turned_by(bends, s)
        axis = np.cumsum([np.sin(angles), -np.cos(angles)], axis=1).T * TABLE_2[252][0] / len(s)
        return abs(outline.query(axis)[0] - radii).max()

    assert worst_gap(BENDS) < 0.3
    for left_out in BENDS:
        assert worst_gap([bend for bend in BENDS if bend != left_out]) > 1


def test_the_rates_and_bends_in_the_file_govern_the_stomach():
    def mesh_at_70(text, **parameters):
        simulation = studio.loads(text, parameters={"liver": False, **parameters})
        simulation.run(7)
        return mesh_of(simulation.scene())

    text = studio.examples()["stomach"].read_text()
    usual = mesh_at_70(text)
    changed = mesh_at_70(text.replace("(0.26, -5,", "(0.26, 2,"), caudal_rate=0.06)
    assert changed.extents[2] < 0.8 * usual.extents[2]
    assert (
        usual.vertices[usual.vertices[:, 2].argmin(), 1]
        < 0
        < changed.vertices[changed.vertices[:, 2].argmin(), 1]
    )


def test_the_liver_pushes_the_stomach_without_entering_or_squeezing_it(stomach):
    pushed = studio.load("stomach")
    for day in (70, 140, 252):
        pushed.run((day - 21) // 7)
        mesh, liver = (mesh_of(pushed.scene(**{other: "hidden"})) for other in ("liver", "stomach"))
        unpushed, length = stomach[day].mesh, pushed.summary()["length"]
        assert penetration(unpushed, liver) > 0.02 * length
        assert penetration(mesh, liver) < 0.005 * length
        assert mesh.volume == pytest.approx(unpushed.volume, 0.001)


@pytest.mark.parametrize("rotation", [270, 90])
def test_the_gut_lengthens_and_winds_about_its_artery_inside_its_cavity(rotation):
    simulation = studio.load("gut", {"rotation": rotation})
    length = simulation.summary()["length"]
    simulation.run()
    scene = simulation.scene(artery="hidden")
    mesh = mesh_of(scene)
    assert mesh.is_watertight and mesh.euler_number == 2
    assert simulation.summary()["length"] > 3 * length and simulation.summary()["pushed"] > 0.05
    assert abs(mesh.vertices[:, 1]).max() < 2.6
    # The colon is the part that has no red to spare.
    colors = scene.batches[-1].colors.astype(int)
    colon = mesh.vertices[colors[:, 0] - colors[:, 1] < 50]
    slices = [colon[abs(colon[:, 0] - x) < 0.1].mean(axis=0) for x in np.linspace(0, 5.6, 30)]
    angles = np.degrees(np.unwrap([np.arctan2(z, y) for _, y, z in slices]))
    assert angles[-1] - angles[0] == pytest.approx(rotation, abs=10)


def test_both_soft_organs_yield_and_the_softer_more():
    simulation = studio.load("soft-organs")
    simulation.run()
    found = simulation.summary()
    assert found["amber_pushed"] > 1.5 * found["blue_pushed"] > 0.1
    amber, blue = (mesh_of(simulation.scene(**{other: "hidden"})) for other in ("blue", "amber"))
    assert -0.1 < penetration(amber, blue) < 0.01
