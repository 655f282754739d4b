"""Mesh files, read back by trimesh."""

import json
import struct

import numpy as np
import pytest
import trimesh
from PIL import Image

import studio
from studio import export

MESHES = ("glb", "obj", "ply", "stl")
# A red post, 2 high and 1 across, with a blue ball on top, and two green leaves beside it.
POST = """Axiom: SetColor(200, 30, 40) _(0.5) F(2) SetColor(20, 60, 220) f(1) @O(1) \
SetColor(10, 120, 20) [+(90) f(2) ~l(1)] [-(90) f(2) ~l(2)]
"""
TEXTURED = """from openalea.plantgl.all import *
square = [(0, 0, 0), (0, 1, 0), (0, 1, 1), (0, 0, 1)]
sheet = QuadSet(square, [range(4)], texCoordList=[(y, z) for x, y, z in square])
Axiom: @g(Shape(sheet, Texture2D(ImageTexture("skin.png"))))
"""
PAINTED = """from openalea.plantgl.all import *
points, colors = [(0, 0, 0), (0, 1, 0), (0, 0, 1), (0, -1, 0)], [(200, 30, 40, 0), (10, 120, 20, 0)]
Axiom: @g(TriangleSet(points, [(0, 1, 2), (0, 2, 3)], colorList=colors, colorPerVertex=False))
"""
RED, BLUE, GREEN = (200, 30, 40), (20, 60, 220), (10, 120, 20)


def read(path):
    """Its meshes, with z up."""
    meshes = [m for m in trimesh.load_scene(path, process=False).dump() if hasattr(m, "faces")]
    if path.suffix == ".glb":
        for mesh in meshes:
            mesh.apply_transform(trimesh.transformations.rotation_matrix(np.pi / 2, (1, 0, 0)))
    return meshes


def srgb(light):
    light = np.asarray(light, float)[..., :3]
    return 255 * np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def header(path):
    data = path.read_bytes()
    return json.loads(data[20 : 20 + struct.unpack_from("<I", data, 12)[0]])


def color_near(path, point):
    def gaps(mesh):
        return np.linalg.norm(mesh.triangles_center - point, axis=1)

    mesh = min(read(path), key=lambda mesh: gaps(mesh).min())
    corner = mesh.faces[gaps(mesh).argmin(), 0]
    if path.suffix == ".ply":
        return mesh.visual.vertex_colors[corner, :3]
    if path.suffix == ".obj":
        return mesh.visual.material.diffuse[:3]
    # trimesh rounds the factor to bytes, which is coarse for dark amounts of light.
    (material,) = (m for m in header(path)["materials"] if m["name"] == mesh.visual.material.name)
    original = trimesh.load_scene(path, process=False).geometry[mesh.metadata["name"]]
    painted = original.visual.vertex_attributes.get("color", np.ones((corner + 1, 4)))[corner]
    return srgb(painted * material["pbrMetallicRoughness"]["baseColorFactor"])


@pytest.mark.parametrize("ending", MESHES)
def test_shape_and_colours(tmp_path, ending):
    export.save(studio.loads(POST), path := tmp_path / f"a post.{ending}")
    whole = trimesh.util.concatenate(read(path))
    np.testing.assert_allclose(whole.bounds, [(-1, -3, 0), (1, 4, 4)], atol=0.03)
    post = whole.submesh([np.flatnonzero(whole.triangles[..., 2].max(axis=1) < 2.001)])[0]
    post.merge_vertices(merge_norm=True, merge_tex=True)
    assert post.is_watertight and post.volume == pytest.approx(2 * 2 * 2**0.5 * 0.5**2, rel=1e-4)
    if ending != "stl":
        for point, color in (((0.5, 0, 1), RED), ((0, 0, 4), BLUE), ((0, 3, 3), GREEN)):
            np.testing.assert_allclose(color_near(path, point), color, atol=1)


