"""`primordia convert`: writes a `.l` model as a `.lpy` one."""

import argparse
from pathlib import Path
from typing import Any

from studio.engine.core.errors import ModelError
from studio.engine.loading import convert, locate


def register(commands: Any) -> None:
    parser = commands.add_parser("convert", help="write a .l model as a .lpy one")
    parser.add_argument("model", help="a .l file, or an example")
    parser.add_argument(
        "--out", type=Path, help="the .lpy file; by default, a new one beside the model"
    )
    parser.set_defaults(action=_convert)


def _convert(options: argparse.Namespace) -> int:
    model, out = locate(options.model), options.out
    if out is None:
        is_example = not Path(options.model).is_file()
        out = Path(model.name if is_example else model).with_suffix(".lpy")
        if out.exists() and model != out:
            raise ModelError("this file exists; to replace it, name it with --out", path=out)
    convert(model, out)
    print(out)
    return 0
