"""Times `primordia sweep`, start-up included, in one process and in two: python sweeps.py [RUNS]."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import studio

MODEL = """from random import gauss
angle = 30.0
Axiom: A(1)
derivation length: {steps}
production:
A(s) --> F(gauss(s, 0.1)) [ +(angle) B(s) ] /(137.5) A(s)
F(s) --> F(s + gauss(0, 0.01))
B(s) --> B(s + gauss(0, 0.01))
"""


def run_time(steps):
    start = time.process_time()
    simulation = studio.loads(MODEL.format(steps=steps))
    simulation.run()
    simulation.summary()
    return time.process_time() - start


def sweep_time(model, runs, jobs):
    flags = f"--vary angle=10:60:10 --seeds {runs // 10} --jobs {jobs} --restart --out".split()
    start = time.perf_counter()
    command = [sys.executable, "-m", "studio", "sweep", model, *flags, model.with_suffix(".csv")]
    subprocess.run(command, check=True)
    return time.perf_counter() - start, model.with_suffix(".csv").read_bytes()


runs, steps = int(sys.argv[1]) if sys.argv[1:] else 200, 200
while (seconds := min(run_time(steps) for _ in range(2))) < 0.19:
    steps = round(steps * min((0.2 / seconds) ** 0.5, 2))
with tempfile.TemporaryDirectory() as folder:
    model = Path(folder, "axis.lpy")
    model.write_text(MODEL.format(steps=steps))
    (one, alone), (two, shared) = (sweep_time(model, runs, jobs) for jobs in (1, 2))
assert alone == shared
print(
    f"{runs} runs of {seconds:.2f} s: {one:.1f} s on one core, {two:.1f} s on two; {one / two:.2f} times"
)
