"""The kernel that walks the turtle along a string. It runs compiled, or as Python on small strings.

All of it is in one file because Numba's cache watches only the kernel's own file. The walk writes
segments and the nodes of tubes and polygons. For any other shape it leaves a mark: a copy of its
state, from which NumPy places the shape afterwards. Arguments that are not plain numbers come from
the pool, an array that `opcodes` fills. Throughout, `s` is the turtle's state.
"""

import math
from typing import Any

from studio.engine.core.jit import (
    F32,
    F64,
    I32,
    I64,
    STRING_KERNELS,
    ConstF64,
    ConstI32,
    ConstU32,
    inlined,
    jitable,
    unsigned,
)
from studio.engine.geometry.kernel_vectors import Vector, cross, dot
from studio.engine.geometry.tabulation import MOST_HALVINGS

Array = Any

EPSILON = 1e-5
RADIANS = math.pi / 180

(
    SKIP, FORWARD, MOVE, PUSH, POP, TURN, TURN_BACK, PITCH, PITCH_BACK, ROLL, ROLL_BACK, WIDEN, NARROW,
    NEXT_COLOR, PREVIOUS_COLOR, CUSTOM_COLOR, MARK, MARK_AND_MOVE, MARK_TEXTURE, STEPS, SWEEP, JUMP,
    SHIFT, LINE_TO, LINE_BY, GO_TO, GO_BY, POINT_AT, POINT_ALONG, SET_HEAD, TURN_AROUND, INNER_ROLL,
    INNER_ROLL_BACK, UPRIGHT, LEVEL, MIRROR_TURN, MIRROR_PITCH, MIRROR_ROLL, SET_SCALE, GROW, SHRINK,
    SET_TROPISM, SET_ELASTICITY, START_TUBE, END_TUBE, START_POLYGON, POLYGON_POINT, END_POLYGON,
    SET_SECTION, SET_SIDES, SET_GUIDE, SEEK_GUIDE, ON_SCREEN, IN_WORLD, REPEATED_SWEEP, POOLED,
) = range(56)  # fmt: skip
# A POOLED module's operation and arguments are in the pool, after which a REPEATED_SWEEP has room
# for the width at which its copies start.
SWEEP_LENGTH, COPY_WIDTH = 5, 9

# The state. A mark keeps its first MARKED numbers.
POSITION, HEADING, LEFT, UP = 0, 3, 6, 9
SCALE, WIDTH, MATERIAL, SIDES, SCREEN, TEXTURE, POLYGON, OWNER, PLACE, LENGTH = range(12, 22)
MARKED = 22
COLOR, TEXTURED, SECTION, AXIAL, ELASTICITY, TURN_SIGN, PITCH_SIGN, ROLL_SIGN = range(22, 30)
TROPISM = 30
# A tube's last point is held back until the next one, since its tangent and radius may yet change.
TUBE, TUBE_POINTS, TUBE_MATERIAL, TUBE_SECTION, TUBE_TEXTURE = range(33, 38)
HELD_RADIUS, HELD_OWNER, HELD_AXIAL = range(38, 41)
HELD_POSITION, HELD_NORMAL, HELD_ARRIVAL = 41, 44, 47
GUIDE, GUIDE_FRACTION, GUIDE_LENGTH, GUIDE_PLANE, GUIDE_SIGN = range(50, 55)
GUIDE_POSITION, GUIDE_HEADING, GUIDE_LEFT = 55, 58, 61
EXTRAS = 64  # names the attributes that a model has added to the turtle
STATE_SIZE = 65
# A `[` saves the numbers up to MATERIAL, AXIAL and COLOR. The others are saved when one may be about to change.
SAVED_WHOLE = STATE_SIZE
SAVED_SIZE = STATE_SIZE + 1

# The counters, which no bracket restores. The first three say where the walk has got to.
MODULE, VALUE, POOLED_COUNT, DEPTH, SEGMENTS, NODES, MARKS, SERIAL, TEXTURES, MIXED = range(10)
COUNTERS = 10
ANGLES = 64  # how many cosines and sines are remembered
# The settings.
STEP, ANGLE, WIDTH_STEP, COLOR_STEP, SCALE_STEP, STRICT = range(6)
# A node is its position, tangent and normal, then these. A polygon's section is POLYGON_SECTION.
NODE_RADIUS, NODE_SERIAL, NODE_MATERIAL, NODE_SECTION = range(9, 13)
NODE_TEXTURE, NODE_OWNER, NODE_AXIAL, NODE_SCREEN = range(13, 17)
NODE_SIZE = 17
POLYGON_SECTION = -1  # contours count from 0, and a round section is minus its number of sides
FINISHED, STACK_FULL, UNPAIRED_BRACKET, BAD_HEADING, NOT_A_NUMBER = range(5)


@jitable
def _get(array: Array, at: int) -> Vector:
    return array[at], array[at + 1], array[at + 2]


@jitable
def _put(array: Array, at: int, v: Vector) -> None:
    array[at], array[at + 1], array[at + 2] = v


@jitable
def _mix(a: Vector, p: float, b: Vector, q: float) -> Vector:
    return a[0] * p + b[0] * q, a[1] * p + b[1] * q, a[2] * p + b[2] * q


@jitable
def _unit(v: Vector) -> Vector:
    size = math.sqrt(dot(v, v))
    return (v[0] / size, v[1] / size, v[2] / size) if size > 1e-12 else v


