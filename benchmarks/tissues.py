"""Times tissues: a Turing pattern, growth in the vertex model, its relaxation, and a step by size.

With --cpu it counts processor time, for a busy machine.
"""

import sys
import time

import numpy as np
from scipy.optimize import minimize

import studio

clock = time.process_time if "--cpu" in sys.argv else time.perf_counter

TURING = """
from random import uniform
side = 100
tissue: hexagons(side, side)
values: dict(u=lambda cell: uniform(0.9, 1.1), v=0.9)
derivation length: 30
continuous:
Cell:
    solve du/dt = 0.4 * laplacian(u) + 0.1 - u + u * u * v
    solve dv/dt = 8 * laplacian(v) + 0.9 - u * u * v
"""
GROWTH = """
from random import uniform
cells = 1
tissue: disc(cells)
geometry: "vertex"
values: dict(target_area=lambda cell: uniform(1, 1.8), rate=0.1)
amounts: "target_area"
continuous:
Cell:
    solve dtarget_area/dt = rate * target_area
    when area >= 1.5:
        for daughter in divide():
            daughter.rate = uniform(0.05, 0.15)
"""
RELAXATION = 'tissue: disc(1000)\ngeometry: "vertex"\nswaps: False\nremoval: False'


def timed(function, *arguments, **named):
    start = clock()
    result = function(*arguments, **named)
    return clock() - start, result


def pattern():
    simulation = studio.loads(TURING, "mapl")
    simulation.run()
    return simulation.table()["u"]


def grow():
    simulation = studio.loads(GROWTH, "mapl")
    while len(simulation.state) < 2000:
        simulation.step()
    return simulation


def numpy_energy(flat, tissue):
    """The vertex energy at its defaults, and its gradient."""
    x, y = flat.reshape(-1, 2).T
    tails, heads = tissue.edges.T
    right, left = (tissue.beside + 1).T
    dx, dy, count = x[heads] - x[tails], y[heads] - y[tails], tissue.cell_count + 1
    lengths, fans = np.sqrt(dx * dx + dy * dy), (y[tails] * dx - x[tails] * dy) / 2
    excess = np.bincount(right, fans, count) - np.bincount(left, fans, count) - 1
    perimeters = np.bincount(right, lengths, count) + np.bincount(left, lengths, count)
    excess[0] = perimeters[0] = 0
    pull = (0.06 + 0.04 * (perimeters[right] + perimeters[left])) / lengths
    push = (excess[right] - excess[left]) / 2
    gradient = [
        np.bincount(tails, across - along, len(x)) + np.bincount(heads, across + along, len(x))
        for across, along in ((-push * dy, pull * dx), (push * dx, pull * dy))
    ]
    energy = excess @ excess / 2 + 0.02 * perimeters @ perimeters + 0.06 * lengths.sum()
    return energy, np.column_stack(gradient).ravel()


def relaxation():
    runs = [studio.loads(RELAXATION, "mapl") for _ in range(3)]
    tissue, start = runs[0].state.tissue, runs[0].state.positions.ravel()
    ours = min(timed(run.step)[0] for run in runs)
    energy, gradient = numpy_energy(runs[0].state.positions.ravel(), tissue)
    force = abs(gradient).max()
    options = {"gtol": force, "ftol": 0, "maxiter": 20_000}
    theirs, found = timed(
        minimize, numpy_energy, start, (tissue,), "L-BFGS-B", True, options=options
    )
    print(f"relaxing 1,000 cells: {ours:.3f} s, to energy {energy:.5f} and force {force:.1e}")
    print(
        f"  SciPy's L-BFGS: {theirs:.3f} s, to energy {found.fun:.5f}; {theirs / ours:.1f} times as long"
    )


def step_time(text, parameters):
    simulation = studio.loads(text, "mapl", parameters)
    simulation.run(3)
    return float(np.median([timed(simulation.step)[0] for _ in range(5)]))


step_time(GROWTH, {"cells": 7})  # loads SciPy and the kernel
seconds, u = timed(pattern)
print(f"a pattern on 10,000 cells: {seconds:.2f} s, from {u.min():.2f} to {u.max():.2f}")
seconds, grown = timed(grow)
print(f"from 1 to {len(grown.state):,} cells: {seconds:.2f} s, in {grown.index} steps")
relaxation()
for title, text, name, sizes in (
    ("equations", TURING, "side", (32, 101)),
    ("vertex growth", GROWTH, "cells", (200, 2000)),
    ("vertex growth", GROWTH, "cells", (1000, 10_000)),
):
    small, large = (step_time(text, {name: size}) for size in sizes)
    print(
        f"a step of {title}, {name} {sizes}: {small:.4f} s and {large:.4f} s, {large / small:.1f} times"
    )
