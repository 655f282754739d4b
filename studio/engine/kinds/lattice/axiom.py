"""The starting cells and their box. An embryo is a dict from site to type, so `|` joins two."""

import random
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product
from numbers import Integral, Real
from typing import Any

Embryo = dict[tuple[int, ...], int]
Box = list[tuple[int, int]]

_FAR = 10**8
_MOST_CELLS = 5_000_000


def _site(point: Sequence[Any]) -> tuple[int, ...]:
    if len(point) not in (2, 3) or any(value != int(value) for value in point):
        raise ValueError(f"a site is two or three whole numbers, not {point!r}")
    return (*map(int, point), 0)[:3]


def _centred(side: float) -> tuple[int, int]:
    return -(int(side) // 2), (int(side) - 1) // 2


def block(
    width: int, height: int, depth: int = 1, *, type: int = 0, at: Sequence[int] = (0, 0)
) -> Embryo:
    if width * height * depth > _MOST_CELLS:
        raise ValueError(f"an embryo has at most {_MOST_CELLS:,} cells")
    spans = zip(map(_centred, (width, height, depth)), _site(at), strict=True)
    return dict.fromkeys(product(*(range(a + c, b + c + 1) for (a, b), c in spans)), type)


def cell(x: int = 0, y: int = 0, z: int = 0, *, type: int = 0) -> Embryo:
    return {_site((x, y, z)): type}


def where(test: Callable[..., Any], reach: int = 30, *, type: int = 0) -> Embryo:
    """The sites within `reach` of the origin that pass `test(x, y)` or `test(x, y, z)`."""
    axes, side = test.__code__.co_argcount, 2 * int(reach) + 1
    return {
        site: type for site in block(side, side, side if axes == 3 else 1) if test(*site[:axes])
    }


class TileType(int):
    """A type that also says which tile its site is part of."""

    tile: object = None


def tiles(shape: Embryo, side: int, types: Sequence[int] = ()) -> Embryo:
    """A shape cut into squares or cubes, each of a random one of `types` if those are given."""
    if not isinstance(shape, Mapping):
        raise ValueError(f"the shape of tiles() is cells, such as block(30, 30), not {shape!r}")
    if not isinstance(side, Real) or not float(side).is_integer() or side < 1:
        raise ValueError(f"the side of tiles() is a whole number from 1, not {side!r}")
    if not isinstance(types, Sequence) or not all(isinstance(k, Integral) for k in types):
        raise ValueError(f"the types of tiles() are a list of names without quotes, not {types!r}")
    sites = {_site(point): kind for point, kind in shape.items()}
    corner = [min(column) for column in zip(*sites, strict=True)]
    made: dict[object, TileType] = {}
    for site, kind in sites.items():
        key = (*((c - low) // side for c, low in zip(site, corner, strict=True)), kind)
        if key not in made:
            made[key] = TileType(random.choice(types) if types else kind)
            made[key].tile = key, side, *corner
        sites[site] = made[key]
    return sites


def as_embryo(given: Any, types: int, dimensions: int) -> dict[tuple[int, ...], Any]:
    """Check sites and types. A type of None rubs a site out."""
    if not isinstance(given, Mapping):
        raise ValueError(f"expected cells, such as block(3, 3) or {{(0, 0): 0}}, not {given!r}")
    cells = {_site(point): kind for point, kind in given.items()}
    for site, kind in cells.items():
        if isinstance(kind, str):
            raise ValueError(f"a type is written without quotes: {kind}")
        if kind is not None and not (isinstance(kind, Integral) and 0 <= int(kind) < types):
            raise ValueError(f"there is no type {kind!r}; name each under 'types:'")
        if site[2] and dimensions == 2:
            raise ValueError("a cell off the plane needs 'dimensions: 3'")
    return cells


def as_box(given: Any, dimensions: int) -> Box:
    """The limits along x, y and z, from a side or a pair of limits for each axis. None is unbounded."""
    sides = (None,) * dimensions if given is None else given
    sides = tuple(sides) if isinstance(sides, Iterable) else ()
    if len(sides) != dimensions:
        example = (200, 100, 100)[:dimensions]
        raise ValueError(f"expected {dimensions} sides or pairs of limits, such as {example}")
    for side in sides:
        ends = side if isinstance(side, Sequence) else (0, side or 0)
        if len(ends) != 2 or not all(isinstance(end, Real) for end in ends):
            raise ValueError(f"a side is a number, a pair of limits or None, not {side!r}")
    spans = [
        side if isinstance(side, Sequence) else _centred(2 * _FAR if side is None else side)
        for side in sides
    ]
    return [*((int(max(low, -_FAR)), int(min(high, _FAR))) for low, high in spans), (0, 0)][:3]


def is_bounded(box: Box) -> bool:
    return (-_FAR, _FAR - 1) not in box
