"""The promise that the models and sweeps which 0.1.0 saved open whole.

The presets, cameras, keyframes, curves, colours and painted cells in `data/models` were written by
the functions behind the release's panels. `data/sweeps` is what its command left of `SWEEP`: once
finished, and once killed while the model waited at the fourth run.
"""

import json
import shutil

import numpy as np
import pytest

import studio
from studio import analysis, cli, export
from tests.release import record

RESULTS = json.loads((record.DATA / "results.json").read_text())
SWEEP = "sweep stem.lpy --vary k=1,2.5,4 --seeds 2 --set label=tall --steps 2 --jobs 1 --out"
CLOSE = {"azimuth": 70, "elevation": 35, "target": (0, 0, 1), "distance": 30}


def assert_holds(present, released, where):
    """Keys may have been added, and numbers may differ by rounding."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert_holds(present[key], value, f"{where} {key}")
    elif isinstance(released, list):
        assert len(present) == len(released), where
        for new, old in zip(present, released, strict=True):
            assert_holds(new, old, where)
    else:
        # A cell layer is relaxed only to a tolerance.
        assert present == pytest.approx(released, abs=2e-3 if ".mapl" in where else 1e-5), where


@pytest.mark.parametrize("case", RESULTS)
def test_a_model_gives_the_same_results(case):
    assert_holds(record.results(*case.split()), RESULTS[case], case)


@pytest.mark.parametrize("name", record.SAVED)
def test_a_named_camera_looks_from_where_it_did(name):
    path = record.DATA / "models" / name
    saved = studio.load(path)
    bare = studio.loads(path.read_text("utf-8").replace("# camera", "#"), path.suffix[1:])
    pictures = [
        export.picture(simulation, size=(64, 64), **options)
        for simulation, options in [
            (saved, {"camera": "side"}),
            (bare, {"direction": (40, 50), "orthographic": True}),
            (saved, {}),
        ]
    ]
    assert np.array_equal(pictures[0], pictures[1])
    assert not np.array_equal(pictures[0], pictures[2])


def test_a_video_follows_the_saved_keyframes(tmp_path):
    def frames(name, **options):
        plant = studio.load(record.DATA / "models/plant.lpy")
        export.save(plant, tmp_path / f"{name}-#.png", size=(48, 48), fps=3, seconds=1, **options)
        return [path.read_bytes() for path in sorted(tmp_path.glob(f"{name}-*"))]

    assert frames("saved") == frames("given", keyframes={0: CLOSE, 3: (180, 40)})
    assert frames("saved") != frames("none", keyframes={})


@pytest.mark.parametrize(
    ("name", "missing"), [("interrupted.csv", ["1", "2.5", "4"]), ("finished.csv", [])]
)
def test_a_sweep_makes_only_the_missing_runs(name, missing, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(record.DATA / "sweeps", tmp_path / "sweeps"))
    (log := tmp_path / "log").touch()
    monkeypatch.setenv("STEM_LOG", str(log))
    assert cli.main([*SWEEP.split(), name]) == 0
    assert sorted(log.read_text().split()) == missing
    released = analysis.read_csv(record.DATA / "sweeps/finished.csv")
    assert len(released["size"]) == 6
    assert_holds(record.plain(analysis.read_csv(name)), record.plain(released), name)
