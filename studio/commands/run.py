"""`primordia run`."""

import argparse
import json
import math
from typing import Any

from studio.commands.common import develop, loaded, model_command


def register(commands: Any) -> None:
    parser = model_command(commands, "run", "print a model's summary")
    parser.add_argument("--json", action="store_true")
    parser.set_defaults(action=_run)


def _run(options: argparse.Namespace) -> int:
    with loaded(options) as simulation:
        develop(simulation, options.steps)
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
