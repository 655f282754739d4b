"""What the subcommands share: the model's flags, loading and progress."""

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import replace
from typing import Any

from studio.engine.core.errors import ModelError
from studio.engine.kinds.registry import kind_of
from studio.engine.language.parameters import Parameter, find_parameters, parse_value
from studio.engine.language.presets import read_preset
from studio.engine.language.reports import warning_report
from studio.engine.language.source import Source
from studio.engine.loading import load, locate
from studio.engine.simulation import Simulation


class UsageError(Exception):
    """A wrong argument. The command prints its usage, and exits with 2."""


def count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number from 0, not {text!r}")
    return int(text)


def assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name.strip(), value


ASSIGNMENTS: dict[str, Any] = {  # the keywords of a flag that may be repeated
    "type": assignment,
    "action": "append",
    "default": [],
    "metavar": "NAME=VALUE",
}


def add_model_command(commands: Any, name: str, help: str) -> argparse.ArgumentParser:
    """Add a subcommand that takes a model, with the flags that choose its values and its seed."""
    parser: argparse.ArgumentParser = commands.add_parser(name, help=help)
    parser.add_argument("model", metavar="MODEL", help="a file, or the name of an example")
    parser.add_argument(
        "--steps", type=count, metavar="N", help="stop at this step, not at the model's end"
    )
    parser.add_argument(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="the seed of the random numbers; 0 by default",
    )
    parser.add_argument(
        "--preset", metavar="NAME", help="take the values of a preset that the model has saved"
    )
    parser.add_argument("--set", help="give a parameter a value", **ASSIGNMENTS)
    return parser


def parse_assignments(pairs: list[tuple[str, str]], known: dict[str, Parameter]) -> dict[str, Any]:
    """The values of NAME=VALUE pairs. An unknown name is passed on, for the model to refuse."""
    try:
        return {
            name: parse_value(known.get(name) or Parameter(name, None), text)
            for name, text in pairs
        }
    except ValueError as error:
        raise UsageError(error) from None


def parameters_of(options: argparse.Namespace) -> dict[str, Any]:
    source = Source.read(locate(options.model))
    preset = read_preset(source, options.preset) if options.preset else {}
    return {**preset, **parse_assignments(options.set, find_parameters(source))}


@contextmanager
def load_model(options: argparse.Namespace) -> Iterator[Simulation]:
    """Yields the model's simulation. What the model prints, and its warnings, go to stderr."""
    path = locate(options.model)
    with redirect_stdout(sys.stderr):
        try:
            simulation = load(path, parameters_of(options), options.seed)
            yield simulation
        except ModelError as error:
            # A mistake that the reader has warned of is often the cause.
            with suppress(ModelError):
                for found in kind_of(path).diagnose(Source.read(path)):
                    if found.severity == "warning" and found.message != error.message:
                        print(warning_report(found, path))
            raise
        for warning in simulation.warnings:
            print(warning_report(warning, path))
        if picture := simulation.timeline.last_picture:
            for reason in simulation.timeline.model.why_empty(picture[1]):
                if reason not in simulation.warnings:
                    said = replace(reason, message=f"nothing is drawn: {reason.message}")
                    print(warning_report(said, path))


@contextmanager
def progress_bar() -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the fraction done, and shows it if stderr is a terminal."""
    if not sys.stderr.isatty():
        yield lambda fraction: None
        return
    from tqdm import tqdm

    with tqdm(
        total=1, delay=0.5, leave=False, bar_format="{l_bar}{bar}| {elapsed}<{remaining}"
    ) as bar:
        yield lambda fraction: bar.update(fraction - bar.n)


def run_with_progress(simulation: Simulation, steps: int | None) -> None:
    with progress_bar() as report:
        simulation.timeline.run(
            steps, lambda: report(min(simulation.index / max(steps or simulation.length, 1), 1))
        )
