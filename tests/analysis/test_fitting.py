import json

import numpy as np
import pytest
from PIL import Image

import studio
from studio import analysis, export
from studio.analysis import silhouettes
from studio.cli import main

LOGISTIC = """rate = 0.2  # [0.05, 1]
final = 5.0  # [1, 20]
module A(s)
Axiom: A(0.1)
derivation length: 20
time step: 0.5
continuous:
A(s): solve ds/dt = rate * s * (1 - s / final)
interpretation:
A(s) --> F(s)
"""


def grown(name, seed, **parameters):
    simulation = studio.load(name, parameters, seed)
    simulation.run()
    return simulation


def test_k_of_allometry_is_recovered_from_its_shares():
    summaries = [grown("allometry", seed, k=0.9).summary() for seed in range(100, 104)]
    shares = {
        f"{band} / cells": np.mean([summary[band] / summary["cells"] for summary in summaries])
        for band in ("base_cells", "middle_cells", "tip_cells")
    }
    found = analysis.fit("allometry", ["k"], shares, seeds=4, jobs=1)
    assert found.values["k"] == pytest.approx(0.9, abs=0.15)
    assert found.seeds == 4 and found.error != found.fresh_error < 0.2


def test_ns_of_the_oak_leaf_is_recovered_from_a_picture_with_another_seed(tmp_path):
    picture = export.picture(grown("oak-leaf", 1234, ns=4, yn=7), size=(500, 400))
    picture.rotate(70, expand=True, fillcolor=picture.getpixel((0, 0))).save(tmp_path / "scan.jpg")
    found = analysis.fit(
        "oak-leaf",
        {"ns": (2, 6)},
        analysis.Silhouette(tmp_path / "scan.jpg"),
        parameters={"yn": 7},
        seeds=2,
        jobs=1,
    )
    assert found.values == {"ns": 4} and found.fresh_error < 0.3


def test_a_growth_curve_is_recovered_from_measurements_and_saved(tmp_path, capsys):
    model, data = tmp_path / "m.lpy", tmp_path / "d.csv"
    model.write_bytes(LOGISTIC.replace("\n", "\r\n").encode())
    lines = [f"{t};{12 / (1 + 119 * np.exp(-0.7 * t)):.5f};ok" for t in (1, 3.25, 6, 9, 12)]
    data.write_text(
        "Seedlings\n\nDay;Height (cm);note\n" + "\n".join(lines).replace(".", ","), "utf-16"
    )
    assert (
        main(
            f"fit {model} --free rate --free final --data {data} --json --jobs 1 --save {model}".split()
        )
        == 0
    )
    found = json.loads(capsys.readouterr().out)
    assert found["values"] == pytest.approx({"rate": 0.7, "final": 12}, rel=0.01)
    assert found["seeds"] == 1 and "note" in found["notes"][0]
    assert model.read_bytes().startswith(
        f"rate = {found['values']['rate']}  # [0.05, 1]\r\n".encode()
    )


def test_the_search_avoids_values_that_fail_and_warns_at_the_end_of_a_range(tmp_path):
    (tmp_path / "m.lpy").write_text("n = 30\nassert n % 7\nAxiom: F(n)\n")
    found = analysis.fit(tmp_path / "m.lpy", {"n": (1, 500)}, {"height": 600}, jobs=1)
    assert found.values == {"n": 500} and "end of its range" in str(found)
    with pytest.raises(analysis.AnalysisError, match="did you mean 'height'"):
        analysis.fit(tmp_path / "m.lpy", {"n": (1, 500)}, {"heigth": 1}, jobs=1)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("time,mass\n1,2\n", "no column .mass. is a measure"),
        ("time,height\n1,2\n2,tall\n3,4\n", ":3: 'tall' under 'height' is not a number"),
        ("time,height\n-1,2\n", "before the model does"),
        ("time,height\n1,2\n,3\n", ":3: this row has no value under 'time'"),
    ],
)
def test_measurements_that_do_not_suit_the_model_are_explained(tmp_path, table, cause):
    (tmp_path / "d.csv").write_text(table)
    with pytest.raises(analysis.AnalysisError, match=cause):
        analysis.Series.read(tmp_path / "d.csv").observe(studio.loads(LOGISTIC), None)


def test_silhouettes_ignore_size_and_colour_but_not_shape(tmp_path):
    y, x = np.mgrid[-100:100, -150:150]
    Image.fromarray(np.hypot(x - 30, y) < 50).save(tmp_path / "disc.png")
    target = analysis.Silhouette(tmp_path / "disc.png")

    def miss(word):
        return target.judge([target.observe(studio.loads(f"Axiom: {word}"), None)]).error

    assert miss("SectionResolution(40) @O(7)") < 0.02
    assert miss("_(1) @b(2)") == pytest.approx(
        0.115, abs=0.01
    )  # a unit square on a disc of radius 1/√3
    Image.new("RGB", (9, 9)).save(tmp_path / "blank.png")
    with pytest.raises(analysis.AnalysisError, match="no shape"):
        silhouettes.mask_of_picture(tmp_path / "blank.png")


def test_a_seed_that_matters_only_near_the_best_values_is_averaged_over(tmp_path):
    text = "from random import gauss\nn = 1\nrecord(size=n + (gauss(0, 0.1) if n > 6 else 0))\nAxiom: A\n"
    (tmp_path / "m.lpy").write_text(text)
    found = analysis.fit(tmp_path / "m.lpy", {"n": (1, 10)}, {"size": 8}, jobs=1)
    assert (found.values, found.seeds) == ({"n": 8}, 8)


def test_a_model_is_compared_with_its_own_measurements_up_to_a_step():
    text = "observe([1.5, 9], height=[3, 7])\nAxiom: A\nproduction:\nA --> F(2) A\n"
    target = analysis.Series.of(studio.loads(text).sample().observed)
    np.testing.assert_allclose(target.observe(studio.loads(text), None)["height"], [3, 18])
    assert target.judge([target.observe(studio.loads(text), 4)]).error == pytest.approx(0, abs=1e-9)
