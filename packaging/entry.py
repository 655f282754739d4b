"""The script that the self-contained application starts with."""

import multiprocessing
import os
import sys

if __name__ == "__main__":
    multiprocessing.freeze_support()
    # The bundle's libraries are for this process; the system's programs must not load them.
    if sys.platform == "linux":
        os.environ["LD_LIBRARY_PATH"] = os.environ.get("LD_LIBRARY_PATH_ORIG", "")
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # as in a Windows program without a console
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
    if sys.argv[1:] == ["--serve-runs"]:
        from studio.analysis.worker_process import serve

        serve()
    else:
        from studio.cli import main

        sys.exit(main())
