"""L-Py's `LsystemParameters`: a model's panels, materials and options, apart from its rules.

They come from a loaded model or from JSON, and go to a model, to JSON or to a saved block.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any, Self

from studio.engine import plantgl
from studio.engine.kinds.lsystem.lpy.context import LsysContext
from studio.engine.kinds.lsystem.lpy.object_forms import from_json, to_json, to_python
from studio.engine.kinds.lsystem.lpy.options import LpyOptions
from studio.engine.kinds.lsystem.lpy.scalars import (
    TYPE_NAMES,
    CategoryScalar,
    ProduceScalar,
    scalar_from_json_rep,
)
from studio.engine.kinds.lsystem.syntax.includes import INITIALISER
from studio.engine.kinds.lsystem.turtle.turtle import Turtle
from studio.engine.language.source import SAVED_BLOCK_TAG, Source
from studio.engine.plantgl.saved_block import read_shapes, with_new_shape

_CREDITS = ("__authors__", "__institutes__", "__copyright__", "__description__", "__references__")
_SCALAR_TYPES = ("Integer", "Float", "Bool")
_GRAPHICAL_TYPES = ("Function", "Curve2D", "NurbsPatch", "NurbsPatch3D")
_VERSION = 1.2  # of the saved block; 1.1 lists the scalars apart from the panels


@dataclass(frozen=True)
class _Manager:
    """L-Py pairs each curve or patch with an object that names the kind of its editor."""

    typename: str


@dataclass
class Category:
    """One panel."""

    info: dict[str, Any]
    items: dict[str, tuple[_Manager, Any]] = field(default_factory=dict)
    scalars: dict[str, Any] = field(default_factory=dict)


def _type_of(value: Any) -> str:
    name = type(value).__name__
    return "Curve2D" if name.endswith("2D") else TYPE_NAMES.get(type(value), name)


def _plain_shape(kind: Any) -> Any:
    """The function, curve or patch that the window starts a new one with."""
    return read_shapes(Source(with_new_shape(Source(""), "shape", kind)))[0].geometry.deepcopy()


class LsystemParameters:
    """The parameters of a loaded `Lsystem`, those of a JSON file, or none."""

    def __init__(self, lsystem_or_filename: Any = None) -> None:
        self.clear()
        if isinstance(lsystem_or_filename, str | PathLike):
            self.retrieve_from_json_dict(json.loads(Path(lsystem_or_filename).read_bytes()))
        elif lsystem_or_filename is not None:
            self.retrieve_from(lsystem_or_filename)

    def clear(self) -> None:
        self.execOptions: dict[str, Any] = {}
        self.animation_timestep: float | None = None
        self.color_list: dict[int, Any] = {}
        self.categories: dict[str, Category] = {}
        self.credits = dict.fromkeys(_CREDITS, "")
        self.default_category_name = "default"

    # Panels.

    def get_category(self, name: str | None = None) -> Category:
        name = name or self.default_category_name
        return self.categories.setdefault(name, Category({"name": name, "enabled": True}))

    def add_category(self, name: str, **info: Any) -> Self:
        self.get_category(name).info.update(info)
        return self

    def set_defaut_category(self, name: str) -> None:
        self.default_category_name = name

    def add(
        self, name: str, value: Any, ptype: str | None = None, category: str | None = None,
        **limits: Any,
    ) -> None:  # fmt: skip
        """Add a number, a curve, a function or a patch, by the type of the value."""
        if (ptype or _type_of(value)) in _SCALAR_TYPES:
            self.add_scalar(name, value, ptype, category, **limits)
        else:
            self.add_graphicalparameter(name, value, ptype, category, **limits)

    def add_scalar(
        self, name: str, value: Any, ptype: str | None = None, category: str | None = None,
        **limits: Any,
    ) -> Self:  # fmt: skip
        """The `limits` are `minvalue`, `maxvalue` and `precision`."""
        scalar = ProduceScalar((name, ptype or _type_of(value), value))
        vars(scalar).update(limits)
        self._keep_scalar(scalar, category)
        return self

    def _keep_scalar(self, scalar: Any, category: str | None) -> None:
        panel = self.get_category(category)
        panel.scalars[scalar.name], scalar.category = scalar, panel.info["name"]

    def add_graphicalparameter(
        self, name: str, value: Any, ptype: str | None = None, category: str | None = None
    ) -> tuple[_Manager, Any]:
        kind: Any = ptype or _type_of(value)
        if kind not in _GRAPHICAL_TYPES:
            raise TypeError(f"a panel holds numbers, curves and patches, but {name} is {kind}")
        value = _plain_shape(kind) if value is None else value
        value.name = name
        pair = self.get_category(category).items[name] = _Manager(kind), value
        return pair

    def add_function(self, name: str, value: Any = None, category: str | None = None) -> Self:
        self.add_graphicalparameter(name, value, "Function", category)
        return self

    def add_curve(self, name: str, value: Any = None, category: str | None = None) -> Self:
        self.add_graphicalparameter(name, value, "Curve2D", category)
        return self

    def add_patch(self, name: str, value: Any = None, category: str | None = None) -> Self:
        self.add_graphicalparameter(name, value, "NurbsPatch", category)
        return self

    def update_scalar(self, name: str, value: Any, category: str | None = None) -> None:
        self.get_category(category).scalars[name].value = value

    def update_graphicalparameter(self, name: str, value: Any, category: str | None = None) -> None:
        manager = self.get_category(category).items[name][0]
        self.add_graphicalparameter(name, value, manager.typename, category)

    def get_categories(self) -> dict[str, Category]:
        return self.categories

    def get_category_names(self) -> list[str]:
        return list(self.categories)

    def get_category_info(self, name: str | None = None) -> dict[str, Any]:
        return self.get_category(name).info

    def get_category_graphicalparameters(self, name: str | None = None) -> list[Any]:
        return list(self.get_category(name).items.values())

    def get_category_scalars(self, name: str | None = None) -> list[Any]:
        return list(self.get_category(name).scalars.values())

    def get_category_parameters(self, name: str | None = None) -> list[Any]:
        return self.get_category_graphicalparameters(name) + self.get_category_scalars(name)

    def get_scalars(self) -> list[Any]:
        return [scalar for name in self.categories for scalar in self.get_category_scalars(name)]

    def get_scalar_list(self) -> list[Any]:
        """The scalars, with a heading before those of each panel."""
        filled = ((name, own.scalars) for name, own in self.categories.items() if own.scalars)
        return [each for name, own in filled for each in (CategoryScalar(name), *own.values())]

    # Options and materials.

    def set_option(self, name: str, value: Any) -> None:
        self.execOptions[name] = value

    def get_option(self, name: str) -> Any:
        return self.execOptions[name]

    def get_options(self) -> dict[str, Any]:
        return self.execOptions

    def set_color(self, index: int, value: Any, name: str | None = None) -> None:
        if not isinstance(value, plantgl.names()["Appearance"]):
            raise TypeError(f"expected a material or a texture, not {type(value).__name__}")
        value.name = name or value.name or f"Color_{index}"
        self.color_list[index] = value

    def unset_color(self, index: int) -> None:
        del self.color_list[index]

    def get_color(self, index: int) -> Any:
        return self.color_list.get(index)

    def get_colors(self) -> dict[int, Any]:
        return self.color_list

    # Checks.

    def check_validity(self) -> None:
        """Raises ValueError unless the parameters could be saved and read back."""
        LsystemParameters().retrieve_from_json_dict(self.generate_json_parameter_dict())

    def is_valid(self) -> bool:
        return self.is_valid_schema(self.generate_json_parameter_dict())

    @staticmethod
    def is_valid_schema(document: Any) -> bool:
        try:
            return LsystemParameters().retrieve_from_json_dict(document)
        except ValueError:
            return False

    def check_similarity(self, other: "LsystemParameters") -> None:
        ours, theirs = _comparable(self), _comparable(other)
        for part in ours:
            if ours[part] != theirs[part]:
                raise ValueError(f"the {part} differ: {ours[part]} and {theirs[part]}")

    def is_similar(self, other: "LsystemParameters") -> bool:
        return _comparable(self) == _comparable(other)

    # To and from a model.

    def retrieve_from(self, lsystem: Any) -> None:
        """Take the panels, colours and options of an `Lsystem`."""
        self.retrieve_from_env(lsystem.context())

    def retrieve_from_env(self, context: LsysContext) -> None:
        self.execOptions = context.options.changed()
        if not context.is_animation_timestep_to_default():
            self.animation_timestep = context.animation_timestep
        self.credits = {key: context.get(key, "") for key in _CREDITS}
        defaults = list(map(to_json, Turtle().getColorList()))
        filler = to_json(plantgl.names()["Material"]())
        for index, material in enumerate(context.turtle.getColorList()):
            if to_json(material) != (defaults[index] if index < len(defaults) else filler):
                self.set_color(index, material)
        for given, items, *scalars in context.get("__parameterset__", ()):
            info = {"name": given} if isinstance(given, str) else dict(given)
            info.setdefault("enabled", info.pop("active", True))
            self.get_category(info["name"]).info.update(info)
            for kind, item in items:
                self.add_graphicalparameter(item.name, item, kind, info["name"])
            for entry in scalars[0] if scalars else ():
                self._keep_scalar(scalar_from_json_rep(entry), info["name"])
        heading = None
        for scalar in map(ProduceScalar, context.get("__scalars__", ())):
            if scalar.isCategory():
                heading = scalar.name
            else:
                self._keep_scalar(scalar, heading)

    def apply_to(self, lsystem: Any) -> None:
        """Give a loaded model these values. Its axiom stays as it was built."""
        self.apply_to_env(lsystem.context())

    def apply_to_env(self, context: LsysContext) -> None:
        """Give the values to an `LsysContext`."""
        context.namespace.pop("__scalars__", None)
        code = "\n".join(self._statements(_VERSION))
        exec(code, {"context": context, "pgl": SimpleNamespace(**plantgl.names())})

    def generate_py_code(
        self, indentation: str = "", reference_dir: str | None = None, version: float = _VERSION
    ) -> str:
        """The INITIALISATION block, to put after a model's rules."""
        if version not in (1.1, _VERSION):
            raise ValueError(f"a saved block has the version 1.1 or {_VERSION}, not {version}")
        body = ["import openalea.plantgl.all as pgl", *self._statements(version)]
        lines = [
            f"__lpy_code_version__ = {version}",
            f"def {INITIALISER}(context):",
            *(f"\t{line}" for line in body),
            *(f"{key} = {text!r}" for key, text in self.credits.items() if text),
        ]
        return f"{SAVED_BLOCK_TAG}\n\n" + "".join(f"{indentation}{line}\n" for line in lines)

    def _statements(self, version: float) -> Iterator[str]:
        if self.animation_timestep is not None:
            yield f"context.animation_timestep = {self.animation_timestep!r}"
        for option in self.execOptions.items():
            yield f"context.options.setSelection{option!r}"
        for index, material in self.color_list.items():
            yield from _named(f"Color_{index:d}", material)
            yield f"context.turtle.setMaterial({index:d}, Color_{index:d})"
        panels = []
        for number, panel in enumerate(self.categories.values()):
            info, items = dict(panel.info), []
            for place, (name, (manager, item)) in enumerate(panel.items.items()):
                yield from _named(variable := f"shape_{number}_{place}", item)
                items.append(f"({manager.typename!r}, {variable})")
                if manager.typename == "Function":
                    variable = f"pgl.QuantisedFunction({variable})"
                if info.get("enabled", True):
                    yield f"context[{name!r}] = {variable}"
            if info.get("enabled", True):
                yield from (f"context[{s.name!r}] = {s.value!r}" for s in panel.scalars.values())
            scalars = f", {[scalar.todict() for scalar in panel.scalars.values()]!r}"
            if version < _VERSION:
                info["active"], scalars = info.pop("enabled", True), ""
            panels.append(f"({info!r}, [{', '.join(items)}]{scalars})")
        yield f'context["__parameterset__"] = [{", ".join(panels)}]'
        if version < _VERSION:
            yield f'context["__scalars__"] = {[s.totuple() for s in self.get_scalar_list()]!r}'

    # To and from JSON.

    def generate_json_parameter_dict(self) -> dict[str, Any]:
        options = dict(self.execOptions)
        if self.animation_timestep is not None:
            options["animation_timestep"] = self.animation_timestep
        if self.default_category_name != "default":
            options["default_category"] = self.default_category_name
        return {
            "schema": "lpy",
            "version": "1.0",
            "options": options,
            "materials": [
                {**to_json(material), "index": index}
                for index, material in sorted(self.color_list.items())
            ],
            "parameters": [
                {
                    **panel.info,
                    "scalars": [scalar.todict() for scalar in panel.scalars.values()],
                    "items": [_item_json(*pair) for pair in panel.items.values()],
                }
                for panel in self.categories.values()
            ],
            "credits": {key: text for key, text in self.credits.items() if text},
        }

    def retrieve_from_json_dict(self, document: Any) -> bool:
        """Add a JSON document's panels, and take its options, materials and credits for our own.

        A wrong document raises ValueError, and changes nothing.
        """
        if not isinstance(document, Mapping) or document.get("schema") != "lpy":
            raise ValueError('these are not L-Py\'s parameters, which have "schema": "lpy"')
        read = LsystemParameters()
        try:
            read._read(document)
        except KeyError as error:
            raise ValueError(f"in L-Py's parameters, an entry lacks {error}") from None
        except (TypeError, AttributeError, IndexError) as error:
            raise ValueError(f"in L-Py's parameters, an entry is wrong: {error}") from None
        read.categories = self.categories | read.categories
        vars(self).update(vars(read))
        return True

    def _read(self, document: Mapping[str, Any]) -> None:
        made: dict[int, Any] = {}
        self.credits |= document.get("credits", {})
        self.execOptions = dict(document.get("options", {}))
        self.animation_timestep = self.execOptions.pop("animation_timestep", None)
        self.default_category_name = self.execOptions.pop("default_category", "default")
        if not isinstance(self.animation_timestep, int | float | None):
            raise TypeError(f"the time step must be a number, not {self.animation_timestep!r}")
        for name, value in self.execOptions.items():
            if not isinstance(value, int | float | str) or not LpyOptions().setSelection(
                name, value
            ):
                raise TypeError(f"the option {name!r} must be a choice's number, not {value!r}")
        for entry in map(dict, document.get("materials", ())):
            self.set_color(int(entry.pop("index")), from_json(entry, made))
        for info in map(dict, document.get("parameters", ())):
            items, scalars = info.pop("items", ()), info.pop("scalars", ())
            self.get_category(info["name"]).info.update(info)
            for entry in map(dict, items):
                kind = "Function" if entry.pop("is_function", False) else None
                item = from_json(entry, made)
                self.add_graphicalparameter(entry["name"], item, kind, info["name"])
            for entry in scalars:
                self._keep_scalar(scalar_from_json_rep(entry), info["name"])

    def loads(self, text: str) -> None:
        """Read the parameters from a JSON text."""
        self.retrieve_from_json_dict(json.loads(text.removeprefix("\ufeff")))

    def load(self, file: IO[str]) -> None:
        """Read the parameters from an open JSON file."""
        self.loads(file.read())

    def dumps(self) -> str:
        """The parameters as a JSON text."""
        return json.dumps(self.generate_json_parameter_dict(), indent=4)

    def dump(self, file: IO[str]) -> None:
        """Write the parameters to an open file, as JSON."""
        file.write(self.dumps())


def _comparable(parameters: LsystemParameters) -> dict[str, Any]:
    """As in L-Py, a texture counts by its file, and a scalar by its type and value."""
    document = parameters.generate_json_parameter_dict()
    for panel in document["parameters"]:
        panel["scalars"] = [(s["name"], s.get("type"), s["value"]) for s in panel["scalars"]]
        # L-Py saves control points with six digits.
        panel["items"] = json.loads(
            json.dumps(panel["items"]), parse_float=lambda text: float(f"{float(text):.6g}")
        )
    for material in document["materials"]:
        if "image" in material:
            material.update(image=material["image"]["filename"], baseColor=None)
    return document


def _named(variable: str, item: Any) -> tuple[str, str]:
    return f"{variable} = {to_python(item)}", f"{variable}.name = {item.name!r}"


def _item_json(manager: _Manager, item: Any) -> dict[str, Any]:
    is_curve = manager.typename in ("Function", "Curve2D")
    return to_json(item) | ({"is_function": manager.typename == "Function"} if is_curve else {})


NAMES = {"LsystemParameters": LsystemParameters, "Category": Category}