@jitable
def _spin_vectors(a: Vector, b: Vector, cosine: float, sine: float) -> tuple[Vector, Vector]:
    return _mix(a, cosine, b, sine), _mix(b, cosine, a, -sine)


@jitable
def _spin(s: Array, first: int, second: int, radians: float) -> None:
    """Turn one axis of the frame towards another."""
    a, b = _spin_vectors(_get(s, first), _get(s, second), math.cos(radians), math.sin(radians))
    _put(s, first, a)
    _put(s, second, b)


@jitable
def _rotated(v: Vector, axis: Vector, cosine: float, sine: float) -> Vector:
    return _mix(_mix(v, cosine, cross(axis, v), sine), 1.0, axis, dot(axis, v) * (1 - cosine))


@jitable
def _rotate(s: Array, first: int, count: int, axis: Vector, radians: float) -> None:
    """Rotate `count` consecutive vectors of the state about a unit axis."""
    cosine, sine = math.cos(radians), math.sin(radians)
    for at in range(first, first + 3 * count, 3):
        _put(s, at, _rotated(_get(s, at), axis, cosine, sine))


@jitable
def _lean_frame(
    heading: Vector, left: Vector, up: Vector, target: Vector, fraction: float
) -> tuple[Vector, Vector, Vector]:
    """The frame, turned by a fraction of the angle from its heading to the target."""
    axis = cross(heading, target)
    sine, cosine = math.sqrt(dot(axis, axis)), dot(heading, target)
    if sine > EPSILON:
        axis, radians = _unit(axis), math.atan2(sine, cosine) * fraction
        cosine, sine = math.cos(radians), math.sin(radians)
        heading, left = _rotated(heading, axis, cosine, sine), _rotated(left, axis, cosine, sine)
        up = _rotated(up, axis, cosine, sine)
    elif cosine < EPSILON:
        radians = math.pi * fraction
        heading, left = _spin_vectors(heading, left, math.cos(radians), math.sin(radians))
    return heading, left, up


@jitable
def _lean(s: Array, target: Vector, fraction: float) -> None:
    heading, left, up = _lean_frame(_get(s, HEADING), _get(s, LEFT), _get(s, UP), target, fraction)
    _put(s, HEADING, heading)
    _put(s, LEFT, left)
    _put(s, UP, up)


@jitable
def _between_samples(count: float, fraction: float) -> tuple[int, float]:
    """The sample at or before a fraction of the way through so many, and how far on that is."""
    place = min(max(fraction * (count - 1), 0.0), count - 1)
    return int(place), place - int(place)


@jitable
def _lookup(pool: Array, at: int, fraction: float) -> float:
    """The value of a function in the pool, which is its number of samples and then the samples."""
    index, rest = _between_samples(pool[at], fraction)
    if rest < EPSILON:
        return pool[at + 1 + index]
    return (1 - rest) * pool[at + 1 + index] + rest * pool[at + 2 + index]


@jitable
def _parameter_sample(pool: Array, at: int, index: int) -> float:
    """A sample of a curve's function from length to parameter, which is found when it is needed.

    The function is its numbers of samples, of rows and of memos; the rows of (fraction, parameter)
    that it tabulates; and memos of (index, sample). This bisects the rows as `tabulation` would,
    and so as coarsely as PlantGL.
    """
    top, count, rows = int(pool[at]) - 1, int(pool[at + 1]), at + 3
    if index == 0 or index == top:
        return pool[rows + 1] if index == 0 else pool[rows + 2 * count - 1]
    memo = rows + 2 * (count + (index & (int(pool[at + 2]) - 1)))
    if pool[memo] != index:
        wanted, low, high = index / top, 0.0, count - 1.0
        last, local, row = high - 1, 0.0, rows
        for _ in range(MOST_HALVINGS):
            middle = (low + high) / 2
            span = int(min(middle, last))
            local, row = middle - span, rows + 2 * span
            fraction = (pool[row + 2] - pool[row]) * local + pool[row]
            if abs(fraction - wanted) <= EPSILON:
                break
            low, high = (middle, high) if fraction <= wanted else (low, middle)
        pool[memo], pool[memo + 1] = index, (pool[row + 3] - pool[row + 1]) * local + pool[row + 1]
    return pool[memo + 1]


@jitable
def _on_curve(pool: Array, at: int, fraction: float) -> tuple[Vector, Vector]:
    """The point and unit tangent at a fraction of a curve's length.

    A curve is its length, spans and terms; the breaks; four coefficients for each term of each
    span; and the function from length to parameter.
    """
    spans, terms = int(pool[at + 1]), int(pool[at + 2])
    breaks, table = at + 3, at + 4 + spans
    mapping = table + 4 * spans * terms
    index, rest = _between_samples(pool[mapping], fraction)
    u = _parameter_sample(pool, mapping, index)
    if rest >= EPSILON:
        u = (1 - rest) * u + rest * _parameter_sample(pool, mapping, index + 1)
    span, above = 0, spans - 1
    while span < above:
        half = (span + above + 1) // 2
        span, above = (half, above) if u >= pool[breaks + half] else (span, half - 1)
    u -= pool[breaks + span]
    point, slope, weight, weight_slope = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0, 0.0
    for power in range(terms - 1, -1, -1):
        term = table + 4 * (span * terms + power)
        slope, weight_slope = _mix(slope, u, point, 1.0), weight_slope * u + weight
        point, weight = _mix(point, u, _get(pool, term), 1.0), weight * u + pool[term + 3]
    weight = weight if abs(weight) > 1e-10 else 1.0
    point = _mix(point, 1 / weight, point, 0.0)
    return point, _unit(_mix(slope, 1.0, point, -weight_slope))


