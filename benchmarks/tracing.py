"""Times `primordia trace` on meshes of 200,000 triangles and volumes of 256³, with its peak memory.

Each run is a whole process, from its start to the written model. The aim is 20 s and 2 GB.
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.analysis.tracing import known_shapes as known

SHAPES = {"sac": known.sac(), "lobe": known.lobe(), "tree": known.tree(4)}
TRIANGLES = 200_000


def write_mesh(path: Path, inside) -> str:
    rough = known.mesh(inside)
    mesh = known.mesh(inside, 0.04 * (len(rough.faces) / TRIANGLES) ** 0.5, noise=0.002)
    mesh.export(path)
    return f"{len(mesh.faces):,} triangles"


def write_volume(path: Path, inside) -> str:
    known.write_stack(path, inside, 4 / 256, roughness=0.05)
    return "256³ voxels"


def run(shape: Path) -> str:
    command = [sys.executable, "-m", "studio", "trace", shape, "--out", shape.with_suffix(".lpy")]
    start, peak, cpu = time.perf_counter(), 0, 0.0
    process = psutil.Popen([*command, "--json"], stdout=subprocess.PIPE)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak, cpu = max(peak, process.memory_info().rss), sum(process.cpu_times()[:2])
        time.sleep(0.01)
    seconds, found = time.perf_counter() - start, json.load(process.stdout)
    (fit,) = found["shapes"]
    return (
        f"{seconds:.1f} s ({cpu:.1f} s of CPU), {peak / 1e6:.0f} MB, {found['lines']} lines, "
        f"overlap {fit['overlap']:.3f}, volume {fit['volume_ratio'] - 1:+.1%}, "
        f"distance {fit['mean_distance'] / fit['diagonal']:.2%}"
    )


with tempfile.TemporaryDirectory() as folder:
    known.mesh(known.sac(), 0.1).export(first := Path(folder, "first.stl"))
    print(f"a small sac, which compiles the kernels if they are not yet: {run(first)}")
    for name, inside in SHAPES.items():
        for suffix, write in ((".stl", write_mesh), (".tif", write_volume)):
            size = write(path := Path(folder, name + suffix), inside)
            print(f"{name}, {size}: {run(path)}", flush=True)
