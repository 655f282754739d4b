"""The list of the kinds of model. Each is imported when it is first asked for."""

from collections.abc import Callable
from pathlib import Path

from studio.engine.core.errors import ModelError
from studio.engine.model.kind import Kind


def _lsystem() -> Kind:
    from studio.engine.kinds.lsystem.kind import KIND

    return KIND


def _book() -> Kind:
    from studio.engine.kinds.lsystem.cpfg.kind import KIND

    return KIND


def _cells() -> Kind:
    from studio.engine.kinds.cells.kind import KIND

    return KIND


def _lattice() -> Kind:
    from studio.engine.kinds.lattice.kind import KIND

    return KIND


KINDS: dict[str, Callable[[], Kind]] = {
    "lpy": _lsystem,
    "mapl": _cells,
    "lattice": _lattice,
    "l": _book,
}
_TITLES = {"lpy": "L-system", "mapl": "Cell layer", "lattice": "Lattice", "l": "Book grammar"}


def kind_names() -> tuple[str, ...]:
    return tuple(KINDS)


def kind_title(name: str) -> str:
    """A kind's title. That of a built-in one is known without the time that importing it takes."""
    return _TITLES.get(name) or kind_named(name).title


def kind_named(name: str) -> Kind:
    if name not in KINDS:
        raise ValueError(f"unknown kind of model {name!r}; choose from {', '.join(KINDS)}")
    return KINDS[name]()


def kind_of(path: Path) -> Kind:
    name = path.suffix.lower().removeprefix(".")
    if name not in KINDS:
        endings = ", ".join(f".{known}" for known in KINDS)
        raise ModelError(f"not a model: its name must end in one of {endings}", path=path)
    return kind_named(name)


def preload_kinds() -> None:
    """Have every kind start loading its kernels, so that no run has to wait for them."""
    for name in KINDS:
        kind_named(name).preload()
