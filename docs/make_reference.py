"""Writes the pages of docs/reference from the tables and docstrings of the editor's help."""

import argparse
import importlib
import inspect
import re
from collections import UserList
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import studio
from studio import cli
from studio.app.editor.signatures import signature_of
from studio.engine.kinds.lsystem.scripting import importable_modules
from studio.engine.kinds.lsystem.turtle import turtle
from studio.engine.kinds.registry import kind_named, kind_names
from studio.engine.model.kind import HelpEntry, Kind
from studio.export.options import Options

FOLDER = Path(__file__).parent / "reference"
_MADE = "This page is made by `docs/make_reference.py`, from the same words as the {}."
_INTRODUCTIONS = {
    "lpy": "[L-systems](../l-systems.md) explains the language. The turtle starts at the origin, "
    "heading along z, with its up along x and its left along -y. Most modules may leave out their "
    "last arguments.",
    "l": "[The book's notation](../book-notation.md) explains the language.",
    "mapl": "[Cell layers](../cell-layers.md) and [Tissues](../tissues.md) explain the language.",
    "lattice": "[Lattices](../lattices.md) explains the language.",
}
# Members through which the engine's own parts work together. Naming one would make it public.
_INTERNAL = {
    "adopt", "arc_lengths", "build", "by_length", "check", "controls_kept", "drawn",
    "drawn_geometry", "fraction_of", "judge", "knots", "look", "mapping_samples", "matrix", "module",
    "modules", "moved", "moves", "mtg_text", "observe", "of", "parse", "pieces", "polynomial",
    "python_for", "recolor", "sample", "samples", "stored_fields", "tangents", "unwrapped",
    "use_cpfg", "whole", "NodeModule.at", "Span.at", "Turtle.interpret", "Turtle.strict",
}  # fmt: skip


def _code(text: str) -> str:
    return f"`{text}`"


def _prose(text: str) -> str:
    """Help as one line of Markdown, in which signs outside code mean themselves."""
    parts = re.split(r"(`[^`]*`)", " ".join(text.split()))
    return "".join(
        p if p[:1] == "`" else re.sub(r"[*<\\]|_(?=_)|(?<=_)_|\[(?=.*\]\()", r"\\\g<0>", p)
        for p in parts
    )


