"""Going back in time: seeks among seen steps, and what a plain Run pays for history.

python benchmarks/history.py [--against REVISION]
"""

import argparse
import random
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import studio

ROOT = Path(__file__).resolve().parent.parent
WORKLOADS = ROOT / "benchmarks" / "workloads"
BEFORE_HISTORY = "40812f0"
SMALL = """
Axiom:
    for k in range(50): nproduce A(ParameterSet(age=0))
derivation length: 1000
production:
A(p):
    p.age += 1
    produce A(p)
"""
_TIME_A_RUN = """
import sys, time, studio
def once():
    start = time.process_time()
    studio.load(sys.argv[1]).run()
    return time.process_time() - start
print(min(once() for _ in range(5)))
"""


def seeks() -> None:
    simulation, rng, times = studio.load(WORKLOADS / "pipe.lpy"), random.Random(0), []
    for step in range(simulation.length + 1):
        simulation.seek(step)
        simulation.scene()
    for _ in range(100):
        start = time.perf_counter()
        simulation.seek(rng.randrange(simulation.length + 1))
        simulation.scene()
        times.append(1000 * (time.perf_counter() - start))
    print(
        f"seek and scene among the seen steps of pipe: median {statistics.median(times):.1f} ms, "
        f"slowest {max(times):.1f} ms (target 50); "
        f"{simulation.timeline.store.size / 1e6:.0f} MB of history"
    )


def run_time(checkout: Path, model: Path) -> float:
    # The working folder comes first on the path, so it decides whose `studio` is imported.
    command = [sys.executable, "-c", _TIME_A_RUN, str(model)]
    return float(subprocess.run(command, cwd=checkout, capture_output=True, check=True).stdout)


def runs(revision: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        old = Path(name)
        archive = ["git", "archive", "-o", str(old / "old.tar"), revision, "studio"]
        if subprocess.run(archive, cwd=ROOT).returncode:
            print(f"Run is not compared, as this checkout lacks the revision {revision}")
            return
        with tarfile.open(old / "old.tar") as files:
            files.extractall(old)
        (old / "small.lpy").write_text(SMALL)
        for model in (WORKLOADS / "pipe.lpy", WORKLOADS / "filament.lpy", old / "small.lpy"):
            before, now = run_time(old, model), run_time(ROOT, model)
            print(
                f"load and Run of {model.stem}: {1000 * now:.0f} ms of CPU, "
                f"{now / before:.2f} times that at {revision} (target 1.10)"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description="Time seeks, and a plain Run.")
    parser.add_argument("--against", default=BEFORE_HISTORY, metavar="REVISION")
    revision = parser.parse_args().against
    seeks()
    runs(revision)


if __name__ == "__main__":
    main()
