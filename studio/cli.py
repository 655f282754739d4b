"""The `primordia` command."""

import argparse
import json
import math
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import studio
from studio.engine.language.description import describe
from studio.engine.language.parameters import Parameter, find_parameters, parse_value
from studio.engine.language.source import Source
from studio.engine.library import locate
from studio.engine.simulation import Simulation

_NO_DISPLAY = """primordia: there is no display, so the studio cannot open.
Pictures and videos need none:
    primordia export tree tree.png
    primordia export tree tree.mp4
'primordia examples' lists the examples; give your own file in place of 'tree'."""


class _WrongCall(Exception):
    pass


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if not arguments or not (
        arguments[0] in ("run", "export", "examples") or arguments[0].startswith("-")
    ):
        return _open_studio(arguments)
    parser = _parser()
    options = parser.parse_args(arguments)
    try:
        return int(options.action(options))
    except _WrongCall as error:
        parser.error(str(error))
    except studio.ModelError as error:
        print(error, file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number from 0, not {text!r}")
    return int(text)


def _size(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"([1-9]\d*)[xX×]([1-9]\d*)", text)
    if not found:
        raise argparse.ArgumentTypeError(f"expected a size such as 1280x720, not {text!r}")
    return int(found[1]), int(found[2])


def _color(text: str) -> tuple[int, ...]:
    from PIL import ImageColor

    return ImageColor.getrgb(text)[:3]


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name.strip(), value


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "primordia",
        description="Models of biological development. 'primordia [MODEL ...]' opens the studio.",
    )
    parser.add_argument("--version", action="version", version=f"primordia {studio.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    model = argparse.ArgumentParser(add_help=False)
    model.add_argument("model", metavar="MODEL", help="a file, or the name of an example")
    model.add_argument(
        "--steps", type=_count, metavar="N", help="stop at this step, not at the model's end"
    )
    model.add_argument("--seed", type=int, default=0, metavar="N")
    pairs: dict[str, Any] = {
        "type": _assignment,
        "action": "append",
        "default": [],
        "metavar": "NAME=VALUE",
    }
    model.add_argument("--set", help="give a parameter a value", **pairs)

    run = commands.add_parser("run", parents=[model], help="print a model's summary")
    run.add_argument("--json", action="store_true")
    run.set_defaults(action=_run)

    export = commands.add_parser("export", parents=[model], help="write a picture or a video")
    export.add_argument(
        "out", metavar="OUT", help=".png, .jpg, .mp4, .webm or .gif; name-####.png for frames"
    )
    export.add_argument("--size", type=_size, default=(1280, 720), metavar="WxH")
    export.add_argument("--fps", type=_count, default=25, metavar="N")
    export.add_argument("--seconds", type=float, metavar="S", help="the length of a video")
    export.add_argument("--motion", choices=("growth", "turntable", "both"), default="growth")
    export.add_argument("--caption", choices=("step", "time"))
    export.add_argument("--transparent", action="store_true")
    export.add_argument("--background", type=_color, metavar="COLOUR", help="a name, or #rrggbb")
    export.add_argument("--direction", type=float, nargs=2, metavar=("AZIMUTH", "ELEVATION"))
    export.add_argument("--view", help="set an option of the View panel", **pairs)
    export.set_defaults(action=_export)

    commands.add_parser("examples", help="list the examples").set_defaults(action=_examples)
    return parser


def _open_studio(models: list[str]) -> int:
    from studio.export.contexts import has_display

    if not has_display():
        print(_NO_DISPLAY, file=sys.stderr)
        return 1
    from studio.app.main import main as open_studio

    return open_studio(models)


def _values(pairs: list[tuple[str, str]], known: dict[str, Parameter]) -> dict[str, Any]:
    """An unknown name is passed on, for the model to refuse."""
    try:
        return {
            name: parse_value(known.get(name) or Parameter(name, None), text)
            for name, text in pairs
        }
    except ValueError as error:
        raise _WrongCall(error) from None


@contextmanager
def _simulation(options: argparse.Namespace) -> Iterator[Simulation]:
    """The loaded model. What it prints, and its warnings, go to stderr."""
    path = locate(options.model)
    parameters = _values(options.set, find_parameters(Source.read(path)))
    with redirect_stdout(sys.stderr):
        simulation = studio.load(path, parameters, options.seed)
        yield simulation
        for warning in simulation.warnings:
            print(f"{path}:{warning.line}:{warning.column}: warning: {warning.message}")


@contextmanager
def _progress() -> Iterator[Any]:
    """Yields a function that takes the fraction done."""
    if not sys.stderr.isatty():
        yield lambda fraction: None
        return
    from tqdm import tqdm

    with tqdm(
        total=1, delay=0.5, leave=False, bar_format="{l_bar}{bar}| {elapsed}<{remaining}"
    ) as bar:
        yield lambda fraction: bar.update(fraction - bar.n)


def _develop(simulation: Simulation, steps: int | None) -> None:
    with _progress() as report:
        simulation._run(
            steps, lambda: report(min(simulation.index / max(steps or simulation.length, 1), 1))
        )


def _run(options: argparse.Namespace) -> int:
    with _simulation(options) as simulation:
        _develop(simulation, options.steps)
        summary = simulation.summary()
    if options.json:
        print(
            json.dumps(
                {
                    k: None if isinstance(v, float) and not math.isfinite(v) else v
                    for k, v in summary.items()
                }
            )
        )
    else:
        print("\n".join(f"{name}: {value}" for name, value in summary.items()))
    return 0


def _export(options: argparse.Namespace) -> int:
    from studio import export
    from studio.export.options import Options

    names = (
        "size",
        "fps",
        "seconds",
        "motion",
        "caption",
        "transparent",
        "background",
        "direction",
    )
    chosen = {name: getattr(options, name) for name in names}
    try:
        still = export.is_still(Path(options.out))
        Options(**chosen)
    except export.ExportError as error:
        raise _WrongCall(error) from None
    with _simulation(options) as simulation:
        view = _values(
            options.view, {o.name: Parameter(o.name, o.default) for o in simulation.view_options}
        )
        try:
            simulation._full_view(view)
        except ValueError as error:
            raise _WrongCall(error) from None
        if still or options.motion == "turntable":
            _develop(simulation, options.steps)
        try:
            with _progress() as report:
                export.save(
                    simulation,
                    options.out,
                    view=view,
                    steps=options.steps,
                    progress=report,
                    **chosen,
                )
        except export.ExportError as error:
            print(f"primordia: {error}")
            return 1
    return 0


def _examples(options: argparse.Namespace) -> int:
    for name, path in studio.examples().items():
        print(f"{name:22}{path.parent.name:14}{describe(Source.read(path)).title}")
    return 0
