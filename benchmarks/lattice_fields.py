"""Times a field and a Potts sweep against plain Numba kernels, and the frames of a large colony.

With --cpu it counts processor time, which other work on the machine disturbs less. With --window
it also animates the colony in the real window, by the wall clock; that needs a display.
"""

import math
import sys
import tempfile
import time
from pathlib import Path

import numba
import numpy as np
from PySide6.QtWidgets import QApplication

import studio
from studio.render.render_plan import prepare

CLOCK = time.process_time if "--cpu" in sys.argv else time.perf_counter
SIDE, STEPS = 512, 100

FIELD = """box: {box}
dimensions: {dimensions}
fields: dict(u=Field(initial=lambda x, y: 1 + (x * y) % 7, diffusion={diffusion}, decay=0.001))
time step: 1
"""
POTTS = f"""types: ["dark", "light"]
Axiom: tiles(block(480, 480), 6, types=[dark, light])
box: ({SIDE}, {SIDE})
potts: Potts(volume=36, temperature=10, adhesion={{(dark, dark): 2, (dark, light): 11,
    (light, light): 14, (dark, medium): 16, (light, medium): 16}})
time step: 1
"""
COLONY = f"""Axiom: where(lambda x, y: hypot(x, y) < 220, 220)
box: ({SIDE}, {SIDE})
fields: dict(food=Field(initial=1.0, diffusion=0.2))
time step: 1
Cell:
    if site.food < 0.05: die()
    site.food -= 0.001
    accrete()
"""


@numba.njit
def flat_field_by_hand(u, new, diffusion, decay, steps):
    n = len(u) - 2
    for _ in range(steps):
        for k in range(1, n + 1):
            u[0, k], u[n + 1, k], u[k, 0], u[k, n + 1] = u[1, k], u[n, k], u[k, 1], u[k, n]
        for y in range(1, n + 1):
            for x in range(1, n + 1):
                around = u[y - 1, x] + u[y + 1, x] + u[y, x - 1] + u[y, x + 1]
                new[y, x] = u[y, x] + diffusion * (around - 4 * u[y, x]) - decay * u[y, x]
        u, new = new, u


@numba.njit
def solid_field_by_hand(u, new, diffusion, decay, steps):
    n = len(u) - 2
    for _ in range(steps):
        for j in range(1, n + 1):
            for k in range(1, n + 1):
                u[0, j, k], u[n + 1, j, k] = u[1, j, k], u[n, j, k]
                u[j, 0, k], u[j, n + 1, k] = u[j, 1, k], u[j, n, k]
                u[j, k, 0], u[j, k, n + 1] = u[j, k, 1], u[j, k, n]
        for z in range(1, n + 1):
            for y in range(1, n + 1):
                for x in range(1, n + 1):
                    here, around = u[z, y, x], u[z - 1, y, x] + u[z + 1, y, x]
                    around += u[z, y - 1, x] + u[z, y + 1, x] + u[z, y, x - 1] + u[z, y, x + 1]
                    new[z, y, x] = here + diffusion * (around - 6 * here) - decay * here
        u, new = new, u


@numba.njit
def potts_by_hand(owners, types, volumes, energy, target, temperature, sweeps):
    n = len(owners) - 2
    dx, dy = (0, 1, 1, 1, 0, -1, -1, -1), (1, 1, 0, -1, -1, -1, 0, 1)
    for _ in range(sweeps * n * n):
        x, y = 1 + int(np.random.random() * n), 1 + int(np.random.random() * n)
        way = int(np.random.random() * 8)
        old, new = owners[y, x], owners[y + dy[way], x + dx[way]]
        if old == new:
            continue
        rise = 0.0
        for k in range(8):
            other = owners[y + dy[k], x + dx[k]]
            if other != new:
                rise += energy[types[new], types[other]]
            if other != old:
                rise -= energy[types[old], types[other]]
        if old:
            rise += 1 - 2 * (volumes[old] - target)
        if new:
            rise += 1 + 2 * (volumes[new] - target)
        if rise <= 0 or np.random.random() < math.exp(-rise / temperature):
            owners[y, x] = new
            volumes[old] -= 1
            volumes[new] += 1


def best(job):
    """The least seconds of five calls, after one that compiles."""
    job()
    times = []
    for _ in range(5):
        start = CLOCK()
        job()
        times.append(CLOCK() - start)
    return min(times)


def compare(name, simulation, by_hand, steps):
    ours = best(lambda: simulation.run(simulation.index + steps)) / steps
    plain = best(lambda: by_hand(steps)) / steps
    print(
        f"{name}: {1000 * ours:.3f} ms, {ours / plain:.2f} times a plain kernel's {1000 * plain:.3f} ms"
    )


def field(sides, diffusion, kernel):
    text = FIELD.format(box=sides, dimensions=len(sides), diffusion=diffusion)
    u = 1 + np.random.random([side + 2 for side in sides])
    new, name = u.copy(), f"a field of {' × '.join(map(str, sides))}"
    simulation = studio.loads(text, kind="lattice")
    compare(name, simulation, lambda steps: kernel(u, new, diffusion, 0.001, steps), STEPS)


def potts():
    simulation = studio.loads(POTTS, kind="lattice")
    cells = simulation.table()
    owners = np.pad(simulation.table("sites")["cell"].reshape(SIDE, SIDE) + 1, 1)
    types, volumes = np.append(0, cells["type"] + 1), np.append(0, cells["volume"])
    energy = np.array([[0, 16, 16], [16, 2, 11], [16, 11, 14]], float)

    def by_hand(sweeps):
        potts_by_hand(owners, types, volumes, energy, 36.0, 10.0, sweeps)

    compare(f"a Potts sweep of {SIDE} × {SIDE}", simulation, by_hand, 20)


def colony():
    simulation = studio.loads(COLONY, kind="lattice")

    def frames():
        for _ in range(10):
            simulation.step()
            prepare(simulation.scene())
            simulation.summary()

    rate = 10 / best(frames)
    cells = simulation.summary()["cells"]
    print(f"a colony of {cells:,} cells, with each picture and summary: {rate:.0f} steps a second")


def colony_in_the_window():
    sys.path.append(str(Path(__file__).resolve().parents[1] / "docs"))
    from pictures.screenshots import settle, studio_window

    with studio_window() as window, tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "colony.lattice")).write_text(COLONY, encoding="utf-8")
        document, player = window.tabs.open(path), window.player
        player.seek(1)
        settle(window)
        player.speed, start = 100, time.perf_counter()  # so that it never waits for its pace
        player.toggle_animation()
        while player.animating:
            QApplication.processEvents()
            time.sleep(0.001)
        rate = (document.frame.position - 1) / (time.perf_counter() - start)
        print(f"the same colony, animated in the window: {rate:.0f} steps a second")


if __name__ == "__main__":
    field((SIDE, SIDE), 0.2, flat_field_by_hand)
    field((64, 64, 64), 0.1, solid_field_by_hand)
    potts()
    colony()
    if "--window" in sys.argv:
        colony_in_the_window()