def _table(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> list[str]:
    lines = [f"| {' | '.join(cell.replace('|', chr(92) + '|') for cell in row)} |" for row in rows]
    headings = list(headings)
    head = [f"| {' | '.join(headings)} |", "|" + "---|" * len(headings)]
    return ["\n".join(head + lines)] if lines else []


def _page(title: str, introduction: str, source: str, blocks: Iterable[str]) -> str:
    return "\n\n".join([f"# {title}", f"{introduction}\n{_MADE.format(source)}", *blocks]) + "\n"


def _summary(known: Any) -> str:
    if getattr(known, "__module__", None) == "math":  # whose own text differs between Pythons
        return f"As `math.{known.__name__}`."
    return _prose(inspect.getdoc(known) or "")


def _is_public(owner: type, member: str) -> bool:
    return member[0] != "_" and _INTERNAL.isdisjoint([member, f"{owner.__name__}.{member}"])


def _members(owner: type) -> dict[str, Any]:
    """A class's methods and properties that are this project's and are meant for its users."""
    return {
        name: getattr(owner, name)
        for base in reversed(owner.__mro__)
        if base.__module__.startswith("studio.")
        for name, value in vars(base).items()
        if _is_public(owner, name) and not inspect.isclass(value)
        if not (issubclass(owner, UserList) and hasattr(list, name))
        if callable(value) or inspect.isdatadescriptor(value) or isinstance(value, classmethod)
    }


def _class_blocks(owner: type, classes: Mapping[type, list[str]]) -> Iterator[str]:
    name, *aliases = classes[owner]
    yield f"### {name}"
    # Nobody calls an abstract base, an error, or the class of a single object.
    is_called = name == owner.__name__ and getattr(owner, "FIELDS", True)
    if is_called and not issubclass(owner, BaseException | studio.Simulation):
        yield _code(signature_of(name, owner))
    also = f" It is also called {' and '.join(map(_code, aliases))}." if aliases else ""
    members = _members(owner)
    if base := next((base for base in owner.__mro__[1:] if base in classes), None):
        other = classes[base][0]
        also += f" It has the members of [{other}](#{other.lower()})."
        members = {name: own for name, own in members.items() if name not in _members(base)}
    yield _summary(owner) + also
    by_help: dict[str, list[str]] = {}
    for name, own in sorted(members.items(), key=lambda pair: pair[0].lower()):
        call = signature_of(name, own).replace("(model, ", "(")  # `self`, in a borrowed function
        by_help.setdefault(_summary(own), []).append(_code(call))
    others = by_help.pop("", [])
    yield from _table(["Member", "Meaning"], ([", ".join(c), text] for text, c in by_help.items()))
    if others:
        yield f"It {'also ' if by_help or base else ''}has {', '.join(others)}."
    if owner is turtle.Turtle:
        yield from _turtle_blocks()


def _turtle_blocks() -> Iterator[str]:
    """The turtle's methods that come from its tables."""
    yield "These methods do what a [module](lpy.md) does, and take its arguments."
    modules: dict[str, list[str]] = {}
    for method, module in turtle._COMMANDS.items():
        modules.setdefault(_code(module), []).append(_code(method))
    yield from _table(["Method", "Module"], ([", ".join(m), name] for name, m in modules.items()))
    others = sorted(set(dir(turtle.Turtle())) - {*dir(turtle.Turtle), *turtle._COMMANDS})
    getters = ", ".join(_code(name) for name in others if name[:3] in ("get", "set"))
    yield f"Its state and its default steps are read and set with {getters}."


def _name_blocks(names: Mapping[str, Any]) -> Iterator[str]:
    """The functions as a table, then the constants, then each class with its members."""
    functions, constants, classes = [], [], dict[type, list[str]]()
    for name, known in sorted(names.items(), key=lambda pair: pair[0].lower()):
        if inspect.isclass(known):
            spellings = classes.setdefault(known, [])
            spellings.insert(0 if name == known.__name__ else len(spellings), name)
        elif callable(known):
            call = name if inspect.isbuiltin(known) else signature_of(name, known)
            functions.append([_code(call), _summary(known)])
        elif type(known).__module__.startswith("studio."):  # the one object of its class
            classes[type(known)] = [name]
        else:
            constants.append(_code(name))
    yield from _table(["Function", "Meaning"], functions)
    if constants:
        yield f"Constants and modules: {', '.join(constants)}."
    for owner in classes:
        yield from _class_blocks(owner, classes)


def _module_blocks(modules: Mapping[str, Any], elsewhere: Iterable[Any] = ()) -> Iterator[str]:
    """Each module's public names. An object is described once, and after that only named."""
    seen = {id(known) for known in elsewhere}
    done: list[set[str]] = []
    for path, module in modules.items():
        names = {name: getattr(module, name) for name in module.__all__}
        if not names or set(names) in done:
            continue
        done.append(set(names))
        yield f"## {_prose(path)}"
        if module.__doc__ and module is not studio:
            yield _summary(module)
        if twins := [p for p, m in modules.items() if p != path and set(m.__all__) == set(names)]:
            yield f"The same names are in {', '.join(map(_code, twins))}."
        if repeated := [name for name, known in names.items() if id(known) in seen]:
            yield f"These are described under another module: {', '.join(map(_code, repeated))}."
        yield from _name_blocks({n: k for n, k in names.items() if n not in repeated})
        seen |= {id(known) for known in names.values() if callable(known)}


def public_modules() -> dict[str, Any]:
    """The modules that the docstring of `studio` names."""
    names = re.findall(r"`(?:studio)?(\.\w+)`", studio.__doc__)
    return {"studio": studio} | {f"studio{n}": importlib.import_module(n, "studio") for n in names}


def _stand_ins(root: str) -> dict[str, Any]:
    return {path: module for path, module in importable_modules().items() if path.startswith(root)}


def _objects(modules: Mapping[str, Any]) -> list[Any]:
    found = (getattr(module, name) for module in modules.values() for name in module.__all__)
    return [known for known in found if callable(known)]


def _spellings(entry: HelpEntry) -> str:
    return " or ".join(map(_code, [entry.signature, *entry.names[1:]]))


def _language_page(kind: Kind) -> str:
    blocks = []
    for topic in dict.fromkeys(entry.topic for entry in kind.help):
        entries = [entry for entry in kind.help if entry.topic == topic]
        rows = ([_spellings(entry), _prose(entry.text)] for entry in entries)
        blocks += [f"## {_prose(topic)}", *_table(["Written", "Meaning"], rows)]
    of_peers = {name for module in _stand_ins("openalea.").values() for name in module.__all__}
    helped = {name for entry in kind.help for name in entry.names}
    own = {n: known for n, known in kind.names().items() if n not in of_peers | helped}
    if own:
        blocks += ["## Other Python names", *_name_blocks(own)]
    introduction = (
        f"These are the words of a `.{kind.name}` file. {_INTRODUCTIONS.get(kind.name, '')}".strip()
    )
    if "Vector3" in kind.names():
        introduction += " A model also has the names of [L-Py](l-py.md) and [PlantGL](plantgl.md) without an import."
    return _page(f"Reference: .{kind.name} files", introduction, "Help panel", blocks)


def subcommands() -> dict[str, argparse.ArgumentParser]:
    actions = cli._parser()._actions
    return next(action.choices for action in actions if isinstance(action.choices, dict))


def _commands_page() -> str:
    blocks, parsers = [], subcommands()
    summaries = next(a for a in cli._parser()._actions if a.choices)._choices_actions
    for name, summary in sorted((action.dest, action.help) for action in summaries):
        parser = parsers[name]
        words, rows = parser._get_formatter(), []
        for action in parser._actions:
            if action.dest != "help" and action.help != argparse.SUPPRESS:
                value = words._format_args(action, action.dest.upper()) if action.nargs != 0 else ""
                written = f"{', '.join(action.option_strings)} {value}".strip()
                text = _prose(words._expand_help(action) if action.help else "")
                rows.append([_code(written), text[:1].upper() + text[1:]])
        blocks += [
            f"## primordia {name}",
            f"Use it to {summary}.",
            *_table(["Argument", "Meaning"], rows),
        ]
    introduction = (
        "`primordia [MODEL ...]` opens the studio, and `primordia --version` prints its version."
    )
    return _page("Reference: the command", introduction, "flag `--help`", blocks)


def pages() -> dict[str, str]:
    """The text of each page, by the name of its file."""
    lpy, plantgl = _stand_ins("openalea.lpy"), _stand_ins("openalea.plantgl")
    keywords = [
        "## The keywords of an export",
        f"`save` and `picture` take {_code(signature_of('', Options)[4:-1])}. "
        "[Exports](../exports.md) says what each does.",
    ]
    of_peers = (
        "These names are in every `.lpy` model, and in a [script](../l-py.md#scripts-and-notebooks) that "
        "imports them.\nA member that is only named does what it does in {}."
    )
    return {f"{name}.md": _language_page(kind_named(name)) for name in kind_names()} | {
        "commands.md": _commands_page(),
        "python.md": _page(
            "Reference: Primordia's Python names",
            "These are the public names. The classes of `studio.lpy` are on [L-Py's page](l-py.md).",
            "editor's help",
            [*_module_blocks(public_modules(), _objects(lpy)), *keywords],
        ),
        "l-py.md": _page(
            "Reference: L-Py's names", of_peers.format("L-Py"), "editor's help", _module_blocks(lpy)
        ),
        "plantgl.md": _page(
            "Reference: PlantGL's names",
            of_peers.format("PlantGL") + " The arguments of a shape are its attributes too.",
            "editor's help",
            _module_blocks(plantgl),
        ),
    }


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, text in pages().items():
        (FOLDER / name).write_text(text, "utf-8", newline="\n")
