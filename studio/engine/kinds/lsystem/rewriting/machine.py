"""The kernel that rewrites columns: a small register machine, so that no model waits for Numba.

A register is a float with a tag, as in a packed string. Whatever Python would not answer with a
float or with a whole number below 2**53, the machine REFUSES, and the pass is done again in Python.
Going backward, it runs forward over the mirrored string.

All of it is in one file because Numba's cache watches only the kernel's own file.
"""

import math
from typing import Any

import numpy as np

from studio.engine.core.jit import (
    F64,
    I32,
    I64,
    STRING_KERNELS,
    U8,
    U32,
    ConstF64,
    ConstU8,
    ConstU32,
    inlined,
    jitable,  # fmt: skip
)
from studio.engine.kinds.lsystem.matching.walker import CLOSE, IGNORED, OPEN, SEEN
from studio.engine.kinds.lsystem.strings.packing_kernels import EXACT, FLOAT, INT, OBJECT

Array = Any
u = np.uint64  # an index that Numba need not test for a sign

# An instruction is an operation in 8 bits, then the operands a, b, c and d.
OPERAND_BITS = 14
LARGEST = 2**OPERAND_BITS - 1
(
    # Register a becomes something of registers b and c. APPLY takes a function in d.
    ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, APPLY, COPY,
    ITEM,  # a = the item c of the d registers from b
    CURVE,  # a = at c, the function of d samples that follow its first and last x at b
    RANDOM,  # a = a draw of the sort d; b is its bound, or keeps a spare
    # Go to d unless a compares so with b, or is (with c, is not) equal to it.
    UNLESS_LESS, UNLESS_AT_MOST, UNLESS_EQUAL,
    JUMP,  # go to d. No other instruction goes back, but to REFUSE
    START,  # the cursor goes a modules past the one being matched or, with b, to the new string's end
    SEEK,  # move by a, with the roles in row b, to a module of signature c; or else go to d
    FETCH,  # a = the value b of the module at the cursor
    EMIT,  # add the b signatures at a in the templates, with the d registers listed at c
    FINISH,  # if nothing was emitted, go to d
    ACCEPT,  # the predecessor had a more modules with b more values; with c, rules may apply again
    ERASE,  # as ACCEPT, where nothing may have been emitted
    KEEP, DEFER, CUT, REFUSE,
) = range(25)  # fmt: skip
(
    FLOOR_DIVIDE, REMAINDER, NEGATE, SAME, WHOLE, ABSOLUTE, TRUNCATE, ROUND, FLOOR, CEILING, REAL,
    SQRT, EXP, LOG, LOG10, SIN, COS, TAN, ASIN, ACOS, ATAN, TANH, ATAN2, SINGLE,
) = range(24)  # fmt: skip
UNIFORM, BELOW, GAUSS, NORMAL = range(4)
ADJACENT, PREVIOUS, BEFORE, AFTER, PARENT, ONWARD, CLOSING = range(7)

DONE, PAUSED, FULL, TOO_MANY, REFUSED = range(5)
# The state: where the machine is in the old string, in the new one, and in the modules that wait
# at the far end of the new one to be rewritten again; then the match under way.
(
    READ, READ_VALUE, WRITTEN, WRITTEN_VALUE, WAITING, WAITING_VALUE, COUNTER, HERE, SIGNATURE, LEVEL,
    SUCCESSOR, SUCCESSOR_VALUE, APPLIED, DEFERRED, INDEXED, UNINDEXED, UNCLOSED, DEPTH, LIMIT,
    MIRRORED,
) = range(20)  # fmt: skip
STATE_SIZE = 20
POWERS = 256  # how many are remembered, as the parts of a plant repeat their numbers
END = 2**32 - 1  # of a template. A loop that stops at it starts sooner than one built for long runs
_SHORT, _LONG = 4, 12  # values that are copied in one go; modules that are worth such a loop
_AT_ONCE = 1_000_000  # matches and turns of a loop, after which Stop gets a chance
_NORMAL_SCALE = 4 * math.exp(-0.5) / math.sqrt(2.0)


@jitable
def _twist(mt: Array) -> None:
    for k in range(624):
        y = (mt[k] & 0x80000000) | (mt[k + 1 if k < 623 else 0] & 0x7FFFFFFF)
        mt[k] = mt[k + 397 if k < 227 else k - 227] ^ (y >> 1) ^ (0x9908B0DF * (y & 1))
    mt[624] = 0