@jitable
def _steer(s: Array, way: Vector) -> None:
    """Turn the turtle as the guide turns from its last direction to `way`."""
    heading = _get(s, GUIDE_HEADING)
    axis = cross(heading, way)
    sine = math.sqrt(dot(axis, axis))
    if s[GUIDE_PLANE] > 0:
        turn = math.atan2(axis[2], dot(heading, way)) * s[GUIDE_SIGN]
        _spin(s, HEADING, UP if s[GUIDE_PLANE] == 1 else LEFT, turn)
    elif sine > EPSILON:
        axis, left = _unit(axis), _get(s, GUIDE_LEFT)
        turn = math.atan2(sine, dot(heading, way))
        up = cross(heading, left)
        own_axis = _mix(_get(s, LEFT), dot(axis, left), _get(s, UP), dot(axis, up))
        _rotate(s, HEADING, 3, _unit(own_axis), turn)
        _rotate(s, GUIDE_LEFT, 1, axis, turn)
    _put(s, GUIDE_HEADING, way)


@jitable
def _bend_before_step(s: Array, pool: Array, length: float) -> float:
    """Bend by the guide and the tropism before a step. Returns the length of the step's chord."""
    if s[GUIDE] >= 0 and length >= EPSILON:
        if s[GUIDE_FRACTION] >= 1:
            s[GUIDE] = -1
        else:
            guide = int(s[GUIDE])
            fraction = s[GUIDE_FRACTION] + length / s[GUIDE_LENGTH]
            beyond = fraction - 1 if fraction - 1 > EPSILON else 0.0
            s[GUIDE_FRACTION] = 1.0 if beyond else fraction
            point, tangent = _on_curve(pool, guide, s[GUIDE_FRACTION])
            goal = _mix(point, 1.0, tangent, beyond * pool[guide])
            chord = _mix(goal, 1.0, _get(s, GUIDE_POSITION), -1.0)
            length = math.sqrt(dot(chord, chord)) * s[GUIDE_LENGTH] / pool[guide]
            _put(s, GUIDE_POSITION, point)
            _steer(s, _unit(chord))
    if s[ELASTICITY] > EPSILON:
        _lean(s, _get(s, TROPISM), s[ELASTICITY])
    return length


@jitable
def _advance(s: Array, pool: Array, length: float) -> None:
    _put(s, POSITION, _mix(_get(s, POSITION), 1.0, _get(s, HEADING), length * s[SCALE]))
    if s[GUIDE] >= 0 and length > 0:
        _steer(s, _on_curve(pool, int(s[GUIDE]), s[GUIDE_FRACTION])[1])


@jitable
def _update_tube_style(s: Array) -> None:
    """Give the open tube the turtle's style, unless it already has its second point."""
    if s[TUBE_POINTS] <= 1:
        s[TUBE_MATERIAL], s[TUBE_TEXTURE] = s[MATERIAL], s[TEXTURE]
        s[TUBE_SECTION] = s[SECTION] if s[SECTION] >= 0 else -s[SIDES]


@jitable
def _write_held_point(s: Array, counters: Array, nodes: Array, departure: Vector) -> None:
    """Write the held point of the tube, given the direction in which the tube leaves it."""
    tangent = _unit(_mix(_get(s, HELD_ARRIVAL), 1.0, departure, 1.0))
    if dot(tangent, tangent) < 0.5:
        tangent = departure
    normal = _get(s, HELD_NORMAL)
    normal = _unit(_mix(normal, 1.0, tangent, -dot(normal, tangent)))
    if dot(normal, normal) < 0.5:
        normal = _unit(cross(tangent, _mix(_get(s, UP), 1.0, _get(s, LEFT), 0.5)))
    _put(s, HELD_NORMAL, normal)
    at = counters[NODES] * NODE_SIZE
    counters[NODES] += 1
    _put(nodes, at, _get(s, HELD_POSITION))
    _put(nodes, at + 3, tangent)
    _put(nodes, at + 6, normal)
    _put(nodes, at + NODE_RADIUS, (s[HELD_RADIUS], s[TUBE], s[TUBE_MATERIAL]))
    _put(nodes, at + NODE_SECTION, (s[TUBE_SECTION], s[TUBE_TEXTURE], s[HELD_OWNER]))
    nodes[at + NODE_AXIAL], nodes[at + NODE_SCREEN] = s[HELD_AXIAL], s[SCREEN]


@jitable
def _start_tube(s: Array, counters: Array) -> None:
    """Begin a tube at the held point."""
    counters[SERIAL] += 1
    s[TUBE], s[TUBE_POINTS] = counters[SERIAL], 1
    _put(s, HELD_ARRIVAL, (0.0, 0.0, 0.0))


