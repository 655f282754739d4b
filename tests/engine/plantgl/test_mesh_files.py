import numpy as np
import pytest
import trimesh
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image

import studio
from studio import export
from studio.lpy import plantgl
from studio.shapes import load_mesh

# An arrowhead, 4 long in y from (5, 1): concave, with an area of 3.
ARROW = "v 5 2 0\nv 6 1 0\nv 5 5 0\nv 4 1 0\nf 2 3 4 1\n"
PLACES = "vt 0 0\nvt 1 0\nvt 1 1\nv 0 0 0\nv 0 1 0\nv 0 1 1\n"


def model(folder, arguments, axiom="@g(organ)"):
    text = f"from studio.shapes import load_mesh\norgan = load_mesh({arguments})\nAxiom: {axiom}\n"
    (folder / "model.lpy").write_text(text)
    return studio.load(folder / "model.lpy")


def looks(scene):
    return {scene.materials[k] for batch in scene.batches for k in batch.materials}


@pytest.mark.parametrize("name", ["a.obj", "a.ply", "a.STL", "a.glb"])
def test_copies_of_a_file_stand_at_the_turtle(tmp_path, name):
    trimesh.creation.box((1, 2, 4)).export(tmp_path / name, name[-3:].lower())
    scene = model(
        tmp_path, f"{name!r}, axis='z'", ";(3) f(10) @g(organ) f(10) @g(organ, 2)"
    ).scene()
    np.testing.assert_allclose(scene.bounds, [(-1, -2, 8), (1, 2, 24)])
    assert trimesh.Trimesh(*scene.triangles()).volume == pytest.approx(8 + 64)
    (batch,) = scene.batches
    assert len(batch.transforms) == 2 and {look.color for look in looks(scene)} == {(180, 0, 0)}
    assert (np.abs(batch.geometry.normals).max(axis=1) > 0.999).all(), "a box has sharp edges"


def test_a_faceted_ball_is_shaded_smoothly(tmp_path):
    trimesh.creation.icosphere(2).export(tmp_path / "a.stl")
    mesh = load_mesh(tmp_path / "a.stl").pieces()[0].mesh
    assert (mesh.normals * mesh.vertices).sum(axis=1).min() > 0.999


def test_length_and_axis_fit_a_concave_leaf(tmp_path):
    (tmp_path / "a.obj").write_text(ARROW)
    scene = model(tmp_path, "'a.obj', length=2, axis='y'").scene()
    np.testing.assert_allclose(scene.bounds, [(-0.5, 0, 0), (0.5, 0, 2)], atol=1e-7)
    assert trimesh.Trimesh(*scene.triangles()).area == pytest.approx(3 / 4)
    assert plantgl.surface(plantgl.Scene(str(tmp_path / "a.obj"))) == pytest.approx(3)


@pytest.mark.parametrize("ending", ["glb", "obj", "ply"])
def test_an_export_comes_back_in_its_colours(tmp_path, ending):
    original = studio.loads("Axiom: SetColor(200, 90, 120) F(2) SetColor(100, 160, 220) +(40) ~l\n")
    export.save(original, tmp_path / f"a.{ending}")
    scene = model(tmp_path, f"'a.{ending}'").scene()
    np.testing.assert_allclose(scene.bounds, original.scene().bounds, atol=1e-6)
    painted = {
        tuple(c[:3]) for b in scene.batches if b.colors is not None for c in b.colors.tolist()
    }
    found = sorted(painted or (look.color for look in looks(scene)))
    np.testing.assert_allclose(found, [(100, 160, 220), (200, 90, 120)], atol=1)
    plain = model(tmp_path, f"'a.{ending}', colors=False", ";(3) @g(organ)").scene()
    assert {look.color for look in looks(plain)} == {(180, 0, 0)}


