"""Translates a `.l` file to the text of a `.lpy` model, which is both run and given to the user."""

import ast
import json
import os
import re
from dataclasses import dataclass
from pathlib import Path

from studio.engine.core.errors import Diagnostic
from studio.engine.kinds.lsystem.cpfg.expressions import MATH_NAMES, indices
from studio.engine.kinds.lsystem.cpfg.notation.alphabet import Alphabet
from studio.engine.kinds.lsystem.cpfg.notation.blocks import (
    BlockWriter,
    Globals,
    Line,
    assigned_names,
    indented,
    python_name,
)
from studio.engine.kinds.lsystem.cpfg.notation.comments import Comments
from studio.engine.kinds.lsystem.cpfg.notation.lint import lint, refuse_unsupported
from studio.engine.kinds.lsystem.cpfg.notation.reader import Document, System, read_document
from studio.engine.kinds.lsystem.cpfg.notation.rules import RuleWriter, successor_lines
from studio.engine.kinds.lsystem.cpfg.placed_text import Place, PlacedText
from studio.engine.kinds.lsystem.cpfg.side_files.specifications import SideFiles, find_side_files
from studio.engine.kinds.lsystem.cpfg.side_files.view import View
from studio.engine.kinds.lsystem.syntax.foreign_files import foreign_file
from studio.engine.kinds.lsystem.syntax.includes import PastedSource
from studio.engine.language.source import Source

_HEADINGS = {
    "production": "production:",
    "decomposition": "decomposition:",
    "homomorphism": "interpretation:",
}
_HOOKS = {"start each": "StartEach", "end each": "EndEach", "end": "End"}
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*(?![\w.]|\s*:)")


@dataclass(frozen=True)
class Translated:
    """A `.l` file as `.lpy` text, in which each line knows the one that it has come from."""

    pasted: PastedSource
    globals: frozenset[str]  # the constants that are nothing but globals of the same name


def translate(source: Source, folder: Path | None = None) -> Translated:
    """Raises ModelError at any fault. `folder` is where the text will be saved, if elsewhere."""
    if foreign := foreign_file(source.text):
        raise Place(source.path, foreign.line).error(foreign.message)
    files = find_side_files(source.path)
    view = View.read(files.view, source.path.parent if source.path else Path())
    document = read_document(source, view.function_numbers)
    try:
        alphabet = Alphabet(document)
        refuse_unsupported(document, alphabet)
        lines = _Translator(source, document, alphabet, view).lines(files, folder)
    except RecursionError:
        raise Place(source.path).error("an expression is too long, or nested too deeply") from None
    found = [*files.warnings, *view.warnings, *lint(document, alphabet, view)]
    warnings = [_diagnostic(source, place, message) for place, message in found]
    text = "".join(f"{line.text}\n" for line in lines)
    origins = [(line.place.path, line.place.line) for line in (*lines, lines[-1])]
    columns = [line.place.column for line in lines]
    pasted = PastedSource(Source(text, source.path), origins, warnings, columns)
    names = document.preprocessed.constants.keys() - document.preprocessed.expanded
    return Translated(pasted, frozenset(name for name in names if name == python_name(name)))


def _diagnostic(source: Source, place: Place, message: str) -> Diagnostic:
    if place.path is None or place.path == source.path:
        return Diagnostic(message, place.line, place.column)
    return Diagnostic(f"in {place.path.name}, line {place.line}: {message}")


