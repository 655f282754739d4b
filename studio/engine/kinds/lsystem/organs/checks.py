"""Checks the arguments of organ modules."""

from numbers import Real
from typing import Any, cast

from studio.engine.kinds.lsystem.strings.packed import Module
from studio.engine.plantgl.objects import Geometry
from studio.engine.plantgl.shape_node import Shape
from studio.engine.plantgl.shapes import Scene

LOCAL = ("Bend", "Twist", "Taper")
_FORMS = {
    "Blob": (1, 3), "Tube": (0, 1, 2), "Bend": (1, 2, 3, 4), "Twist": (1, 2, 3), "Taper": (1, 2, 3),
    "BendAll": (2,), "TwistAll": (2,), "TaperAll": (2,), "Beside": (1, 2), "Fill": (0, 1),
    "Cavity": (1, 3), "Pin": (0,),
}  # fmt: skip
CHECKED = frozenset((*_FORMS, "Organ"))


class OrganError(Exception):
    """A fault of an organ, to which the model adds the line and the time."""

    def __init__(self, message: str, module: str, origin: int = -1, label: str = "") -> None:
        super().__init__(message)
        self.module = module  # the name of the module at fault
        self.origin = origin  # its row in the string, or that of the module that drew it
        self.label = label  # an organ's name


def is_number(value: Any) -> bool:
    return isinstance(value, float | int | Real) and -1e100 < cast(float, value) < 1e100


def has_mesh(module: Module) -> bool:
    """Whether its first argument is something that `@g` draws."""
    return len(module) > 1 and isinstance(module[1], Geometry | Shape | Scene)


def check(module: Module, origin: int) -> None:
    """Raise OrganError unless the arguments make sense. The module must be one of the CHECKED."""
    name = module[0]
    plain = len(module) == 2 and isinstance(module[1], float) and 0 < module[1] < 1e100
    if plain and 1 in _FORMS.get(name, ()):
        return
    if name == "Cavity" and has_mesh(module):
        if len(module) > 3 or not all(is_number(scale) and scale > 0 for scale in module[2:]):
            raise OrganError("Cavity takes only a scale above 0 after its shape", name, origin)
    elif problem := _organ_problem(*module[1:]) if name == "Organ" else _problem(*module):
        shown = ", ".join(f"{a:.6g}" if isinstance(a, float) else repr(a) for a in module[1:])
        raise OrganError(f"{name}({shown[:80]}) {problem}", name, origin)


def _problem(name: str, *arguments: Any) -> str:
    if len(arguments) not in _FORMS[name]:
        return f"takes {' or '.join(map(str, _FORMS[name]))} arguments, not {len(arguments)}"
    if not all(map(is_number, arguments)):
        other = ", or a shape such as load_mesh gives" if name == "Cavity" else ""
        return f"takes only finite numbers{other}"
    radii = arguments[1:] if name == "Tube" else arguments
    if name in ("Blob", "Tube", "Cavity") and min(radii, default=0) < 0:
        return "has a negative radius"
    if name in ("Tube", "Taper", "TaperAll", "Fill") and arguments and arguments[0] < 0:
        return "has a negative " + {"Tube": "length", "Fill": "count"}.get(name, "factor")
    if name.endswith("All") and arguments[1] <= 0:
        return "needs a length above 0"
    if name == "Cavity" and min(arguments) == 0:
        return "has no room in it"
    if name in LOCAL and len(arguments) > 1 and arguments[1] > (*arguments, 1)[2]:
        return "starts after its end; both are fractions of the axis"
    return ""


def _organ_problem(name: Any = None, stiffness: Any = 1, sharpness: Any = 6, *more: Any) -> str:
    numeric = isinstance(stiffness, Real) and isinstance(sharpness, Real)
    if isinstance(name, str) and numeric and not more and stiffness > 0 and 0.5 <= sharpness <= 20:
        return ""
    return "needs a name in quotes, a stiffness above 0, and a sharpness from 0.5 to 20"