def test_a_texture_is_found_whatever_path_the_file_remembers(tmp_path, capsys):
    (tmp_path / "a.obj").write_text(f"mtllib my leaf.mtl\n{PLACES}usemtl skin\nf 1/1 2/2 3/3\n")
    (tmp_path / "my leaf.mtl").write_text(
        "newmtl skin\nd 0.6\nmap_Kd -s 1 1 1 C:\\Users\\me\\skin 2.png\n", "utf-16"
    )
    assert not any(look.texture for look in looks(model(tmp_path, "'a.obj'").scene()))
    assert "a.obj names skin 2.png, which is missing" in capsys.readouterr().err
    Image.new("RGB", (2, 2), (1, 2, 3)).save(tmp_path / "skin 2.png")
    export.save(model(tmp_path, "'a.obj'"), tmp_path / "b.glb")
    for name in ("a.obj", "b.glb"):
        scene = model(tmp_path, repr(name)).scene()
        (look,), mesh = looks(scene), scene.batches[0].geometry
        assert Image.open(look.texture).getpixel((0, 0)) == (1, 2, 3, 255)
        assert look.color == (255, 255, 255) and look.transparency == pytest.approx(0.4)
        np.testing.assert_allclose(mesh.uvs, mesh.vertices[:, 1:], atol=1e-6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_obj_as_other_programs_write_it(tmp_path, encoding):
    text = "v 0 0 0\r\n v\t0 1 0 1\r\nv 0 0 1 # café\r\nf -3 -2 \\\r\n-1\r\nv 0 0 0\rv 4 0 0\rv 0 0 1\rvn 0 1 0\rf -3//1 -2//1 -1//1"
    (tmp_path / "a.obj").write_bytes(text.encode(encoding))
    assert plantgl.surface(load_mesh(tmp_path / "a.obj")) == pytest.approx(0.5 + 2)


@pytest.mark.parametrize(
    ("name", "content", "arguments", "words"),
    [
        ("leaf.obj", ARROW, "'laef.obj'", "there is no laef.obj in .*did you mean leaf.obj"),
        ("a.blend", ARROW, "'a.blend'", "a mesh file ends in .obj"),
        (
            "a.obj",
            ARROW.replace("6 1", "6,5 1"),
            "'a.obj'",
            "a.obj as OBJ: line 2: expected 3 numbers",
        ),
        (
            "a.obj",
            ARROW + "f 1 2 9\n",
            "'a.obj'",
            "line 6: a face refers to v 9, but 4 come before it",
        ),
        ("a.obj", "v 0 0 0\n", "'a.obj'", "a.obj has no faces"),
        ("a.stl", "", "'a.stl'", "a.stl has no faces"),
        ("a.glb", "<html>", "'a.glb'", "cannot read a.glb as GLB"),
        ("a.obj", ARROW, "'a.obj', length=1", "no length along z"),
        ("a.obj", ARROW, "'a.obj', axis='up'", "axis is one of"),
    ],
)
def test_errors_name_the_cause_and_the_model_s_line(tmp_path, name, content, arguments, words):
    (tmp_path / name).write_text(content)
    with pytest.raises(studio.ModelError, match=words) as caught:
        model(tmp_path, arguments)
    assert caught.value.line == 2


@settings(max_examples=80, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.sampled_from(["ply", "stl", "stl_ascii", "glb"]), st.floats(0, 0.97))
def test_a_file_cut_short_is_refused(tmp_path, kind, share):
    data = trimesh.creation.box().export(file_type=kind)
    data = data.encode() if isinstance(data, str) else data
    (file := tmp_path / f"a.{kind[:3]}").write_bytes(data[: int(share * len(data))])
    with pytest.raises(ValueError, match=file.name):
        load_mesh(file)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_in_any_encoding(tmp_path, encoding):
    box = trimesh.creation.box()
    gltf = trimesh.exchange.gltf.export_gltf(box.scene(), embed_buffers=True)["model.gltf"].decode()
    texts = {
        "ply": box.export(file_type="ply", encoding="ascii").decode(),
        "stl": box.export(file_type="stl_ascii"),
        "gltf": gltf,
    }
    for kind, text in texts.items():
        (tmp_path / f"a.{kind}").write_text(text, encoding, newline="\r")
        assert plantgl.surface(load_mesh(tmp_path / f"a.{kind}")) == pytest.approx(6)
    (tmp_path / "a.gltf").write_text(
        '{"extensionsRequired": ["KHR_draco_mesh_compression"],' + gltf[1:], encoding
    )
    with pytest.raises(ValueError, match="compressed"):
        load_mesh(tmp_path / "a.gltf")
