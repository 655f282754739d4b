"""Turns translated rules into a Numba kernel, cached on disk by its text.

The model's numbers reach the kernel in an array, so new values reuse it.
"""

import ast
import copy
import hashlib
import importlib.util
import math
import re
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any, cast

import numpy as np
import platformdirs

from studio.engine.core.jit import Kernel
from studio.engine.kinds.lattice import mechanisms, potts_kernels
from studio.engine.kinds.lattice.arguments import expression
from studio.engine.kinds.lattice.grammar import LatticeGrammar
from studio.engine.kinds.lattice.translation import GROW, MODULES, REACT
from studio.engine.language.python import statements

Driver = Callable[..., None]  # takes a world, and for reactions the array for the rates

_BUILTINS = ("abs", "min", "max", "int", "float", "round", "range", "len", "bool", "pow", "divmod")
_HEADER = "from studio.engine.core.jit import inlined as _inlined\n" + "".join(
    f"import {module.__name__} as {name}\n" for name, module in MODULES.items()
)
# The functions that make up each driver. The first is the rule that takes the blame.
PARTS = {GROW: ("_Cell", "_Born", "_Always", GROW), REACT: ("_Site", REACT)}


class Uncompilable(Exception):
    """The rules cannot become a kernel, and so must run as Python."""

    def __init__(self, reason: str, line: int) -> None:
        self.reason, self.line = reason, line


class _Unchecked(ast.NodeTransformer):
    """Puts a product in place of each check of an argument, since Numba checks types itself."""

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match self.generic_visit(node):
            case ast.Call(ast.Attribute(ast.Name("_m"), "number"), [value, _]):
                return expression("1.0 * _0", node, value)
        return node


class _KernelSource:
    """The rules and the model's functions that they call, with every global accounted for."""

    def __init__(self, grammar: LatticeGrammar, namespace: dict[str, Any], driver: str) -> None:
        self._namespace, self._translation = namespace, grammar.translation
        self._helpers = {n.name: n for n in grammar.preamble.body if isinstance(n, ast.FunctionDef)}
        self.numbers: list[str] = []
        self.imports: set[str] = set()
        parts = [
            f for f in grammar.translation.module.body if getattr(f, "name", "") in PARTS[driver]
        ]
        self.tree = _Unchecked().visit(ast.Module(copy.deepcopy(parts), []))
        for function in self.tree.body:  # which grows as helpers turn up
            self._bind_globals(cast(ast.FunctionDef, function))

    def _bind_globals(self, function: ast.FunctionDef) -> None:
        """Make a function take its numbers from the kernel's array, and add the helpers that it calls."""
        nodes = list(ast.walk(function))
        names = [node for node in nodes if isinstance(node, ast.Name)]
        local = {node.id for node in names if isinstance(node.ctx, ast.Store)}
        local |= {node.arg for node in nodes if isinstance(node, ast.arg)}
        local |= {*MODULES, *PARTS[GROW], *PARTS[REACT]}
        for node in nodes:
            match node:
                case ast.Global():
                    raise Uncompilable("it sets a global", node.lineno)
                case ast.Call(func=ast.Name(id="range")):
                    node.args = [ast.Call(ast.Name("int", ast.Load()), [a], []) for a in node.args]
                case ast.Call(func=ast.Name(id=name)) if name in self._helpers:
                    node.args[:0] = statements("_w, _numbers", node)[0].value.elts
        for free in {node.id: node for node in reversed(names) if node.id not in local}.values():
            function.body[:0] = self._bind(free)
        if function.name not in PARTS:
            function.decorator_list.append(ast.Name("_inlined", ast.Load()))

    def _bind(self, node: ast.Name) -> list[ast.stmt]:
        name, value = node.id, self._namespace.get(node.id)
        if isinstance(value, Real):
            self.numbers.append(name)
            return statements(f"{name} = _numbers[{len(self.numbers) - 1}]", node)
        if name in self._helpers:
            if all(getattr(known, "name", "") != name for known in self.tree.body):
                self.tree.body.append(self._helper(name))
        elif value is math or value is np:
            self.imports.add(f"import {value.__name__} as {name}\n")
        elif value is not None and value is getattr(math, name, None):
            self.imports.add(f"from math import {name}\n")
        elif name in self._namespace or name not in _BUILTINS:
            raise Uncompilable(f"{name!r} is not a number or a function of numbers", node.lineno)
        return []

    def _helper(self, name: str) -> ast.FunctionDef:
        helper = copy.deepcopy(self._helpers[name])
        helper.args.args[:0] = [ast.arg("_w"), ast.arg("_numbers")]
        for node in ast.walk(helper):
            if isinstance(node, ast.While | ast.For):
                mark = self._translation.mark(node)
                node.body[:0] = statements(f"if _m.out_of_fuel(_w, {mark}): break", node)
            elif isinstance(node, ast.Name) and node.id == name:
                raise Uncompilable(f"{name}() calls itself", node.lineno)
        return helper


def compile_rules(
    grammar: LatticeGrammar, namespace: dict[str, Any], driver: str, *trial: Any
) -> Driver:
    """Compile a driver with its rules, by a call with the `trial` arguments. Raises Uncompilable."""
    program = _KernelSource(grammar, namespace, driver)
    header = _HEADER + "".join(sorted(program.imports))
    text = header + ast.unparse(program.tree) + "\n"
    kernel = _kernel(text, driver)

    def run(world: mechanisms.World, *more: Any) -> None:
        kernel(world, np.array([namespace[name] for name in program.numbers], float), *more)

    try:
        run(*trial)
    except Exception as error:
        written = ast.Module(ast.parse(text).body[header.count("\n") :], [])
        ours, theirs = (
            [n.lineno for n in ast.walk(t) if isinstance(n, ast.stmt)]
            for t in (written, program.tree)
        )
        lines = dict(zip(ours, theirs, strict=False))
        places = re.findall(r"rules_\w+\.py(?:\", line | \()(\d+)", str(error))
        heading = grammar.rules[PARTS[driver][0][1:]].lineno
        blamed = (lines.get(int(place), heading) for place in places)
        raise Uncompilable(
            "Numba cannot compile it", next((n for n in blamed if n != heading), heading)
        ) from error
    return run


@cache
def _kernel(text: str, driver: str) -> Any:
    # Numba would not notice a new version of the mechanisms, so they are part of the name.
    files = (Path(str(module.__file__)) for module in (*MODULES.values(), potts_kernels))
    digest = hashlib.sha256(text.encode() + b"".join(map(Path.read_bytes, files))).hexdigest()
    name = f"rules_{digest[:24]}"
    try:
        path = _store(platformdirs.user_cache_path("primordia") / "lattice", name, text)
    except OSError:
        path = _store(Path(tempfile.mkdtemp(prefix="primordia-")), name, text)
    spec: Any = importlib.util.spec_from_file_location(name, path)
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return Kernel(vars(module)[driver])


def _store(folder: Path, name: str, text: str) -> Path:
    path = folder / f"{name}.py"
    folder.mkdir(parents=True, exist_ok=True)
    # Made even if the file is there, to learn whether Numba can write its cache beside it.
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        if not path.exists() or path.read_bytes() != text.encode():
            (draft := Path(scratch, path.name)).write_bytes(text.encode())
            draft.replace(path)
    return path
