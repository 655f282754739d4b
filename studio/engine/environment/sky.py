"""Skies: where the light comes from. The world has z up, y north and x east."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from studio.engine.core.scene import Floats, Point

_SUNS_A_DAY = 64
_CLEAR_AIR = 0.7  # the share of the beam that passes from the zenith to the ground


def in_range(name: str, value: Any, low: float, high: float) -> float:
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise ValueError(f"the {name} must be a number from {low:g} to {high:g}, not {value!r}")
    return float(value)


def declination(day: float) -> float:
    """The sun's angle north of the equator, in radians, by Spencer's series (1971)."""
    turn = 2 * math.pi * (day - 1) / 365
    terms = (-0.399912, 0.070257), (-0.006758, 0.000907), (-0.002697, 0.00148)
    return 0.006918 + sum(
        a * math.cos(k * turn) + b * math.sin(k * turn) for k, (a, b) in enumerate(terms, 1)
    )


def equation_of_time(day: float) -> float:
    """The hours by which a sundial is ahead of mean time, by Spencer's series."""
    turn = 2 * math.pi * (day - 1) / 365
    terms = (0.001868, -0.032077), (-0.014615, -0.040849)
    radians = 0.0000075 + sum(
        a * math.cos(k * turn) + b * math.sin(k * turn) for k, (a, b) in enumerate(terms, 1)
    )
    return radians * 12 / math.pi


def sun_directions(latitude: float, day: float, hours: Any) -> Floats:
    """Unit vectors towards the sun at these hours of solar time, in which noon is 12."""
    place = math.radians(in_range("latitude", latitude, -90, 90))
    tilt = declination(in_range("day of the year", day, 0, 367))
    angles = np.radians(15 * (np.asarray(hours, float) - 12))
    along = math.cos(tilt) * np.cos(angles)
    north = math.sin(tilt) * math.cos(place) - along * math.sin(place)
    up = math.sin(tilt) * math.sin(place) + along * math.cos(place)
    return np.stack([-math.cos(tilt) * np.sin(angles), north, up], axis=-1)


def daylight_hours(latitude: float, day: float) -> tuple[float, float]:
    """The solar times of sunrise and sunset. Both are 12 in the polar night."""
    midnight, noon = sun_directions(latitude, day, [0, 12])[:, 2]
    cosine = -(noon + midnight) / max(noon - midnight, 1e-12)
    half = math.degrees(math.acos(min(max(cosine, -1), 1))) / 15
    return 12 - half, 12 + half


def clear_beam(heights: Floats, transmission: float = _CLEAR_AIR) -> Floats:
    """The share of the beam that the air lets through, given the sines of the sun's elevation."""
    degrees = np.degrees(np.arcsin(np.clip(heights, 0, 1)))
    air_mass = 1 / (np.maximum(heights, 0) + 0.50572 * (degrees + 6.07995) ** -1.6364)  # Kasten
    return np.where(heights > 0, transmission**air_mass, 0.0)


