"""PlantGL's `LightEstimator`: a scene with its light sources, gathered call by call."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from studio.engine.environment.irradiance import point_light
from studio.engine.plantgl import light
from studio.engine.plantgl import light_sources as sources
from studio.engine.plantgl.appearance import PglMaterialMap
from studio.engine.plantgl.measures import BoundingBox
from studio.engine.plantgl.meshes import TriangleSet
from studio.engine.plantgl.shape_node import Shape
from studio.engine.plantgl.shapes import Scene
from studio.engine.plantgl.solids import Sphere
from studio.engine.plantgl.transforms import Translated
from studio.engine.plantgl.vectors import Vector3, norm
from studio.engine.plantgl.viewer import Viewer


@dataclass
class LightSource:
    """One source. Its light travels along `direction`, and `irradiance` is measured across that."""

    name: str
    elevation: float
    azimuth: float
    direction: Vector3
    irradiance: float
    tags: dict[str, Any] = field(default_factory=dict)
    enabled: bool = True


class LightEstimator:
    """Finds the light on a scene's shapes. Add sources, then call it. It starts in Montpellier."""

    def __init__(self, scene: Any = None, north: float = 90) -> None:
        self.lights: dict[str, LightSource] = {}
        self.sensors: dict[Any, tuple[Vector3, Vector3]] = {}
        self.set_scene(scene, north).localize_to_city("Montpellier")

    def set_scene(self, scene: Any, north: float = 90) -> Self:
        """Use this scene. `north` is as for `azel2vect`."""
        self.scene, self.north = scene, north
        vars(self).pop("result", None)  # which `scenerepr` would paint on this scene
        return self

    def localize(
        self, latitude: float, longitude: float, altitude: float = 0, timezone: Any = None,
        name: str | None = None,
    ) -> Self:  # fmt: skip
        """Set the place. Without a time zone, clocks show the time of the nearest 15° meridian."""
        self.localization: dict[str, Any] = {
            "latitude": latitude, "longitude": longitude, "altitude": altitude, "timezone": timezone,
        }  # fmt: skip
        self.localization_name = name
        return self

    def localize_to_city(self, city_name: str) -> Self:
        """Only Montpellier is known, since Primordia asks no server for others."""
        if city_name != "Montpellier":
            raise ValueError(f"{city_name!r} is not known; use localize(latitude, longitude)")
        return self.localize(43.61, 3.88, 40, "Europe/Paris", city_name)

    def add_light(
        self, name: str, elevation: float, azimuth: float, irradiance: float,
        horizontal: bool = False, **tags: Any,
    ) -> Self:  # fmt: skip
        """Add a source. With `horizontal`, its irradiance is that on level ground."""
        if irradiance > 0:
            across = (
                sources.to_normal_irradiance(irradiance, elevation) if horizontal else irradiance
            )
            way = sources.azel2vect(azimuth, elevation, self.north)
            self.lights[name] = LightSource(name, elevation, azimuth, way, across, tags)
        return self

    def add_lights(self, directions: Iterable[Any], horizontal: bool = False) -> Self:
        """Add sources (elevation, azimuth, irradiance). A name may come first, and then tags last."""
        for row in directions:
            name, elevation, azimuth, irradiance, tags = self._named(row, 3)
            self.add_light(name, elevation, azimuth, irradiance, horizontal, **tags)
        return self

    def add_lights_from_vectors(self, lights: Iterable[Any]) -> Self:
        """Add sources (direction, irradiance). A name may come first, and then tags last."""
        for row in lights:
            name, way, irradiance, tags = self._named(row, 2)
            self.add_light(name, *sources.vect2elaz(way, self.north), irradiance, **tags)
        return self

    def _named(self, row: Any, least: int) -> tuple[Any, ...]:
        if not least <= len(row) <= least + 2:
            raise ValueError(f"a light has {least} to {least + 2} parts, not {len(row)}")
        named = (f"light_{len(self.lights)}", *row) if len(row) == least else row
        return (*named, {})[: least + 2]

    def add_sun(self, dates: Any = None, irradiance: float = 1) -> Self:
        """Add the sun at these dates, by default each hour of today. Level ground gets `irradiance`."""
        place = self.localization
        times = sources.moments(dates, sources.time_zone(place["timezone"], place["longitude"]))
        course = sources.sun_course(times, place["latitude"], place["longitude"], irradiance)
        for moment, source in course:
            self.add_light(f"sun_{moment:%Y%m%d_%H%M}", *source, date=moment, type="SUN")
        return self

    def add_sky(self, irradiance: float = 1) -> Self:
        """Add an overcast sky, which gives level ground `irradiance`."""
        for index, source in enumerate(sources.soc_sky_sources(irradiance)):
            self.add_light(f"sky_{index}", *source, type="SKY")
        return self

    def add_uniform_sky(self, irradiance: float = 1) -> Self:
        """Add sources that share `irradiance` equally across their beams. Level ground gets half."""
        patches = sources.sky_turtle()
        for index, (elevation, azimuth, _) in enumerate(patches):
            self.add_light(
                f"sky_{index}", elevation, azimuth, irradiance / len(patches), type="SKY"
            )
        return self

    def add_sun_sky(self, dates: Any = None, ghi: float = 1, dhi: float = 0.5) -> Self:
        """Add sun and sky. Level ground gets `ghi`, of which `dhi` is the sky's."""
        if dhi > ghi:
            raise ValueError("the diffuse light, dhi, cannot be more than all the light, ghi")
        return self.add_sun(dates, ghi - dhi).add_sky(dhi)

    def clear_lights(self) -> Self:
        self.lights = {}
        return self

    def enabled_light(self, name: str, enabled: bool = True) -> Self:
        self.lights[name].enabled = enabled
        return self

    def lights_keys(self) -> list[str]:
        return list(self.lights)

    def lights_values(self) -> list[light.Beam]:
        """The direction and irradiance of each source that is enabled."""
        return [(own.direction, own.irradiance) for own in self.lights.values() if own.enabled]

    def get_light_angles(self, name: str) -> tuple[float, float]:
        return self.lights[name].elevation, self.lights[name].azimuth

    def _rows(self) -> list[dict[str, Any]]:
        names = "name", "elevation", "azimuth", "irradiance", "enabled"
        return [{n: getattr(own, n) for n in names} | own.tags for own in self.lights.values()]

    def get_lights_dataframe(self) -> Any:
        """A table of the sources, with a column for each tag."""
        rows = self._rows()
        names = dict.fromkeys(name for row in rows for name in row)
        return light.as_table({name: [row.get(name) for row in rows] for name in names})

    def select_lights(self, **filters: Any) -> list[str]:
        """The names of the sources that have these values, such as `type="SKY"`."""
        return [row["name"] for row in self._rows() if filters.items() <= row.items()]

    def precompute_lights(self, **filters: Any) -> None:
        """Accepted for PlantGL's sake. All sources share one set of rays, so none is kept."""

    precompute_sky = clear_precomputation = precompute_lights

    def total_horizontal_irradiance(self) -> float:
        """The light on open level ground."""
        return light.sky_of(self.lights_values()).level

    def _scene(self) -> Scene:
        if self.scene is None:
            raise ValueError("this LightEstimator has no scene; call set_scene first")
        return Scene(self.scene)

    def estimate(self, method: int = light.eZBufferProjection, **options: Any) -> Any:
        """The table that `scene_irradiance` gives, which is also kept as `result`."""
        self.result = light.scene_irradiance_from_dir_vectors(
            self._scene(), self.lights_values(), method=method, **options
        )
        return self.result

    __call__ = estimate

    def add_sensor(self, id: Any, position: Any, direction: Any = (0, 0, 1)) -> Self:
        """Add a point that measures the light on a surface that faces this way."""
        if not any(Vector3(direction)):
            raise ValueError("a sensor needs a direction other than (0, 0, 0)")
        self.sensors[id] = Vector3(position), Vector3(direction)
        return self

    def estimate_sensors(self) -> dict[Any, float]:
        """The irradiance at each sensor, which is also kept as `sensors_result`."""
        corners, beams = light.triangles_of(self._scene())[0], self.lights_values()
        rows = np.array([(*at, *facing) for at, facing in self.sensors.values()]).reshape(-1, 2, 3)
        found = point_light(corners, rows[:, 0], rows[:, 1], light.sky_of(beams))
        self.sensors_result = dict(zip(self.sensors, found.tolist(), strict=True))
        return self.sensors_result

    def scenerepr(
        self, a_property: str = "irradiance", minval: float | None = None,
        maxval: float | None = None,
    ) -> tuple[Scene, PglMaterialMap]:  # fmt: skip
        """The scene in the colours of a column of the result, and the map of those colours."""
        result = self.result if hasattr(self, "result") else self.estimate()
        values = dict(result[a_property].items())
        colors = PglMaterialMap(
            min(values.values()) if minval is None else minval,
            max(values.values()) if maxval is None else maxval,
        )
        if "shapeid" not in result:
            shapes = (own for own in self._scene() if own.id in values)
            return Scene([Shape(s.geometry, colors(values[s.id]), s.id) for s in shapes]), colors
        rows = zip(*light.triangles_of(self._scene()), values.values(), strict=True)
        return Scene(
            [Shape(TriangleSet(c.tolist(), [(0, 1, 2)]), colors(v), int(i)) for c, i, v in rows]
        ), colors

    def plot(
        self, a_property: str = "irradiance", minval: float | None = None,
        maxval: float | None = None, lightrepscale: float | None = None,
    ) -> Scene:  # fmt: skip
        """Show `scenerepr` in the viewer. With `lightrepscale`, a ball stands for each source."""
        scene, colors = self.scenerepr(a_property, minval, maxval)
        if lightrepscale:
            box = BoundingBox(scene)
            reach = norm(box.getSize()) * 1.5 * lightrepscale
            for way, irradiance in self.lights_values():
                ball = Translated(box.getCenter() - way * reach, Sphere(reach / 50))
                scene.add(Shape(ball, colors(irradiance)))
        Viewer.display(scene)
        return scene
