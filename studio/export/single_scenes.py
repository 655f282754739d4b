"""Lets every writer take a single scene, as a simulation that has no steps."""

from functools import partial
from typing import Any

from studio.engine import loading, plantgl
from studio.engine.core.scene import Scene
from studio.engine.language.source import Source
from studio.engine.model.base import Host, Inputs, Model
from studio.engine.model.kind import Kind
from studio.engine.model.view_option import View
from studio.engine.plantgl.objects import SceneObject
from studio.engine.plantgl.viewer import as_scene
from studio.engine.simulation import Simulation
from studio.export.errors import ExportError
from studio.export.options import Category

Exportable = Simulation | Scene | plantgl.Scene | SceneObject


class _SceneModel(Model):
    """A model that is always the same picture."""

    _timeless = ("host", "_scene")

    def __init__(self, scene: Scene, host: Host, inputs: Inputs) -> None:
        super().__init__(host, inputs)
        self._scene = scene

    def start(self) -> None:
        pass

    def advance(self) -> None:
        pass

    @property
    def state(self) -> None:
        return None

    def counts(self) -> dict[str, Any]:
        return {}

    def table(self, name: str | None) -> None:
        return None

    def draw(self, view: View) -> Scene:
        return self._scene


def as_simulation(subject: Exportable, category: Category = Category.PICTURE) -> Simulation:
    if isinstance(subject, Simulation):
        return subject
    if not isinstance(subject, Exportable):
        raise ExportError(f"expected a simulation or a scene, not {type(subject).__name__}")
    if category in (Category.STRING, Category.TABLE):
        raise ExportError(f"a scene holds only shapes; export {category.value} from a simulation")
    scene = subject if isinstance(subject, Scene) else as_scene(subject).drawn()
    kind = Kind("scene", "Scene", "", (), (), lambda _: partial(_SceneModel, scene), lambda _: [])
    return loading.start(kind, Source(""))
