"""Evaluates and checks a lattice's settings, and makes its step 0."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import psutil

from studio.engine.core import colors, limits
from studio.engine.core.errors import ModelError
from studio.engine.core.material import Bytes3
from studio.engine.kinds.lattice import axiom
from studio.engine.kinds.lattice import mechanisms as m
from studio.engine.kinds.lattice.declarations import YIELDING_CALLS
from studio.engine.kinds.lattice.fields import Field, as_fields, starting_numbers
from studio.engine.kinds.lattice.grammar import LatticeGrammar
from studio.engine.kinds.lattice.potts import MEASURES, Energy, PottsLattice
from studio.engine.kinds.lattice.state import BoxLayout, Capacity, Lattice
from studio.engine.kinds.lattice.translation import PROPERTIES

_ON_A_FIELD = {"tissue": "#f2ece0"}  # the usual green would be lost in a colour map
# Bytes for each site: of the grid and its picture, and of a field with its working copies.
_SITE_BYTES, _FIELD_BYTES = 32, 48
_MEGABYTE = 1_000_000


def _as_types(given: Any) -> dict[str, Bytes3]:
    if isinstance(given, list | tuple):
        given = {
            name: colors.CATEGORY_COLORS[k % len(colors.CATEGORY_COLORS)]
            for k, name in enumerate(given)
        }
    if (
        not isinstance(given, Mapping)
        or not 0 < len(given) < 255
        or not all(map(str.isidentifier, given))
    ):
        raise ValueError('expected up to 254 names with colours, such as dict(leaf="green")')
    return {name: colors.rgb(color) for name, color in given.items()}


def _as_values(given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise ValueError("expected names with numbers, such as dict(energy=1.0)")
    return dict(given)


class Configuration:
    """A model's settings, evaluated in its namespace, to which this adds the names of the types."""

    _timeless = True

    def __init__(self, grammar: LatticeGrammar, namespace: dict[str, Any]) -> None:
        self._settings, self._namespace = grammar.settings, namespace
        settings = self._settings
        default = _ON_A_FIELD if "fields" in settings else ["tissue"]
        self.types: dict[str, Bytes3] = self._setting("types", default, _as_types)
        namespace.update({name: number for number, name in enumerate(self.types)})
        self.dimensions = int(settings.number("dimensions", namespace, 2))
        if self.dimensions not in (2, 3):
            raise settings.error("dimensions", "is 2 or 3")
        self.box: axiom.Box = self._setting("box", None, axiom.as_box, self.dimensions)
        self.fields: dict[str, Field] = self._setting("fields", {}, as_fields, self.dimensions)
        self.values: dict[str, Any] = self._setting("values", {}, _as_values)
        self._check_names()
        self.grammar = self._as_declared(grammar)
        self._check_rules()
        self.time_step: float | None = None
        if grammar.declared.timed:
            self.time_step = settings.number("time step", namespace, 1)
            if not self.time_step:
                raise settings.error("time step", "must be more than 0")
        self.energy: Energy | None = None
        if "potts" in settings:
            self.energy = self._setting("potts", None, Energy, [*self.types], [*self.fields])
        self.layout = self._layout() if self.fields or self.energy else None
        self._embryo = self._cells()

    def _setting(self, keyword: str, default: Any, check: Callable[..., Any], *context: Any) -> Any:
        given = self._settings.value(keyword, self._namespace, default)
        return self._checked(keyword, check, given, *context)

    def _checked(self, keyword: str, check: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return check(*arguments)
        except (TypeError, ValueError, OverflowError) as error:
            raise ModelError(f"{keyword}: {error}", self._settings.line(keyword)) from None

    def _check_names(self) -> None:
        is_potts = "potts" in self._settings
        taken = {*PROPERTIES["site"], *(MEASURES if is_potts else ())}
        if is_potts and "medium" in self.types:
            problem = (
                "cannot have one called medium, which is the space between cells of many sites"
            )
            raise self._settings.error("types", problem)
        if is_potts and "cell" in self.fields:
            problem = "cannot have one called cell, which is a column of the table of sites"
            raise self._settings.error("fields", problem)
        for keyword, names in (("fields", self.fields), ("values", self.values)):
            for name in names:
                if not (isinstance(name, str) and name.isidentifier()):
                    raise self._settings.error(keyword, f"cannot have {name!r} as a name")
                if name in taken or (keyword == "values" and name in self.fields):
                    problem = f"cannot have one called {name}, as site.{name} has a meaning already"
                    raise self._settings.error(keyword, problem)

    def _as_declared(self, grammar: LatticeGrammar) -> LatticeGrammar:
        """The grammar, read again if the model declares anything that its text did not show."""
        defined = {name for name in YIELDING_CALLS if callable(self._namespace.get(name))}
        declared = replace(
            grammar.declared,
            fields=tuple(self.fields),
            values=tuple(self.values),
            own_calls=grammar.local_calls | defined,
            dimensions=self.dimensions,
            complete=True,
        )
        return grammar if declared == grammar.declared else LatticeGrammar(grammar.source, declared)

    def _check_rules(self) -> None:
        translation = self.grammar.translation
        if self.dimensions == 2 and translation.solid_line:
            raise ModelError("directions with U or D need 'dimensions: 3'", translation.solid_line)
        for name, line in translation.written.items():
            if name in self.fields and self.fields[name].steady:
                problem = f"{name} is held at its steady state, so a cell cannot set it"
                raise ModelError(f"{problem}; under 'Site:', write solve d{name}/dt = ...", line)

    def _layout(self) -> BoxLayout:
        """The layout of the whole box, unless that is more than the memory can hold."""
        settings, subject = self._settings, "potts" if self.energy else "fields"
        if not axiom.is_bounded(self.box):
            example = (100, 100, 100)[: self.dimensions]
            raise settings.error(subject, f"needs a box with every side, such as 'box: {example}'")
        if any(low > high for low, high in self.box):
            raise settings.error("box", "has no sites")
        layout = BoxLayout(self.box, self.dimensions)
        each = _SITE_BYTES + _FIELD_BYTES * len(self.fields) + 8 * len(self.values)
        needed = layout.total * each // _MEGABYTE
        room = limits.MEMORY_MEGABYTES.value or psutil.virtual_memory().available // _MEGABYTE
        if needed > room:
            sides = " × ".join(f"{side:,}" for side in layout.sides[: self.dimensions])
            problem = f"of {sides} sites needs about {needed:,} MB of memory"
            raise settings.error("box", f"{problem}, and there are {room:,} MB; make it smaller")
        limits.SITES.check(layout.total, None, settings.line("box"))
        return layout

    def _cells(self) -> axiom.Embryo:
        cells: axiom.Embryo = {}
        for keyword in ("Axiom", "painted"):
            given = self._setting(keyword, {}, axiom.as_embryo, len(self.types), self.dimensions)
            for site, kind in given.items():
                if kind is not None and not all(
                    a <= c <= b for c, (a, b) in zip(site, self.box, strict=True)
                ):
                    raise self._settings.error(
                        keyword, f"has a cell outside the box, at {site[: self.dimensions]}"
                    )
            cells |= given
        cells = {site: kind for site, kind in cells.items() if kind is not None}
        if not cells and (self.energy or not self.fields):
            raise self._settings.error("Axiom", "has no cells")
        return cells

    def new_lattice(self, tracked: bool) -> Lattice:
        """Step 0, but for the steady fields. With `tracked`, it keeps the identity of each cell."""
        marks, layout = len(self.grammar.translation.lines), self.layout
        capacity = Capacity(len(self.types), marks, len(self.fields), tuple(self.values))
        if self.energy and layout:
            lattice: Lattice = PottsLattice(self._embryo, self.box, layout, capacity, self.energy)
        else:
            lattice = Lattice(self._embryo, self.box, self.dimensions, capacity, tracked, layout)
        if self.time_step:
            m.draw_wait(lattice.world)
        for row, (name, field) in enumerate(self.fields.items()):
            assert layout
            numbers = self._checked("fields", starting_numbers, name, field.initial, layout.points)
            layout.inside(lattice.world.fields[row]).flat = numbers

        def places() -> Any:
            return lattice.points[:, : self.dimensions]

        for row, (name, given) in enumerate(self.values.items()):
            lattice.set_value(row, self._checked("values", starting_numbers, name, given, places))
        return lattice
