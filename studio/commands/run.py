"""`primordia run`: runs a model and prints its summary."""

import argparse
import json
import math
from typing import Any

from studio.commands.common import add_model_command, load_model, run_with_progress


def register(commands: Any) -> None:
    parser = add_model_command(commands, "run", "print a model's summary")
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    parser.set_defaults(action=_run)


def _run(options: argparse.Namespace) -> int:
    with load_model(options) as simulation:
        run_with_progress(simulation, options.steps)
        summary = simulation.summary()
    if options.json:
        print(json.dumps({name: _json_value(value) for name, value in summary.items()}))
    else:
        print("\n".join(f"{name}: {value}" for name, value in summary.items()))
    return 0


def _json_value(value: Any) -> Any:
    """The value, or None for NaN and infinity, which JSON lacks."""
    return None if isinstance(value, float) and not math.isfinite(value) else value
