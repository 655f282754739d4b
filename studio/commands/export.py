"""`primordia export`."""

import argparse
import re
from pathlib import Path
from typing import Any

from studio.commands.common import (
    PAIRS,
    WrongCall,
    count,
    develop,
    loaded,
    model_command,
    progress,
    values_of,
)
from studio.engine.language.parameters import Parameter


def register(commands: Any) -> None:
    parser = model_command(commands, "export", "write a picture or a video")
    parser.add_argument(
        "out", metavar="OUT", help=".png, .jpg, .mp4, .webm or .gif; name-####.png for frames"
    )
    parser.add_argument("--size", type=_size, default=(1280, 720), metavar="WxH")
    parser.add_argument("--fps", type=count, default=25, metavar="N")
    parser.add_argument("--seconds", type=float, metavar="S", help="the length of a video")
    parser.add_argument("--motion", choices=("growth", "turntable", "both"), default="growth")
    parser.add_argument("--caption", choices=("step", "time"))
    parser.add_argument("--transparent", action="store_true")
    parser.add_argument("--background", type=_color, metavar="COLOUR", help="a name, or #rrggbb")
    parser.add_argument("--direction", type=float, nargs=2, metavar=("AZIMUTH", "ELEVATION"))
    parser.add_argument("--view", help="set an option of the View panel", **PAIRS)
    parser.set_defaults(action=_export)


def _size(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"([1-9]\d*)[xX×]([1-9]\d*)", text)
    if not found:
        raise argparse.ArgumentTypeError(f"expected a size such as 1280x720, not {text!r}")
    return int(found[1]), int(found[2])


def _color(text: str) -> tuple[int, ...]:
    from PIL import ImageColor

    return ImageColor.getrgb(text)[:3]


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
        raise WrongCall(error) from None
    with loaded(options) as simulation:
        view = values_of(
            options.view, {o.name: Parameter(o.name, o.default) for o in simulation.view_options}
        )
        try:
            simulation._full_view(view)
        except ValueError as error:
            raise WrongCall(error) from None
        if still or options.motion == "turntable":
            develop(simulation, options.steps)
        try:
            with progress() as report:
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
