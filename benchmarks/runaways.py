"""How soon models that grow without end are refused, at the default limits.

python benchmarks/runaways.py [NAME ...]

Each runs as a command of its own, under a cap of 8 GB on address space (Linux).
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

_RULES = "derivation length: 60\nproduction:\n"
MODELS = {
    "string.lpy": f"Axiom: A\n{_RULES}A --> AAAA\n",
    "parametric.lpy": f"Axiom: A(1)\n{_RULES}A(x) --> A(x + 1) A(x * 0.5) A(x - 1) A(x * 2.5)\n",
    "context.lpy": f"Axiom: AA\n{_RULES}A < A --> AAAA\n",
    "wide.lpy": f"Axiom: A\n{_RULES}A --> {'A' * 3000}\n",
    "endless-rule.lpy": f"Axiom: A\n{_RULES}A:\n    while True: nproduce A\n",
    "decomposition.lpy": f"Axiom: A\n{_RULES}decomposition:\nmaximum depth: 60\nA --> AAAA\n",
    "deep.lpy": f"Axiom: A\n{_RULES}decomposition:\nmaximum depth: 10**9\nA --> F A\n",
    "events.lpy": f"Axiom: A(0)\ntime step: 1\n{_RULES}continuous:\nA(x):\n    solve dx/dt = 1\n"
    "    when x >= 0.5: produce A(0) A(0) A(0) A(0)\n",
    "layer.mapl": f"Axiom: A B A B\n{_RULES}A --> B [-A] [+A] B\nB --> A\n",
    "walls.mapl": f"Axiom: A A A\n{_RULES}A --> A A A A\n",
    "disc.lattice": "Axiom: cell(0, 0)\nfinal size: 10**12\nproduction:\nCell: slide()\n",
    "ray.lattice": "Axiom: cell(0, 0)\nfinal size: 10**6\nproduction:\nCell: slide(NE=1)\n",
    # These are small until they are drawn.
    "interpretation.lpy": "Axiom: A\ninterpretation:\nmaximum depth: 60\nA --> F AAAA\n",
    "spheres.lpy": "Axiom: A\nderivation length: 11\nproduction:\nA --> AAAA\n"
    "interpretation:\nA --> f @O(1)\n",
    "tube.lpy": "Axiom: SectionResolution(250) @Gc nF(1000, 0.001) @Ge\n",
    "segments.lpy": "Axiom: nF(10**9, 0.001)\n",
}
_DRAWN = ("interpretation.lpy", "spheres.lpy", "tube.lpy", "segments.lpy")
_CAP = 8 * 10**9
_PATIENCE = 60


def _cap() -> None:
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (_CAP, _CAP))
    resource.setrlimit(resource.RLIMIT_CPU, (_PATIENCE, _PATIENCE))


def attempt(name: str, folder: Path) -> tuple[str, float, float]:
    """What the command said last, its seconds of CPU, and its gigabytes."""
    (path := folder / name).write_text(MODELS[name])
    call = ["export", path, folder / "out.png"] if name in _DRAWN else ["run", path]
    command = [sys.executable, "-m", "studio", *call]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=_cap) as process:
        assert process.stderr
        said = process.stderr.read().strip().replace(f"{folder}{os.sep}", "")
        _, status, usage = os.wait4(process.pid, 0)
    code = os.waitstatus_to_exitcode(status)
    # The indented lines below a message show the model's text.
    messages = [line for line in said.split("\n") if not line.startswith(" ")]
    last = messages[-1] if code == 1 else f"status {code}"
    return last, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6


def refused(name: str, folder: Path) -> bool:
    said, seconds, gigabytes = attempt(name, folder)
    good = said.startswith(name) and "PRIMORDIA_MAX" in said and seconds < 15
    print(f"{'ok' if good else 'MISS':5}{name:20}{seconds:5.1f} s{gigabytes:5.1f} GB  {said}")
    return good


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        outcomes = [refused(name, Path(scratch)) for name in sys.argv[1:] or MODELS]
    sys.exit(not all(outcomes))
