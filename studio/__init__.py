"""Primordia: models of biological development.

Public are the names in `__all__` here and in `studio.export`, `.analysis`, `.environment`,
`.organs`, `.shapes` and `.lpy`. All else is internal and may change.
"""

from typing import Any

from studio.engine.core import display as _snapshots
from studio.engine.core.errors import ModelError
from studio.engine.loading import examples, load, loads

__all__ = ["ModelError", "__version__", "examples", "load", "loads"]
__version__ = "0.1.0"


def _write_snapshot(scene: Any, path: Any, size: tuple[int, int]) -> None:
    from studio.export.options import Options
    from studio.export.pictures import write_picture

    write_picture(scene, path, Options(size=size))


def _portray(simulation: Any) -> bytes | None:
    import io
    import warnings

    from studio import export

    try:
        picture = export.picture(simulation, size=(640, 480))
    except export.ExportError as error:
        warnings.warn(f"the simulation cannot be shown: {error}", stacklevel=1)
        return None
    picture.save(data := io.BytesIO(), "PNG")
    return data.getvalue()


_snapshots.writers.append(_write_snapshot)
_snapshots.portrayers.append(_portray)