@jitable
def _open_tube(s: Array, counters: Array) -> None:
    _start_tube(s, counters)
    _put(s, HELD_POSITION, _get(s, POSITION))
    _put(s, HELD_NORMAL, _get(s, LEFT))
    s[HELD_RADIUS], s[HELD_OWNER], s[HELD_AXIAL] = s[WIDTH], s[OWNER], s[AXIAL]
    _update_tube_style(s)


@jitable
def _close_tube(s: Array, counters: Array, nodes: Array) -> None:
    if s[TUBE] > 0 and s[TUBE_POINTS] > 1:
        _write_held_point(s, counters, nodes, _get(s, HELD_ARRIVAL))
    s[TUBE] = s[TUBE_POINTS] = 0


@jitable
def _add_point(s: Array, counters: Array, nodes: Array) -> None:
    """Extend the open tube or polygon to the turtle."""
    position = _get(s, POSITION)
    if s[TUBE] > 0:
        chord = _mix(position, 1.0, _get(s, HELD_POSITION), -1.0)
        if dot(chord, chord) > 1e-20:
            if s[TUBE_POINTS] == 1:
                s[HELD_OWNER] = s[OWNER]
            _write_held_point(s, counters, nodes, _unit(chord))
            _put(s, HELD_POSITION, position)
            _put(s, HELD_ARRIVAL, _unit(chord))
            s[HELD_RADIUS], s[HELD_OWNER] = s[WIDTH], s[OWNER]
            s[HELD_AXIAL] += math.sqrt(dot(chord, chord))
            s[TUBE_POINTS] += 1
    elif s[POLYGON] > 0:
        at = counters[NODES] * NODE_SIZE
        counters[NODES] += 1
        _put(nodes, at, position)
        _put(nodes, at + NODE_RADIUS, (0.0, s[POLYGON], s[MATERIAL]))
        _put(nodes, at + NODE_SECTION, (float(POLYGON_SECTION), s[TEXTURE], s[OWNER]))
        nodes[at + NODE_SCREEN] = s[SCREEN]


@jitable
def _set_width(s: Array, width: float) -> None:
    if width > -EPSILON:
        s[WIDTH] = s[HELD_RADIUS] = width


@jitable
def _needs_tube(s: Array) -> bool:
    return s[TUBE] == 0 and (s[SECTION] >= 0 or s[TEXTURED] > 0)


@inlined
def _segment(
    counters: Array, out: Any, start: Vector, end: Vector, up: Vector, base: float, top: float,
    owner: int, material: int, sides: int,
) -> None:  # fmt: skip
    """Write a segment. `sides` is negative on the screen. One of no width gets one side: a line."""
    segments, labels, row = out[0], out[1], counters[SEGMENTS]
    counters[SEGMENTS] += 1
    for k, value in enumerate((*start, *end, *up, base, top)):
        segments[unsigned(11 * row + k)] = value
    if max(base, top) < EPSILON:
        sides = 1 if sides > 0 else -1
    for k, label in enumerate((owner, material, sides)):
        labels[unsigned(3 * row + k)] = label
    if sides != labels[2]:
        counters[MIXED] = 1


@jitable
def _draw_step(s: Array, counters: Array, out: Any, pool: Array, length: float, top: float) -> None:
    """One step of F. A negative `top` keeps the radius."""
    _, labels, nodes = out
    backward = length < -EPSILON
    if backward:
        _spin(s, HEADING, LEFT, math.pi)
        length = -length
    if length > 0:
        length = _bend_before_step(s, pool, length)
        alone = _needs_tube(s)
        if alone:
            _open_tube(s, counters)
        if length > EPSILON and s[TUBE] == 0 and len(labels):
            start, scale = _get(s, POSITION), s[SCALE]
            _segment(
                counters, out, start, _mix(start, 1.0, _get(s, HEADING), length * scale), _get(s, UP),
                s[WIDTH] * scale, (top if top > -EPSILON else s[WIDTH]) * scale,
                int(s[OWNER]), int(s[MATERIAL]), int(-s[SIDES] if s[SCREEN] else s[SIDES]),
            )  # fmt: skip
        _advance(s, pool, length if length > EPSILON else 0.0)
        s[AXIAL] += length
        if length > EPSILON and (s[TUBE] > 0 or s[POLYGON] > 0):
            _add_point(s, counters, nodes)
        _set_width(s, top)
        if alone:
            _close_tube(s, counters, nodes)
    if backward:
        _spin(s, HEADING, LEFT, math.pi)


@jitable
def _draw_steps(s: Array, counters: Array, out: Any, pool: Array, given: Array, at: int) -> None:
    """nF. Its arguments are length, step, radius (negative to keep it) and function (or -1)."""
    length, step, radius, function = given[at], given[at + 1], given[at + 2], int(given[at + 3])
    whole = int(length / step)
    first = s[WIDTH]
    if function >= 0:
        _set_width(s, radius * _lookup(pool, function, 0.0))
    alone = _needs_tube(s)
    if alone:
        _open_tube(s, counters)
    for taken in range(1, whole + 2):
        size = step if taken <= whole else length - whole * step
        fraction = min(taken * step / length, 1.0)
        top = radius if radius < 0 else first + (radius - first) * fraction
        if function >= 0:
            top = radius * _lookup(pool, function, fraction)
        if taken <= whole or size > EPSILON:
            _draw_step(s, counters, out, pool, size, top)
    if alone:
        _close_tube(s, counters, out[2])


