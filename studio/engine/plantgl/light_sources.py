"""PlantGL's light sources: the conversions of their angles, the sky's, and the sun's by date."""

import math
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from studio.engine.environment.sky import clear_beam, equation_of_time, sun_directions
from studio.engine.plantgl.vectors import Vector3

_SKY_SOURCES = 46
Source = tuple[float, float, float]  # elevation and azimuth in degrees, and irradiance


def soc_sky_sources(ghi: float = 1) -> list[Source]:
    """Moon and Spencer's overcast sky, in equal patches. An open level surface gets `ghi`."""
    heights = (np.arange(_SKY_SOURCES) + 0.5) / _SKY_SOURCES
    weights = ghi * (1 + 2 * heights) / ((1 + 2 * heights) @ heights)
    azimuths = np.arange(_SKY_SOURCES) * 180 * (3 - math.sqrt(5)) % 360
    elevations = np.degrees(np.arcsin(heights))
    return list(zip(elevations.tolist(), azimuths.tolist(), weights.tolist(), strict=True))


def sky_turtle() -> list[Source]:
    """The 46 sources of an overcast sky that gives an open level surface 1."""
    return soc_sky_sources()


def azel2vect(az: float, el: float, north: float = 0) -> Vector3:
    """The way that the light travels. Azimuth runs clockwise, and north is at first along x."""
    turn, rise = -math.radians(az + north), math.radians(el)
    level = math.cos(rise)
    return -Vector3(level * math.cos(turn), level * math.sin(turn), math.sin(rise))


def elaz2vect(el: float, az: float, north: float = 0) -> Vector3:
    """`azel2vect`, with the elevation first."""
    return azel2vect(az, el, north)


def vect2azel(vector: Any, north: float = 0) -> tuple[float, float]:
    """The azimuth and elevation of a source whose light travels this way."""
    x, y, z = -Vector3(vector)
    return -north - math.degrees(math.atan2(y, x)), math.degrees(math.atan2(z, math.hypot(x, y)))


def vect2elaz(vector: Any, north: float = 0) -> tuple[float, float]:
    """`vect2azel`, with the elevation first."""
    return vect2azel(vector, north)[::-1]


def to_horizontal_irradiance(normal_irradiance: float, elevation: float) -> float:
    """The light on level ground, given that across the beam."""
    return normal_irradiance * max(math.sin(math.radians(elevation)), 0)


def to_normal_irradiance(horizontal_irradiance: float, elevation: float) -> float:
    """The light across the beam, given that on level ground."""
    return horizontal_irradiance / (to_horizontal_irradiance(1, elevation) or 1)


def estimate_dir_vectors(
    directions: Iterable[Source], north: float = 0, horizontal: bool = False
) -> list[tuple[Vector3, float]]:
    """Sources as vectors. With `horizontal`, each irradiance is multiplied by its elevation's sine."""
    return [
        (azel2vect(az, el, north), to_horizontal_irradiance(light, el) if horizontal else light)
        for el, az, light in directions
    ]


def time_zone(name: Any, longitude: float) -> tzinfo:
    """The zone of this name or these hours east of Greenwich; with None, that of the meridian."""
    if isinstance(name, str | tzinfo):
        return ZoneInfo(name) if isinstance(name, str) else name
    return timezone(timedelta(hours=round(longitude / 15) if name is None else name))


def moments(dates: Any, zone: tzinfo) -> list[datetime]:
    """Times with their zones. A day without a time, or None for today, stands for each of its hours."""
    if isinstance(dates, str | np.datetime64):
        try:
            dates = date.fromisoformat(str(dates))
        except ValueError:
            dates = datetime.fromisoformat(str(dates))
    if isinstance(dates, datetime):
        return [dates if dates.tzinfo else dates.replace(tzinfo=zone)]
    if dates is None or isinstance(dates, date):
        return [datetime.combine(dates or date.today(), time(hour), zone) for hour in range(24)]
    if not isinstance(dates, Iterable):
        raise TypeError(f"expected dates, such as '2025-06-21 12:00', not {dates!r}")
    return [moment for own in dates for moment in moments(own, zone)]


def sun_position(dt: datetime, latitude: float, longitude: float) -> tuple[float, float]:
    """The sun's elevation, and its azimuth clockwise from north, in degrees."""
    utc = moments(dt, time_zone(None, longitude))[0].astimezone(UTC)
    hour = utc.hour + utc.minute / 60 + utc.second / 3600
    day = utc.timetuple().tm_yday + (hour - 12) / 24
    x, y, z = sun_directions(latitude, day, hour + longitude / 15 + equation_of_time(day)).tolist()
    return math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(x, y)) % 360


def sun_course(
    times: list[datetime], latitude: float, longitude: float, irradiance: float
) -> list[tuple[datetime, Source]]:
    """The sun at those of the times when it is up. Together they give level ground `irradiance`."""
    angles = [sun_position(moment, latitude, longitude) for moment in times]
    heights = np.sin(np.radians([elevation for elevation, _ in angles]))
    beams = clear_beam(heights)
    lights = (beams * irradiance / (beams @ heights or 1)).tolist()
    rows = zip(times, angles, lights, strict=True)
    return [(moment, (*place, light)) for moment, place, light in rows if light]


def sun_sources(dates: Any, latitude: float, longitude: float, irradiance: float) -> list[Source]:
    """The sun at these dates. Together the sources give an open level surface `irradiance`."""
    times = moments(dates, time_zone(None, longitude))
    return [source for _, source in sun_course(times, latitude, longitude, irradiance)]
