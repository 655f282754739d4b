"""What `sweep` and `fit` share: the flags that say where and how long runs go."""

import argparse
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from studio.commands.common import UsageError, count, parameters_of
from studio.engine.language.parameters import Parameter, find_parameters


def positive(text: str) -> int:
    if not count(text):
        raise argparse.ArgumentTypeError("expected a whole number from 1, not 0")
    return int(text)


def _seconds(text: str) -> float:
    if not 0 <= float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"expected a number of seconds, not {text!r}")
    return float(text)


def name_and_text(text: str) -> tuple[str, str]:
    """Split NAME=TEXT. The name may stand alone."""
    name, _, value = text.partition("=")
    return name.strip(), value


def add_batch_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--jobs",
        type=positive,
        metavar="N",
        help="the number of processes; by default one for each core",
    )
    parser.add_argument(
        "--timeout",
        type=_seconds,
        metavar="S",
        help="the seconds that one run may take; 600 by default, and 0 for no limit",
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def batch_arguments(
    options: argparse.Namespace,
) -> tuple[Any, Callable[[str], Parameter], dict[str, Any]]:
    """The model, a function that looks up its parameters, and the keywords for `sweep` or `fit`."""
    from studio.analysis.model_files import ModelSpec

    model = ModelSpec.of(options.model)
    known = find_parameters(model.source)

    def parameter(name: str) -> Parameter:
        model.check([name])
        return known.get(name) or Parameter(name, None)

    keywords = {name: getattr(options, name) for name in ("seed", "steps", "jobs", "scheduler")}
    if options.timeout is not None:
        keywords["timeout"] = options.timeout or None
    return model, parameter, keywords | {"parameters": parameters_of(options)}


@contextmanager
def as_usage_error() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise UsageError(error) from None


def fail(error: Exception, output: str | None) -> int:
    """Print the error, and return the exit status."""
    message = str(error)
    if isinstance(error, OSError):  # which would name the hidden draft of the file
        message = f"{error.strerror} while making {output or 'the runs'}"
    print(f"primordia: {message}", file=sys.stderr)
    return 1
