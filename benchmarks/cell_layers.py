"""Times the relaxation of the honeycomb (L-system 2): against Euler's method, and by size."""

import time

import numpy as np

import studio
from studio.engine.kinds.cells import relaxation


def timed(function, *arguments):
    start = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - start, result


simulation, sizes, times = studio.load("honeycomb"), [], []
for step in range(10, 15):
    simulation.seek(step)
    state = simulation.state
    energy = simulation.timeline.model.mechanics.energy(state, step)
    seconds, (_, force) = min(
        (timed(relaxation.minimise, energy, state.start) for _ in range(3)), key=lambda run: run[0]
    )
    sizes.append(len(state))
    times.append(seconds)
    print(f"{len(state):6} cells: {seconds:.3f} s, largest force {force:.1e}")
    if step == 10:
        slow, (_, force) = timed(relaxation.euler_to_rest, energy, state.start, 1.0, 0.05)
        print(
            f"       Euler: {slow:.3f} s, largest force {force:.1e}; {slow / seconds:.0f} times as long"
        )
print(f"time grows as cells^{np.polyfit(np.log(sizes), np.log(times), 1)[0]:.2f}")