@inlined
def _bits(mt: Array) -> Any:
    """32 bits of the Mersenne Twister, whose state is laid out as `random.getstate` gives it."""
    if mt[624] >= 624:
        _twist(mt)
    y = np.int64(mt[mt[624]])
    mt[624] += 1
    y ^= y >> 11
    y ^= (y << 7) & 0x9D2C5680
    y ^= (y << 15) & 0xEFC60000
    return y ^ (y >> 18)


@inlined
def _uniform(mt: Array) -> float:
    high = _bits(mt) >> 5
    return (high * 67108864 + (_bits(mt) >> 6)) * 2.0**-53


@jitable
def _draw(mt: Array, sort: int, r: Array, b: int) -> float:
    """These take the same bits from the generator as the functions of `random` do."""
    if sort == BELOW:
        bound, shift = int(r[b]), 32
        while bound >> (32 - shift):
            shift -= 1
        drawn = bound
        while drawn >= bound:
            drawn = _bits(mt) >> shift
        return float(drawn)
    if sort == GAUSS:
        spare, r[b] = r[b], math.nan
        if not math.isnan(spare):
            return spare
        angle = _uniform(mt) * math.tau
        radius = math.sqrt(-2.0 * math.log(1.0 - _uniform(mt)))
        r[b] = math.sin(angle) * radius
        return math.cos(angle) * radius
    while True:  # Kinderman and Monahan's ratio of uniforms
        first = _uniform(mt)
        second = 1.0 - _uniform(mt)
        z = _NORMAL_SCALE * (first - 0.5) / second
        if z * z / 4.0 <= -math.log(second):
            return z


@jitable
def _whole_power(base: float, exponent: float) -> float:
    result, left = 1.0, int(exponent)
    while left:
        if left & 1:
            result *= base
        base *= base
        left >>= 1
    return result


@inlined
def _power(x: float, y: float, powers: Array) -> float:
    key = np.float64(x * y).view(np.uint64) * u(0x9E3779B97F4A7C15)
    at = 3 * np.int64(key >> u(56) & u(POWERS - 1))
    if powers[at] != x or powers[at + 1] != y or x == 0:
        powers[at], powers[at + 1], powers[at + 2] = x, y, x**y
    return powers[at + 2]


@jitable
def _apply(function: int, x: float, y: float, whole: int) -> tuple[float, int]:
    """The result and its tag. Where Python would raise an error, it is not finite."""
    if function == FLOOR_DIVIDE:
        return x // y if y else math.nan, whole
    if function == REMAINDER:
        return x % y if y else math.nan, whole
    if function == NEGATE:
        return -x, whole
    if function == SAME:
        return x, whole
    if function == WHOLE:
        return x if whole else math.nan, INT
    if function == ABSOLUTE:
        return abs(x), whole
    if function == TRUNCATE:
        return np.trunc(x), INT
    if function == ROUND:
        return np.rint(x), INT
    if function == FLOOR:
        return np.floor(x), INT
    if function == CEILING:
        return np.ceil(x), INT
    if function == SINGLE:
        x = float(np.float32(x))
        return (x + 0.0, INT) if abs(x) <= 2**24 and x == np.floor(x) else (x, FLOAT)
    if function == SQRT:
        x = math.sqrt(x)
    elif function == EXP:
        x = math.exp(x)
    elif function == LOG:
        x = math.log(x)
    elif function == LOG10:
        x = math.log10(x)
    elif function == SIN:
        x = math.sin(x)
    elif function == COS:
        x = math.cos(x)
    elif function == TAN:
        x = math.tan(x)
    elif function == ASIN:
        x = math.asin(x)
    elif function == ACOS:
        x = math.acos(x)
    elif function == ATAN:
        x = math.atan(x)
    elif function == TANH:
        x = math.tanh(x)
    elif function == ATAN2:
        x = math.atan2(x, y)
    return x, FLOAT


@jitable
def _on_curve(r: Array, at: int, samples: int, x: float) -> float:
    """As `QuantisedFunction.getValue`; NaN outside its range."""
    first, last, top = r[at], r[at + 1], samples - 1
    if not first - 1e-5 < x < last + 1e-5:
        return math.nan
    place = min(max(top * (x - first) / (last - first), 0.0), float(top))
    index = int(place)
    rest = place - index
    if rest < 1e-5:
        return r[at + 2 + index]
    return (1 - rest) * r[at + 2 + index] + rest * r[at + 3 + index]


