"""`primordia fit`: searches for the parameter values that match a target."""

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from studio.commands import batch_flags as batch
from studio.commands.common import (
    ASSIGNMENTS,
    UsageError,
    add_model_command,
    load_model,
    progress_bar,
)
from studio.engine.core.encoding import decode


def register(commands: Any) -> None:
    parser = add_model_command(commands, "fit", "search for the values that match a target")
    parser.add_argument(
        "--free",
        type=batch.name_and_text,
        action="append",
        required=True,
        metavar="NAME[=LOW:HIGH]",
        help="a parameter to search, in the model's own range unless one is given",
    )
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument(
        "--target",
        help="fit to this value of the final summary, or of a formula over it",
        **ASSIGNMENTS,
    )
    target.add_argument(
        "--data", metavar="CSV", help="fit to the measurements over time in this file"
    )
    target.add_argument(
        "--observed",
        action="store_true",
        help="fit to the measurements that the model gives to observe()",
    )
    target.add_argument("--picture", metavar="IMAGE", help="fit to the silhouette in this picture")
    renamings: dict[str, Any] = ASSIGNMENTS | {"metavar": "NAME=MEASURE"}
    parser.add_argument(
        "--column", help="match a column of --data to a key of the summary", **renamings
    )
    parser.add_argument(
        "--decimal",
        choices=(".", ","),
        metavar="MARK",
        help="the decimal mark in --data, which is a point or a comma",
    )
    parser.add_argument(
        "--direction",
        type=float,
        nargs=2,
        metavar=("AZIMUTH", "ELEVATION"),
        help="the direction from which --picture shows the model, in degrees",
    )
    parser.add_argument(
        "--seeds",
        type=batch.positive,
        metavar="N",
        help="the number of seeds to average a stochastic model over; 8 by default",
    )
    parser.add_argument(
        "--trials",
        type=batch.positive,
        metavar="N",
        help="the most sets of values to try; by default 40, and 60 more for each parameter",
    )
    parser.add_argument("--save", metavar="FILE", help="write the model with the best values")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    batch.add_batch_flags(parser)
    parser.set_defaults(action=_fit)


def _target(options: argparse.Namespace) -> Any:
    from studio.analysis.targets import Series, Silhouette, Values

    if options.data:
        return Series.read(options.data, dict(options.column), options.decimal)
    if options.observed:
        with load_model(options) as simulation:
            return Series.of(simulation.sample().observed)
    if options.picture:
        return Silhouette(options.picture, options.direction)
    with batch.as_usage_error():
        return Values.parse(dict(options.target))


def _fit(options: argparse.Namespace) -> int:
    from studio.analysis import AnalysisError, fitting, sampling
    from studio.engine.core.atomic_files import replacing

    model, parameter, keywords = batch.batch_arguments(options)
    free = {}
    for name, text in options.free:
        with batch.as_usage_error():
            span = sampling.parse_span(parameter(name), text)
        free[name] = span.low, span.high
    if options.save and not Path(options.save).absolute().parent.is_dir():
        raise UsageError(f"there is no folder for {options.save}")
    try:
        target = _target(options)
        with progress_bar() as report:
            found = fitting.fit(
                model,
                free,
                target,
                seeds=options.seeds or fitting.DEFAULT_SEEDS,
                trials=options.trials,
                progress=lambda best: report(best.fraction),
                **keywords,
            )
        facts = {
            name: getattr(found, name)
            for name in ("values", "error", "fresh_error", "seeds", "notes")
        }
        print(json.dumps(facts | {"trials": len(found.history)}) if options.json else found)
        if options.save:
            text, storage = decode(model.source.path.read_bytes())
            text = replace(found, values=keywords["parameters"] | found.values).applied(text)
            with replacing(Path(options.save)) as draft:
                draft.write_bytes(storage.encode(text))
    except (AnalysisError, OSError) as error:
        return batch.fail(error, options.save)
    return 0
