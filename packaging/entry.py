"""The script that the self-contained application starts with, as does each process that it spawns."""

import multiprocessing
import os
import sys


def restore_library_path() -> None:
    """Give LD_LIBRARY_PATH the user's value again, so the system's programs load their own libraries.

    This process keeps the bundle's, since the loader has already read the variable.
    """
    os.environ.pop("LD_LIBRARY_PATH", None)
    if original := os.environ.pop("LD_LIBRARY_PATH_ORIG", None):
        os.environ["LD_LIBRARY_PATH"] = original
    # A child that is this program would count on inheriting the bundle's path. Now it sets it anew.
    os.environ["PYINSTALLER_RESET_ENVIRONMENT"] = "1"


def main() -> int:
    if sys.platform == "linux":
        restore_library_path()
    elif sys.platform == "win32":
        from studio.engine.core.streams import replace_missing_streams

        replace_missing_streams()
    # In the engine's process and in the resource tracker this never returns, so it follows the above.
    multiprocessing.freeze_support()
    if sys.argv[1:] == ["--serve-runs"]:
        from studio.analysis.worker_process import serve

        serve()
        return 0
    from studio import cli

    return cli.main()


if __name__ == "__main__":
    sys.exit(main())
