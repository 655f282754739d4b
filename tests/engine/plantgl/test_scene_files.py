"""PlantGL's scene files: texts and bytes written by hand from the format, and round trips."""

import math
import random
import struct

import numpy as np
import pytest
import trimesh
from PIL import Image

import studio
from studio import export
from studio.engine.plantgl.files import layouts
from studio.lpy import Lsystem
from studio.lpy import plantgl as pgl

SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]


def every_geometry():
    ring, ball = pgl.Polyline2D.Circle(2, 6), pgl.Sphere(2, 5, 4)
    arc = [(0, 0, 1), (1, 1, 2), (2, 3, 1)]
    sheet = [[(x, y, x * y, 1) for y in range(4)] for x in range(3)]
    path = pgl.NurbsCurve([(0, 0, 0), (1, 0, 1), (0, 1, 2)], 2, [0, 0, 0, 3, 3, 3], 4)
    turn = pgl.Transform4().scale((1, -2, 3)).rotate(pgl.Matrix3.axisRotation((1, 2, 3), 2))
    return [
        ring, ball, path, pgl.Box(1, 2, 3), pgl.Cone(1, 2, False, 5), pgl.Cylinder(2), pgl.Disc(3),
        pgl.Frustum(1, 2, 0.25), pgl.Paraboloid(1, 2, 3, True, 5, 3), pgl.nurbCircle(),
        pgl.AsymmetricHull(posYRadius=2, stacks=3), pgl.BezierCurve2D(arc, 5), pgl.NurbsCurve2D(arc),
        pgl.BezierCurve(SQUARE, width=3), pgl.BezierPatch(sheet, 3, 4), pgl.NurbsPatch(sheet),
        pgl.ElevationGrid([[0, 1, 2], [3, 4, 5]], 2), pgl.ExtrudedHull(ring, ring),
        pgl.Extrusion(path, ring, [(1, 1), (2, 3)], [0, 1], solid=True), pgl.Revolution(ring, 5),
        pgl.Swung([pgl.BezierCurve2D(arc), ring], [0, 2], degree=1), pgl.Polyline(SQUARE),
        pgl.FaceSet(SQUARE, [range(4)], colorList=[(1, 2, 3, 4)], colorPerVertex=False),
        pgl.QuadSet(SQUARE, [range(4)], ccw=False), pgl.TriangleSet(SQUARE, [(0, 1, 3)]),
        pgl.PointSet(SQUARE, width=4), pgl.PointSet2D([(1, 2)]), pgl.Group(ball, ring),
        pgl.Text("a b", (1, 2, 3), fontstyle=pgl.Font("serif", 20, True)),
        pgl.AxisRotated((1, 1, 0), 1, ball), pgl.EulerRotated(1, 2, 3, ball), pgl.Scaled(2, ball),
        pgl.Oriented((0, 1, 0), (0, 0, 1), ball), pgl.Translated(1, 2, 3, ball),
        pgl.Tapered(1, 2, ball), pgl.ScreenProjected(ball),
        pgl.IFS(2, [turn.translate((1, 0, 0)), pgl.Transform4()], ball),
    ]  # fmt: skip


def every_shape():
    red = pgl.Material("my red", (90, 0, 0), 1.5, transparency=0.25)
    return pgl.Scene([pgl.Shape(own, red, 3 + n) for n, own in enumerate(every_geometry())])


@pytest.mark.parametrize("ending", ["geom", "bgeom"])
def test_every_class_comes_back(tmp_path, ending):
    scene = every_shape()
    scene.save(tmp_path / f"a.{ending}")
    read = pgl.Scene(tmp_path / f"a.{ending}")
    for before, after in zip(scene, read, strict=True):
        assert (type(after.geometry), after.id) == (type(before.geometry), before.id)
        for old, new in zip(before.pieces(), after.pieces(), strict=True):
            assert new.mesh.vertices == pytest.approx(old.mesh.vertices)
            assert np.array_equal(new.mesh.faces, old.mesh.faces)
            assert np.array_equal(new.colors, old.colors)
            assert (new.size, new.text) == (old.size, old.text)
    assert read[0].appearance is read[1].appearance
    assert (read[0].appearance.diffuseColor(), read[0].appearance.transparency) == (
        [135, 0, 0],
        0.25,
    )
    assert read[-1].geometry.geometry is read[1].geometry
    geometries = {kind for kind in layouts.CODES if issubclass(kind, pgl.Geometry)}
    assert geometries - {type(shape.geometry) for shape in scene} == {pgl.AmapSymbol}


def test_the_bytes_of_a_small_scene():
    written = pgl.tobinarystring([pgl.Shape(pgl.Sphere(2, stacks=5, name="s"), id=7)], False)
    assert written == b"".join([
        b"!bGEOM", struct.pack("<f", 2.5), b"\r\n\x20#Primordia#!\3\0\0\0",
        b"\2\5\0Shape\1\0\0\0\x1e\6\0Sphere\1\0\0\0\3\x08\0Material\1\0\0\0!\1\0\0\0",
        b"\2\0\0\7\0\0\0\xff\xff\xff\xff",
        b"\x1e\1\0s\1\0\0\0\2", struct.pack("<f", 2), b"\5",
        b"\3\0\0\2\0\0\0\x3f",
    ])  # fmt: skip


