"""The light on an L-system's organs: for `?Light`, the table and the picture."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Scene
from studio.engine.environment.irradiance import checked_period, checked_rays
from studio.engine.environment.ray_casting import PeriodError
from studio.engine.environment.scene_light import (
    LightMeter,
    Surroundings,
    radii_around,
    triangles_by_row,
)
from studio.engine.environment.sky import Sky
from studio.engine.kinds.lsystem.interpretation import Interpretation
from studio.engine.kinds.lsystem.measurements import fill_places
from studio.engine.kinds.lsystem.program import Program
from studio.engine.kinds.lsystem.strings.packed import Modules, Packed, String, pack
from studio.engine.kinds.lsystem.strings.topology import named, parents_of
from studio.engine.kinds.lsystem.syntax.extensions import LIGHT
from studio.engine.model.view_option import View, ViewOption
from studio.engine.numerics.trees import nearest_chosen

_BUD_CLEARANCE = 2  # radii from the axis
SUN_OPTIONS = (
    ViewOption("sun", "Sun", False),
    ViewOption("hour", "Sun's hour", 10.0, limits=(0, 24)),
    ViewOption("day", "Sun's day of the year", 172, limits=(1, 365)),
    ViewOption("latitude", "Sun's latitude", 45.0, limits=(-90, 90)),
)


class Lighting:
    """Reads a model's sky and optics from its globals, and measures its drawings under them."""

    _timeless = True

    def __init__(self, program: Program, namespace: dict[str, Any]) -> None:
        self._program, self._namespace = program, namespace
        # A model that declares the module has its own use for it.
        self.has_queries = LIGHT in program.module_names and LIGHT not in program.grammar.parameters
        self._for_queries, self._for_rows = LightMeter(), LightMeter()

    @property
    def is_wanted(self) -> bool:
        """Does the model ask for light? If not, globals such as `sky` mean something else."""
        return self.has_queries or isinstance(self._namespace.get("sky"), Sky)

    def sky(self, view: View) -> Sky:
        """The sky of the view's sun, if that is switched on, or else the model's."""
        if view.get("sun"):
            return Sky.at(view["latitude"], view["day"], view["hour"])
        given = self._namespace.get("sky", Sky.overcast()) if self.is_wanted else Sky.overcast()
        if not isinstance(sky := given() if callable(given) else given, Sky):
            raise self._error("sky", f"must be a Sky, such as Sky.overcast(), not {sky!r}")
        return sky

    def answer(self, string: String, drawing: Interpretation) -> String:
        """The string with the light, and the area that it falls on, in each `?Light`."""
        packed = pack(string)
        is_query = named(packed, LIGHT)
        queries, numbers = np.flatnonzero(is_query), np.append(np.cumsum(is_query) - 1, -1)
        covering = nearest_chosen(parents_of(packed), is_query)
        covering[queries] = queries
        corners, rows = triangles_by_row(drawing.scene, len(string))
        groups, points = (
            np.append(numbers[covering], -1)[rows],
            fill_places(drawing.places)[queries],
        )
        around = self._surroundings(packed, self.sky({}))
        # A bud sits on the axis of its stem, where no light comes.
        clearances = np.zeros(len(queries))
        bare = np.bincount(groups + 1, minlength=len(queries) + 1)[1:] == 0
        if (bare := bare & np.isfinite(points[:, 0])).any():
            clearances[bare] = _BUD_CLEARANCE * radii_around(drawing.scene, points[bare])
        with self._blaming_period():
            means, areas = self._for_queries.measure(
                corners, rows, groups, points, around, clearances
            )
        string = string[:]
        for row, *answer in zip(queries.tolist(), means.tolist(), areas.tolist(), strict=True):
            string[row] = (LIGHT, *answer[: max(len(string[row]) - 1, 1)], *string[row][3:])
        return string

    def by_row(self, string: Modules, scene: Scene, sky: Sky) -> Floats:
        """The mean irradiance of what each module draws; NaN if that is nothing."""
        corners, rows = triangles_by_row(scene.upright, len(string))
        nowhere, around = np.full((len(string), 3), np.nan), self._surroundings(pack(string), sky)
        with self._blaming_period():
            return self._for_rows.measure(corners, rows, rows, nowhere, around)[0]

    @contextmanager
    def _blaming_period(self) -> Iterator[None]:
        try:
            yield
        except PeriodError as error:
            raise self._error("stand_period", f"is wrong: {error}") from None

    def _surroundings(self, string: Packed, sky: Sky) -> Surroundings:
        own = self._namespace if self.is_wanted else {}
        optics = [self._optics(n, own.get(n, 0), string) for n in ("reflectance", "transmittance")]
        if (optics[0] + optics[1] > 1 + 1e-9).any():
            raise self._error("reflectance", "and transmittance must not add up to more than 1")
        try:
            checked_period(period := own.get("stand_period"))
        except ValueError as error:
            raise self._error("stand_period", f"is wrong: {error}") from None
        try:
            rays = checked_rays(own.get("light_rays"))
        except ValueError as error:
            raise self._error("light_rays", f"is wrong: {error}") from None
        return Surroundings(sky, optics[0], optics[1], period, rays)

    def _optics(self, name: str, given: Any, string: Packed) -> Floats:
        by_name, usual = (given, 0) if isinstance(given, Mapping) else ({}, given)
        for share in (usual, *by_name.values()):
            if not isinstance(share, Real) or not 0 <= float(share) <= 1:
                raise self._error(name, f"must be from 0 to 1, not {share!r}")
        for module in by_name.keys() - self._program.module_names - {*string.names}:
            raise self._error(name, f"names {module!r}, which is no module of this model")
        by_code = np.array([by_name.get(module, usual) for module in string.names], float)
        return np.append(by_code.take(string.codes), usual)

    def _error(self, name: str, problem: str) -> Exception:
        return self._program.error(f"{name} {problem}", self._program.line_of_global(name))
