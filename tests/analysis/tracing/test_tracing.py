"""`primordia trace` on shapes of known form. Each model is judged against the form itself."""

import json

import numpy as np
import pytest
import trimesh

import studio
from studio import analysis, cli
from tests.analysis.tracing import known_shapes as known

FORMS = {"sac": known.sac(), "tree": known.tree(), "lobe": known.lobe()}
TIPS = {"sac": 1, "tree": 4, "lobe": 1}


@pytest.fixture
def trace(tmp_path, capsys):
    def run(*arguments):
        out = tmp_path / "organ.lpy"
        assert cli.main(["trace", *map(str, arguments), "--out", str(out), "--json"]) == 0
        report = json.loads(capsys.readouterr().out)
        assert report["lines"] == len(out.read_text("utf-8").splitlines()) < 150
        return studio.load(out), report

    return run


def drawn(simulation, placement=None):
    (batch,) = simulation.scene().batches
    mesh = trimesh.Trimesh(*batch.triangles(), process=False)
    assert mesh.is_watertight and not simulation.warnings
    return mesh if placement is None else mesh.apply_transform(np.linalg.inv(placement))


def check(mesh, form):
    overlap, volume, distance = found = known.compared(mesh, form)
    assert overlap >= 0.85 and abs(volume - 1) < 0.1 and distance < 0.005, found
    return found


def save(folder, name, mesh):
    mesh.export(folder / name, **({"digits": 14} if name.endswith("obj") else {}))
    return folder / name


@pytest.mark.parametrize("name", FORMS)
def test_a_mesh_is_traced_and_the_report_is_true(name, trace, tmp_path):
    simulation, report = trace(save(tmp_path, "shape.stl", known.mesh(FORMS[name])))
    overlap, volume, distance = check(drawn(simulation), FORMS[name])
    (said,) = report["shapes"]
    assert [said["overlap"], said["volume_ratio"]] == pytest.approx([overlap, volume], abs=0.025)
    assert said["mean_distance"] / said["diagonal"] == pytest.approx(distance, rel=0.15)
    assert simulation.summary()["tips"] == TIPS[name] and not said["notes"]
    if name == "tree":
        length = sum(np.linalg.norm(end - start) for start, end, _, _ in known.limbs(2))
        assert simulation.summary()["total_length"] == pytest.approx(length, rel=0.03)


@pytest.mark.parametrize(
    ("name", "scale", "offset"), [("sac", 1e-5, 0), ("tree", 1, (1e4, 0, -5)), ("lobe", 1e4, 1e7)]
)
def test_a_noisy_mesh_is_traced_where_it_lies(name, scale, offset, trace, tmp_path):
    placement = known.placement(len(name), scale, offset)
    mesh = known.mesh(FORMS[name], noise=0.012).apply_transform(placement)
    simulation, _ = trace(save(tmp_path, "shape.obj", mesh))
    check(drawn(simulation, placement), FORMS[name])
    assert simulation.summary()["tips"] == TIPS[name]


@pytest.mark.parametrize("name", FORMS)
def test_a_coarse_rough_stack_is_traced_at_its_voxels_size(name, trace, tmp_path):
    known.write_stack(tmp_path / "shape.tif", FORMS[name], (0.05, 0.06, 0.11), roughness=0.04)
    simulation, report = trace(tmp_path / "shape.tif")
    check(drawn(simulation, trimesh.transformations.translation_matrix([2, 2, 2])), FORMS[name])
    assert simulation.summary()["tips"] == TIPS[name] and simulation.scene().hints.unit == "mm"
    assert "specks" in report["shapes"][0]["notes"][0]


@pytest.mark.parametrize(
    ("name", "cells"),
    [("sac", (0.04, 0.04, 0.25)), ("lobe", (0.01, 0.01, 0.14)), ("tree", (0.04, 0.04, 0.15))],
)
def test_a_stack_of_few_thick_slices_is_traced_without_its_terraces(name, cells, trace, tmp_path):
    known.write_stack(tmp_path / "shape.tif", FORMS[name], cells)
    simulation, _ = trace(tmp_path / "shape.tif")
    check(drawn(simulation, trimesh.transformations.translation_matrix([2, 2, 2])), FORMS[name])
    assert simulation.summary()["tips"] == TIPS[name]


def test_detail_trades_length_for_fit(trace, tmp_path):
    file = save(tmp_path, "shape.ply", known.mesh(FORMS["lobe"], 0.06))
    rough, fine = (trace(file, "--detail", detail)[1] for detail in (1, 6))
    assert rough["lines"] < fine["lines"]
    assert rough["shapes"][0]["mean_distance"] > 1.5 * fine["shapes"][0]["mean_distance"]


