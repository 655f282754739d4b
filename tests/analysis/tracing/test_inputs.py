"""How shapes are read, and what is said of those that cannot be traced."""

import json
import re

import numpy as np
import pytest
import tifffile
import trimesh
from PIL import Image

import studio
from studio import cli
from studio.analysis.tracing.shape_files import VolumeOptions, read_shape

Z, Y, X = np.ogrid[:20, :30, :40]
BLOCK = ((abs(X - 22) <= 10) & (abs(Y - 12) <= 6) & (abs(Z - 9) <= 4)).astype(np.uint8)
VOXELS = 21 * 13 * 9
IN_ANGSTROMS = {"PhysicalSizeXUnit": "Å", "PhysicalSizeYUnit": "Å", "PhysicalSizeZ": 0.5}
TWO_CHANNELS = "ImageJ=1.11a\nimages=20\nchannels=2\nslices=10\nhyperstack=true\n"


def pillow(path, **options):
    first, *rest = (Image.fromarray(255 * page) for page in BLOCK)
    first.save(path, save_all=True, append_images=rest, **options)


def page_by_page(path):
    for page in BLOCK:
        tifffile.imwrite(path, page, append=True)


def ome(path, **more):
    sizes = {
        "PhysicalSizeX": 2,
        "PhysicalSizeY": 3,
        "PhysicalSizeZ": 500,
        "PhysicalSizeZUnit": "nm",
    }
    tifffile.imwrite(path, BLOCK, ome=True, metadata={"axes": "ZYX", **sizes, **more})


def imagej(path, **more):
    described = {"axes": "ZYX", "spacing": 4, "unit": "micron", **more}
    tifffile.imwrite(path, BLOCK, imagej=True, resolution=(2, 4), metadata=described)


@pytest.mark.parametrize(
    ("write", "voxel", "unit"),
    [
        (imagej, (0.5, 0.25, 4), "µm"),
        (ome, (2, 3, 0.5), "µm"),
        (lambda path: imagej(path, zunit="nm", spacing=500), (0.5, 0.25, 0.5), "µm"),
        (lambda path: ome(path, PhysicalSizeXUnit="um"), (2, 3, 0.5), "µm"),
        (lambda path: ome(path, **IN_ANGSTROMS), (2, 3, 5), "Å"),
        (page_by_page, (1, 1, 1), ""),
        (lambda path: pillow(path, compression="tiff_lzw", dpi=(72, 72)), (1, 1, 1), ""),
        (lambda path: tifffile.imwrite(path, BLOCK.astype(bool)), (1, 1, 1), ""),
        (
            lambda path: tifffile.imwrite(path, BLOCK.astype(">f4") + 1, byteorder=">"),
            (1, 1, 1),
            "",
        ),
        (
            lambda path: tifffile.imwrite(path, BLOCK[..., None] * np.uint8([0, 9, 0])),
            (1, 1, 1),
            "",
        ),
    ],
)
def test_a_stack_lies_at_its_voxels_centres_and_keeps_their_volume(write, voxel, unit, tmp_path):
    write(path := tmp_path / "block.tif")
    shape = read_shape(path, VolumeOptions())
    mesh = trimesh.Trimesh(shape.solid.vertices, shape.solid.faces)
    assert mesh.center_mass == pytest.approx(np.multiply(voxel, (22, 12, 9)), rel=1e-3)
    assert mesh.volume == pytest.approx(VOXELS * np.prod(voxel), rel=0.005)
    assert shape.unit == unit and any("taken as 1 × 1 × 1" in n for n in shape.notes) != bool(unit)


@pytest.mark.parametrize(
    ("options", "volume"),
    [
        (VolumeOptions(voxel=[1, 2, 3]), 6 * VOXELS),
        (VolumeOptions(voxel=[2]), 8 * VOXELS),
        (VolumeOptions(label=7), 10 * 13 * 9),
        (VolumeOptions(threshold=2.5), 10 * 13 * 9),
    ],
)
def test_the_options_choose_the_size_and_the_voxels(options, volume, tmp_path):
    tifffile.imwrite(tmp_path / "block.tif", BLOCK * np.where(X > 22, 7, 2).astype(np.uint16))
    assert read_shape(tmp_path / "block.tif", options).solid.volume == pytest.approx(
        volume, rel=0.01
    )


