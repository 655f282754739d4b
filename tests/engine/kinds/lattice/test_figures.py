"""The paper's experiments, against means and deviations from an independent implementation."""

import json
from pathlib import Path

import numpy as np
import pytest

import studio

ROWS = json.loads(Path(__file__).with_name("figures.json").read_text())


def fewest_neighbours(x, y):
    sites = set(zip(x.tolist(), y.tolist(), strict=True))
    around = [(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j]
    return min(sum((a + i, b + j) in sites for i, j in around) for a, b in sites)


MEASURES = {
    **{f"share{k}": lambda x, y, kind, k=k: np.mean(kind == k) for k in range(3)},
    "core_density": lambda x, y, kind: np.sum(np.hypot(x, y) <= 20) / 1257,
    "min_neighbours": lambda x, y, kind: fewest_neighbours(x, y),
    "axis_top": lambda x, y, kind: y[x == 0].max(),
    "notch_depth": lambda x, y, kind: y.max() - y[x == 0].max(),
}


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['example']}-{row['parameters']}")
def test_twenty_seeds_agree_with_the_reference(row):
    found = {name: [] for name in row["mean_sd"]}
    for seed in range(20):
        simulation = studio.load(row["example"], row["parameters"], seed)
        simulation.run()
        assert not simulation.warnings
        columns, summary = simulation.table().values(), simulation.summary()
        for name, values in found.items():
            values.append(MEASURES[name](*columns) if name in MEASURES else summary[name])
    for name, (mean, deviation) in row["mean_sd"].items():
        assert abs(np.mean(found[name]) - mean) <= 1.3 * deviation, name
