"""`primordia export`: writes a model's picture, video, mesh, string or table."""

import argparse
import re
from dataclasses import fields
from pathlib import Path
from typing import Any

from studio.commands import common
from studio.commands.common import ASSIGNMENTS, UsageError, count
from studio.engine.core import display
from studio.engine.language.parameters import Parameter


class _FormatList:
    """The formats, as text for the help. Their table is slow to import, so that waits until then."""

    def __str__(self) -> str:
        from studio.export.formats import FORMATS
        from studio.export.options import Category

        return ", ".join(
            f"{kind.value} ({' '.join(end for end in FORMATS if FORMATS[end].category is kind)})"
            for kind in Category
        )


def register(commands: Any) -> None:
    parser = common.add_model_command(
        commands, "export", "write a picture, a video, a mesh or a table"
    )
    out = parser.add_argument("out", metavar="OUT")
    vars(out).update(
        help="the file to write, whose extension chooses the format: %(formats)s",
        formats=_FormatList(),
    )
    parser.add_argument("--view", help="set an option of the View panel", **ASSIGNMENTS)
    parser.add_argument(
        "--table", metavar="NAME", help="the table to write to a .csv file, such as walls"
    )
    switch = argparse.BooleanOptionalAction

    add = parser.add_argument_group("pictures, drawings and videos").add_argument
    add(
        "--size",
        type=_size,
        default=(1280, 720),
        metavar="WxH",
        help="the size in pixels, or in points for a PDF; 1280x720 by default",
    )
    add("--look", metavar="NAME", help="the look: studio, textbook or dark")
    add(
        "--background",
        type=_color,
        metavar="COLOUR",
        help="the background colour, as a name or as #rrggbb",
    )
    add("--transparent", action="store_true", help="leave the background clear, in PNG, SVG or PDF")
    add("--shadow", action=switch, help="draw the shadow on the ground, or leave it out")
    add("--legend", action=switch, help="draw the key to the colours, or leave it out")
    add(
        "--scale-bar",
        action=switch,
        help=(
            "draw a scale bar, or leave it out; by default there is one if the model names its unit"
        ),
    )
    add("--caption", choices=("step", "time"), help="write the step or the time under the picture")
    add(
        "--direction",
        type=float,
        nargs=2,
        metavar=("AZIMUTH", "ELEVATION"),
        help="the direction from which the model is seen, in degrees",
    )
    add("--camera", metavar="NAME", help="look through a camera that the model has saved")
    add("--orthographic", action="store_true", help="draw without perspective")

    add = parser.add_argument_group("several steps in one picture").add_argument
    add(
        "--series",
        type=_series,
        metavar="STEPS",
        help="the steps to set side by side: a list 2,4,8, a range FIRST:LAST:EVERY, or auto",
    )
    add("--columns", type=count, metavar="N", help="the number of steps in each row of a series")
    add("--captions", nargs="+", metavar="TEXT", help="a caption for each step of a series")

    add = parser.add_argument_group("videos").add_argument
    add("--fps", type=count, default=25, metavar="N", help="frames a second; 25 by default")
    add(
        "--seconds",
        type=float,
        metavar="S",
        help="the length of the video; growth rounds it, to give each step as many frames",
    )
    add(
        "--motion",
        choices=("growth", "turntable", "both"),
        default="growth",
        help="what moves: the model, the camera around it, or both",
    )
    add(
        "--keyframe",
        type=_keyframe,
        action="append",
        metavar="STEP=CAMERA",
        help=(
            "the camera at a step, as AZIMUTH,ELEVATION or a saved camera's name; these replace "
            "the model's keyframes"
        ),
    )
    add(
        "--follow",
        action=switch,
        help="zoom out as the model grows, or frame all of its growth with one camera",
    )
    add("--no-keyframes", action="store_true", help="ignore the model's keyframes")
    parser.set_defaults(action=_export)


def _size(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"([1-9]\d*)[xX×]([1-9]\d*)", text)
    if not found:
        raise argparse.ArgumentTypeError(f"expected a size such as 1280x720, not {text!r}")
    return int(found[1]), int(found[2])


def _color(text: str) -> tuple[int, ...]:
    from PIL import ImageColor

    return ImageColor.getrgb(text)[:3]


def _series(text: str) -> list[int] | str:
    from studio.export import ExportError
    from studio.export.series import parse_steps

    try:
        return text if text == "auto" else parse_steps(text)
    except ExportError as error:
        raise argparse.ArgumentTypeError(error) from None


def _keyframe(text: str) -> tuple[int, str | tuple[float, float]]:
    found = re.fullmatch(r"\s*(\d+)\s*=\s*(\S.*)", text)
    if not found:
        raise argparse.ArgumentTypeError(f"expected a keyframe such as 12=90,30, not {text!r}")
    try:
        azimuth, elevation = map(float, found[2].split(","))
    except ValueError:
        return int(found[1]), found[2]
    return int(found[1]), (azimuth, elevation)


def _export(options: argparse.Namespace) -> int:
    from studio.export import ExportError, save
    from studio.export.formats import FORMATS, format_of
    from studio.export.options import Category, Options

    names = {field.name for field in fields(Options)} - {"view"}
    chosen = {name: value for name, value in vars(options).items() if name in names}
    if options.keyframe or options.no_keyframes:
        chosen["keyframes"] = dict(options.keyframe or ())
    try:
        category = FORMATS[format_of(Path(options.out))].category
        Options(**chosen).check(category)
    except ExportError as error:
        raise UsageError(error) from None
    display.open_no_windows()  # the file shows what the model displays
    with common.load_model(options) as simulation:
        known = {o.name: Parameter(o.name, o.default) for o in simulation.view_options}
        view = common.parse_assignments(options.view, known)
        try:
            simulation.pictures.full_view(view)
        except ValueError as error:
            raise UsageError(error) from None
        films_growth = category is Category.VIDEO and options.motion != "turntable"
        if not films_growth and options.series is None:  # those two run the model themselves
            common.run_with_progress(simulation, options.steps)
        try:
            with common.progress_bar() as report:
                save(simulation, options.out, view=view, progress=report, **chosen)
        except ExportError as error:
            print(f"primordia: {error}")
            return 1
    return 0