def test_the_first_version_has_no_parents_and_numbers_only_named_objects():
    data = b"!bGEOM" + struct.pack("<f", 1) + b"#old#!\0\0\0\0!\1\0\0\0\2\0\0\x09\0\0\0"
    (shape,) = pgl.frombinarystring(
        data + b"\x0b\0\0\0" + struct.pack("<3f", 1, 2, 3) + b"\3\0\0\x3f"
    )
    assert (shape.id, pgl.volume(shape)) == pytest.approx((9, 48))


def test_a_file_that_is_cut_anywhere_is_refused():
    data = pgl.tobinarystring(every_shape()[:8])
    for size in range(len(data)):
        with pytest.raises(ValueError, match=r"byte \d+: the file is cut short"):
            pgl.frombinarystring(data[:size])


def test_damage_raises_nothing_but_value_errors():
    generator, printer, refused = random.Random(0), pgl.PglStrPrinter(), 0
    every_shape().apply(printer)
    data, words = pgl.tobinarystring(every_shape()), printer.str().split()
    for _ in range(60):
        at, place = generator.randrange(len(data)), generator.randrange(len(words))
        for read, damaged in (
            (pgl.frombinarystring, data[:at] + generator.randbytes(4) + data[at + 4 :]),
            (
                pgl.pgl_read,
                " ".join([*words[:place], generator.choice(words), *words[place + 1 :]]),
            ),
        ):
            try:
                read(damaged)
            except ValueError:
                refused += 1
    assert refused > 50


def test_text_with_includes_macros_and_arithmetic(tmp_path):
    (tmp_path / "parts.geom").write_text(
        ":ifndef PARTS\n:define PARTS\n:define Ball(name, r) Sphere name { \\\n Radius r }\n"
        "Material bark { Ambient 60 }\n:endif\n"
    )
    (tmp_path / "a.geom").write_text(
        ":include parts.geom\n:include parts.geom\n(# two\nlines #) Ball(b, 1 + 2 * :cos(Pi / 3))\n"
        "Shape { Id 4000000000 Geometry AxisRotated { Axis OY Angle 90 # upright no more\n"
        "  Geometry Translated { Translation <0, 0, 2> * 2 Geometry b } } }\nShape { b, bark }"
    )
    moved, plain = pgl.Scene(str(tmp_path / "a.geom"))
    assert (moved.id, pgl.BoundingBox(moved).getCenter()) == (4_000_000_000, (4, 0, 0))
    assert (plain.geometry.radius, plain.appearance.ambient) == (pytest.approx(2), [60, 60, 60])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "Sphere {\nRadios 2 }",
            "line 2 .*a field of Sphere .Radius, Slices, Stacks., not 'Radios'",
        ),
        ("Box {\nSize <1,2,3>", "line 2 .*the end of the file"),
        ("\nShape { Geometry leaf }", "line 2 .*the name of an earlier one, not 'leaf'"),
        ("Sphere { Radius <1,2> }", "expected a value of the type real"),
        ("Sphere { Radius 1/0 }", "line 1 .*division by zero"),
        ("Scaled { Scale <1,1,1> }", "Geometry of a Scaled needs a geometry, not nothing"),
        ("TriangleSet { PointList [<0,0,0>] IndexList [[0,1,2]] }", "refers to point 2"),
        (":include a.geom", "includes itself"),
        (":include b.geom", "no file b.geom"),
        (":define A A\nA", "line 2 .*uses itself"),
        ("(# open", "comment has no end"),
    ],
)
def test_bad_text_names_its_line(tmp_path, text, message):
    (tmp_path / "a.geom").write_text(text)
    with pytest.raises(ValueError, match=message):
        pgl.Scene(tmp_path / "a.geom")


@pytest.mark.parametrize("ending", ["geom", "bgeom", "obj"])
def test_a_texture_moves_with_its_scene(tmp_path, ending):
    Image.new("RGB", (2, 2), (9, 200, 9)).save(picture := tmp_path / "leaf.png")
    quad = pgl.QuadSet(SQUARE, [range(4)], texCoordList=[(x / 2, y) for x, y, _ in SQUARE])
    (tmp_path / "out").mkdir()
    pgl.Scene([pgl.Shape(quad, pgl.ImageTexture(str(picture)))]).save(tmp_path / f"out/a.{ending}")
    picture.unlink()
    (shape,) = pgl.Scene((tmp_path / "out").rename(tmp_path / "moved") / f"a.{ending}")
    assert Image.open(shape.appearance.image.filename).getpixel((0, 0))[:3] == (9, 200, 9)
    mesh = shape.pieces()[0].mesh
    assert mesh.uvs == pytest.approx(mesh.vertices[:, :2] * (0.5, 1))


def test_named_shapes_are_the_groups_of_an_obj(tmp_path):
    boxes = [pgl.Shape(pgl.Box(size), name=f"box{size}") for size in (1, 2)]
    pgl.Scene(boxes).save(tmp_path / "a.obj")
    assert sorted(map(pgl.volume, pgl.Scene(tmp_path / "a.obj"))) == pytest.approx([8, 64])


