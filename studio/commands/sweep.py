"""`primordia sweep`: runs a model for many values and seeds, and writes a table."""

import argparse
import sys
from typing import Any

from studio.commands import batch_flags as batch
from studio.commands.common import UsageError, add_model_command, progress_bar


def register(commands: Any) -> None:
    parser = add_model_command(commands, "sweep", "run a model for many values and seeds")
    parser.add_argument(
        "--vary",
        type=batch.name_and_text,
        action="append",
        default=[],
        metavar="NAME=VALUES",
        help=(
            "a parameter and its values: a list A,B,C; a range LOW:HIGH:COUNT; or, with "
            "--samples, LOW:HIGH or the name alone"
        ),
    )
    parser.add_argument(
        "--samples",
        type=batch.positive,
        metavar="N",
        help="draw this many sets of values from the ranges, as a Latin hypercube",
    )
    parser.add_argument(
        "--seeds",
        type=batch.positive,
        default=1,
        metavar="N",
        help="run each set of values with this many seeds, from --seed up",
    )
    parser.add_argument(
        "--out", required=True, metavar="CSV", help="the table to write, with a row for each run"
    )
    parser.add_argument(
        "--sheet",
        metavar="PNG",
        help="also write a contact sheet, with a labelled picture of each run",
    )
    parser.add_argument(
        "--restart",
        action="store_true",
        help="replace the results in --out, and do not resume them",
    )
    batch.add_batch_flags(parser)
    parser.set_defaults(action=_sweep)


def _sweep(options: argparse.Namespace) -> int:
    from studio.analysis import AnalysisError, sampling, sweeps

    model, parameter, keywords = batch.batch_arguments(options)
    names = [name for name, _ in options.vary]
    given = [*names, *dict(options.set)]
    if twice := [name for name in names if given.count(name) > 1]:
        raise UsageError(f"{twice[0]} is given twice")
    for name in names:
        keywords["parameters"].pop(name, None)  # a preset's
    with batch.as_usage_error():
        vary = {name: sampling.parse_values(parameter(name), text) for name, text in options.vary}
        sweeps.plan_runs(vary, options.seeds, options.seed, options.samples)
        sweeps.output_paths(options.out, options.sheet)
    keywords |= {n: getattr(options, n) for n in ("seeds", "samples", "out", "sheet", "restart")}
    keywords["warn"] = lambda message: print(f"primordia: {message}", file=sys.stderr)
    try:
        with progress_bar() as report:
            table = sweeps.sweep(
                model, vary, progress=lambda run, done, total: report(done / total), **keywords
            )
    except (AnalysisError, OSError) as error:
        return batch.fail(error, options.out)
    except KeyboardInterrupt:
        print("primordia: interrupted; the same command goes on from here", file=sys.stderr)
        raise
    faults = [error for error in table["error"] if error]
    if faults:
        failed = f"{len(faults)} of {len(table['error'])} runs failed"
        print(f"{faults[0]}\nprimordia: {failed}; see the column 'error'", file=sys.stderr)
    return int(len(faults) == len(table["error"]))