class _Translator:
    """One translation: the constants, the settings, the blocks and then the rules."""

    def __init__(self, source: Source, document: Document, alphabet: Alphabet, view: View) -> None:
        self._document, self._alphabet, self._view = document, alphabet, view
        self._top = Place(source.path)
        self._blank = [Line("", self._top)]
        self._comments = Comments(document.preprocessed, self._top)
        constants = {name: python_name(name) for name in document.preprocessed.constants}
        self._main = document.systems[0]
        self._filter = ["ignore:"]  # the line that is in force
        self._names: list[Globals] = []
        self._kept: list[str] = []
        for system in document.systems:
            self._names.append(self._globals_of(system, constants))

    def lines(self, files: SideFiles, folder: Path | None) -> list[Line]:
        opening = self._comments.docstring()
        parts = [self._constants(), self._setup(files, folder), self._blocks(), self._start()]
        parts += [self._section(section) for section in _HEADINGS]
        if self._kept:
            remark = Line(
                "# These keep their values from one use of their rule to the next.", self._top
            )
            parts.insert(2, [remark, *(Line(f"{name} = 0", self._top) for name in self._kept)])
        body = [line for part in parts if part for line in (*self._blank, *part)]
        closing = [Line("endlsystem", body[-1].place), *self._comments.rest()]
        return [*opening, *self._imports(body), *body, *self._blank, *closing]

    def _globals_of(self, system: System, constants: dict[str, str]) -> Globals:
        suffix = "" if system is self._main else f"_{len(self._names) + 1}"
        names = Globals(constants, kept=self._kept)
        for target in assigned_names(*system.blocks.values()):
            names.variables[target.name] = python_name(target.name) + suffix
        for node in system.blocks["define"].parts if "define" in system.blocks else ():
            for part in node.parts if node.kind in ("arrays", "externals") else ():
                name, outer = part.name, self._names[::-1]
                if node.kind == "arrays":
                    names.arrays[name] = python_name(name) + suffix, len(indices(part.parts[0]))
                elif owner := next((each for each in outer if name in each.arrays), None):
                    names.arrays[name] = owner.arrays[name]
                elif owner := next((each for each in outer if name in each.variables), None):
                    names.variables[name] = owner.variables[name]
                else:
                    raise part.place.error(f"no L-system above this one has {name!r}")
        return names

    def _imports(self, body: list[Line]) -> list[Line]:
        called = {
            name
            for line in body
            for name in re.findall(r"(?<![\w.])(\w+)\(", line.text.split("#")[0])
        }
        groups = {
            "math": MATH_NAMES,
            "random": ("random",),
            "studio.cpfg": ("Array", "Cpfg", "sign"),
        }
        used = {
            module: [name for name in names if name in called] for module, names in groups.items()
        }
        return [
            Line(f"from {module} import {', '.join(names)}", self._top)
            for module, names in used.items()
            if names
        ]

    def _constants(self) -> list[Line]:
        lines, write = [], BlockWriter(self._names[0]).expressions
        for name, (value, place) in self._document.preprocessed.constants.items():
            lines += self._comments.around(
                [Line(f"{python_name(name)} = {write.number(value)}", place)]
            )
        return lines

    def _setup(self, files: SideFiles, folder: Path | None) -> list[Line]:
        """The lines that give the model cpfg's turtle, its side files and its view."""
        home, view = self._top.path.parent if self._top.path else Path(), self._view
        commands = [
            line
            for command in self._document.view
            for line in self._comments.around(
                [Line(f"cpfg.view({self._command(command)})", command.place())]
            )
        ]
        given = [_quoted(files.view, home)] if files.view else []
        if files.colors:
            given.append(f"colors=[{', '.join(_quoted(path, home) for path in files.colors)}]")
        opens_files = any("fopen" in line.text for line in self._document.preprocessed.lines)
        if (
            folder
            and folder.resolve() != home.resolve()
            and (given or view.names_files or opens_files)
        ):
            given.append(f"folder={_quoted(home, folder)}")
        given += [] if self._document.is_cpfg else ["book=True"]
        lines = [Line(f"cpfg = Cpfg({', '.join(given)})", self._top), *commands]
        if self._main.ring:
            lines.append(Line("cpfg.match_as_ring()", self._main.place))
        if seed := self._main.settings.get(("production", "seed")):
            value = BlockWriter(self._names[0]).expressions.number(seed)
            lines.append(Line(f"cpfg.seed({value})", seed.place))
        return lines

    def _command(self, command: PlacedText) -> str:
        """A view command as a Python string, in which constants are filled in as the model runs."""
        constants, (head, _, rest) = self._names[0].constants, command.text.partition(":")
        self._view.obey(
            f"{head}:{_NAME.sub(lambda f: '1' if f[0] in constants else f[0], rest)}",
            command.place(),
        )
        plain = " ".join(rest.replace("\\", "/").replace('"', "").split())
        filled = _NAME.sub(lambda f: f"{{{constants[f[0]]}}}" if f[0] in constants else f[0], plain)
        text = f'"{head.strip()}: {filled}"'
        if filled == plain:
            return text
        try:
            ast.parse(f"f{text}")
        except SyntaxError:
            raise command.place().error("a view command takes no braces") from None
        return f"f{text}"

    def _blocks(self) -> list[Line]:
        """The variables and arrays, what `Start:` does, and the other blocks as hooks."""
        lines: list[Line] = []
        pairs = list(zip(self._document.systems, self._names, strict=True))
        declared: set[str] = set()
        for system, names in pairs:
            start = system.blocks.get("start")
            writer = BlockWriter(names, runs=[list(system.blocks.values())])
            own: list[Line] = []
            for node in system.blocks["define"].parts if "define" in system.blocks else ():
                if node.kind not in ("arrays", "externals"):
                    raise node.place.error("'define:' only declares arrays; move this to 'Start:'")
                own += [writer.array(part) for part in node.parts if node.kind == "arrays"]
            own += writer.block(start)
            for variable in (each for each in names.variables.values() if each not in declared):
                word = re.compile(rf"(?<![\w.]){variable}\b")
                first = next((line.text for line in own if word.search(line.text)), "")
                if not first.startswith(f"{variable} = ") or len(word.findall(first)) > 1:
                    lines.append(Line(f"{variable} = 0", system.place))
                declared.add(variable)
            lines += self._comments.around(own)
        for keyword, hook in _HOOKS.items():
            body: list[Line] = []
            for system, names in pairs:
                if block := system.blocks.get(keyword):
                    writer = BlockWriter(names, runs=[[block]])
                    declarations = [
                        d
                        for d in writer.declarations(block.place)
                        if d.text not in {b.text for b in body}
                    ]
                    body = [*declarations, *body, *writer.block(block)]
            lines += self._hook(hook, body)
        if seed := self._main.settings.get(("homomorphism", "seed")):
            value = BlockWriter(self._names[0]).expressions.number(seed)
            lines += self._hook("StartInterpretation", [Line(f"cpfg.srand({value})", seed.place)])
        return lines[1:] if lines and not lines[0].text else lines

    def _hook(self, name: str, body: list[Line]) -> list[Line]:
        if not body:
            return []
        return [
            *self._blank,
            *self._comments.around([Line(f"def {name}():", body[0].place), *indented(body)]),
        ]

    def _start(self) -> list[Line]:
        main, write = self._main, BlockWriter(self._names[0]).expressions
        modules = self._alphabet.modules(main.axiom or [])
        place = modules[0].place if modules else main.place
        words = self._alphabet.words
        lines = [Line(f"module {', '.join(words)}", place)] if words else []
        lines += self._comments.around(
            successor_lines("Axiom:", modules, write, place) if modules else [Line("Axiom:", place)]
        )
        if length := main.settings.get(("production", "derivation length")):
            lines += self._comments.around(
                [Line(f"derivation length: {write.number(length)}", length.place)]
            )
        return lines

    def _section(self, section: str) -> list[Line]:
        systems = self._document.systems
        rules = [rule for system in systems for rule in system.rules[section]]
        if not rules:
            return []
        place, depths = rules[0].place, []
        lines = [Line(_HEADINGS[section], place)]
        for system, names in zip(systems, self._names, strict=True):
            if depth := system.settings.get((section, "maximum depth")):
                depths.append(Line(BlockWriter(names).expressions.number(depth), depth.place))
        if depths:
            value = (
                depths[0].text if len(depths) == 1 else f"max({', '.join(d.text for d in depths)})"
            )
            lines.append(Line(f"maximum depth: {value}", depths[0].place))
        if len(systems) > 1:
            markers = (
                "?(label): cpfg.enter(label)",
                "?(label, scale): cpfg.enter(label)",
                "$: cpfg.leave()",
            )
            lines += [Line(text, self._top) for text in markers]
        for system, names in zip(systems, self._names, strict=True):
            label = (
                None
                if len(systems) == 1
                else "None"
                if system is self._main
                else str(int(system.label))
            )
            writer = RuleWriter(system, self._alphabet, names, self._document.is_cpfg, label)
            for rule in writer.section(section, self._filter):
                lines += self._comments.around(rule)
        return lines


def _quoted(path: Path, start: Path) -> str:
    """A path from a folder, as a Python string."""
    try:
        written = Path(os.path.relpath(path, start))
    except ValueError:  # on another drive
        written = path.resolve()
    return json.dumps(written.as_posix(), ensure_ascii=False)
