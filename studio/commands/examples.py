"""`primordia examples`: lists the shipped examples."""

import argparse
from typing import Any

from studio.engine.language.description import describe
from studio.engine.language.source import Source
from studio.engine.loading import examples


def register(commands: Any) -> None:
    commands.add_parser("examples", help="list the examples").set_defaults(action=_examples)


def _examples(options: argparse.Namespace) -> int:
    for name, path in examples().items():
        print(f"{name:22}{path.parent.name:14}{describe(Source.read(path)).title}")
    return 0
