"""Runs what is typed into the console, among a model's names."""

import ast
import io
import re
import rlcompleter
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from studio.engine.core.errors import Cancelled, ModelError
from studio.engine.debug.target import DebugTarget
from studio.engine.history.digest import digest
from studio.engine.model import random_state

_FILE = "<console>"
_PACKAGE = str(Path(__file__).parents[2])
_KEPT = 20_000  # letters of output
_EFFORT = 20_000
_ABSENT = object()
_WORD = re.compile(r"[^\W\d][\w.]*$")


@dataclass(frozen=True)
class ConsoleResult:
    """What a command printed, and its error if it failed."""

    output: str
    error: str = ""


class _Output(io.TextIOBase):
    """A text stream that keeps only the end of very long output."""

    text = ""

    def write(self, text: str) -> int:
        self.text += text
        if len(self.text) > 2 * _KEPT:
            self.text = "…" + self.text[-_KEPT:]
        return len(text)


class Console:
    """A Python prompt among a model's names.

    Assigning to one of those changes the model. Any other name belongs to the console.
    """

    def __init__(self) -> None:
        self._own: dict[str, Any] = {"np": np}

    def scope(self, simulation: DebugTarget) -> dict[str, Any]:
        return {**self._own, **simulation.timeline.runtime.namespace, "sim": simulation}

    def run(self, simulation: DebugTarget, text: str) -> ConsoleResult:
        """Run a command between steps. If it changes the model, the history goes on from there."""
        step, before = simulation.timeline.index, _fingerprint(simulation)
        scope, namespace = self.scope(simulation), simulation.timeline.runtime.namespace
        given = dict(scope)
        # `sim` enters the model's world by itself, and its steps must keep their random draws.
        with nullcontext() if _uses_sim(text) else _inside_model(simulation):
            reply = _execute(text, scope)
        new = {k: v for k, v in scope.items() if given.get(k, _ABSENT) is not v and k != "sim"}
        assigned = {name: new.pop(name) for name in new.keys() & namespace.keys()}
        self._own |= new
        simulation.timeline.runtime.namespace.update(assigned)
        if assigned or (simulation.timeline.index == step and _fingerprint(simulation) != before):
            simulation.timeline.note_change(assigned)
        return reply

    def run_at_stop(self, names: dict[str, Any], text: str) -> ConsoleResult:
        """Run a command inside a step. That is abandoned, so only the console's own names last."""
        scope = {**self._own, **names}
        reply = _execute(text, scope)
        self._own |= {name: value for name, value in scope.items() if name not in names}
        return reply


def completions(scope: dict[str, Any], line: str) -> tuple[str, list[str]]:
    """The word at the end of the line, and what it may become."""
    word = _WORD.search(line)
    if not word:
        return "", []
    completer = rlcompleter.Completer(scope)
    found = (completer.attr_matches if "." in word[0] else completer.global_matches)(word[0])
    return word[0], sorted({each.rstrip("() :") for each in found}, key=str.lower)


def _uses_sim(text: str) -> bool:
    try:
        return any(getattr(node, "id", "") == "sim" for node in ast.walk(ast.parse(text)))
    except (SyntaxError, ValueError):  # running it will say so
        return False


@contextmanager
def _inside_model(simulation: DebugTarget) -> Iterator[None]:
    """The model's functions may be called in here, and their random draws are taken back."""
    with simulation.timeline.probe().running():
        states = random_state.current()
        try:
            yield
        finally:
            random_state.restore(states)


def _fingerprint(simulation: DebugTarget) -> tuple[int, int]:
    own = {k: v for k, v in simulation.timeline.runtime.namespace.items() if not k.startswith("__")}
    return digest(simulation.timeline.model.comparable_state(), _EFFORT), digest(own, _EFFORT)


def _is_users(filename: str) -> bool:
    """Is it a file of the model's, and none of the console's, Primordia's or Python's?"""
    return not filename.startswith((_FILE, "<frozen", _PACKAGE, sys.prefix, sys.base_prefix))


def _execute(text: str, scope: dict[str, Any]) -> ConsoleResult:
    output: Any = _Output()
    try:
        with redirect_stdout(output), redirect_stderr(output):
            tree = ast.parse(text, _FILE)
            last = tree.body.pop() if tree.body and isinstance(tree.body[-1], ast.Expr) else None
            exec(compile(tree, _FILE, "exec"), scope)
            if isinstance(last, ast.Expr):
                value = eval(compile(ast.Expression(last.value), _FILE, "eval"), scope)
                if value is not None:
                    scope["_"] = value
                    output.write(repr(value)[:_KEPT] + "\n")
    except Cancelled:
        return ConsoleResult(output.text, "Stopped.")
    except ModelError as error:
        return ConsoleResult(output.text, str(error))
    except BaseException as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        places = [f"line {f.lineno} of {f.name}\n" for f in frames if _is_users(f.filename)][-5:]
        return ConsoleResult(
            output.text, "".join(places + traceback.format_exception_only(error)).rstrip()
        )
    return ConsoleResult(output.text)
