"""What a model declares outside its rules that decides what the words in them mean."""

import ast
from collections.abc import Iterable
from dataclasses import dataclass

from studio.engine.language import python
from studio.engine.language.sections import Line, SectionLayout
from studio.engine.language.source import Source

# The calls that give way to a model's own function of the same name.
YIELDING_CALLS = frozenset(("die", "move", "swap", "divide", "gradient", "field_at", "contact"))


@dataclass(frozen=True)
class Declarations:
    """The names of a model's fields and values, and the sort of lattice that it has."""

    fields: tuple[str, ...] = ()
    values: tuple[str, ...] = ()
    own_calls: frozenset[str] = frozenset()  # those of `YIELDING_CALLS` that the model defines
    dimensions: int = 2
    timed: bool = False
    potts: bool = False
    complete: bool = True  # otherwise only running the model can tell its fields and values
    own_medium: bool = False  # whether the model gives `medium` a meaning of its own

    @classmethod
    def read(
        cls, layout: SectionLayout, source: Source, trees: Iterable[ast.AST]
    ) -> "Declarations":
        """The declarations, as far as the text shows them. `trees` is all the model's Python."""

        def setting(keyword: str) -> ast.expr | None:
            if (section := layout.find(keyword)) is None:
                return None
            line = Line(section.text, section.value.number, section.value.column)
            return python.parse_expression(line, source)

        fields, values = _keys(setting("fields")), _keys(setting("values"))
        bound = bound_names(trees)
        return cls(
            fields or (),
            values or (),
            bound & YIELDING_CALLS,
            3 if getattr(setting("dimensions"), "value", 2) == 3 else 2,
            any(map(layout.find, ("time step", "fields", "potts"))),
            layout.find("potts") is not None,
            fields is not None and values is not None,
            "medium" in bound,
        )


def _keys(node: ast.expr | None) -> tuple[str, ...] | None:
    """The keys of a dict that is written out; None for any other expression."""
    keys: list[object] = []
    match node:
        case ast.Call(ast.Name("dict"), [], keywords):
            keys = [keyword.arg for keyword in keywords]
        case ast.Dict():
            keys = [key.value if isinstance(key, ast.Constant) else None for key in node.keys]
        case ast.expr():
            return None
    return tuple(map(str, keys)) if all(isinstance(key, str) for key in keys) else None


def bound_names(trees: Iterable[ast.AST]) -> frozenset[str]:
    """The names that this code may bind to anything but a literal, such as a function."""
    names: set[str] = set()
    constants: set[ast.AST] = set()
    for node in (node for tree in trees for node in ast.walk(tree)):
        match node:
            case ast.Assign(targets, ast.Constant()):
                constants.update(targets)
            case ast.Name(name, ast.Store()) if node not in constants:
                names.add(name)
            case ast.FunctionDef(name) | ast.ClassDef(name):
                names.add(name)
            case ast.alias(name, alias):
                names |= YIELDING_CALLS if name == "*" else {alias or name}
    return frozenset(names)