@jitable
def _set_guide(s: Array, pool: Array, given: Array, at: int) -> None:
    """Start a guide from curve (or -1), length, plane (0 in space, 1 pitching, 2 turning) and sign."""
    s[GUIDE], s[GUIDE_LENGTH], s[GUIDE_PLANE] = _get(given, at)
    s[GUIDE_SIGN], s[GUIDE_FRACTION] = given[at + 3], 0.0
    if s[GUIDE] >= 0:
        plane, sign = s[GUIDE_PLANE], s[GUIDE_SIGN]
        _put(s, GUIDE_POSITION, _on_curve(pool, int(s[GUIDE]), 0.0)[0])
        flat = (sign, 0.0, 0.0) if plane == 1 else (0.0, sign, 0.0)
        _put(s, GUIDE_HEADING, flat if plane else (0.0, 0.0, 1.0))
        _put(s, GUIDE_LEFT, (0.0, -1.0, 0.0))


@jitable
def _seek_guide(s: Array, pool: Array, length: float) -> None:
    s[GUIDE_FRACTION] = min(max(length / s[GUIDE_LENGTH], 0.0), 1.0)
    point, tangent = _on_curve(pool, int(s[GUIDE]), s[GUIDE_FRACTION])
    ahead = _on_curve(pool, int(s[GUIDE]), s[GUIDE_FRACTION] + 1e-4)[1]
    left = cross(ahead, tangent)  # so that the guide's up points the way that it bends
    left = _unit(left) if dot(left, left) > 1e-20 else _get(s, GUIDE_LEFT)
    _put(s, GUIDE_POSITION, point)
    _put(s, GUIDE_HEADING, tangent)
    _put(s, GUIDE_LEFT, _unit(_mix(left, 1.0, tangent, -dot(left, tangent))))


@jitable
def _mark(s: Array, counters: Array, marks: Array) -> None:
    for k in range(MARKED):
        marks[counters[MARKS] * MARKED + k] = s[k]
    counters[MARKS] += 1


@jitable
def _reorient(s: Array, op: int, v: Vector, fraction: float) -> None:
    heading = _get(s, HEADING)
    if op == SET_HEAD:
        left = _unit(cross(v, heading))
        _put(s, LEFT, left)
        _put(s, UP, cross(heading, left))
    elif op == UPRIGHT and fraction > 0:
        left = cross((0.0, 0.0, 1.0), heading)
        left = _unit(left) if dot(left, left) > EPSILON**2 else (0.0, -1.0, 0.0)
        turn = math.atan2(dot(left, _get(s, UP)), dot(left, _get(s, LEFT)))
        _spin(s, LEFT, UP, turn if fraction >= 1 else -turn * fraction)
    elif op == LEVEL and fraction > 0 and abs(heading[2]) > EPSILON:
        flat = (heading[0], heading[1], 0.0)
        level = _unit(flat) if dot(flat, flat) > EPSILON**2 else (1.0, 0.0, 0.0)
        _lean(s, level, min(fraction, 1.0))


@jitable
def _take_vector_module(
    s: Array, counters: Array, out: Any, pool: Array, op: int, v: Vector, top: float
) -> None:
    """Carry out a module that takes a point or a vector. A coordinate that is NaN was left out."""
    here = _get(s, POSITION)
    if s[SCREEN] and op not in (LINE_TO, GO_TO, SET_TROPISM):
        v = v[2], v[0], v[1]
    rest = here if op == JUMP else (0.0, 0.0, 0.0)
    v = (
        v[0] if v[0] == v[0] else rest[0],
        v[1] if v[1] == v[1] else rest[1],
        v[2] if v[2] == v[2] else rest[2],
    )
    if op == SET_TROPISM:
        _put(s, TROPISM, _unit(v))
    elif op in (JUMP, SHIFT):
        _put(s, POSITION, _mix(v, 1.0, here, 1.0 if op == SHIFT else 0.0))
    else:
        way = _mix(v, 1.0, here, -1.0 if op in (LINE_TO, GO_TO, POINT_AT) else 0.0)
        length = math.sqrt(dot(way, way))
        frame = _get(s, HEADING), _get(s, LEFT), _get(s, UP)
        if length > EPSILON:
            _lean(s, _unit(way), 1.0)
            if op not in (POINT_AT, POINT_ALONG):
                _draw_step(s, counters, out, pool, length, top)
        if op in (LINE_TO, LINE_BY):
            for k in range(3):
                _put(s, HEADING + 3 * k, frame[k])


@inlined
def _save_whole(s: Array, stack: Array, depth: int) -> None:
    """Complete the saved state of the innermost `[`, of which only a part was saved at first."""
    saved = (depth - 1) * SAVED_SIZE
    if depth > 0 and not stack[saved + SAVED_WHOLE]:
        axial, color = stack[saved + AXIAL], stack[saved + COLOR]
        for k in range(MATERIAL + 1, STATE_SIZE):
            stack[unsigned(saved + k)] = s[k]
        stack[saved + AXIAL], stack[saved + COLOR], stack[saved + SAVED_WHOLE] = axial, color, 1.0