def test_a_tree_grows_through_its_ages_and_buds_between_them(trace, tmp_path):
    forms = {12: known.tree(1, 0.75), 10: known.tree(0, 0.5), 15: known.tree(2)}
    files = [save(tmp_path, f"{t}.ply", known.mesh(form, 0.03)) for t, form in forms.items()]
    simulation, _ = trace(*files, "--times", "12,10,15")
    lengths, tips = [], {}
    for step in range(0, simulation.length + 1, 4):
        simulation.run(step)
        lengths.append(simulation.summary()["total_length"])
        tips[simulation.time] = simulation.summary()["tips"]
        if simulation.time in forms:
            check(drawn(simulation), forms[simulation.time])
        if simulation.time == 13.5:
            table = simulation.table()
            assert drawn(simulation).body_count == 1
            assert (table["length"] > 0).sum() == (
                table["name"] == "Segment"
            ).sum()  # all have budded
    assert [tips[t] for t in (10, 11, 12, 13, 15)] == [1, 2, 2, 4, 4]
    assert np.diff(lengths).min() > 0 and np.diff(lengths).max() < 0.2 * lengths[-1]


def test_a_swollen_tip_is_not_taken_for_the_branches_that_it_will_have(trace, tmp_path):
    stalk = (0, 0, -1.4), (0, 0, -0.7), 0.2, 0.17
    bud = known.tubes([stalk, (stalk[1], (0, 0, -0.5), 0.17, 0.27)])
    files = [
        save(tmp_path, f"{k}.ply", known.mesh(f, 0.03)) for k, f in enumerate([bud, known.tree(1)])
    ]
    simulation, _ = trace(*files, "--times", "0,1")
    assert simulation.summary()["tips"] == 1


def test_a_sac_between_two_ages_has_the_form_between(trace, tmp_path):
    forms = known.sac(1.4, 0.7), known.sac(2.4, 1)
    files = [save(tmp_path, f"{k}.ply", known.mesh(form, 0.05)) for k, form in enumerate(forms)]
    simulation, _ = trace(*files, "--times=-1,1")
    simulation.run(simulation.length // 2)
    assert known.compared(drawn(simulation), known.sac(1.9, 0.85))[0] > 0.85


def test_a_ring_is_traced_with_its_hole(trace, tmp_path):
    simulation, report = trace(save(tmp_path, "ring.stl", known.mesh(known.ring, 0.06)))
    check(mesh := drawn(simulation), known.ring)
    assert mesh.euler_number == 0 and "ring" in report["shapes"][0]["notes"][0]


def test_separate_pieces_stay_apart_and_overlapping_ones_are_one(trace, tmp_path):
    rows = [
        ((0, 0, -1), (0, 0, 1), 0.3, 0.3),
        ((0, 0, 0), (1.2, 0, 0), 0.2, 0.2),
        ((-1, 1, -1), (-1, 1, 0), 0.3, 0.3),
    ]
    parts = [known.mesh(known.tubes([row])) for row in rows]
    parts[2].invert()
    simulation, report = trace(save(tmp_path, "parts.stl", trimesh.util.concatenate(parts)))
    check(mesh := drawn(simulation), known.tubes(rows))
    assert mesh.body_count == 2 and "2 separate pieces" in report["shapes"][0]["notes"][0]


def test_an_open_mesh_with_faces_wound_both_ways_is_mended(trace, tmp_path):
    mesh, random = known.mesh(FORMS["tree"]), np.random.default_rng(0)
    faces = np.where(random.random((len(mesh.faces), 1)) < 0.5, mesh.faces, mesh.faces[:, ::-1])
    faces = faces[mesh.triangles_center[:, 2] > -1.52]
    simulation, report = trace(save(tmp_path, "open.ply", trimesh.Trimesh(mesh.vertices, faces)))
    check(drawn(simulation), FORMS["tree"])
    assert "open" in report["shapes"][0]["notes"][0]


def test_a_traced_model_can_be_sought_swept_and_asked_for_its_lines(trace, tmp_path):
    files = [save(tmp_path, f"{k}.stl", trimesh.creation.capsule(k, 0.5)) for k in (2, 4)]
    simulation, _ = trace(*files, "--times", "1,3")
    for step, length in (40, 4), (0, 2), (20, 3), (0, 2):
        simulation.seek(step)
        assert simulation.summary()["total_length"] == pytest.approx(length, abs=0.05)
    text = (tmp_path / "organ.lpy").read_text("utf-8")
    row = [module.name for module in simulation.state].index("Segment")
    assert simulation.provenance().birth[row] == 0
    assert text.splitlines()[simulation.provenance().line[row] - 1] == "Axiom:"
    text = text.replace("ages = ", "size = 1.0\nages = ").replace("Organ(", "@D(size) Organ(")
    (tmp_path / "organ.lpy").write_text(text, "utf-8")
    table = analysis.sweep(tmp_path / "organ.lpy", {"size": [1, 2]}, jobs=1)
    assert list(table["total_length"]) == pytest.approx([4, 8], abs=0.1)
