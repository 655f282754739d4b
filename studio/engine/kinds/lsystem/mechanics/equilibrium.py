"""Finds a stable equilibrium of hinged links, by a damped Newton's method on their energy."""

import numpy as np

from studio.engine.core.scene import Floats, Ints
from studio.engine.kinds.lsystem.mechanics import kernels

_MOST_ITERATIONS = 1000
_SETTLED = 1e-7  # radians, like the next two
_SAFE_TURN = 0.003  # which needs no test of the energy, whose rounding would hide a light twig
_LARGEST_TURN = 1.0
_SLIGHT_DAMPING = 1e-4
# What hangs straight down can swivel at next to no cost, and need not come to a stop.
_DRIFT, _MOST_DRIFTING = 1e-4, 20
_LEAN = np.array([0.8, 0.6, 0.0])  # the way in which a perfectly straight column falls


def settle(parents: Ints, hinges: Floats, angles: Floats) -> tuple[Floats, Floats] | None:
    """The hinges' angles and the links' rotations (n, 3, 3), going on from these angles.

    None if no equilibrium is found. The damping adds to each link's stiffness in proportion to its
    weight, so that a structure which is not stable falls the way that it leans.
    """
    rotations, trial_rotations = np.empty((2, len(parents), 9))
    work, steps = np.empty((len(parents), kernels.WORK_SIZE)), np.empty_like(angles)
    energy, damping, unstable_at = kernels.pose(parents, hinges, angles, rotations), 0.0, 0.0
    drifting = 0
    for _ in range(_MOST_ITERATIONS):
        turn = kernels.newton_step(parents, hinges, angles, rotations, damping, work, steps)
        if not 0 <= turn < np.inf:
            unstable_at, damping = damping, 3 * damping if damping else 0.1
            continue
        drifting = drifting + 1 if turn < _DRIFT else 0
        if (turn < _SETTLED or drifting > _MOST_DRIFTING) and damping <= _SLIGHT_DAMPING:
            angles = angles + steps
            kernels.pose(parents, hinges, angles, rotations)
            return angles, rotations.reshape(-1, 3, 3)
        if turn < _SETTLED and unstable_at >= damping / 4:
            steps[:], turn = _nudge(parents, hinges, angles, rotations, damping, work), _SAFE_TURN
        trial = angles + steps * min(1, _LARGEST_TURN / (turn or 1))
        trial_energy = kernels.pose(parents, hinges, trial, trial_rotations)
        if turn > _SAFE_TURN and not trial_energy < energy:
            damping = max(3 * damping, 0.03)
            continue
        angles, energy, unstable_at = trial, trial_energy, 0.0
        rotations, trial_rotations = trial_rotations, rotations
        if turn < _LARGEST_TURN:
            damping = damping / (4 if turn > 0.01 else 8) if damping > 1e-7 else damping
    return None


def _nudge(
    parents: Ints, hinges: Floats, angles: Floats, rotations: Floats, damping: float, work: Floats
) -> Floats:
    """A small change of the angles that leads off an unstable balance: the answer to a side wind."""
    pushed, steps = hinges.copy(), np.empty_like(angles)
    weights = np.linalg.norm(hinges[:, kernels.MOMENT :], axis=1, keepdims=True)
    pushed[:, kernels.MOMENT :] += 1e-4 * weights * _LEAN
    turn = kernels.newton_step(parents, pushed, angles, rotations, 2 * damping, work, steps)
    return steps * (_SAFE_TURN / turn) if turn > 0 else np.zeros_like(steps)