def test_a_resolution_in_centimetres_gives_the_unit(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", BLOCK, resolution=(50, 50), resolutionunit="CENTIMETER")
    shape = read_shape(tmp_path / "a.tif", VolumeOptions())
    assert shape.unit == "cm" and shape.notes[0].endswith("0.02 × 0.02 × 0.02 cm")


@pytest.mark.parametrize("depth", [1, 6])
def test_a_coarse_stack_keeps_a_thread_of_single_voxels(depth, tmp_path):
    thread = (Y == 12) & (Z == 9) & (X > 0) & (X < 20)
    tifffile.imwrite(tmp_path / "a.tif", (BLOCK > 0) | thread)
    solid = read_shape(tmp_path / "a.tif", VolumeOptions([1, 1, depth])).solid
    assert trimesh.Trimesh(solid.vertices, solid.faces).body_count == 1
    assert solid.vertices[:, 0].min() < 1 + depth


def test_a_given_voxel_stands_in_for_units_that_cannot_be_converted(tmp_path):
    imagej(tmp_path / "a.tif", zunit="sec")
    solid = read_shape(tmp_path / "a.tif", VolumeOptions([1])).solid
    assert solid.volume == pytest.approx(VOXELS, rel=0.01)


def test_a_compressed_stack_in_colour_is_read(tmp_path):
    first, *rest = (Image.fromarray(page[..., None] * np.uint8([0, 9, 0])) for page in BLOCK)
    first.save(tmp_path / "a.tif", save_all=True, append_images=rest, compression="tiff_lzw")
    solid = read_shape(tmp_path / "a.tif", VolumeOptions()).solid
    assert solid.volume == pytest.approx(VOXELS, rel=0.01)


def test_times_that_are_taken_as_slices_and_stacks_that_are_left_out_get_a_note(tmp_path):
    imagej(tmp_path / "a.tif", axes="TYX")
    assert (
        "20 times are taken as slices" in read_shape(tmp_path / "a.tif", VolumeOptions()).notes[0]
    )
    for _ in range(2):
        tifffile.imwrite(tmp_path / "b.tif", BLOCK, append=True)
    assert "holds 2 stacks" in read_shape(tmp_path / "b.tif", VolumeOptions()).notes[0]


def test_the_report_gives_the_distance_its_unit_where_one_is_known(tmp_path, capsys):
    def said(*arguments):
        assert cli.main(["trace", *map(str, arguments), "--out", str(tmp_path / "a.lpy")]) == 0
        return capsys.readouterr().out

    ball = (X - 9) ** 2 + (Y - 9) ** 2 + (Z - 9) ** 2 < 50
    described = {"axes": "ZYX", "unit": "um"}
    stack, mesh = tmp_path / "a.tif", tmp_path / "a.stl"
    tifffile.imwrite(stack, ball.astype(np.uint8), imagej=True, metadata=described)
    trimesh.creation.icosphere(radius=5).export(mesh)
    assert re.search(r"mean distance [\d.]+ µm \(", said(stack))
    assert re.search(r"mean distance [\d.]+ \(", said(mesh))
    young, old = json.loads(said(mesh, stack, "--json"))["shapes"]
    assert young["unit"] == old["unit"] == "µm"
    assert "taken to be in µm" in young["notes"][0] and not old["notes"]


def cut_short(path):
    imagej(path)
    path.write_bytes(path.read_bytes()[:9000])


BAD = {
    "empty.tif": (lambda path: tifffile.imwrite(path, 0 * BLOCK), "the volume is empty"),
    "flat.tif": (lambda path: tifffile.imwrite(path, BLOCK[9]), "a single picture"),
    "grey.tif": (
        lambda path: tifffile.imwrite(path, (X + Y + Z).astype(np.uint8)),
        "not segmented",
    ),
    "movie.tif": (
        lambda path: tifffile.imwrite(path, np.stack([BLOCK] * 5)),
        "each channel or time",
    ),
    "channels.tif": (
        lambda path: pillow(path, compression="tiff_lzw", description=TWO_CHANNELS),
        "each channel or time",
    ),
    "mixed.tif": (lambda path: imagej(path, zunit="sec"), "both µm and sec"),
    "cut.tif": (cut_short, "cut short"),
    "text.tif": (lambda path: path.write_text("hello", "utf-8"), "not a TIFF file"),
    "sheet.stl": (
        lambda path: trimesh.Trimesh(np.eye(3), [[0, 1, 2]]).export(path),
        "open, and encloses no",
    ),
    "nothing.obj": (lambda path: path.write_text("v 0 0 0\n", "utf-8"), "has no faces"),
    "missing.ply": (lambda path: None, "there is no missing.ply"),
    "scan.nii": (lambda path: path.touch(), "a shape ends in"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_shape_that_cannot_be_traced_names_the_cause_and_leaves_the_old_model(
    name, tmp_path, capsys
):
    write, cause = BAD[name]
    write(tmp_path / name)
    (out := tmp_path / "organ.lpy").write_text("mine", "utf-8")
    assert cli.main(["trace", str(tmp_path / name), "--out", str(out)]) == 1
    said = capsys.readouterr().err
    assert cause in said and name in said and out.read_text("utf-8") == "mine"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("a.stl b.stl --times 1", "each shape needs one time"),
        ("a.stl b.stl --times 1,1", "the same time"),
        ("a.stl --times nan", "expected numbers"),
        ("a.stl --detail 11", "from 1 to 10"),
        ("a.stl --voxel 1,1,2", "for a TIFF stack"),
        ("a.tif --voxel 1,2", "one number or three"),
        ("a.stl --out a.stl", "must end in .lpy"),
        ("a.stl --out nowhere/a.lpy", "no folder"),
    ],
)
def test_wrong_arguments_are_refused(arguments, cause, capsys):
    with pytest.raises(SystemExit, match="2"):
        cli.main(["trace", "--out", "organ.lpy", *arguments.split()])
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("count", [1, 5])
def test_a_few_voxels_give_a_model_at_their_place(count, tmp_path, capsys):
    tifffile.imwrite(tmp_path / "dot.tif", ((X == 5) & (Y == 5) & (Z >= 3) & (3 + count > Z)))
    assert cli.main(["trace", str(tmp_path / "dot.tif"), "--out", str(tmp_path / "dot.lpy")]) == 0
    middle = np.mean(studio.load(tmp_path / "dot.lpy").scene().bounds, axis=0)
    assert middle == pytest.approx((5, 5, 2.5 + count / 2), abs=0.1)
