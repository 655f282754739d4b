"""The kernel that walks cpfg's turtle along a string. It runs compiled, or as Python.

It writes segments. For any other shape it leaves a mark: a copy of its state with the module's
arguments, from which NumPy makes the shape afterwards. Throughout, `s` is the turtle's state.
cpfg's `up` is the heading's right-handed partner of `left`, and so points to where `&` pitches.
"""

import math
from typing import Any

from studio.engine.core.jit import (
    F32,
    F64,
    I32,
    I64,
    ConstF64,
    KernelGroup,
    inlined,
    jitable,
    unsigned,
)
from studio.engine.geometry.kernel_vectors import Vector, cross, dot, plus

Array = Any

CPFG_KERNELS = KernelGroup()

(
    SKIP, TURN, TURN_BACK, PITCH, PITCH_BACK, ROLL, ROLL_BACK, DRAW, MOVE, DRAW_ONLY, MOVE_ONLY, PUSH,
    POP, TURN_AROUND, WIDEN, NARROW, NEXT_COLOR, PREVIOUS_COLOR, SET_SCALE, GROW, SHRINK, ENTER, LEAVE,
    LEVEL, SET_HEADING, JUMP, ELASTICITY_OF_ALL, SET_ELASTICITY, STIFFEN, SOFTEN, UNTWIST, KEEP_TWIST,
    OPEN, POINT, CLOSE, START_TUBE, TUBE_POINT, END_TUBE, TANGENTS, RADIUS_TANGENTS, SET_CONTOUR,
    SET_SIDES, SET_TEXTURE, SPHERE, DISC, FLAT_DISC, RING, FLAT_RING, LABEL, START_PATCH,
    PATCH_POINT, DRAW_PATCH, QUERY,
) = range(53)  # fmt: skip

# The state. A mark keeps its first MARKED numbers.
POSITION, HEADING, LEFT, UP = 0, 3, 6, 9
SCALE, WIDTH, COLOR, SIDES, TEXTURE, CONTOUR = range(12, 18)
# A generalized cylinder's type or 0, the mark of its last control point, and the up that it has there.
TUBE, LAST_POINT, TUBE_UP = 18, 19, 20
TANGENT, RADIUS_TANGENT, STRETCHES = 23, 25, 29
OP, OWNER, MODULE, ARGUMENT = range(30, 34)  # a mark has up to three arguments, or else NaN
MARKED = 36
TUBE_HEADING, LAST_HEADING, LAST_UP = 36, 39, 42
STRIPS, MARKS_STEPS, ELASTICITY, TROPISMS = range(45, 49)  # then the elasticity of each tropism

# The counters, which no bracket restores. The first four start afresh with each string.
AT_MODULE, AT_VALUE, SEGMENTS, MARKS, EARLIER_MARKS, DEPTH, SYSTEMS, POLYGONS, TAPERS = range(9)
COUNTERS = 9
ANGLE, COLOR_STEP, WIDTH_STEP, WIDTH_FACTOR, SCALE_STEP, ELASTICITY_STEP, IS_TAPERED = range(7)
DIRECTION = 7
# Each tropism is a direction, an angle in radians, an elasticity step and whether it is a torque.
TROPISM_SIZE = 6
SEGMENT_SIZE, LABEL_SIZE = 11, 4  # start, end, up, radii; owner, colour, sides, texture
DEEPEST_SYSTEM = 256
ANGLES = 64  # how many cosines and sines are remembered
FINISHED, STACK_FULL, NOT_A_NUMBER, NO_TROPISM = range(4)


@jitable
def _read(array: Array, at: int) -> Vector:
    return array[at], array[at + 1], array[at + 2]


@jitable
def _write(array: Array, at: int, v: Vector) -> None:
    array[at], array[at + 1], array[at + 2] = v


@jitable
def _unit(v: Vector) -> Vector:
    return plus((0.0, 0.0, 0.0), 1 / max(math.sqrt(dot(v, v)), 1e-300), v)


@jitable
def _spin(s: Array, first: int, second: int, radians: float) -> None:
    """Turn one axis of the frame towards another."""
    _spin_by(s, first, second, math.cos(radians), math.sin(radians))


@inlined
def _spin_by(s: Array, first: int, second: int, cosine: float, sine: float) -> None:
    for k in range(3):
        a, b = s[first + k], s[second + k]
        s[first + k], s[second + k] = a * cosine + b * sine, b * cosine - a * sine


@jitable
def _carried(up: Vector, old: Vector, new: Vector) -> Vector:
    """`up`, after the least rotation that takes the heading from `old` to `new`."""
    opening = 1.0 + dot(old, new)
    if opening < 1e-9:
        return up
    return _unit(plus(up, -dot(up, new) / opening, plus(old, 1.0, new)))