@inlined
def _index(
    codes: Array, arities: Array, roles: Array, opener: int, offsets: Array, partners: Array,
    start: int, stop: int, unclosed: int,
) -> int:  # fmt: skip
    """Find the modules' values and the brackets' partners, which are negative where there is none.

    The brackets that are still open are chained through their places in `partners`.
    """
    at = offsets[start]
    for i in range(start, stop):
        code = codes[u(i)]
        at += arities[code]
        offsets[u(i + 1)] = at
        if roles[code] == opener:
            partners[u(i)], unclosed = -2 - unclosed, i
        elif roles[code] != SEEN:
            partners[u(i)] = unclosed
            if unclosed >= 0:
                outer = -2 - partners[u(unclosed)]
                partners[u(unclosed)], unclosed = i, outer
    return unclosed


@inlined
def _seek(
    move: int, j: int, right: int, codes: Array, count: int, roles: Array, row: int, partners: Array
) -> int:
    """The moves of a `Walker`, where `right` is the step towards the tips."""
    step = 1 if move == ADJACENT else -right if move in (PREVIOUS, BEFORE, PARENT) else right
    if move == CLOSING and roles[codes[u(j)]] == OPEN:
        return partners[u(j)]
    while 0 <= j + step < count:
        j += step
        role = roles[u(row + codes[u(j)])]
        if move <= PREVIOUS or role == (CLOSE if move == CLOSING else SEEN):
            return j
        if role == IGNORED:
            continue
        if move <= AFTER:
            return j
        if role == (CLOSE if move == PARENT else OPEN):
            j = partners[u(j)]
            if j < 0:
                break
        elif move == ONWARD:
            break
    return -1


@inlined
def _copy(
    values: Array, tags: Array, at: int, count: int, to_values: Array, to_tags: Array, to: int
) -> None:
    if count == 1:  # the loop is built for long runs, and slow to start
        to_values[u(to)], to_tags[u(to)] = values[u(at)], tags[u(at)]
    else:
        for k in range(count):
            to_values[u(to + k)], to_tags[u(to + k)] = values[u(at + k)], tags[u(at + k)]


