"""The `primordia` command: runs a subcommand, or opens the window."""

import argparse
import os
import sys
from collections.abc import Sequence

from studio.commands import (
    convert,
    desktop,
    doctor,
    examples,
    export,
    fit,
    install,
    python,
    run,
    sweep,
    trace,
)
from studio.commands.common import UsageError
from studio.engine.core.errors import ModelError
from studio.engine.core.packages import missing_package
from studio.engine.core.streams import (
    escape_unencodable_output,
    is_broken_pipe,
    replace_missing_streams,
)
from studio.engine.core.version import __version__
from studio.engine.language.reports import error_report

_NO_DISPLAY = """primordia: there is no display, so the studio cannot open.
Pictures and videos need none:
    primordia export tree tree.png
    primordia export tree tree.mp4
'primordia examples' lists the examples; give your own file in place of 'tree'."""


# Every start imports all of these, so each leaves its slow imports until it is run.
_COMMANDS = {
    "convert": convert.register,
    "desktop": desktop.register,
    "doctor": doctor.register,
    "examples": examples.register,
    "export": export.register,
    "fit": fit.register,
    "install": install.register,
    "python": python.register,
    "run": run.register,
    "sweep": sweep.register,
    "trace": trace.register,
}


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    replace_missing_streams()
    if not arguments or not (arguments[0] in _COMMANDS or arguments[0].startswith("-")):
        return _open_studio(arguments)
    if arguments[0] == "python":
        return python.run(arguments[1:])
    escape_unencodable_output()
    parser = _parser()
    options = parser.parse_args(arguments)
    try:
        status = int(options.action(options))
        sys.stdout.flush()
        return status
    except UsageError as error:
        parser.error(str(error))
    except ModelError as error:
        print(error_report(error), file=sys.stderr)
        if not error.fix and (package := missing_package(error.message)):
            print(
                f"If that is a package, add it with: primordia install {package}", file=sys.stderr
            )
        return 1
    except MemoryError:
        print("primordia: out of memory", file=sys.stderr)
        return 1
    except OSError as error:
        if not is_broken_pipe(error):
            raise
        # Python would otherwise complain as it flushes the closed pipe on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "primordia",
        description="Models of biological development. 'primordia [MODEL ...]' opens the studio.",
    )
    parser.add_argument("--version", action="version", version=f"primordia {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for register in _COMMANDS.values():
        register(subparsers)
    return parser


def _open_studio(models: list[str]) -> int:
    from studio.export.gl_context import has_display

    if not has_display():
        print(_NO_DISPLAY, file=sys.stderr)
        return 1
    from studio.app.main import main as open_studio

    return open_studio(models)
