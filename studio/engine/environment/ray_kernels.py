"""The kernels that send rays out from faces, carry them round a periodic stand, and add them up.

Packet p belongs to the face `owners[p]`, and takes the row `rows[p]` of a table of samples. The
table (rows, 6, LANES) has two coordinates on the face, then either a direction around the face's
normal or a sun. `shifts` moves the samples by other amounts for each face, which keeps the faces'
errors independent and their sum unbiased.
"""

import math
from typing import Any

import numpy as np

from studio.engine.core.jit import Kernel, inlined
from studio.engine.environment.packets import DIRECTION, FAR, HIT, LANES, ORIGIN, TO_EDGE, WEIGHT

# The columns of a face.
CORNER, FIRST_EDGE, SECOND_EDGE, NORMAL, TANGENT, BITANGENT = range(0, 18, 3)
LIFT, SHIFTS = 18, 19
# The columns of a table.
ON_FACE, RADIUS, COSINE, SINE, TOWARDS, LIGHT = 0, 2, 3, 4, 2, 5
TABLE_SIZE = 6
RADIUS_STEPS = 2**20
TO_DOME, TO_SUNS, FROM_FRONT, FROM_BACK = range(4)
_FAR_AWAY = 1e30
_f = np.float32


@inlined
def _row(faces: Any, face: int, column: int) -> Any:
    return faces[face, column], faces[face, column + 1], faces[face, column + 2]


@Kernel
def emit(
    faces: Any, owners: Any, rows: Any, table: Any, aim: int, even: float, rising: float,
    rays: Any, words: Any,
) -> None:  # fmt: skip
    """Fill the packets. Rays that are not aimed at suns are spread by Lambert's cosine law."""
    zero, one = _f(0), _f(1)
    for p in range(len(owners)):
        face, row = owners[p], rows[p]
        normal, shifts = _row(faces, face, NORMAL), _row(faces, face, SHIFTS)
        tangent, bitangent = _row(faces, face, TANGENT), _row(faces, face, BITANGENT)
        scramble = np.int32(shifts[2])
        for lane in range(LANES):
            if aim == TO_SUNS:
                x, y = table[row, TOWARDS, lane], table[row, TOWARDS + 1, lane]
                z = table[row, TOWARDS + 2, lane]
                weight = table[row, LIGHT, lane] * (x * normal[0] + y * normal[1] + z * normal[2])
            else:
                step = np.int32(table[row, RADIUS, lane]) ^ scramble
                square = (_f(step) + _f(0.5)) * _f(1 / RADIUS_STEPS)
                radius, c = np.sqrt(square), np.sqrt(one - square)
                a, b = radius * table[row, COSINE, lane], radius * table[row, SINE, lane]
                x = a * tangent[0] + b * bitangent[0] + c * normal[0]
                y = a * tangent[1] + b * bitangent[1] + c * normal[1]
                z = a * tangent[2] + b * bitangent[2] + c * normal[2]
                # The opposite of a ray to the ground is a ray from the face's back to the sky.
                side = -one if aim == FROM_BACK or (aim == TO_DOME and z < zero) else one
                x, y, z = side * x, side * y, side * z
                weight = side * (_f(even) + _f(rising) * z)
            rays[p, DIRECTION, lane], rays[p, DIRECTION + 1, lane] = x, y
            rays[p, DIRECTION + 2, lane], rays[p, WEIGHT, lane] = z, weight
        corner, lift = _row(faces, face, CORNER), faces[face, LIFT]
        first, second = _row(faces, face, FIRST_EDGE), _row(faces, face, SECOND_EDGE)
        for lane in range(LANES):
            u, v = table[row, ON_FACE, lane] + shifts[0], table[row, ON_FACE + 1, lane] + shifts[1]
            root, v = np.sqrt(u - np.floor(u)), v - np.floor(v)
            a, b, weight = root * (one - v), root * v, rays[p, WEIGHT, lane]
            c = lift if weight > zero else -lift
            rays[p, ORIGIN, lane] = corner[0] + (a * first[0] + b * second[0] + c * normal[0])
            rays[p, ORIGIN + 1, lane] = corner[1] + (a * first[1] + b * second[1] + c * normal[1])
            rays[p, ORIGIN + 2, lane] = corner[2] + (a * first[2] + b * second[2] + c * normal[2])
            rays[p, FAR, lane] = _f(_FAR_AWAY) if weight != zero else -one
        for lane in range(LANES):
            words[p, HIT, lane] = -1


@Kernel
def add_light(rays: Any, words: Any, sums: Any) -> None:
    """For each packet: the light that reaches the front, that which reaches the back, and all."""
    for p in range(len(sums)):
        front = back = whole = 0.0
        for lane in range(LANES):
            weight = rays[p, WEIGHT, lane]
            arriving = weight * (words[p, HIT, lane] < 0)
            front, back = front + max(arriving, 0.0), back + max(-arriving, 0.0)
            whole += abs(weight)
        sums[p, 0], sums[p, 1], sums[p, 2] = front, back, whole


@Kernel
def list_sides(rays: Any, words: Any, faces: Any, originals: Any, sides: Any) -> None:
    """The side that each ray meets: twice the face's number, plus 1 for its back; or else -1."""
    for p in range(len(sides)):
        for lane in range(LANES):
            sides[p, lane] = -1
            if words[p, HIT, lane] >= 0:
                face, along = originals[words[p, HIT, lane]], 0.0
                for axis in range(3):
                    along += rays[p, DIRECTION + axis, lane] * faces[face, NORMAL + axis]
                sides[p, lane] = 2 * face + (along > 0)


@Kernel
def wrap(rays: Any, words: Any, chosen: Any, half: Any, heights: Any, started: bool) -> int:
    """Bring free rays into the cell from -`half` to `half`, and let each reach to its edge.

    Rays that have `started` first go on to that edge. The packets that still have a ray between
    the two `heights` are moved to the start of `chosen`, and their number is returned.
    """
    kept = 0
    for p in chosen:
        alive = False
        for lane in range(LANES):
            if rays[p, FAR, lane] < 0 or words[p, HIT, lane] >= 0:
                rays[p, FAR, lane] = -1
                continue
            moved = rays[p, TO_EDGE, lane] if started else 0.0
            rise = rays[p, DIRECTION + 2, lane]
            z = rays[p, ORIGIN + 2, lane] + moved * rise
            if moved >= _FAR_AWAY / 2 or (z > heights[1] if rise > 0 else z < heights[0]):
                rays[p, FAR, lane] = -1
                continue
            rays[p, ORIGIN + 2, lane], reach = z, _FAR_AWAY
            for axis in range(2):
                way, edge = rays[p, DIRECTION + axis, lane], half[axis]
                at = rays[p, ORIGIN + axis, lane] + moved * way
                if edge < math.inf:
                    # A ray that is about to leave by one edge comes in by the other.
                    at -= 2 * edge * np.floor((at + edge * (1 + 1e-5 * np.sign(way))) / (2 * edge))
                    if way != 0:
                        reach = min(reach, (math.copysign(edge, way) - at) / way)
                rays[p, ORIGIN + axis, lane] = at
            # The overlap lets no ray slip through a face that lies on the edge.
            rays[p, TO_EDGE, lane], rays[p, FAR, lane], alive = reach, reach * 1.0001, True
        if alive:
            chosen[kept] = p
            kept += 1
    return kept
