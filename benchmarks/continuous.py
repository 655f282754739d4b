"""Times a Crank–Nicolson step on long filaments against the five phases, and `anabaena` itself."""

import re
import time

import studio


def seconds(simulation, steps):
    start = time.perf_counter()
    simulation.run(simulation.index + steps)
    return time.perf_counter() - start


def step_time(name, cells, module, phases, **parameters):
    """Without the hooks that count cells. One in ten is a heterocyst, and a third divide."""
    text = studio.examples()[name].read_text().replace("def EndEach", "def unused")
    text = text.replace("def Start(", "def unused(")
    axiom = (
        f"Axiom:\n for i in range({cells}):\n  s = 0.37 + i * 0.618 % 0.63\n  nproduce {module}\n"
    )
    text = re.sub(r"Axiom:.*?(?=derivation length)", axiom, text, flags=re.DOTALL)
    return min(
        seconds(studio.loads(text, kind="lpy", parameters=parameters), phases) for _ in range(5)
    )


for cells in (10_000, 100_000, 400_000):
    ours = step_time(
        "anabaena", cells, "new('Veg' if i % 10 else 'Het', s, 200 * s)", 1, method="crank-nicolson"
    )
    listing = step_time("anabaena-five-phases", cells, "C(s, 200 * s, i % 10 == 0, 0, 1, 0, 0)", 5)
    print(
        f"{cells:,} cells: {ours * 1000:.1f} ms; five phases {listing * 1000:.0f} ms; {listing / ours:.1f} times"
    )
TREE = """
module A(c)
def grow(depth):
    nproduce A(depth)
    if depth:
        nproduce [
        grow(depth - 1)
        nproduce ]
        grow(depth - 1)
Axiom:
    grow({})
integrator: "crank-nicolson"
continuous:
A(p) < A(c) > [ A(b) ] A(r): solve dc/dt = p + b + r - 3 * c
A(p) < A(c): solve dc/dt = p - c
"""
for depth in (12, 14, 16):
    best = min(seconds(studio.loads(TREE.format(depth)), 1) for _ in range(3))
    print(f"a tree of {2 ** (depth + 1) - 1:,} cells: {best * 1000:.0f} ms")
print(f"anabaena to step 20: {min(seconds(studio.load('anabaena'), 20) for _ in range(3)):.2f} s")
