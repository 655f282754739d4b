"""Times L-systems: six workloads against L-Py, cold starts, small models, and scale.

python benchmarks/lsystems.py [--cpu] [PART ...]

L-Py is timed live if `openalea.lpy` can be imported. Otherwise its times are those recorded from
L-Py 4a365a3 in workloads/lpy.json, as multiples of a fixed zlib job that is timed here again.
"""

import argparse
import json
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
import zlib
from pathlib import Path

WORKLOADS = Path(__file__).resolve().parent / "workloads"
FLOORS = {"bush": 30, "tree": 20, "pipe": 10, "foliage": 10, "stochastic": 4, "filament": 4}
PEERS = {"bush": 7, "tree": 9, "pipe": 8}  # how many times faster than L-Py cpfg or lpfg derives
clock = time.process_time if "--cpu" in sys.argv else time.perf_counter


def elsewhere(function, *arguments, **environment):
    """The result of one of this file's functions, in a new process."""
    call = json.dumps([function.__name__, *arguments])
    command = [sys.executable, __file__, "--call", call, *["--cpu"] * ("--cpu" in sys.argv)]
    done = subprocess.run(command, env=os.environ | environment, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def whole_process(name, **environment):
    """The seconds that a new process takes to run and draw a workload, as the best of three."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        elsewhere(with_primordia, name, **environment)
        times.append(time.perf_counter() - start)
    return min(times)


def warm_studio():
    import studio
    from studio.engine.kinds.lsystem.preload import STRING_KERNELS

    STRING_KERNELS.load()
    return studio


def yardstick():
    text, times = random.Random(0).randbytes(800_000).hex().encode(), []
    for _ in range(5):
        start = clock()
        zlib.compress(text, 6)
        times.append(clock() - start)
    return min(times)


def with_primordia(name):
    """The number of modules, the time to load and derive, and the time to draw."""
    import studio

    start = clock()
    simulation = studio.load(WORKLOADS / f"{name}.lpy", seed=0)
    simulation.run()
    derived = clock()
    assert simulation.scene().bounds
    return len(simulation.state), derived - start, clock() - derived


def with_lpy(name):
    from openalea.lpy import Lsystem

    random.seed(0)
    start = clock()
    system = Lsystem(str(WORKLOADS / f"{name}.lpy"))
    string = system.derive()
    derived = clock()
    assert len(system.sceneInterpretation(string))
    return len(string), derived - start, clock() - derived


def best(run, name, repeats):
    runs = [run(name) for _ in range(repeats + 1)][1:]
    return [min(column) for column in zip(*runs, strict=True)]


def live_lpy():
    try:
        return {name: best(with_lpy, name, 3) for name in FLOORS}
    except ImportError:
        return None


def workloads():
    warm_studio()
    live, recorded = elsewhere(live_lpy), json.loads((WORKLOADS / "lpy.json").read_text())
    print(
        f"Times faster than L-Py ({'live' if live else 'recorded'}); best of five after a warm-up"
    )
    print(
        f"{'':11}{'derive':>8}{'draw':>8}{'both':>8}{'floor':>7}{'peer':>6}{'warm ms':>9}{'cold ms':>9}"
    )
    gains = []
    for name, floor in FLOORS.items():
        count, derive, draw = best(with_primordia, name, 5)
        unit, peer = yardstick(), recorded[name]
        theirs = (
            live[name] if live else (peer["modules"], peer["derive"] * unit, peer["draw"] * unit)
        )
        assert count == theirs[0], f"{name}: the string differs from L-Py's"
        gains.append(sum(theirs[1:]) / (derive + draw))
        cold = whole_process(name)
        missed = gains[-1] < floor or theirs[1] / derive < PEERS.get(name, 0)
        print(
            f"{name:11}{theirs[1] / derive:8.1f}{theirs[2] / draw:8.1f}{gains[-1]:8.1f}{floor:7}"
            f"{PEERS.get(name, ''):>6}{1e3 * (derive + draw):9.1f}{1e3 * cold:9.0f}{'  MISSED' * missed}"
        )
    print(
        f"geometric mean {statistics.geometric_mean(gains):.1f}; the zlib job takes {1e3 * unit:.0f} ms"
    )


def bare_updates():
    """The small models' own code, with no L-system around it."""
    from studio.lpy import ParameterSet

    cells = [ParameterSet(age=0, size=1.0) for _ in range(2000)]
    start = clock()
    for _ in range(300):
        for p in cells:
            p.age += 1
            p.size += 0.01 * (2 - p.size)
    return clock() - start


def small():
    warm_studio()
    own, matches = min(bare_updates() for _ in range(5)), 2000 * 300
    print(f"2,000 objects for 300 steps; their own code takes {1e6 * own / matches:.2f} µs a match")
    for name in ("updating", "growing"):
        _, derive, draw = best(with_primordia, name, 4)
        cold = whole_process(name)
        with tempfile.TemporaryDirectory() as empty:
            first = whole_process(name, NUMBA_CACHE_DIR=empty)
        print(
            f"{name:11}{1e6 * (derive - own) / matches:.2f} µs more a match; {1e3 * (derive + draw):.0f} ms"
            f" warm, {1e3 * cold:.0f} cold, {1e3 * first:.0f} with nothing compiled"
        )


def forest(trees):
    """For each module: nanoseconds, bytes of peak memory, and bytes of the string."""
    studio = warm_studio()
    text = (
        (WORKLOADS / "tree.lpy").read_text().replace("_(0.01) F(2) A", "[_(0.01) F(2) A]" * trees)
    )

    def grow():
        start = clock()
        simulation = studio.loads(text)
        simulation.run()
        assert simulation.scene().bounds
        seconds, string = clock() - start, simulation.timeline.model.shown
        arrays = [value for value in vars(string).values() if hasattr(value, "nbytes")]
        return seconds, len(string), sum((a if a.base is None else a.base).nbytes for a in arrays)

    seconds = min(grow()[0] for _ in range(3 + 8 // trees))
    tracemalloc.start()
    _, count, size = grow()
    memory = tracemalloc.get_traced_memory()[1]
    return count, 1e9 * seconds / count, memory / count, size / count


def scale():
    print("For each module of a forest, derived and drawn")
    for trees in (1, 4, 19):
        count, nanoseconds, memory, size = elsewhere(forest, trees)
        print(
            f"{count:11,}: {nanoseconds:.0f} ns, {memory:.0f} bytes at the peak, {size:.1f} in the string"
        )


def import_studio():
    start = clock()
    import studio  # noqa: F401

    return clock() - start


def load_kernels():
    import_studio()
    start = clock()
    warm_studio()
    return clock() - start


def start():
    warm_studio()
    print(f"import studio: {min(elsewhere(import_studio) for _ in range(5)):.2f} s")
    print(f"loading the kernels: {min(elsewhere(load_kernels) for _ in range(2)):.2f} s")
    with tempfile.TemporaryDirectory() as empty:
        print(f"compiling them, once: {elsewhere(load_kernels, NUMBA_CACHE_DIR=empty):.0f} s")


PARTS = {part.__name__: part for part in (workloads, small, scale, start)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument(
        "--cpu", action="store_true", help="count processor time, on a busy machine"
    )
    parser.add_argument("--call", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.call:
        name, *arguments = json.loads(options.call)
        print(json.dumps(globals()[name](*arguments)))
    elif unknown := set(options.parts) - PARTS.keys():
        parser.error(f"there is no part {unknown.pop()!r}")
    else:
        for part in options.parts or PARTS:
            PARTS[part]()
            print(flush=True)
