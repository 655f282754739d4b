"""The model whose code is executing, as the libraries below its runtime see it."""

from pathlib import Path
from typing import Any, Protocol


class RunningModel(Protocol):
    """What a library may use of a model's runtime."""

    folder: Path | None  # None until the model has been saved
    seed: int | None  # None for a script's L-system, which shares the script's generators
    extras: dict[str, Any]  # what libraries keep for each model


# Runtimes push and pop themselves here. The last one is executing.
stack: list[Any] = []


def current() -> RunningModel | None:
    return stack[-1] if stack else None