@jitable
def _is_copy(s: Array, pool: Array, at: int, ops: Array, codes: Array, i: int, depth: int) -> bool:
    """Would the sweep at module i look like the first copy of it, but for its place?

    Only one that ends a branch counts, which spares working out the state that it leaves.
    """
    if depth == 0 or i + 1 == len(codes) or ops[codes[i + 1]] != POP:
        return False
    is_distorted = s[ELASTICITY] > EPSILON or s[SCALE] != 1
    if is_distorted or s[TUBE] or s[POLYGON] or s[SCREEN] or s[TEXTURED]:
        return False
    if math.isnan(pool[at + COPY_WIDTH]):
        pool[at + COPY_WIDTH] = s[WIDTH]
    radius, function = pool[at + 7], int(pool[at + 8])
    sets_width = function >= 0 and radius * _lookup(pool, function, 0.0) > -EPSILON
    return sets_width or pool[at + COPY_WIDTH] == s[WIDTH]


@inlined
def _walk_common_modules(
    ops: Array, arities: Array, codes: Array, values: Array, owners: Array, settings: Array,
    angles: Array, textured: Array, s: Array, stack: Array, counters: Array, out: Any, marks: Array,
    pool_starts: Array, pool: Array, stop: int,
) -> None:  # fmt: skip
    """Take the commonest modules, with the frame in registers, up to the first that needs more."""
    i, at, depth = counters[MODULE], counters[VALUE], counters[DEPTH]
    position, heading, left, up = _get(s, POSITION), _get(s, HEADING), _get(s, LEFT), _get(s, UP)
    scale, width, axial = s[SCALE], s[WIDTH], s[AXIAL]
    sides = int(-s[SIDES] if s[SCREEN] else s[SIDES])
    unguided, leans = s[GUIDE] < 0, s[ELASTICITY] > EPSILON
    plain = unguided and s[POLYGON] == 0 and not _needs_tube(s)
    while i < stop:
        code = codes[unsigned(i)]
        op, count = ops[code], arities[code]
        if op == FORWARD:
            length = values[unsigned(at)] if count else settings[STEP]
            top = values[unsigned(at + 1)] if count > 1 else -1.0
            if not (plain and EPSILON < length < math.inf):
                break
            if leans:
                heading, left, up = _lean_frame(heading, left, up, _get(s, TROPISM), s[ELASTICITY])
            top = top if top > -EPSILON else width
            end = _mix(position, 1.0, heading, length * scale)
            if len(out[1]):
                owner = int(owners[unsigned(i)]) if len(owners) else i
                _segment(
                    counters, out, position, end, up, width * scale, top * scale, owner, int(s[MATERIAL]), sides
                )  # fmt: skip
            position, width = end, top
            axial += length
        elif TURN <= op <= ROLL_BACK:
            degrees = values[unsigned(at)] if count else settings[ANGLE]
            if not abs(degrees) < 1e9:
                break
            known = 3 * (int(degrees * 7.3) & (ANGLES - 1))
            first, second = known + 1, known + 2
            if angles[known] != degrees:
                radians = degrees * RADIANS
                angles[known] = degrees
                angles[first], angles[second] = math.cos(radians), math.sin(radians)
            cosine, sine = angles[first], -angles[second] if (op - TURN) & 1 else angles[second]
            if op <= TURN_BACK:
                heading, left = _spin_vectors(heading, left, cosine, sine * s[TURN_SIGN])
            elif op <= PITCH_BACK:
                up, heading = _spin_vectors(up, heading, cosine, sine * s[PITCH_SIGN])
            else:
                left, up = _spin_vectors(left, up, cosine, sine * s[ROLL_SIGN])
        elif op == PUSH:
            if (depth + 1) * SAVED_SIZE > len(stack):
                break
            saved = depth * SAVED_SIZE
            for k, value in enumerate((*position, *heading, *left, *up, scale, width, s[MATERIAL])):
                stack[unsigned(saved + k)] = value
            stack[unsigned(saved + COLOR)] = s[COLOR]
            stack[unsigned(saved + AXIAL)], stack[unsigned(saved + SAVED_WHOLE)] = axial, 0.0
            depth += 1
        elif op == POP:
            base = (depth - 1) * SAVED_SIZE
            if base < 0 or stack[base + SAVED_WHOLE]:
                break
            kept = stack[base : base + SAVED_SIZE]
            position, heading = _get(kept, POSITION), _get(kept, HEADING)
            left, up = _get(kept, LEFT), _get(kept, UP)
            scale, width, axial = kept[SCALE], kept[WIDTH], kept[AXIAL]
            s[MATERIAL], s[COLOR] = kept[MATERIAL], kept[COLOR]
            depth -= 1
        elif op in (WIDEN, NARROW):
            if not (count and -EPSILON < values[unsigned(at)] < math.inf):
                break
            width = values[unsigned(at)]
        elif op == MOVE:
            length = values[unsigned(at)] if count else settings[STEP]
            if leans or not (unguided and abs(length) < math.inf):
                break
            position = _mix(position, 1.0, heading, length * scale)
        elif op in (NEXT_COLOR, PREVIOUS_COLOR):
            color = values[unsigned(at)] if count else -1.0
            if not 0 <= color < len(textured) or textured[int(color)] != s[TEXTURED]:
                break
            s[COLOR], s[MATERIAL], axial = int(color), int(color), 0.0
        elif op == POOLED and pool[pool_starts[counters[POOLED_COUNT]] - 2] == CUSTOM_COLOR:
            pooled = pool_starts[counters[POOLED_COUNT]]
            if pool[pooled + 1] != s[TEXTURED]:
                break
            s[MATERIAL], axial = pool[pooled], 0.0
            counters[POOLED_COUNT] += 1
        elif op in (MARK, POOLED):
            if op == POOLED:
                pooled, s[SCALE], s[WIDTH] = pool_starts[counters[POOLED_COUNT]], scale, width
                repeated = pool[pooled - 2] == REPEATED_SWEEP
                if not (repeated and _is_copy(s, pool, pooled, ops, codes, i, depth)):
                    break
                s[LENGTH] = pooled
                counters[POOLED_COUNT] += 1
            row = counters[MARKS] * MARKED
            counters[MARKS] += 1
            for k, value in enumerate((*position, *heading, *left, *up, scale, width)):
                marks[unsigned(row + k)] = value
            for k in range(MATERIAL, MARKED):
                marks[unsigned(row + k)] = s[k]
            marks[row + OWNER], marks[row + PLACE] = owners[i] if len(owners) else i, i
        elif op != SKIP:
            break
        i += 1
        at += count
    for k, value in enumerate((*position, *heading, *left, *up, scale, width)):
        s[k] = value
    s[AXIAL] = axial
    counters[MODULE], counters[VALUE], counters[DEPTH] = i, at, depth