@pytest.mark.parametrize("ending", ["obj", "glb"])
def test_a_mesh_file_keeps_the_order_of_its_shapes(tmp_path, ending):
    sizes = [3, 1, 12, 2, 5, 4, 11, 6, 10, 7, 9, 8]
    boxes = [pgl.Shape(pgl.Box(size), pgl.Material((size, 0, 0))) for size in sizes]
    pgl.Scene(boxes).save(file := tmp_path / f"a.{ending}")
    assert list(map(pgl.volume, pgl.Scene(file))) == pytest.approx([8 * s**3 for s in sizes])


def test_the_shapes_of_an_obj_have_the_names_of_its_groups(tmp_path):
    (tmp_path / "a.mtl").write_text("newmtl red\nKd 1 0 0\nnewmtl 2_blue\nKd 0 0 1\n")
    face = "f 1 2 3\n"
    (tmp_path / "a.obj").write_text(
        f"mtllib a.mtl\nv 0 0 0\nv 2 0 0\nv 0 1 0\nusemtl red\n{face}g empty\ng stem\n{face}"
        f"o leaf 1\n{face}usemtl 2_blue\n{face}g stem\nusemtl red\n{face}"
    )
    read = pgl.Scene(tmp_path / "a.obj")
    assert [(own.name, own.appearance.diffuseColor().red, pgl.surface(own)) for own in read] == [
        ("red", 255, 1), ("stem", 255, 2), ("leaf 1", 255, 1), ("leaf 1", 0, 1),
    ]  # fmt: skip
    (tmp_path / "a.obj").write_text(f"v 0 0 0\nv 2 0 0\nv 0 1 0\n{face}")
    assert [(own.name, pgl.surface(own)) for own in pgl.Scene(tmp_path / "a.obj")] == [("", 1)]


def test_a_damaged_index_is_refused_on_reading():
    data = pgl.tobinarystring([pgl.Shape(pgl.TriangleSet(SQUARE, [(3, 1, 2)]))])
    damaged = data.replace(struct.pack("<3I", 3, 1, 2), struct.pack("<3I", 3, 1, 77))
    with pytest.raises(ValueError, match=r"byte \d+: a face refers to point 77"):
        pgl.frombinarystring(damaged)


def test_an_empty_scene_is_no_mesh_file(tmp_path):
    with pytest.raises(ValueError, match=r"cannot save a\.obj: the scene is empty"):
        pgl.Scene().save(tmp_path / "a.obj")


def test_a_failed_save_keeps_the_older_file(tmp_path):
    (file := tmp_path / "a.bgeom").write_text("older")
    with pytest.raises(ValueError, match="slices of a Sphere does not fit"):
        pgl.Scene([pgl.Sphere(1, 300)]).save(file)
    with pytest.raises(ValueError, match=r"must end in \.geom"):
        pgl.Scene().save(tmp_path / "a.wrl")
    assert ([own.name for own in tmp_path.iterdir()], file.read_text()) == (["a.bgeom"], "older")


def test_a_script_and_a_hook_save_the_drawing(tmp_path):
    model = Lsystem()
    model.setCode("Axiom: F")
    model.sceneInterpretation(model.derive()).save(str(tmp_path / "stem.ply"))
    (tmp_path / "m.lpy").write_text(
        'def End(lstring, lscene):\n  lscene.save("stem.obj")\nAxiom: F\n'
    )
    studio.load(tmp_path / "m.lpy").run()
    for name in ("stem.ply", "stem.obj"):
        bounds = trimesh.load(tmp_path / name).bounds
        assert bounds == pytest.approx(np.array([(-0.1, -0.1, 0), (0.1, 0.1, 1)]), abs=1e-6)


def test_the_export_keeps_ids_colours_and_areas(tmp_path):
    simulation = studio.loads("Axiom: _(0.5) F(2) +(90) SetColor(9, 8, 7) F(3) @b(4) _(0) F")
    export.save(simulation, tmp_path / "a.bgeom")
    shapes = pgl.Scene(tmp_path / "a.bgeom").todict()
    areas = [pgl.surface(shapes[row][0]) for row in (1, 4, 5)]
    assert areas == pytest.approx([2 * math.pi, 3 * math.pi, 4])
    assert shapes[4][0].appearance.diffuseColor() == [9, 8, 7]


def test_a_script_s_own_codec(tmp_path):
    class Radius(pgl.SceneCodec):
        def formats(self):
            return [pgl.SceneFormat("Radius", ["radius"], "")]

        def read(self, fname):
            return pgl.Scene([pgl.Sphere(float((tmp_path / fname).read_text()))])

    (tmp_path / "a.radius").write_text("3")
    pgl.SceneFactory.get().registerCodec(codec := Radius("Radius", pgl.SceneCodec.Mode.Read))
    try:
        assert pgl.Scene(tmp_path / "a.radius")[0].geometry.radius == 3
    finally:
        pgl.SceneFactory.get().unregisterCodec(codec)
