"""One module as Python code sees it."""

from collections.abc import Iterator
from typing import Any, Self

from studio.engine.kinds.lsystem.lpy import structure
from studio.engine.kinds.lsystem.lpy.current import current_context
from studio.engine.kinds.lsystem.matching.walker import BRACKETS, CLOSE, Walker
from studio.engine.kinds.lsystem.strings.alphabet import Alphabet, Module, ModuleClass, module_text
from studio.engine.kinds.lsystem.turtle.modules import QUERIES


class ParamModule:
    """`.name` and `.args`, and the declared parameters as attributes.

    One that came from a string writes its changes back into that string.
    """

    __slots__ = ("__dict__", "_alphabet", "_index", "_module", "_string")
    _alphabet: Alphabet
    _module: Module
    _string: Any
    _index: int

    def __init__(self, first: Any = "", *arguments: Any) -> None:
        context = current_context()
        if isinstance(first, ParamModule):
            module = first._module
        elif isinstance(first, tuple | list):
            module = context.module(first)
        elif isinstance(first, ModuleClass):
            module = (first.name, *(arguments[0] if arguments else ()))
        elif "(" in first and not arguments:
            module = context.parse(first)[0]
        else:
            module = context.module((first, *arguments))
        self._attach(module, context.alphabet, None, 0)

    @classmethod
    def of(cls, module: Module, alphabet: Alphabet, string: Any = None, index: int = 0) -> Self:
        view = cls.__new__(cls)
        view._attach(module, alphabet, string, index)
        return view

    def _attach(self, module: Module, alphabet: Alphabet, string: Any, index: int) -> None:
        _set_module(self, module)
        _set_alphabet(self, alphabet)
        _set_string(self, string)
        _set_index(self, index)

    def _become(self, *module: Any) -> None:
        string, index = self._string, self._index
        if isinstance(string, list) and index < len(string) and string[index] is self._module:
            string[index] = module
            self._alphabet.edits += 1
        _set_module(self, module)

    def __reduce__(self) -> tuple[Any, ...]:
        return ParamModule.of, (self._module, self._alphabet)

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and self.hasParameter(name):
            return self.getParameter(name)
        raise AttributeError(f"the module {self} has no parameter or attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in ("name", "args") and self.hasParameter(name):
            self.setParameter(name, value)
        else:
            object.__setattr__(self, name, value)

    @property
    def name(self) -> str:
        return self._module[0]

    @name.setter
    def name(self, name: str) -> None:
        self._become(self._alphabet.names.resolve(name), *self._module[1:])

    @property
    def args(self) -> list[Any]:
        return list(self._module[1:])

    @args.setter
    def args(self, arguments: Any) -> None:
        self._become(self.name, *arguments)

    @property
    def mclass(self) -> ModuleClass:
        return self._alphabet[self.name]

    def __str__(self) -> str:
        return module_text(self._module)

    def __repr__(self) -> str:
        return module_text(self._module, repr)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, str):
            return self.name == other
        return isinstance(other, ParamModule) and self._module == other._module

    def __hash__(self) -> int:
        return hash(self.name)

    def __len__(self) -> int:
        return len(self._module) - 1

    argSize = __len__

    def __iter__(self) -> Iterator[Any]:
        return iter(self._module[1:])

    def __getitem__(self, index: Any) -> Any:
        return self.args[index]

    def __setitem__(self, index: Any, value: Any) -> None:
        arguments = self.args
        arguments[index] = value
        self.args = arguments

    def __delitem__(self, index: Any) -> None:
        arguments = self.args
        del arguments[index]
        self.args = arguments

    def append(self, value: Any) -> None:
        self.args = [*self, value]

    def prepend(self, value: Any) -> None:
        self.args = [value, *self]

    def empty(self) -> bool:
        return len(self) == 0

    def hasArg(self) -> bool:
        return len(self) > 0

    def match(self, name: str, count: int) -> bool:
        return self.name == name and len(self) == count

    def hasParameter(self, name: str) -> bool:
        return name in self._alphabet[self._module[0]].parameterNames

    def getParameter(self, name: str) -> Any:
        return self[self.getParameterPosition(name)]

    def setParameter(self, name: str, value: Any) -> None:
        self[self.getParameterPosition(name)] = value

    def getParameterPosition(self, name: str) -> int:
        return self.mclass.getParameterPosition(name)

    def getParameterNames(self) -> list[str]:
        return list(self.mclass.parameterNames)

    def getNamedParameterNb(self) -> int:
        return self.mclass.getNamedParameterNb()

    def getNamedParameters(self, receiver: dict[str, Any], fromIndex: int = 0) -> None:
        receiver.update(list(zip(self.mclass.parameterNames, self, strict=False))[fromIndex:])

    def scale(self) -> int:
        return self.mclass.scale

    def isinstance(self, other: ModuleClass) -> bool:
        return self.mclass.issubclass(other)

    def isLeftBracket(self) -> bool:
        return self.name == "["

    def isRightBracket(self) -> bool:
        return BRACKETS.get(self.name) == CLOSE

    def isBracket(self) -> bool:
        return self.name in BRACKETS

    def isRequest(self) -> bool:
        return self.name in QUERIES

    def isCut(self) -> bool:
        return self.name == "%"

    def isNull(self) -> bool:
        return self.name == ""


# The slots' own setters skip __setattr__, which would triple the cost of iterating a string.
_set_module, _set_alphabet, _set_string, _set_index = (
    vars(ParamModule)[slot].__set__ for slot in ("_module", "_alphabet", "_string", "_index")
)


class NodeModule(ParamModule):
    """A module that knows its neighbours."""

    __slots__ = ("_walker",)
    _walker: Walker

    @classmethod
    def at(cls, walker: Walker, index: int, alphabet: Alphabet) -> "NodeModule":
        node = cls.of(walker.modules[index], alphabet, None, index)
        object.__setattr__(node, "_walker", walker)
        return node

    def _node(self, index: int) -> "NodeModule | None":
        return None if index < 0 else NodeModule.at(self._walker, index, self._alphabet)

    def _nodes(self, indices: list[int]) -> Any:
        return [self._node(index) for index in indices] or None

    def position(self) -> int:
        return self._index

    def isValid(self) -> bool:
        return True

    def isRoot(self) -> bool:
        return self._walker.parent(self._index) < 0

    def parent(self) -> "NodeModule | None":
        return self._node(self._walker.parent(self._index))

    def children(self) -> Any:
        return self._nodes(self._walker.children(self._index))

    def direct_child(self) -> "NodeModule | None":
        return self._node(self._walker.onward(self._index))

    def lateral_children(self) -> Any:
        return self._nodes(structure.lateral_children(self._walker, self._index))

    def complex(self, scale: int | None = None) -> "NodeModule | None":
        return self._node(structure.container(self._walker, self._index, scale))

    def components(self) -> Any:
        return self._nodes(structure.components(self._walker, self._index))

    def components_at_scale(self, scale: int) -> Any:
        return self._nodes(structure.components(self._walker, self._index, scale))

    father, sons, directSon, lateralSons = parent, children, direct_child, lateral_children
