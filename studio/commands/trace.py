"""`primordia trace`: writes an organ model that fits measured shapes."""

import argparse
import json
import math
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

from studio.commands import batch_flags as batch
from studio.commands.common import UsageError, progress_bar


def register(commands: Any) -> None:
    parser = commands.add_parser("trace", help="make an editable organ model from measured shapes")
    parser.add_argument(
        "shapes",
        type=Path,
        nargs="+",
        metavar="SHAPE",
        help="a closed mesh (STL, OBJ, PLY, glTF) or a segmented TIFF stack; one for each age",
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="the .lpy file to write"
    )
    parser.add_argument("--times", type=_numbers, metavar="T,...", help="the age of each shape")
    parser.add_argument(
        "--detail",
        type=float,
        default=5,
        metavar="N",
        help="how closely to fit, from 1 for the shortest model to 10 for the closest; 5 by default",
    )
    parser.add_argument(
        "--voxel",
        type=_numbers,
        metavar="X,Y,Z",
        help="a voxel's width, height and depth, in place of those in the stack",
    )
    chosen = parser.add_mutually_exclusive_group()
    chosen.add_argument("--label", type=int, metavar="N", help="trace the voxels of this value")
    chosen.add_argument("--threshold", type=float, metavar="V", help="trace the voxels above this")
    parser.add_argument("--json", action="store_true", help="print the report as JSON")
    parser.set_defaults(action=_trace)


def _numbers(text: str) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise argparse.ArgumentTypeError(f"expected numbers with commas between, not {text!r}")
    return numbers


def _check(options: argparse.Namespace, times: list[float]) -> None:
    from studio.analysis.tracing.shape_files import VOLUMES

    if len(times) != len(options.shapes):
        raise UsageError(f"each shape needs one time: {len(times)} for {len(options.shapes)}")
    if len(set(times)) < len(times):
        raise UsageError("two shapes have the same time")
    if not 1 <= options.detail <= 10:
        raise UsageError(f"the detail is from 1 to 10, not {options.detail:g}")
    if options.voxel and (len(options.voxel) not in (1, 3) or min(options.voxel) <= 0):
        raise UsageError("a voxel's size is one number or three, all above 0")
    if not any(shape.suffix.lower() in VOLUMES for shape in options.shapes):
        for flag in ("voxel", "label", "threshold"):
            if getattr(options, flag) is not None:
                raise UsageError(f"a {flag} is for a TIFF stack, and none of the shapes is one")
    if options.out.suffix != ".lpy":
        raise UsageError(f"the model's name must end in .lpy, and {options.out.name} does not")
    if not options.out.absolute().parent.is_dir():
        raise UsageError(f"there is no folder for {options.out}")


def _trace(options: argparse.Namespace) -> int:
    from studio.analysis.errors import AnalysisError
    from studio.analysis.tracing.shape_files import VolumeOptions, read_shape
    from studio.analysis.tracing.tracer import trace
    from studio.engine.core.atomic_files import replacing

    times = options.times or [float(age) for age in range(len(options.shapes))]
    _check(options, times)
    if options.shapes[1:] and not options.times:
        print("note: without --times, the shapes are taken as ages 0, 1 and so on", file=sys.stderr)
    times, files = zip(*sorted(zip(times, options.shapes, strict=True)), strict=True)
    reading = VolumeOptions(options.voxel, options.label, options.threshold)
    try:
        shapes = [read_shape(file, reading) for file in files]
        with progress_bar() as report:
            found = trace(shapes, times, options.out.stem, options.detail, report)
        with replacing(options.out) as draft:
            draft.write_text(found.text, encoding="utf-8")
    except (AnalysisError, OSError) as error:
        return batch.fail(error, str(options.out))
    lines = len(found.text.splitlines())
    if options.json:
        stages = [
            {"shape": s.name, "time": s.time, **asdict(s.agreement), "notes": s.notes}
            for s in found.stages
        ]
        print(json.dumps({"lines": lines, "shapes": stages}))
        return 0
    for stage in found.stages:
        age = f" at {stage.time:g}" if files[1:] else ""
        print(f"{stage.name}{age}: {stage.agreement}")
        for note in stage.notes:
            print(f"note: {stage.name}: {note}", file=sys.stderr)
    print(f"{options.out} has {lines} lines")
    return 0
