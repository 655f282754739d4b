"""Turns modules into the operations of cpfg's turtle."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from studio.engine.kinds.lsystem.cpfg.drawing import kernel as k
from studio.engine.kinds.lsystem.strings.packed import Packed, bracket_steps

OPS = {
    "+": k.TURN, "-": k.TURN_BACK, "&": k.PITCH, "^": k.PITCH_BACK, "/": k.ROLL, "\\": k.ROLL_BACK,
    "F": k.DRAW, "f": k.MOVE, "G": k.DRAW_ONLY, "g": k.MOVE_ONLY, "[": k.PUSH, "]": k.POP,
    "|": k.TURN_AROUND, "#": k.WIDEN, "!": k.NARROW, ";": k.NEXT_COLOR, "'": k.NEXT_COLOR,
    ",": k.PREVIOUS_COLOR, "@D": k.SET_SCALE, "@Di": k.GROW, "@Dd": k.SHRINK, "?": k.ENTER,
    "$": k.LEAVE, "@v": k.LEVEL, "@R": k.SET_HEADING, "@M": k.JUMP, "_": k.ELASTICITY_OF_ALL,
    "@Ts": k.SET_ELASTICITY, "@Td": k.STIFFEN, "@Ti": k.SOFTEN, "@T": k.SOFTEN, "@Tp": k.UNTWIST,
    "@Tf": k.KEEP_TWIST, "{": k.OPEN, ".": k.POINT, "}": k.CLOSE, "@Gs": k.START_TUBE,
    "@Gc": k.TUBE_POINT, "@Ge": k.END_TUBE, "@Gt": k.TANGENTS, "@Gr": k.RADIUS_TANGENTS,
    "@#": k.SET_CONTOUR, "@!": k.SET_SIDES, "@Tx": k.SET_TEXTURE, "@O": k.SPHERE, "@c": k.DISC,
    "@o": k.FLAT_DISC, "@bc": k.RING, "@bo": k.FLAT_RING, "@L": k.LABEL, "@PS": k.START_PATCH,
    "@PC": k.PATCH_POINT, "@PD": k.DRAW_PATCH, "@;": k.SKIP, "@,": k.SKIP,
    **dict.fromkeys(("?P", "?H", "?L", "?U"), k.QUERY),
}  # fmt: skip
FIRST_SURFACE = k.QUERY + 1


def _is_surface(name: str) -> bool:
    return len(name) == 2 and name[0] == "~" and name[1] not in "[]"


def compound(letters: Sequence[str]) -> str:
    """The name of several letters that these modules start with, such as `@Gs`; or nothing."""
    names = (
        "".join(letters[:count])
        for count in (3, 2)
        if all(len(own) == 1 for own in letters[:count])
    )
    return next(
        (name for name in names if len(name) > 1 and (name in OPS or _is_surface(name))), ""
    )


def operations(packed: Packed, surfaces: Sequence[str], draws_past_cut: bool) -> NDArray[np.int32]:
    """The operation of each module. `surfaces` has the letters of the known ones; "" is for any other."""

    def operation(name: str) -> int:
        if _is_surface(name):
            letter = name[1] if name[1] in surfaces else ""
            return FIRST_SURFACE + surfaces.index(letter) if letter in surfaces else k.SKIP
        return OPS.get(name, k.SKIP)

    names, codes = packed.names, packed.codes
    ops = np.array([operation(name) for name in names], np.int32).take(codes)
    # A name such as `~l` comes as its letters if a production rewrites one of them.
    for start in _places_of(packed, "@", "~"):
        if name := compound([names[code] for code in codes[start : start + 3].tolist()]):
            ops[start : start + len(name)] = k.SKIP
            ops[start + len(name) - 1] = operation(name)
    if not draws_past_cut and (cuts := _places_of(packed, "%")):
        depths = np.cumsum(bracket_steps(names, codes))
        closers = {depth: np.flatnonzero(depths < depth) for depth in set(depths[cuts].tolist())}
        for cut in cuts:
            later = closers[depths[cut]]
            after = later.searchsorted(cut)
            ops[cut : later[after] if after < len(later) else len(ops)] = k.SKIP
    return ops


def _places_of(packed: Packed, *names: str) -> list[int]:
    counts = packed.counts
    codes = [code for code, name in enumerate(packed.names) if name in names and counts[code]]
    return np.flatnonzero(np.isin(packed.codes, codes)).tolist() if codes else []