@dataclass(frozen=True, repr=False)
class Sky:
    """The light that falls on a scene. Each named sky gives an open level surface 1.

    Skies add and scale: `600 * Sky.sun(50, 180) + 200 * Sky.overcast()`.
    """

    # The dome's radiance is (even + rising * sine of the elevation) / pi.
    _even: float = 0.0
    _rising: float = 0.0
    _beams: tuple[tuple[Point, float], ...] = ()  # towards each sun, and its light across the beam
    _course: tuple[float, float] | None = None  # the latitude and day of a sun that has them

    __array_ufunc__ = None  # so that NumPy's numbers leave a product to `__rmul__`

    @classmethod
    def uniform(cls) -> "Sky":
        """A sky that is equally bright everywhere."""
        return cls(1.0)

    @classmethod
    def overcast(cls) -> "Sky":
        """The standard overcast sky, which is three times as bright overhead as at the horizon."""
        return cls(3 / 7, 6 / 7)

    @classmethod
    def sun(cls, elevation: float, azimuth: float) -> "Sky":
        """The sun alone. The angles are in degrees; azimuth 0 is +y, and 90 is +x."""
        if not isinstance(elevation, Real) or not 0 < elevation <= 90:
            raise ValueError(
                f"the sun's elevation must be above 0 and at most 90 degrees, not {elevation!r}"
            )
        rise, turn = math.radians(elevation), math.radians(in_range("azimuth", azimuth, -1e9, 1e9))
        level = math.cos(rise)
        towards = level * math.sin(turn), level * math.cos(turn), math.sin(rise)
        return cls(_beams=((towards, 1 / towards[2]),))

    @classmethod
    def at(cls, latitude: float, day: float, hour: float) -> "Sky":
        """The sun at a latitude, on a day of the year, at an hour of solar time. Night is dark."""
        x, y, z = sun_directions(latitude, day, in_range("hour", hour, 0, 24)).tolist()
        return cls(_beams=(((x, y, z), 1 / z),) if z > 1e-9 else (), _course=(latitude, day))

    @classmethod
    def day(cls, latitude: float, day: float, transmission: float = _CLEAR_AIR) -> "Sky":
        """The sun from its rising to its setting. The polar night is dark.

        The air passes `transmission` of the light from overhead, and less of a low sun's.
        """
        rise, fall = daylight_hours(latitude, day)
        hours = rise + (fall - rise) * (np.arange(_SUNS_A_DAY) + 0.5) / _SUNS_A_DAY
        towards = sun_directions(latitude, day, hours)
        beams = clear_beam(towards[:, 2], in_range("transmission", transmission, 0.01, 1))
        if not (level := beams @ towards[:, 2]) > 0:
            return cls()
        return sky_of_beams(towards, beams / level)

    @property
    def level(self) -> float:
        """The light on an open level surface."""
        beams = sum(max(towards[2], 0) * light for towards, light in self._beams)
        return self._even + 2 / 3 * self._rising + beams

    @property
    def height(self) -> float:
        """The sine of the elevation of the sky's highest sun; 0 if it has none."""
        return max((towards[2] for towards, _ in self._beams), default=0.0)

    def __add__(self, other: "Sky") -> "Sky":
        if not isinstance(other, Sky):
            return NotImplemented
        return Sky(
            self._even + other._even, self._rising + other._rising, self._beams + other._beams,
            self._course or other._course,
        )  # fmt: skip

    def __radd__(self, other: int) -> "Sky":
        return self if other == 0 else NotImplemented  # for `sum`

    def __mul__(self, factor: float) -> "Sky":
        factor = in_range("factor of a sky", factor, 0, 1e300)
        beams = tuple((towards, light * factor) for towards, light in self._beams if factor)
        return Sky(self._even * factor, self._rising * factor, beams, self._course)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Sky":
        return self * (1 / divisor)

    def __repr__(self) -> str:
        return f"<Sky that gives level ground {self.level:.4g}; suns: {len(self._beams)}>"


def sky_of_beams(towards: Floats, lights: Floats) -> Sky:
    """A sky of suns, given the unit vector towards each and its light across the beam."""
    pairs = zip(towards.tolist(), lights.tolist(), strict=True)
    return Sky(_beams=tuple(((x, y, z), light) for (x, y, z), light in pairs if light))


def dome_of(sky: Sky) -> tuple[float, float]:
    """The dome's radiance times pi: at the horizon, and what is added at the zenith."""
    return sky._even, sky._rising  # noqa: SLF001


def beams_of(sky: Sky) -> tuple[Floats, Floats]:
    """The unit vector towards each sun, and its light across the beam."""
    rows = np.array([(*towards, light) for towards, light in sky._beams]).reshape(-1, 4)  # noqa: SLF001
    return rows[:, :3], rows[:, 3]


def course_of(sky: Sky) -> tuple[float, float] | None:
    """The latitude and the day of the sky's sun, if it was made from them."""
    return sky._course  # noqa: SLF001
