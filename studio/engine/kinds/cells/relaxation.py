"""Moves the vertices: straight to the equilibrium, or through the damped motion."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats
from studio.engine.geometry.tessellation import unit
from studio.engine.kinds.cells.energy import Energy
from studio.engine.kinds.cells.tissue import Tissue

TOLERANCE = 1e-4  # the largest force at an equilibrium
_MEMORY = 12
_MOST_ITERATIONS = 3000
_MOST_EULER_STEPS = 400_000


def largest(forces: Floats) -> float:
    """The length of the largest force."""
    return float(np.sqrt(np.einsum("ij,ij->i", forces, forces).max()))


def _sparse_solver(matrix: Any) -> Any:
    from scipy.sparse.linalg import splu

    return splu(
        matrix.tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    ).solve


def _laplacian(energy: Energy, weights: Floats) -> Any:
    return energy.incidence.T @ energy.incidence.multiply(weights[:, None])


def minimise(energy: Energy, positions: Floats) -> tuple[Floats, float]:
    """The equilibrium, and the largest force left.

    L-BFGS, preconditioned by the walls' own stiffness, which SciPy's cannot be. That keeps the
    number of iterations nearly the same at any size.
    """
    from scipy.sparse import eye_array

    scale = max(energy.tension.mean(), 1e-12)
    # A weak anchor on every vertex stands in for the rigid motions, which cost nothing.
    anchor = scale * 3 / len(positions)
    solve = _sparse_solver(_laplacian(energy, energy.tension) + anchor * eye_array(len(positions)))
    history: deque[tuple[Floats, Floats, float]] = deque(maxlen=_MEMORY)
    value, gradient = energy(positions)
    for _ in range(_MOST_ITERATIONS):
        if not largest(gradient) >= TOLERANCE:
            # On a sphere, the force that counts is the one back on the surface.
            positions = energy.settled(positions)
            value, gradient = energy(positions)
            if not largest(gradient) >= TOLERANCE:
                break
            history.clear()
        direction, weights = gradient.copy(), []
        for moved, change, curvature in reversed(history):
            weights.append(np.vdot(moved, direction) / curvature)
            direction -= weights[-1] * change
        direction = solve(direction)
        for (moved, change, curvature), weight in zip(history, reversed(weights), strict=True):
            direction += (weight - np.vdot(change, direction) / curvature) * moved
        slope = np.vdot(gradient, direction)
        # No step is longer than the tissue is wide, or a flat cell's pressure would scatter it.
        size = min(1.0, 0.5 * float(np.ptp(positions)) / largest(direction))
        for _ in range(40):
            trial = positions - size * direction
            new_value, new_gradient = energy(trial)
            if new_value <= value - 1e-4 * size * slope + 1e-15 * abs(value):
                break
            size /= 2
        else:
            if not history:
                break
            history.clear()
            continue
        moved, change = trial - positions, new_gradient - gradient
        if (curvature := float(np.vdot(moved, change))) > 0:
            history.append((moved, change, curvature))
        positions, value, gradient = trial, new_value, new_gradient
    positions = energy.settled(positions)
    return positions, largest(energy(positions)[1])


def euler(
    energy: Energy, positions: Floats, velocities: Floats, damping: float, dt: float
) -> Iterator[tuple[Floats, Floats, float]]:
    """The paper's method: each yield is the positions, velocities and largest force after `dt`."""
    forces = -energy(positions)[1]
    while True:
        positions = energy.settled(positions + dt * velocities)
        velocities = velocities + dt * (forces - damping * velocities)
        forces = -energy(positions)[1]
        yield positions, velocities, largest(forces)


def euler_to_rest(
    energy: Energy, positions: Floats, damping: float, dt: float
) -> tuple[Floats, float]:
    motion = euler(energy, positions, np.zeros_like(positions), damping, dt)
    for _ in range(_MOST_EULER_STEPS):
        positions, _, force = next(motion)
        if not TOLERANCE <= force < 1e8:
            break
    return positions, force


def damped_path(
    energy: Energy, start: Floats, end: Floats, damping: float, samples: int = 25
) -> Floats:
    """For display: the damped motion from `start`, eased onto `end`."""
    dt = 0.06 / np.sqrt(max(energy.tension.max(), 1e-12))
    path, positions, velocities = [start], start, np.zeros_like(start)
    for step in range(1, 4 * (samples - 1) + 1):
        # Capping the force tames the burst of a cell that division has left nearly flat.
        cap = 3 * energy.tension.max() * np.ptp(end) / np.sqrt(energy.tissue.cell_count)
        forces = np.clip(-energy(positions)[1], -cap, cap)
        velocities = (velocities + dt * forces) / (1 + dt * (damping + 1))
        positions = energy.settled(positions + dt * velocities)
        if step % 4 == 0:
            path.append(positions)
    fractions = np.linspace(0, 1, samples)[:, None, None]
    motion = np.array(path) if np.isfinite(positions).all() else np.array([start] * samples)
    return motion + fractions**2 * (3 - 2 * fractions) * (end - motion[-1])


def centres_of_gravity(energy: Energy, positions: Floats, push: float) -> Floats:
    """Push the boundary outwards, and put each inner vertex at the mean of its neighbours."""
    tissue: Tissue = energy.tissue
    rim = np.unique(tissue.boundary)
    inner = np.setdiff1d(np.arange(len(positions)), rim)
    moved = positions.copy()
    moved[rim] += push * unit(positions[rim] - positions[rim].mean(axis=0))
    if len(inner):
        laplacian = _laplacian(energy, np.ones(len(tissue.edges))).tocsr()[inner]
        moved[inner] = _sparse_solver(laplacian[:, inner])(-laplacian[:, rim] @ moved[rim])
    return moved