@STRING_KERNELS.kernel
def walk(
    ops: I32, arities: ConstI32, codes: ConstU32, values: ConstF64, owners: ConstI32, pool_starts: I64,
    pool: F64, settings: F64, textured: F64, angles: F64, s: F64, stack: F64, counters: I64,
    segments: F32, labels: I32, nodes: F64, marks: F64, places: F64, stop: int,
) -> int:  # fmt: skip
    """Walk on from the counters to module `stop`. Returns FINISHED, or why it ended where they now are.

    Module i is `ops[codes[i]]`, with the next `arities[codes[i]]` values. It belongs to `owners[i]`
    or, if there are no owners, to i. `pool_starts` has the place in the pool of each POOLED module.
    """
    out = segments, labels, nodes
    while True:
        if s[TUBE] == 0 and not len(places):
            _walk_common_modules(
                ops, arities, codes, values, owners, settings, angles, textured, s, stack, counters,
                out, marks, pool_starts, pool, stop,
            )  # fmt: skip
        _save_whole(s, stack, counters[DEPTH])
        i, at, given = counters[MODULE], counters[VALUE], values
        if i == stop:
            return FINISHED
        op, count = int(ops[codes[i]]), int(arities[codes[i]])
        if op == PUSH and (counters[DEPTH] + 1) * SAVED_SIZE > len(stack):
            return STACK_FULL
        counters[MODULE], counters[VALUE] = i + 1, at + count
        if op == POOLED:
            given, at = pool, pool_starts[counters[POOLED_COUNT]]
            op, count = int(pool[at - 2]), int(pool[at - 1])
            counters[POOLED_COUNT] += 1
        owner = int(owners[i]) if len(owners) else i
        if 0 <= 3 * owner < len(places) and math.isnan(places[3 * owner]):
            _put(places, 3 * owner, _get(s, POSITION))
        if op == SKIP:
            continue
        a = given[at] if count > 0 else math.nan
        if count > 0 and not math.isfinite(a) and op not in (MARK, MARK_TEXTURE, JUMP, PUSH, POP):
            return NOT_A_NUMBER
        s[OWNER], s[PLACE] = owner, i
        if op == REPEATED_SWEEP:
            op = MARK if _is_copy(s, pool, at, ops, codes, i, counters[DEPTH]) else SWEEP
            s[LENGTH] = at
        if op == FORWARD:
            top = given[at + 1] if count > 1 else -1.0
            _draw_step(s, counters, out, pool, a if count else settings[STEP], top)
        elif TURN <= op <= ROLL_BACK:
            axis = (op - TURN) // 2
            radians = (a if count else settings[ANGLE]) * RADIANS * s[TURN_SIGN + axis]
            first, second = ((HEADING, LEFT), (UP, HEADING), (LEFT, UP))[axis]
            _spin(s, first, second, -radians if (op - TURN) % 2 else radians)
        elif op == PUSH:
            saved = counters[DEPTH] * SAVED_SIZE
            for k in range(STATE_SIZE):
                stack[saved + k] = s[k]
            stack[saved + SAVED_WHOLE] = 1.0
            counters[DEPTH] += 1
            if s[TUBE] > 0:
                _start_tube(s, counters)
        elif op == POP:
            if counters[DEPTH] > 0:
                _close_tube(s, counters, nodes)
                counters[DEPTH] -= 1
                saved = counters[DEPTH] * SAVED_SIZE
                for k in range(STATE_SIZE):
                    s[k] = stack[saved + k]
            elif settings[STRICT]:
                return UNPAIRED_BRACKET
        elif op in (WIDEN, NARROW):
            change = settings[WIDTH_STEP] if op == WIDEN else -settings[WIDTH_STEP]
            _set_width(s, a if count else s[WIDTH] + change)
        elif op == MOVE:
            _advance(s, pool, _bend_before_step(s, pool, a if count else settings[STEP]))
        elif op in (NEXT_COLOR, PREVIOUS_COLOR):
            change = settings[COLOR_STEP] if op == NEXT_COLOR else -settings[COLOR_STEP]
            color = int(a if count else s[COLOR] + change)
            if 0 <= color < len(textured):
                s[COLOR], s[MATERIAL], s[TEXTURED], s[AXIAL] = color, color, textured[color], 0.0
                _update_tube_style(s)
        elif op == CUSTOM_COLOR:
            s[MATERIAL], s[TEXTURED], s[AXIAL] = a, given[at + 1], 0.0
            _update_tube_style(s)
        elif op in (MARK, MARK_TEXTURE, END_POLYGON):
            _mark(s, counters, marks)
            if op == MARK_TEXTURE:
                counters[TEXTURES] += 1
                s[TEXTURE] = counters[TEXTURES]
                _update_tube_style(s)
            elif op == END_POLYGON:
                s[POLYGON] = 0
        elif op == MARK_AND_MOVE:
            length = a if count else settings[STEP]
            s[LENGTH] = _bend_before_step(s, pool, length) if length > 0 else length
            _mark(s, counters, marks)
            _advance(s, pool, s[LENGTH])
            _set_width(s, given[at + 1] if count > 1 else -1.0)
        elif op in (STEPS, SWEEP, SET_GUIDE):
            if op != STEPS:
                _set_guide(s, pool, given, at)
            if op == SWEEP:
                s[SECTION] = given[at + 4]
                _update_tube_style(s)
            if op != SET_GUIDE:
                _draw_steps(s, counters, out, pool, given, at + SWEEP_LENGTH if op == SWEEP else at)
        elif JUMP <= op <= POINT_ALONG or op == SET_TROPISM:
            y = given[at + 1] if count > 1 else math.nan
            z = given[at + 2] if count > 2 else math.nan
            v = (a, y, z) if count else (0.0, 0.0, 1.0 if op == SET_TROPISM else 0.0)
            if count or op in (JUMP, SET_TROPISM):
                _take_vector_module(
                    s, counters, out, pool, op, v, given[at + 3] if count > 3 else -1.0
                )
        elif op == SET_HEAD:
            heading, up = _unit(_get(given, at)), _unit(_get(given, at + 3))
            side = cross(up, heading)
            if dot(heading, heading) < 0.5:
                return BAD_HEADING
            if dot(side, side) < EPSILON**2:
                _lean(s, heading, 1.0)
            else:
                _put(s, HEADING, heading)
                _reorient(s, op, up, 1.0)
        elif op in (UPRIGHT, LEVEL):
            _reorient(s, op, (0.0, 0.0, 0.0), a if count else 1.0)
        elif op == TURN_AROUND:
            _spin(s, HEADING, LEFT, math.pi)
        elif op in (INNER_ROLL, INNER_ROLL_BACK):
            sign = s[ROLL_SIGN] if op == INNER_ROLL else -s[ROLL_SIGN]
            radians = (a if count else settings[ANGLE]) * RADIANS * sign
            _spin(s, LEFT, UP, radians)
            _rotate(s, GUIDE_LEFT, 1, _get(s, GUIDE_HEADING), radians)
        elif MIRROR_TURN <= op <= MIRROR_ROLL:
            s[TURN_SIGN + op - MIRROR_TURN] *= -1
        elif op == SET_SCALE:
            s[SCALE] = a if count else 1.0
        elif op in (GROW, SHRINK):
            factor = a if count else settings[SCALE_STEP]
            if op == SHRINK and factor == 0:
                return NOT_A_NUMBER
            s[SCALE] *= factor if op == GROW else 1 / factor
        elif op == SET_ELASTICITY:
            s[ELASTICITY] = 0.0 if count != 1 else a if 0 <= a <= 1 else s[ELASTICITY]
        elif op in (START_TUBE, END_TUBE):
            _close_tube(s, counters, nodes)
            if op == START_TUBE:
                s[AXIAL] = 0.0
                _open_tube(s, counters)
        elif op == START_POLYGON:
            counters[SERIAL] += 1
            s[POLYGON] = counters[SERIAL]
        elif op == POLYGON_POINT:
            _add_point(s, counters, nodes)
        elif op == SET_SECTION and count:
            s[SECTION] = a
            _update_tube_style(s)
        elif op == SET_SIDES and count:
            s[SIDES] = min(max(int(a), 3), 255)
            _update_tube_style(s)
        elif op == SEEK_GUIDE and count and s[GUIDE] >= 0:
            _seek_guide(s, pool, a)
        elif op == ON_SCREEN:
            s[SCREEN] = 1.0
            _put(s, POSITION, (0.0, 0.0, 0.0))
        elif op == IN_WORLD:
            s[SCREEN] = 0.0


@STRING_KERNELS.kernel
def place(marks: ConstF64, rows: I64, scales: F64, matrices: F64) -> int:
    """Write a matrix of up, right, heading and position for each of these marks and three scales."""
    for k in range(len(rows)):
        mark = marks[rows[k] * MARKED : (rows[k] + 1) * MARKED]
        x, y, z = _mix(_get(scales, 3 * k), mark[SCALE], (0.0, 0.0, 0.0), 0.0)
        for axis in range(3):
            at = 12 * k + 4 * axis
            row = mark[UP + axis] * x, -mark[LEFT + axis] * y, mark[HEADING + axis] * z
            _put(matrices, at, row)
            matrices[at + 3] = mark[POSITION + axis]
    return 0
