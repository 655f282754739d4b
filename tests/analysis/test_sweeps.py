import csv
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from PIL import Image

import studio
from studio import analysis
from studio.analysis import contact_sheet, sampling, sweeps
from studio.cli import main
from studio.engine.language.parameters import Parameter

MODEL = """import os, time
from random import random
from tools.scale import scaled
k = 1.0  # [0, 4]
fate = "fine"
log = ""
print("chatter")
if log: open(log, "a").write(f"{k}\\n")
if fate == "fail": 1 / 0
if fate == "die": os._exit(3)
while fate == "hang" or (k == 3 and os.path.exists("hold")): time.sleep(0.01)
record(k=2 * k, noise=random())
Axiom: ;(2) _(0.3) F(scaled(k))
"""


@pytest.fixture
def model(tmp_path):
    (tmp_path / "tools").mkdir()
    (tmp_path / "tools/scale.py").write_text(
        "def scaled(k): return k * float(open('factor.txt').read())"
    )
    (tmp_path / "factor.txt").write_text("10")
    (tmp_path / "m.lpy").write_text(MODEL)
    return tmp_path / "m.lpy"


def rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def test_the_command_writes_a_row_for_each_run_and_a_sheet(model, capfd):
    out, sheet = model.with_name("r.csv"), model.with_name("s.png")
    flags = f"--vary k=0.1,0.5,2 --seeds 2 --seed 7 --jobs 1 --out {out} --sheet {sheet}"
    assert main(["sweep", str(model), *flags.split()]) == 0
    assert capfd.readouterr() == ("", "")
    assert [(row["k"], row["seed"]) for row in rows(out)] == [
        (k, s) for k in ("0.1", "0.5", "2") for s in "78"
    ]
    for row in rows(out):
        alone = studio.load(model, {"k": float(row["k"])}, int(row["seed"])).summary()
        assert [float(row[name]) for name in ("summary_k", "noise", "height")] == [
            alone["k"],
            alone["noise"],
            alone["height"],
        ]
    pixels = np.array(Image.open(sheet), int)
    green = pixels[..., 1] > pixels[..., [0, 2]].max(axis=2) + 15
    tiles = [
        tile.mean() for band in np.array_split(green, 2) for tile in np.array_split(band, 3, axis=1)
    ]
    assert (
        tiles[0] > tiles[1] > tiles[2] > 0 and tiles[3] > tiles[4] > tiles[5] > 0
    )  # ever more slender


def test_runs_that_fail_hang_or_die_become_rows(model):
    table = analysis.sweep(model, {"fate": ["fail", "hang", "die", "fine"]}, timeout=3)
    assert table["error"].tolist() == [
        "m.lpy:9:20: ZeroDivisionError: division by zero",
        "over the time limit of 3 s",
        "the run ended its process (exit code 3)",
        "",
    ]
    np.testing.assert_equal(table["height"], [np.nan, np.nan, np.nan, 10])


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_a_killed_sweep_resumes_without_repeating_or_losing_a_run(model, capsys):
    log, out, hold = (model.with_name(name) for name in ("log", "r.csv", "hold"))
    log.touch()
    model.write_text(
        MODEL.replace('log = ""', "log = True")
        .replace("open(log,", 'open("log",')
        .replace('"hold"', '"ho" + "ld"')
    )
    call = ["sweep", str(model), "--vary", "k=1:4:4", "--jobs", "1", "--out", str(out)]
    hold.touch()
    with subprocess.Popen([sys.executable, "-m", "studio", *call]) as process:
        try:
            deadline = time.monotonic() + 60
            while (
                out.with_name("r.csv.runs").exists() is False
                or out.with_name("r.csv.runs").read_text().count("\n") < 3
                or "3" not in log.read_text()
            ):
                assert time.monotonic() < deadline and process.poll() is None
                time.sleep(0.05)
        finally:
            process.send_signal(signal.SIGKILL)
    hold.unlink()
    with out.with_name("r.csv.runs").open("a") as journal:
        journal.write('{"values": {"k": 3.0}, "se')
    assert main(call) == 0
    assert log.read_text().split() == ["1.0", "2.0", "3.0", "3.0", "4.0"]
    assert [row["height"] for row in rows(out)] == ["10", "20", "30", "40"]

    whole = out.read_bytes()
    assert main(call) == 0 and out.read_bytes() == whole and len(log.read_text().split()) == 5
    assert (
        main([*call, "--steps", "3"]) == 1 and "another number of steps" in capsys.readouterr().err
    )
    model.with_name("factor.txt").write_text("5")
    assert (
        main(call) == 1 and "has changed" in capsys.readouterr().err and out.read_bytes() == whole
    )
    assert main([*call, "--restart"]) == 0 and rows(out)[0]["height"] == "5"