@inlined
def _reverse(column: Array, start: int, stop: int) -> None:
    for k in range((stop - start) // 2):
        column[start + k], column[stop - 1 - k] = column[stop - 1 - k], column[start + k]


@inlined
def _decoded(word: int) -> tuple[int, int, int, int, int]:
    a, b = (word >> 8) & LARGEST, (word >> 22) & LARGEST
    return word & 255, a, b, (word >> 36) & LARGEST, (word >> 50) & LARGEST


@inlined
def _equal(r: Array, t: Array, symbols: Array, a: int, b: int) -> int:
    """1 or 0; -1 if only Python can tell."""
    if not (t[a] | t[b]) & OBJECT:
        return int(r[a] == r[b])
    one = symbols[int(r[a])] if t[a] == OBJECT else -2
    other = symbols[int(r[b])] if t[b] == OBJECT else -2
    return -1 if one == -1 or other == -1 else int(one == other)


@inlined
def _compute(
    program: Array, pc: int, r: Array, t: Array, symbols: Array, mt: Array, powers: Array
) -> int:
    """Run the instructions that touch only registers. Returns the place of the next; 0 is REFUSE.

    In a loop of their own they keep all that they need in the processor's registers.
    """
    while True:
        op, a, b, c, d = _decoded(program[u(pc)])
        if op >= JUMP:
            return pc
        pc += 1
        if op <= APPLY:
            x, y, tag = r[b], r[c], t[b] & t[c] & INT
            fine = not (t[b] | t[c]) & OBJECT
            if op == ADD:
                z = x + y
            elif op == SUBTRACT:
                z = x - y
            elif op == MULTIPLY:
                z = x * y
            elif op == DIVIDE:
                z, tag, fine = x / y, FLOAT, fine and y != 0
            else:
                if op == APPLY:
                    z, tag = _apply(d, x, y, tag)
                elif tag and y >= 0:
                    z = _whole_power(x, y)
                else:
                    z, tag = _power(x, y, powers), FLOAT
                fine = fine and math.isfinite(z)
            if tag:
                z, fine = z + 0.0, fine and abs(z) < EXACT  # a whole zero has no sign
            if not fine:
                return 0
            r[a], t[a] = z, tag
        elif op in (UNLESS_LESS, UNLESS_AT_MOST):
            if (t[a] | t[b]) & OBJECT:
                return 0
            if not (r[a] < r[b] if op == UNLESS_LESS else r[a] <= r[b]):
                pc = d
        elif op == COPY:
            r[a], t[a] = r[b], t[b]
        elif op == UNLESS_EQUAL:
            equal = _equal(r, t, symbols, a, b)
            if equal < 0:
                return 0
            if equal == (c != 0):
                pc = d
        elif op == RANDOM:
            if d == UNIFORM:
                r[a], t[a] = _uniform(mt), FLOAT
            elif d == BELOW and not 0 < r[b] < 2**32:
                return 0
            else:
                t[a] = INT if d == BELOW else FLOAT
                r[a] = _draw(mt, d, r, b)
        elif op == ITEM:
            if not t[c] & INT or not -d <= r[c] < d:
                return 0
            item = b + int(r[c]) + d * (r[c] < 0)
            r[a], t[a] = r[item], t[item]
        else:
            r[a], t[a] = _on_curve(r, b, d, r[c]), FLOAT
            if t[c] == OBJECT or math.isnan(r[a]):
                return 0


@inlined
def _match(
    program: Array, pc: int, j: int, right: int, roles: Array, signatures: int, r: Array, t: Array,
    codes: Array, count: int, values: Array, tags: Array, offsets: Array, partners: Array,
) -> int:  # fmt: skip
    """Run the SEEKs and FETCHes that follow a START at module j. Returns where the program goes on."""
    opened = -1
    while True:
        op, a, b, c, d = _decoded(program[u(pc)])
        if op == SEEK:
            if a == CLOSING and opened >= 0 and (partners[u(opened)] - j) * right > 0:
                j, opened = partners[u(opened)], -1
            else:
                j = _seek(a, j, right, codes, count, roles, b * signatures, partners)
            if j < 0 or codes[u(j)] != c:
                return d
            if roles[c] != SEEN:
                opened = j if roles[c] == OPEN and a == AFTER else -1
        elif op == FETCH:
            r[a], t[a] = values[u(offsets[u(j)] + b)], tags[u(offsets[u(j)] + b)]
        else:
            return pc
        pc += 1


@STRING_KERNELS.kernel
def rewrite(
    program: I64, entries: I32, arities: I32, roles: U8, templates: U32, symbols: I32,
    r: F64, t: U8, mt: U32, powers: F64, state: I64,
    codes: ConstU32, values: ConstF64, tags: ConstU8, offsets: I32, partners: I32,
    new_codes: U32, new_values: F64, new_tags: U8, new_offsets: I32, new_partners: I32,
    origins: I32, deferred: I64,
) -> int:  # fmt: skip
    """Go on from `state`. The new string always has room for all that is left of the old one.

    A module of signature k starts the program at `entries[k]`, with its values in the first registers,
    or is copied if that is 0. Row 0 of `roles` ignores nothing. Objects with the same one of the
    `symbols` are equal, and -1 is for those that cannot be compared.
    """
    n, m, signatures = len(codes), len(values), len(arities)
    i, at, o, ov = state[READ], state[READ_VALUE], state[WRITTEN], state[WRITTEN_VALUE]
    p, pv, pc = state[WAITING], state[WAITING_VALUE], state[COUNTER]
    here, signature, level = state[HERE], state[SIGNATURE], state[LEVEL]
    start, start_value = state[SUCCESSOR], state[SUCCESSOR_VALUE]
    right, opener = (-1, CLOSE) if state[MIRRORED] else (1, OPEN)
    if state[UNINDEXED]:
        state[UNINDEXED] = 0
        _index(codes, arities, roles, opener, offsets, partners, 0, n, -1)
    fuel, outcome = _AT_ONCE, DONE
    while True:
        fuel -= 1
        if fuel < 0:
            outcome = PAUSED
            break
        if pc == 0:
            if p < len(new_codes):
                signature, level = new_codes[u(p)], origins[u(p)]
                _copy(new_values, new_tags, pv, arities[u(signature)], r, t, 0)
                p, pv = p + 1, pv + arities[u(signature)]
            else:
                first, first_value = i, at
                while i < n and entries[codes[u(i)]] == 0:
                    code = codes[u(i)]
                    new_codes[u(o)] = code
                    at += arities[code]
                    i, o = i + 1, o + 1
                if at - first_value <= _SHORT <= m - first_value:
                    # What is copied too much will be written over.
                    for k in range(_SHORT):
                        new_values[u(ov + k)] = values[u(first_value + k)]
                        new_tags[u(ov + k)] = tags[u(first_value + k)]
                else:
                    _copy(values, tags, first_value, at - first_value, new_values, new_tags, ov)
                ov += at - first_value
                if len(origins):
                    for k in range(first, i):
                        origins[u(o - i + k)] = k
                if i == n:
                    break
                here, signature, level = i, codes[u(i)], state[DEPTH]
                _copy(values, tags, at, arities[u(signature)], r, t, 0)
                i, at = i + 1, at + arities[u(signature)]
            pc, start, start_value = entries[u(signature)] or 1, o, ov  # instruction 1 is KEEP
        pc = _compute(program, pc, r, t, symbols, mt, powers)
        op, a, b, c, d = _decoded(program[u(pc)])
        pc += 1
        if op == EMIT:
            if o + b + n - i > p or ov + d + m - at > pv:
                pc, outcome = pc - 1, FULL if o <= state[LIMIT] else TOO_MANY
                break
            if b > _LONG:
                for k in range(b):
                    new_codes[u(o + k)] = templates[a + k]
                o += b
            else:
                while templates[u(a)] != END:
                    new_codes[u(o)] = templates[u(a)]
                    o, a = o + 1, a + 1
            while templates[u(c)] != END:
                register = templates[u(c)]
                new_values[u(ov)], new_tags[u(ov)] = r[register], t[register]
                ov, c = ov + 1, c + 1
            if program[u(pc)] & 255 != ACCEPT:
                continue
            op, a, b, c, d = _decoded(program[u(pc)])
        if op in (ACCEPT, ERASE):
            if op == ERASE and o > start:
                outcome = REFUSED
                break
            i, at, pc, state[APPLIED] = i + a, at + b, 0, 1
            if c and level > 1:
                while o > start:
                    o, p = o - 1, p - 1
                    new_codes[u(p)], origins[u(p)] = new_codes[u(o)], level - 1
                while ov > start_value:
                    ov, pv = ov - 1, pv - 1
                    new_values[u(pv)], new_tags[u(pv)] = new_values[u(ov)], new_tags[u(ov)]
            elif right < 0:
                _reverse(new_codes, start, o)
                _reverse(new_values, start_value, ov)
                _reverse(new_tags, start_value, ov)
            elif len(origins):
                for k in range(start, o):
                    origins[u(k)] = here
            if o > state[LIMIT]:
                outcome = TOO_MANY
                break
        elif op == KEEP:
            new_codes[u(o)] = signature
            if len(origins):
                origins[u(o)] = here
            _copy(r, t, 0, arities[u(signature)], new_values, new_tags, ov)
            o, ov, pc = o + 1, ov + arities[u(signature)], 0
        elif op == START:
            if b:
                state[UNCLOSED] = _index(
                    new_codes, arities, roles, opener, new_offsets, new_partners,
                    state[INDEXED], o, state[UNCLOSED],
                )  # fmt: skip
                state[INDEXED] = o
                pc = _match(
                    program, pc, o, right, roles, signatures, r, t,
                    new_codes, o, new_values, new_tags, new_offsets, new_partners,
                )  # fmt: skip
            else:
                pc = _match(
                    program, pc, here + a, right, roles, signatures, r, t,
                    codes, n, values, tags, offsets, partners
                )  # fmt: skip
        elif op == JUMP:
            pc = d
        elif op == FINISH:
            if o == start:
                pc = d
        elif op == DEFER and level == state[DEPTH]:
            site = 3 * state[DEFERRED]
            deferred[site], deferred[site + 1], deferred[site + 2] = here, o, ov
            state[DEFERRED] += 1
            pc = 0
        elif op == CUT and level == state[DEPTH]:
            inside, pc = 0, 0
            while i < n and (inside or roles[codes[i]] != CLOSE):
                inside += (roles[codes[i]] == OPEN) - (roles[codes[i]] == CLOSE)
                i, at = i + 1, at + arities[codes[i]]
        else:
            outcome = REFUSED
            break
    state[READ], state[READ_VALUE], state[WRITTEN], state[WRITTEN_VALUE] = i, at, o, ov
    state[WAITING], state[WAITING_VALUE], state[COUNTER] = p, pv, pc
    state[HERE], state[SIGNATURE], state[LEVEL] = here, signature, level
    state[SUCCESSOR], state[SUCCESSOR_VALUE] = start, start_value
    return outcome
