"""The string, the table, the command, and what a failure leaves."""

import csv

import numpy as np
import pytest

import studio
from studio import export
from studio.cli import main

STICK = "Axiom: _(0.2) F ;(2) F\n"


def test_the_string_reads_back_as_an_axiom(tmp_path):
    start = "import numpy\nmodule A, B, AB, Leaf\nAxiom: "
    simulation = studio.loads(
        start + "A B AB [Leaf(numpy.float64(1) / 3, 'é, )', (1, 2))] +(45) F\n"
    )
    export.save(simulation, tmp_path / "a.txt")
    text = (tmp_path / "a.txt").read_text("utf-8")
    assert text == "A B AB [ Leaf(0.3333333333333333,'é, )',(1, 2)) ] +(45) F\n"
    assert studio.loads(start + text).state == simulation.state
    with pytest.raises(export.ExportError, match="only an L-system"):
        export.save(studio.load("disc"), tmp_path / "a.txt")


def test_tables_from_the_command(tmp_path, capsys):
    simulation, out = studio.load("honeycomb"), tmp_path / "a.csv"
    simulation.run(2)
    for name, column in ((None, "area"), ("walls", "length")):
        assert (
            main(["export", "honeycomb", str(out), "--steps", "2", *["--table", name] * bool(name)])
            == 0
        )
        with out.open() as file:
            values = [float(row[column]) for row in csv.DictReader(file)]
        np.testing.assert_allclose(values, simulation.table(name)[column])
    assert main(["export", "algae", str(out), "--table", "walls"]) == 1
    assert "no table 'walls'" in capsys.readouterr().err


@pytest.mark.parametrize(
    "flags",
    ["a.glb --series 1,2", "a.png --series x", "a.png --look gloomy", "a.png --table walls", "a.png --keyframe 1=0,0",
     "a.mp4 --keyframe 0,0", "a.png --direction 0 nan", "a.png --direction 0 0 --camera top"],
)  # fmt: skip
def test_a_wrong_call_exits_2(flags, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["export", "algae", *flags.split()])
    assert "unrecognized" not in capsys.readouterr().err


@pytest.mark.parametrize("ending", ["glb", "obj", "ply", "stl", "svg", "pdf"])
def test_a_failure_leaves_only_the_older_files(tmp_path, ending):
    older = [tmp_path / f"a.{ending}", tmp_path / "a.mtl"]
    for file in older:
        file.write_text("older")

    def cancel(fraction):
        if fraction > 0.2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        export.save(studio.loads(STICK), older[0], progress=cancel)
    with pytest.raises(export.ExportError, match="draws nothing"):
        export.save(studio.loads("Axiom: A\n"), older[0])
    with pytest.raises(export.ExportError, match="cannot write"):
        export.save(studio.loads(STICK), tmp_path / "nowhere" / older[0].name)
    assert {file: file.read_text() for file in tmp_path.iterdir()} == dict.fromkeys(older, "older")


def test_an_obj_stays_if_its_materials_cannot_be_written(tmp_path):
    (tmp_path / "a.obj").write_text("older")
    (tmp_path / "a.mtl").mkdir()
    with pytest.raises(export.ExportError, match=r"a\.mtl"):
        export.save(studio.loads(STICK), tmp_path / "a.obj")
    assert (tmp_path / "a.obj").read_text() == "older" and len(list(tmp_path.iterdir())) == 2


def test_the_look_and_its_parts_can_be_chosen():
    ball = studio.loads("Axiom: SetColor(255, 0, 0) @O(1)\n")

    def pixels(simulation, **options):
        return np.asarray(export.picture(simulation, size=(160, 120), **options)).astype(int)

    def greys(**options):
        picture = pixels(ball, background=(255, 255, 255), **options)
        return ((np.ptp(picture, axis=2) < 10) & (picture[..., 0] < 240)).sum()

    assert (
        pixels(ball, look="textbook")[0, 0].min() == 255
        and pixels(ball, look="dark")[0, 0].max() < 60
    )
    assert greys() > 300 and greys(shadow=False) == 0 and greys(shadow=False, scale_bar=True) > 30
    leaf = studio.load("oak-leaf")
    assert pixels(leaf)[:25, :40].min() < 100 < pixels(leaf, legend=False)[:10, :20].min()
