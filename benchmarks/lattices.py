"""Times a million-cell disc against a plain Numba kernel that shifts type bytes."""

import resource
import time

import numba
import numpy as np

import studio

CELLS, SIDE = 1_000_000, 1401


@numba.njit
def by_hand(cells, side):
    grid, sites = np.zeros(side * side, np.uint8), np.zeros(cells, np.int32)
    strides = np.array([side, side + 1, 1, 1 - side, -side, -side - 1, -1, side - 1])
    sites[0] = side * side // 2
    grid[sites[0]] = 1
    for count in range(1, cells):
        parent, stride = sites[np.random.randint(count)], strides[np.random.randint(8)]
        site, carried = parent + stride, grid[parent]
        while carried:
            grid[site], carried = carried, grid[site]
            site += stride
        sites[count] = site - stride
    return sites


def best(job):
    times = []
    for _ in range(3):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def grown(text):
    simulation = studio.loads(text, kind="lattice", parameters={"cells": CELLS})
    simulation.run()
    return simulation


disc = studio.examples()["disc"].read_text()
two_types = disc.replace("Axiom: cell()", 'types: ["a", "b"]\nAxiom: cell() | cell(1, type=b)')
studio.load("disc").run()
idle = peak_megabytes()
simulation = grown(disc)
print(f"picture: {best(lambda: (simulation.recolor({}), simulation.scene())):.3f} s")
print(f"summary: {best(simulation.summary):.3f} s")
print(f"memory above a small run: {peak_megabytes() - idle:.0f} MB")
by_hand(10, SIDE)
reference = best(lambda: by_hand(CELLS, SIDE))
print(f"plain kernel: {reference:.2f} s")
for name, text in (("disc", disc), ("disc of two types", two_types)):
    seconds = best(lambda text=text: grown(text))
    print(f"{name}: {seconds:.2f} s, {seconds / reference:.2f} times that")
