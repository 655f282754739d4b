"""Times the same grammars as `.l` and as `.lpy`: loading, deriving and drawing, with warm kernels.

python benchmarks/book_notation.py [--cpu]
"""

import sys
import time

import studio
from studio.engine.core.jit import STRING_KERNELS
from studio.engine.kinds.lsystem.cpfg.drawing.kernel import CPFG_KERNELS

clock = time.process_time if "--cpu" in sys.argv else time.perf_counter

# For each grammar: the book's notation, and the same model as it would be written for L-Py.
GRAMMARS = {
    "weed": (
        "n = 8, δ = 25.7°\nω: F\nF → F[+F]F[-F]F",
        "context().turtle.setAngleIncrement(25.7)\nAxiom: F\nderivation length: 8\n"
        "production:\nF --> F[+F]F[-F]F",
    ),
    "tree": (
        "n = 17\nω: A(1,0.1)\n"
        "A(l,w) : l > 0 → !(w)F(l)[+(30)A(l*0.8,w*0.7)]/(137)[-(20)A(l*0.9,w*0.7)]",
        "Axiom: A(1,0.1)\nderivation length: 17\nproduction:\nA(l,w):\n  if l > 0:\n"
        "    produce _(w)F(l)[+(30)A(l*0.8,w*0.7)]/(137)[-(20)A(l*0.9,w*0.7)]",
    ),
    "stochastic": (
        "n = 9\nω: F\nF → F[+F]F[-F]F : 0.5\nF → F[+F]F : 0.5",
        "from random import random\nAxiom: F\nderivation length: 9\nproduction:\nF:\n"
        "  if random() < 0.5: produce F[+F]F[-F]F\n  produce F[+F]F",
    ),
}


def measure(text, kind):
    """The modules, and the least seconds of five for loading, deriving and drawing."""
    rounds = []
    for _ in range(5):
        times = [clock()]
        simulation = studio.loads(text, kind)
        times.append(clock())
        simulation.run()
        times.append(clock())
        simulation.scene()
        rounds.append(
            [end - start for start, end in zip(times, [*times[1:], clock()], strict=True)]
        )
    return len(simulation.state), *map(min, zip(*rounds, strict=True))


if __name__ == "__main__":
    STRING_KERNELS.load()
    CPFG_KERNELS.load()
    print(f"{'':16}{'modules':>10}{'load ms':>10}{'derive ms':>10}{'draw ms':>10}")
    for name, texts in GRAMMARS.items():
        for kind, text in zip(("l", "lpy"), texts, strict=True):
            modules, *seconds = measure(text, kind)
            print(
                f"{f'{name}.{kind}':16}{modules:10,}" + "".join(f"{1e3 * s:10.1f}" for s in seconds)
            )
