"""Chooses the folder of Numba's cache, where Numba's own search would never end."""

import secrets
import sys
from functools import cache
from pathlib import Path
from typing import Any

_BESIDE_CODE = Path(__file__).parent / "__pycache__"


def avoid_read_only_cache(config: Any) -> None:
    """On Windows, have `numba.config` name the user's cache if the installation is read-only.

    Numba tries a folder with `tempfile`, which there tries two billion names before it gives up.
    """
    if sys.platform == "win32" and not config.CACHE_DIR and not _is_writable(_BESIDE_CODE):
        config.CACHE_DIR = str(user_kernel_folder())


def user_kernel_folder() -> Path:
    """Where kernels are cached if the installation is read-only."""
    import platformdirs

    return platformdirs.user_cache_path("primordia") / "kernels"


@cache
def _is_writable(folder: Path) -> bool:
    """Found by trying, since on Windows `os.access` does not look at a folder's permissions."""
    try:
        folder.mkdir(exist_ok=True)
        (trial := folder / secrets.token_hex(4)).touch()
        trial.unlink()
    except OSError:
        return False
    return True