def test_another_file_is_not_overwritten(model):
    model.with_name("r.csv").write_text("precious")
    with pytest.raises(analysis.AnalysisError, match="--restart"):
        analysis.sweep(model, out=model.with_name("r.csv"))
    assert model.with_name("r.csv").read_text() == "precious"


def test_a_dask_cluster_gives_the_same_results_from_shipped_files(model):
    from distributed import LocalCluster

    vary = {"k": [1, 2], "fate": ["fine", "fail"]}
    here = analysis.sweep(model, vary, seeds=2, jobs=1)
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster:
        there = analysis.sweep(model, vary, seeds=2, scheduler=cluster.scheduler_address)
        np.testing.assert_equal(there, here)
        model.write_text(
            MODEL.replace("noise=random()", f"at_home=os.getcwd() == {str(model.parent)!r}")
        )
        moved = analysis.sweep(
            model, {"fate": ["die", "fine"]}, scheduler=cluster.scheduler_address
        )
    assert "exit code 3" in moved["error"][0] and (moved["at_home"][1], moved["height"][1]) == (
        0,
        10,
    )


def test_a_latin_hypercube_has_a_point_in_each_slice():
    vary = {"a": analysis.Span(0.0, 10.0), "n": analysis.Span(1, 5), "on": [True, False]}
    points = [point for point in sampling.points(vary, 10, 0) if point["on"]]
    assert sorted(int(point["a"]) for point in points) == list(range(10))
    assert sorted(point["n"] for point in points) == [1, 1, 2, 2, 3, 3, 4, 4, 5, 5]


@pytest.mark.parametrize(
    ("value", "text", "values"),
    [
        (1, "2:8:4", [2, 4, 6, 8]),
        (1, "0:1:3", [0.0, 0.5, 1.0]),
        (0.5, "-0.3:0.3:3", [-0.3, 0.0, 0.3]),
        (True, "", [False, True]),
        ("a", "x:y, z", ["x:y", "z"]),
        (0.5, "", analysis.Span(0.0, 3.0)),
    ],
)
def test_values_as_typed(value, text, values):
    assert repr(sampling.parse_values(Parameter("k", value, limits=(0, 3)), text)) == repr(values)


@pytest.mark.parametrize(
    "flags",
    [
        "--vary k=a",
        "--vary k=0:1",
        "--vary k=1 --set k=2",
        "--vary k=2:1:3",
        "--sheet s.txt",
        "--out m.lpy --restart",
        "--seeds 0",
    ],
)
def test_a_wrong_call_exits_with_2(model, flags):
    with pytest.raises(SystemExit, match="2"):
        main(["sweep", str(model), "--out", str(model.with_name("r.csv")), *flags.split()])
    assert not model.with_name("r.csv").exists()


def test_a_preset_gives_the_values_that_are_not_varied(tmp_path):
    (tmp_path / "m.lpy").write_text('a = 1\nb = 1\nAxiom: F(a * b)\n# preset "Tall": a=9, b=5\n')
    assert (
        main(
            f"sweep {tmp_path / 'm.lpy'} --preset Tall --vary a=2 --out {tmp_path / 'r.csv'}".split()
        )
        == 0
    )
    assert rows(tmp_path / "r.csv")[0]["height"] == "10"


def test_the_parameter_with_most_values_goes_across_the_sheet():
    runs, columns = contact_sheet.arrange_thumbnails(
        sweeps.plan_runs({"a": [3, 1, 2], "on": [True, False]}, 1, 0, None)
    )
    assert columns == 3 and [tuple(run.values.values()) for run in runs[:4]] == [
        (3, True),
        (1, True),
        (2, True),
        (3, False),
    ]
