"""Times light, bending and transport at several sizes. Each time is the best of three."""

import time
from collections.abc import Callable

import numpy as np

import studio
from studio.engine.core.jit import STRING_KERNELS
from studio.engine.environment import ray_casting, ray_samples
from studio.engine.environment.embree import embree
from studio.environment import Sky, irradiance

LEAF_AREA_INDEX = 3
BEAMS = """
from random import gauss, uniform
from studio.mechanics import *
youngs_modulus = 2e9
def branch(count):
    nproduce Beam(0.12 * count ** 0.2, 0.002 * count ** 0.45)
    if count < 3:
        nproduce Load(0.02)
    if side := int((count - 1) * uniform(0.3, 0.5)):
        nproduce /(137) [ &(gauss(45, 8))
        branch(side)
        nproduce ]
    if count - 1 - side:
        nproduce ^(10)
        branch(count - 1 - side)
Axiom:
    branch({count})
derivation length: 0
"""
PIPES = """
module N(p)
def branch(count):
    nproduce N(0)
    for part in ((count - 1) // 2, count // 2):
        if part:
            nproduce [
            branch(part)
            nproduce ]
Axiom:
    branch({count})
derivation length: 0
continuous:
N(p):
    balance p: (parent.p if parent else 0) - p + sum(k.p - p for k in children) + 1
"""


def best(job: Callable[[], object]) -> str:
    times = []
    for _ in range(3):
        started = time.perf_counter(), time.process_time()
        job()
        times.append((time.perf_counter() - started[0], time.process_time() - started[1]))
    return "{:.3f} s ({:.2f} s of CPU)".format(*min(times))


def canopy(triangles: int) -> tuple[np.ndarray, np.ndarray]:
    """Square leaves of two triangles each that face all ways, in a layer ten leaves deep or so."""
    rng, count = np.random.default_rng(0), triangles // 2
    side = np.sqrt(count * 0.08**2 / LEAF_AREA_INDEX)
    a = rng.normal(size=(count, 3))
    b = np.cross(a, rng.normal(size=(count, 3)))
    a, b = (0.04 * v / np.linalg.norm(v, axis=1, keepdims=True) for v in (a, b))
    centres = rng.uniform(0, (side, side, 1), (count, 1, 3))
    vertices = (centres + np.stack([-a - b, a - b, a + b, b - a], axis=1)).reshape(-1, 3)
    return vertices, (4 * np.arange(count)[:, None, None] + [[0, 1, 2], [0, 2, 3]]).reshape(-1, 3)


def plain_embree(vertices: np.ndarray, faces: np.ndarray) -> float:
    """Rays a second through embreex's own call, from the same faces to the same sky."""
    from embreex import mesh_construction, rtcore_scene

    scene, corners = rtcore_scene.EmbreeScene(), vertices[faces].astype(np.float32)
    mesh_construction.TriangleMesh(scene, corners)
    ways = np.random.default_rng(0).normal(size=(16 * len(faces), 3)).astype(np.float32)
    ways[:, 2] = abs(ways[:, 2])
    origins = corners.mean(axis=1).repeat(16, axis=0) + 1e-4 * ways
    scene.run(origins[:1], ways[:1])
    started = time.perf_counter()
    scene.run(origins, ways, query="OCCLUDED")
    return len(ways) / (time.perf_counter() - started)


def rays_a_second(vertices: np.ndarray, faces: np.ndarray) -> float:
    caster = ray_casting.RayCaster(vertices[faces])
    caster.from_dome(1, 0, 16 * (np.arange(len(faces)) == 0))
    started = time.perf_counter()
    caster.from_dome(1, 0, np.full(len(faces), 32))
    return 32 * len(faces) / (time.perf_counter() - started)


def light() -> None:
    sky = Sky.overcast()
    for triangles in (25_000, 100_000, 400_000):
        mesh = canopy(triangles)
        print(f"overcast sky, {triangles:,} triangles:", best(lambda m=mesh: irradiance(*m, sky)))
    mesh = canopy(100_000)
    print("sun, 100,000 triangles:", best(lambda: irradiance(*mesh, Sky.sun(50, 180))))
    # The truth for every 100th leaf, from many traced rays.
    chosen = np.arange(len(mesh[1])) // 2 % 100 == 0
    truth = (
        ray_casting.RayCaster(mesh[0][mesh[1]]).from_dome(3 / 7, 6 / 7, 4096 * chosen).sum(axis=1)
    )
    found, truth = (
        own[chosen].reshape(-1, 2).mean(axis=1) for own in (irradiance(*mesh, sky), truth)
    )
    errors = abs(found - truth)
    print(
        f"a leaf's error, of the open sky's light: {np.sqrt((errors**2).mean()):.2%} r.m.s.,",
        f"{(errors < 0.02).mean():.0%} within 2%; of its own light: median {np.median(errors / truth):.1%}",
    )
    caster, started = ray_casting.RayCaster(mesh[0][mesh[1]]), time.perf_counter()
    crossings = caster._grids.send(*ray_samples.dome_directions(1, 320))[1].sum()
    print(
        f"rays a second that meet a face, in parallel grids: {crossings / (time.perf_counter() - started):,.0f}"
    )
    ray_casting._FEW_FACES = len(mesh[1]) + 1
    print("overcast sky, 100,000 triangles, without grids:", best(lambda: irradiance(*mesh, sky)))
    if embree():
        print(f"rays a second, Embree in packets on all cores: {rays_a_second(*mesh):,.0f}")
        print(f"rays a second, plain embreex: {plain_embree(*mesh):,.0f}")
    ray_casting.embree = lambda: None
    print(f"rays a second, the Numba BVH on all cores: {rays_a_second(*mesh):,.0f}")


def bending() -> None:
    for count in (2_500, 10_000, 40_000):
        text = BEAMS.format(count=count)
        model = studio.loads(text).timeline.model
        system = model.system

        def settle(system=system, string=model.string) -> None:
            with system.running():
                system.bending.restart(None, string)
                system.bending.remember(string)

        whole = best(lambda text=text: studio.loads(text).scene())
        print(f"{count:,} beams settle from straight: {best(settle)}; loaded and drawn: {whole}")


def transport() -> None:
    for count in (10_000, 40_000, 160_000):
        text = PIPES.format(count=count)
        print(
            f"{count:,} modules, loaded and balanced:", best(lambda text=text: studio.loads(text))
        )


if __name__ == "__main__":
    STRING_KERNELS.load()
    bending()
    transport()
    light()
