"""Module classes: the names of an L-system, with their parameters, scales and bases."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from studio.engine.kinds.lsystem.strings.packed import Module
from studio.engine.kinds.lsystem.strings.precision import single_text
from studio.engine.kinds.lsystem.syntax.predefined import MODULES
from studio.engine.kinds.lsystem.syntax.scanner import Names

NO_SCALE = 2**31 - 1
_PREDEFINED = {module.name for module in MODULES}


class ModuleDeclaration:
    """What `module A(x, y)` declares. Models see it as `ModuleClass`, hence L-Py's names."""

    def __init__(self, name: str, alphabet: "Alphabet") -> None:
        self.name = name
        self.parameterNames: list[str] = []
        self.scale = NO_SCALE
        self.bases: list[ModuleDeclaration] = []
        self._alphabet = alphabet

    def __repr__(self) -> str:
        return f"ModuleClass({self.name!r})"

    def __deepcopy__(self, memo: object) -> "ModuleDeclaration":
        return self

    @property
    def aliases(self) -> list[str]:
        names = self._alphabet.names
        return [s for s in names.spellings() if s != self.name and names.resolve(s) == self.name]

    def isPredefined(self) -> bool:
        return self.name in _PREDEFINED

    def issubclass(self, other: "ModuleDeclaration") -> bool:
        return self.name == other.name or any(base.issubclass(other) for base in self.bases)

    def hasParameter(self, name: str) -> bool:
        return name in self.parameterNames

    def getParameterPosition(self, name: str) -> int:
        if name not in self.parameterNames:
            raise ValueError(f"the module {self.name} has no parameter {name!r}")
        return self.parameterNames.index(name)

    def getNamedParameterNb(self) -> int:
        return len(self.parameterNames)


@dataclass(frozen=True)
class ModuleViews:
    """The classes through which a model's Python sees modules. L-Py's are in `lpy.module`."""

    module_class: type[ModuleDeclaration]
    node: Callable[..., Any]  # Of a walker, an index and the alphabet; for `$A(node)`.
    iterator: Callable[..., Any]  # Of a string, the alphabet and an index; for `?I(iterator)`.


class Alphabet(dict[str, ModuleDeclaration]):
    """The declaration for each name or alias, which is made when it is first asked for."""

    def __init__(self, names: Names, views: ModuleViews) -> None:
        super().__init__()
        self.names, self.views = names, views
        self.edits = 0  # how often a module was replaced inside its string

    def __missing__(self, spelling: str) -> ModuleDeclaration:
        name = self.names.resolve(spelling)
        return self.setdefault(name, self.views.module_class(name, self))

    def __deepcopy__(self, memo: object) -> "Alphabet":
        return self

    def declare(
        self,
        spelling: str,
        parameters: Sequence[str] | None = None,
        scale: int | None = None,
        bases: Sequence[str] = (),
    ) -> ModuleDeclaration:
        self.names.declare(spelling)
        declared = self[spelling]
        for base in bases:
            if self[base].issubclass(declared):
                raise ValueError(f"the module {spelling} cannot inherit from itself")
            declared.bases.append(self[base])
            declared.scale = min(declared.scale, self[base].scale)
        if parameters is not None:
            declared.parameterNames = list(parameters)
        if scale is not None:
            declared.scale = int(scale)
        return declared

    def text(self, module: Module) -> str:
        """A module as `str` shows it."""
        return module_text(module, single_text if self.names.is_cpfg else str)

    def heirs(self, name: str) -> frozenset[str]:
        """The name, and those of all classes that inherit from it."""
        base = self[name]
        return frozenset(heir for heir, known in self.items() if known.issubclass(base))

    def module(self, starred: bool, name: str, *arguments: Any) -> Module:
        """Build `name(*arguments)`. A starred last argument is a list or a dict to unpack."""
        if not starred and name != "new":
            return (name, *arguments)
        unpacked = arguments[-1] if starred else ()
        is_mapping = type(unpacked) not in (list, tuple) and isinstance(unpacked, Mapping)
        named = dict(unpacked) if is_mapping else None
        values = [*arguments[: -1 if starred else None], *(unpacked if named is None else ())]
        if name == "new" and (values or named):
            name = self.names.resolve(values.pop(0) if values else (named or {}).pop("name"))
        if named is not None:
            wanted = self[name].parameterNames[len(values) :]
            if set(named) != set(wanted):
                raise TypeError(
                    f"{name} needs the parameters ({', '.join(wanted)}), not ({', '.join(named)})"
                )
            values += [named[parameter] for parameter in wanted]
        return (name, *values)


def module_text(module: Module, show: Any = str) -> str:
    if len(module) == 1:
        return module[0]
    return f"{module[0]}({','.join(map(show, module[1:]))})"
