"""Installs Primordia in each way, outside the checkout, and tries it as a user would.

python packaging/check.py [wheel] [git] [bundle] [--folder FOLDER]

It is for Linux, needs Xvfb, xdotool, xprop and the checkout's environment, and takes some minutes.
With --folder, what it builds is kept, and environments that are already there are used again.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import window_checks

ROOT = Path(__file__).resolve().parent.parent
# Root could write to a read-only installation all the same.
_DROP_PRIVILEGE = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
UNPRIVILEGED = _DROP_PRIVILEGE if os.geteuid() == 0 else []
failures: list[str] = []
NOTEBOOK = """
from jupyter_client.manager import start_new_kernel
manager, client = start_new_kernel()
shown = []
cell = "import studio; sim = studio.load('bush'); sim.run(); sim"
client.execute_interactive(cell, output_hook=lambda m: shown.append(m["content"].get("data", {})))
manager.shutdown_kernel(now=True)
assert any(len(data.get("image/png", "")) > 5000 for data in shown), shown
"""
TRACER = """
from studio.engine.environment.embree import embree
from studio.environment import Sky, irradiance
light = irradiance([(0, 0, 0), (1, 0, 0), (0, 1, 0)], [(0, 1, 2)], Sky.uniform())
print(bool(embree()) and abs(light[0] - 1) < 0.01)
"""


def run(*command: object, **options: object) -> str:
    done = subprocess.run(
        [str(part) for part in command], capture_output=True, text=True, **options
    )  # type: ignore[call-overload]
    if done.returncode:
        sys.exit(
            f"FAILED ({done.returncode}): {' '.join(map(str, command))}\n{done.stdout}{done.stderr[-4000:]}"
        )
    return str(done.stdout)


def expect(holds: object, what: str) -> None:
    print("ok     " if holds else "FAILED ", what, flush=True)
    if not holds:
        failures.append(what)


def install_in_venv(folder: Path, requirement: object, *others: str) -> Path:
    """Install into a virtual environment, which is made if need be. Returns its folder of programs."""
    if not folder.exists():
        run(sys.executable, "-m", "venv", folder)
    run(folder / "bin" / "pip", "uninstall", "-y", "primordia")
    run(folder / "bin" / "pip", "install", requirement, *others)
    return folder / "bin"


@contextmanager
def read_only(folder: Path) -> Iterator[None]:
    run("chmod", "-R", "a-w", folder)
    try:
        yield
    finally:
        run("chmod", "-R", "u+w", folder)


@contextmanager
def display() -> Iterator[str]:
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1280x720x24", "-noreset"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as server:
        try:
            yield f":{server.stdout.readline().strip()}"  # type: ignore[union-attr]
        finally:
            server.terminate()


def try_out(program: Path, installation: Path) -> None:
    with tempfile.TemporaryDirectory(prefix="é ") as scratch, read_only(installation):
        work, home = Path(scratch, "work"), Path(scratch, "home")
        work.mkdir()
        home.mkdir()
        variables = {"PATH": os.defpath, "HOME": str(home), "LANG": "C.UTF-8"}

        def primordia(call: str, **more: str) -> str:
            return run(*UNPRIVILEGED, program, *call.split(), cwd=work, env=variables | more)

        primordia("export bush bush.mp4 --size 320x240 --seconds 1")
        expect((work / "bush.mp4").stat().st_size > 2000, "a video, with no display")
        for name in ("bush.pdf", "bush.svg", "bush.glb"):
            primordia(f"export bush {name} --steps 2")
        for name in ("anabaena", "honeycomb", "coral"):
            primordia(f"export {name} {name}.png --steps 3 --size 160x120")
        expect(len(list(work.iterdir())) == 7, "drawings, a mesh, and a picture of each kind")
        summary = primordia("run disc --json")
        expect(any(home.rglob("*.nbc")), "Numba's cache, in the home folder")
        with read_only(home):
            expect(primordia("run disc --json") == summary, "a run with nowhere to write")
        primordia("sweep stochastic-bush --seeds 4 --steps 2 --out runs.csv")
        expect(len((work / "runs.csv").read_text().splitlines()) == 5, "a sweep in processes")
        (work / "drive.py").write_text("from openalea.lpy import *\nprint(Lstring('F[+F]'))\n")
        expect("F[+F]" in primordia("python drive.py"), "a script written for L-Py")
        (work / "tracer.py").write_text(TRACER, "utf-8")
        expect("True" in primordia("python tracer.py"), "light, traced by Embree")
        (work / "book.l").write_text("n = 2\nω: F\nF → F[+F]", "utf-8")
        expect("count_F: 4" in primordia("run book.l"), "a grammar in the book's notation")
        primordia("export gut shape.stl --steps 1")
        expect(
            "verlap" in primordia("trace shape.stl --out traced.lpy --detail 1"), "a traced organ"
        )
        primordia("desktop")
        entry = (home / ".local/share/applications/primordia.desktop").read_text()
        expect(str(installation) in entry, "the desktop entry")
        with display() as variables["DISPLAY"]:
            report = primordia("doctor")
            expect(report.count("\nok ") == 8, "doctor")
            try_window(program, installation, work, variables)


def try_window(program: Path, installation: Path, work: Path, variables: dict[str, str]) -> None:
    command = [*UNPRIVILEGED, str(program)]
    for name, check in (
        ("use", partial(window_checks.ordinary_use, command, installation)),
        ("crash", partial(window_checks.crash_and_kill, command)),
    ):
        (folder := work / name).mkdir()
        try:
            for holds, what in check(folder, variables):
                expect(holds, what)
        except TimeoutError as error:
            expect(False, f"{error} {(folder / 'stderr').read_text()}")


def wheel(folder: Path) -> None:
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", folder / "dist", ROOT)
    built = max((folder / "dist").glob("*.whl"), key=os.path.getmtime)
    programs = install_in_venv(folder / "wheel-env", built, "ipykernel")
    try_out(programs / "primordia", programs.parent)
    variables = {"PATH": f"{programs}:{os.defpath}", "HOME": str(folder)}
    run(programs / "python", "-c", NOTEBOOK, cwd=folder, env=variables)
    print("ok      a picture in Jupyter")


def git(folder: Path) -> None:
    programs = install_in_venv(folder / "git-env", f"git+{ROOT.as_uri()}")
    try_out(programs / "primordia", programs.parent)


def bundle(folder: Path) -> None:
    programs = install_in_venv(folder / "git-env", ROOT, "pyinstaller")
    places = ["--distpath", folder / "dist", "--workpath", folder / "build"]
    run(programs / "pyinstaller", "-y", *places, ROOT / "packaging" / "primordia.spec")
    built = folder / "dist" / "primordia"
    print("        the application takes", run("du", "-sh", built).split()[0])
    try_out(built / "primordia", built)


def main() -> None:
    ways = {way.__name__: way for way in (wheel, git, bundle)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ways", nargs="*", default=list(ways))
    parser.add_argument("--folder", type=Path)
    options = parser.parse_args()
    os.environ.pop("PYTHONPATH", None)
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.ways:
            print(f"== {name}", flush=True)
            ways[name](Path(options.folder or scratch).resolve())
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