@pytest.mark.parametrize("ending", MESHES)
@pytest.mark.parametrize(
    ("name", "step"), [("leafy-axis", 4), ("microsorium", 4), ("oak-leaf", 9), ("coral", 3)]
)
def test_every_kind_keeps_its_bounds_area_and_colours(tmp_path, name, step, ending):
    simulation = studio.load(name)
    simulation.run(step)
    export.save(simulation, path := tmp_path / f"a.{ending}")
    scene = simulation.scene(**{o.name: True for o in simulation.view_options if o.on_screen})
    whole = trimesh.util.concatenate(read(path))
    np.testing.assert_allclose(whole.bounds, scene.bounds, atol=1e-4)
    assert whole.area == pytest.approx(
        trimesh.Trimesh(*scene.triangles(), process=False).area, rel=1e-4
    )
    if name == "oak-leaf" and ending != "stl":
        blade = scene.legend.colors[scene.legend.names.index("green")]
        np.testing.assert_allclose(color_near(path, scene.bounds[0]), blade, atol=1)


@pytest.mark.parametrize("ending", ["glb", "obj", "ply"])
def test_colours_of_vertices(tmp_path, ending):
    export.save(studio.loads(PAINTED), path := tmp_path / f"a.{ending}")
    for side, color in ((5, RED), (-5, GREEN)):
        np.testing.assert_allclose(color_near(path, (0, side, 0)), color, atol=1)


@pytest.mark.parametrize("ending", ["glb", "obj", "ply"])
def test_hundreds_of_colours_stay_close(tmp_path, ending):
    text = "Axiom: A\ninterpretation:\nA:\n  for k in range(600): nproduce SetColor(k % 256, k // 3, 9) F\n"
    export.save(studio.loads(text), path := tmp_path / f"a.{ending}")
    assert len(read(path)) <= 256
    np.testing.assert_allclose(color_near(path, (0.1, 0, 400.5)), (144, 133, 9), atol=4)


@pytest.mark.parametrize("ending", ["glb", "obj", "ply"])
def test_a_texture_is_carried_the_right_way_up(tmp_path, ending):
    skin = Image.new("RGBA", (8, 8), (*GREEN, 255))
    skin.paste((*RED, 255), (0, 0, 8, 4))
    skin.putpixel((4, 4), (0, 0, 0, 0))
    skin.save(tmp_path / "skin.png")
    (tmp_path / "model.lpy").write_text(TEXTURED)
    (folder := tmp_path / "out").mkdir()
    export.save(studio.load(tmp_path / "model.lpy"), path := folder / f"a.{ending}")
    (mesh,) = read(path)
    top = mesh.vertices[:, 2] > 0.5
    paint = mesh.visual
    shown = (
        paint.vertex_colors if ending == "ply" else paint.material.to_color(0.1 + 0.8 * paint.uv)
    )
    assert (shown[top, :3] == RED).all() and (shown[~top, :3] == GREEN).all()
    if ending == "glb":
        assert header(path)["materials"][0]["alphaMode"] == "MASK"


def test_transparency_and_mirrored_copies(tmp_path):
    text = "from openalea.plantgl.all import *\nbox = Scaled(-1, 1, 1, Box(1, 1, 1))\nAxiom: SetColor(9, 9, 9, 51) @g(box) f(3) @g(box)\n"
    for ending in ("glb", "obj"):
        export.save(studio.loads(text), tmp_path / f"a.{ending}")
    (material,) = header(tmp_path / "a.glb")["materials"]
    assert material["alphaMode"] == "BLEND"
    assert material["pbrMetallicRoughness"]["baseColorFactor"][3] == pytest.approx(0.8)
    (mesh,) = read(tmp_path / "a.obj")
    assert mesh.visual.material.kwargs["d"] == ["0.8"] and mesh.volume == pytest.approx(16)
    assert ((mesh.vertex_normals[mesh.faces[:, 0]] * mesh.face_normals).sum(axis=1) > 0.99).all()


def test_lines(tmp_path):
    simulation = studio.loads("Axiom: _(0) F(2) +(90) F(1)\n")
    for ending in ("glb", "obj", "ply"):
        export.save(simulation, tmp_path / f"a.{ending}")
    assert trimesh.load_scene(tmp_path / "a.glb").dump()[0].extents == pytest.approx(
        (0, 2, 1), abs=1e-6
    )
    assert (tmp_path / "a.obj").read_text().endswith("l 1 2\nl 3 4\n")
    assert b"element edge 2\n" in (tmp_path / "a.ply").read_bytes()
    with pytest.raises(export.ExportError, match="only surfaces"):
        export.save(simulation, tmp_path / "a.stl")
