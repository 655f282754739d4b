"""Times every .lpy model in a folder, and says how much of each time is the model's own Python.

python benchmarks/models.py [--without WAY] [--repeats N] [FOLDER [WORD ...]]

With no folder it times benchmarks/habits, whose models each do one thing that real ones do a lot.
A time is the least processor time to load, derive and draw, each in a process of its own that has
the kernels loaded. This runs the models' code, so use it only on folders that you trust.
"""

import argparse
import contextlib
import math
import multiprocessing
import os
import signal
import statistics
import sys
import time
from pathlib import Path

import studio
from studio.engine.kinds.lsystem.preload import STRING_KERNELS
from studio.engine.kinds.lsystem.rewriting import passes

HABITS = Path(__file__).resolve().parent / "habits"
ENGINE = str(Path(studio.__file__).parent)
THRESHOLDS = {"kernel": "KERNEL_WORK", "matched-once": "UPDATE_ONLY_WORK"}
WARM_UP = "Axiom: A(1)\nderivation length: 12\nproduction:\nA(x) --> F(x) [+A(x / 2) @O] A(x)\n"
FORKS = sys.platform == "linux"


def warm():
    STRING_KERNELS.load()
    simulation = studio.loads(WARM_UP)
    simulation.run()
    assert simulation.scene().bounds


@contextlib.contextmanager
def sampling(folder, samples):
    """Note every millisecond whether the model's code, or a library that it called, is running."""

    def sample(number, frame):
        while frame and not frame.f_code.co_filename.startswith((folder, ENGINE, "<rewriting>")):
            frame = frame.f_back
        samples.append(frame is not None and frame.f_code.co_filename.startswith(folder))

    signal.signal(signal.SIGPROF, sample)
    signal.setitimer(signal.ITIMER_PROF, 1e-3, 1e-3)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def measure(path, folder, without, sender):
    """Send the seconds, the number of modules and the samples; or else what went wrong."""
    if not FORKS:
        warm()
    for way in without:
        setattr(passes, THRESHOLDS[way], math.inf)
    os.chdir(path.parent)
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    samples = []
    try:
        with sampling(folder, samples) if hasattr(signal, "SIGPROF") else contextlib.nullcontext():
            start = time.process_time()
            simulation = studio.load(path)
            simulation.run()
            simulation.scene().bounds  # noqa: B018
            seconds = time.process_time() - start
        sender.send((seconds, len(simulation.state), samples))
    except studio.ModelError as error:
        sender.send(error.message)


def in_process(path, options):
    context = multiprocessing.get_context("fork" if FORKS else "spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(
        target=measure, args=(path, str(options.folder), options.without, sender)
    )
    process.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(options.seconds) else "it takes too long"
    except EOFError:
        return "its process ended"
    finally:
        process.kill()
        process.join()


def main(options):
    paths = sorted(options.folder.rglob("*.lpy"))
    paths = [p for p in paths if any(word in str(p) for word in options.words or [""])]
    warm()
    print(f"Processor time, the best of {options.repeats}; 'own' is the model's own Python's share")
    print(f"{'ms':>9}{'own':>6}{'modules':>11}")
    times = []
    for path in paths:
        name, runs = path.relative_to(options.folder), [in_process(path, options)]
        while len(runs) < options.repeats and not isinstance(runs[-1], str):
            runs.append(in_process(path, options))
        if isinstance(runs[-1], str):
            print(f"{'fails':>9}{'':17}  {name}: {runs[-1].splitlines()[0][:100]}", flush=True)
            continue
        times.append(min(seconds for seconds, _, _ in runs))
        samples = [own for _, _, taken in runs for own in taken]
        share = f"{statistics.mean(samples):.0%}" if samples else ""
        print(f"{1e3 * times[-1]:9.1f}{share:>6}{runs[0][1]:11,}  {name}", flush=True)
    if not times:
        sys.exit(f"no model in {options.folder} ran")
    mean = statistics.geometric_mean(times)
    print(f"geometric mean {1e3 * mean:.1f} ms; {len(times)} of {len(paths)} ran")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", default=HABITS, type=lambda text: Path(text).resolve())
    parser.add_argument("words", nargs="*", metavar="WORD", help="only paths with one of these")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each model (default 3)")
    parser.add_argument(
        "--seconds", type=float, default=60, help="after which a model is given up (default 60)"
    )
    parser.add_argument(
        "--without", action="append", default=[], choices=THRESHOLDS, help="to see what a way buys"
    )
    main(parser.parse_args())