@jitable
def _untwist(s: Array) -> None:
    """Take the up from the last segment's, so that the frame has not rolled since."""
    heading, last = _read(s, HEADING), _read(s, LAST_HEADING)
    axis = cross(heading, last)
    up = _read(s, UP)
    if dot(axis, axis) > 1e-12:
        up = _carried(_read(s, LAST_UP), last, heading)
    left = cross(heading, up)
    if dot(left, left) < 1e-12:
        left = _read(s, LEFT)
    _write(s, LEFT, _unit(left))
    _write(s, UP, cross(_read(s, LEFT), heading))


@jitable
def _roll_towards(s: Array, way: Vector, least: float) -> None:
    """Make the up the part of `way` across the heading, unless its square is `least` or less."""
    heading = _read(s, HEADING)
    left = cross(heading, way)
    if dot(left, left) > least:
        _write(s, LEFT, _unit(left))
        _write(s, UP, cross(_read(s, LEFT), heading))


@jitable
def _keep_twist(s: Array) -> None:
    _write(s, LAST_HEADING, _read(s, HEADING))
    _write(s, LAST_UP, _read(s, UP))


@jitable
def _follow_tropisms(s: Array, tropisms: Array) -> None:
    """Bend and roll before a step, each by the sine of the angle to its pull, as radians."""
    heading = _read(s, HEADING)
    pull, torque = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    for number in range(len(tropisms) // TROPISM_SIZE):
        at, elasticity = number * TROPISM_SIZE, s[TROPISMS + number]
        way = _read(tropisms, at)
        if tropisms[at + 5]:
            torque = plus(torque, elasticity, way)
            continue
        side = cross(heading, way)
        side = _unit(side) if dot(side, side) > 1e-14 else _read(s, LEFT)
        pull = plus(pull, elasticity * math.cos(tropisms[at + 3]), way)
        pull = plus(pull, elasticity * math.sin(tropisms[at + 3]), cross(way, side))
    pull = plus(pull, -dot(pull, heading), heading)
    size = math.sqrt(dot(pull, pull))
    if size > 1e-6:
        heading = _unit(plus(heading, math.tan(min(size, 1.0)) / size, pull))
        _write(s, HEADING, heading)
        _untwist(s)
    if dot(torque, torque) > 0:
        _spin(s, UP, LEFT, -min(max(dot(torque, _read(s, LEFT)), -1.0), 1.0))
        _keep_twist(s)


@jitable
def _mark(s: Array, counters: Array, marks: Array, op: int) -> None:
    s[OP] = op
    for k in range(MARKED):
        marks[counters[MARKS] * MARKED + k] = s[k]
    counters[MARKS] += 1


@jitable
def _control_point(s: Array, counters: Array, marks: Array, strips: float) -> None:
    heading = _read(s, HEADING)
    up = _read(s, UP)
    if s[LAST_POINT] >= 0:
        up = _carried(_read(s, TUBE_UP), _read(s, TUBE_HEADING), heading)
    _write(s, TUBE_UP, up)
    _write(s, TUBE_HEADING, heading)
    s[ARGUMENT] = strips if strips >= 1 else s[STRIPS]
    _mark(s, counters, marks, TUBE_POINT)
    s[LAST_POINT] = counters[EARLIER_MARKS] + counters[MARKS] - 1


@inlined
def _step(s: Array, counters: Array, out: Any, settings: Array, op: int, length: float) -> None:
    segments, labels, marks = out
    start = _read(s, POSITION)
    end = plus(start, length, _read(s, HEADING))
    if op in (DRAW, DRAW_ONLY) and length and len(labels):
        at = counters[SEGMENTS] * SEGMENT_SIZE
        _write(segments, at, start)
        _write(segments, at + 3, end)
        _write(segments, at + 6, _read(s, UP))
        segments[at + 9] = segments[at + 10] = s[WIDTH] / 2
        at = counters[SEGMENTS] * LABEL_SIZE
        labels[at], labels[at + 1] = int(s[OWNER]), int(s[COLOR])
        labels[at + 2], labels[at + 3] = int(s[SIDES]), int(s[TEXTURE])
        counters[SEGMENTS] += 1
        counters[TAPERS] = int(settings[IS_TAPERED])
    _write(s, POSITION, end)
    if s[ELASTICITY]:
        for axis in (UP, LEFT):
            sine = s[ELASTICITY] * dot(_read(settings, DIRECTION), _read(s, axis))
            _spin(s, HEADING, axis, math.asin(min(max(sine, -1.0), 1.0)))
    if op in (DRAW, MOVE) and counters[POLYGONS]:
        _mark(s, counters, marks, op)
    if op in (DRAW, MOVE) and s[TUBE] and s[MARKS_STEPS]:
        _control_point(s, counters, marks, 0.0)
    if op in (DRAW, DRAW_ONLY):
        _keep_twist(s)


@jitable
def _take_outline_module(
    s: Array, counters: Array, marks: Array, op: int, a: float, b: float
) -> None:
    """Carry out a module of a polygon or a generalized cylinder. An argument left out is 0."""
    if op == OPEN and a == 0:
        counters[POLYGONS] += 1
        _mark(s, counters, marks, op)
    elif counters[POLYGONS] and (op == POINT or (op == CLOSE and a == 0)):
        counters[POLYGONS] -= op == CLOSE
        _mark(s, counters, marks, op)
    elif op == OPEN:
        s[TUBE], s[LAST_POINT], s[MARKS_STEPS] = min(max(int(a), 1), 4), -1, 1
        s[STRIPS] = b if b >= 1 else 4
    elif op >= START_TUBE or (op == POINT and s[TUBE]):
        if op == START_TUBE or not s[TUBE]:
            s[TUBE], s[LAST_POINT], s[STRIPS], s[MARKS_STEPS] = 1, -1, 4, op != START_TUBE
        _control_point(s, counters, marks, a)
    if s[TUBE] and (op == END_TUBE or (op == CLOSE and a != 0)):
        _mark(s, counters, marks, END_TUBE)
        s[TUBE] = 0


@jitable
def _take_setting(s: Array, values: Array, at: int, count: int, op: int) -> None:
    """Carry out a module that only sets a part of the state from its arguments."""
    a = values[at] if count else 0.0
    v = a, values[at + 1] if count > 1 else 0.0, values[at + 2] if count > 2 else 0.0
    if op == JUMP and count > 1:
        _write(s, POSITION, v)
    elif op == SET_HEADING and count > 1:
        # The least rotation to the new heading, and then a roll about it.
        _write(s, HEADING, _unit(v) if dot(v, v) else (0.0, 1.0, 0.0))
        _untwist(s)
        if count > 5:
            _roll_towards(s, _read(values, at + 3), 1e-12)
    elif op == TANGENTS and count:
        s[TANGENT], s[TANGENT + 1] = a, values[at + min(count, 2) - 1]
    elif op == RADIUS_TANGENTS and count == 1:
        s[STRETCHES] = a
    elif op == RADIUS_TANGENTS and count:
        for side in range(2):
            own = at + 2 * side if count > 3 else at
            radians, length = math.radians(values[own]), values[own + 1]
            s[RADIUS_TANGENT + 2 * side] = math.cos(radians) * length
            s[RADIUS_TANGENT + 2 * side + 1] = math.sin(radians) * length
    elif op == SET_CONTOUR:
        s[CONTOUR] = int(a)
    elif op == SET_SIDES:
        s[SIDES] = min(max(int(a), 3), 255) if count else 8
    elif op == SET_TEXTURE:
        s[TEXTURE] = min(max(int(a), 0), 255)


@CPFG_KERNELS.kernel
def walk(
    ops: I32, arities: I32, values: ConstF64, owners: I32, ends: F64, settings: F64, tropisms: F64,
    s: F64, stack: F64, scales: F64, angles: F64, counters: I64, segments: F32, labels: I32, marks: F64,
    places: F64, stop: int,
) -> int:  # fmt: skip
    """Walk on from the counters to module `stop`. Returns FINISHED, or why it ended where they now are.

    An operation beyond QUERY draws a surface, whose end point is that much further on in `ends`.
    """
    while counters[AT_MODULE] < stop:
        i, at = counters[AT_MODULE], counters[AT_VALUE]
        op, count, owner = int(ops[i]), int(arities[i]), int(owners[i])
        if op == PUSH and (counters[DEPTH] + 1) * len(s) > len(stack):
            return STACK_FULL
        counters[AT_MODULE], counters[AT_VALUE] = i + 1, at + count
        if 0 <= 3 * owner < len(places) and math.isnan(places[3 * owner]):
            _write(places, 3 * owner, _read(s, POSITION))
        if op == SKIP:
            continue
        if count and op not in (LABEL, QUERY):
            for k in range(at, at + count):
                if not abs(values[k]) < 1e18:
                    return NOT_A_NUMBER
        a = values[at] if count else 0.0
        if op <= ROLL_BACK:
            degrees = a if count else settings[ANGLE]
            known = 3 * (int(degrees * 7.3) & (ANGLES - 1))
            if angles[known] != degrees:
                radians = math.radians(degrees)
                _write(angles, known, (degrees, math.cos(radians), math.sin(radians)))
            sine = angles[known + 2] if op & 1 else -angles[known + 2]
            first, second = LEFT if op >= ROLL else HEADING, LEFT if op <= TURN_BACK else UP
            _spin_by(s, first, second, angles[known + 1], sine)
            continue
        if op in (WIDEN, NARROW):
            change = settings[WIDTH_STEP] * s[SCALE]
            width = s[WIDTH] / settings[WIDTH_FACTOR] + change
            if op == NARROW:
                width = s[WIDTH] * settings[WIDTH_FACTOR] - change
            s[WIDTH] = max(a * s[SCALE] if count else width, 0.0)
            if counters[TAPERS]:  # A segment ends with the width that is set straight after it.
                segments[counters[SEGMENTS] * SEGMENT_SIZE - 1] = s[WIDTH] / 2
            continue
        if op in (NEXT_COLOR, PREVIOUS_COLOR):
            change = settings[COLOR_STEP] if op == NEXT_COLOR else -settings[COLOR_STEP]
            s[COLOR] = int(a if count else s[COLOR] + change) % 2**16
            continue
        if op not in (TURN_AROUND, ELASTICITY_OF_ALL, QUERY):
            counters[TAPERS] = 0
        s[OWNER], s[MODULE] = owner, i
        if op <= MOVE_ONLY:
            if len(tropisms):
                _follow_tropisms(s, tropisms)
            _step(
                s, counters, (segments, labels, marks), settings, op, s[SCALE] * (a if count else 1)
            )
        elif op == PUSH:
            saved = counters[DEPTH] * len(s)
            for k in range(len(s)):
                stack[unsigned(saved + k)] = s[unsigned(k)]
            counters[DEPTH] += 1
        elif op == POP:
            if counters[DEPTH]:
                counters[DEPTH] -= 1
                saved = counters[DEPTH] * len(s)
                for k in range(len(s)):
                    s[unsigned(k)] = stack[unsigned(saved + k)]
        elif op == TURN_AROUND:
            _spin(s, HEADING, LEFT, math.pi)
        elif op == SET_SCALE:
            s[SCALE] = a if count else s[SCALE]
        elif op in (GROW, SHRINK):
            factor = (a if count else settings[SCALE_STEP]) or 1.0
            s[SCALE] *= factor if op == GROW else 1 / factor
        elif op == ENTER:
            if count and counters[SYSTEMS] < DEEPEST_SYSTEM:
                factor = (values[at + 1] if count > 1 else 1.0) or 1.0
                scales[counters[SYSTEMS]] = factor
                counters[SYSTEMS] += 1
                s[SCALE], s[WIDTH] = s[SCALE] * factor, s[WIDTH] * factor
        elif op == LEAVE and counters[SYSTEMS]:
            counters[SYSTEMS] -= 1
            factor = scales[counters[SYSTEMS]]
            s[SCALE], s[WIDTH] = s[SCALE] / factor, s[WIDTH] / factor
        elif op in (LEAVE, LEVEL):
            _roll_towards(s, (0.0, -1.0, 0.0), 1e-18)
        elif op == ELASTICITY_OF_ALL:
            s[ELASTICITY] = a if count else s[ELASTICITY] + settings[ELASTICITY_STEP]
        elif SET_ELASTICITY <= op <= SOFTEN:
            number = int(a) - 1
            if not 0 <= number < len(s) - TROPISMS:
                return NO_TROPISM
            change = values[at + 1] if count > 1 else tropisms[number * TROPISM_SIZE + 4]
            if op == SET_ELASTICITY:
                s[TROPISMS + number] = change if count > 1 else 0.0
            else:
                s[TROPISMS + number] += change if op == SOFTEN else -change
        elif op == UNTWIST:
            _untwist(s)
        elif op == KEEP_TWIST:
            _keep_twist(s)
        elif OPEN <= op <= END_TUBE:
            _take_outline_module(s, counters, marks, op, a, values[at + 1] if count > 1 else 0.0)
        elif op < SPHERE:
            _take_setting(s, values, at, count, op)
        else:
            for k in range(3):
                s[ARGUMENT + k] = values[at + k] if k < count else math.nan
            _mark(s, counters, marks, op)
            if op > QUERY:
                size, end = s[SCALE] * (a if count else 1), 3 * (op - QUERY - 1)
                for k in range(3):
                    axis = _read(s, (LEFT, HEADING, UP)[k])
                    _write(s, POSITION, plus(_read(s, POSITION), size * ends[end + k], axis))
    return FINISHED
