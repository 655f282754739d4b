"""`primordia python`: this Python, in which `openalea.lpy` and `openalea.plantgl` import."""

import code
import io
import os
import runpy
import signal
import subprocess
import sys
import traceback
from types import ModuleType
from typing import Any

from studio.engine.core.resources import RESOURCES

# Its packages load the stand-ins. Being on the path, they serve a script's subprocesses too.
_STAND_INS = str(RESOURCES / "python")


def register(commands: Any) -> None:
    """Only for the list of commands: `run` gets the arguments as they are, since they are Python's."""
    commands.add_parser("python", help="run a script that imports openalea.lpy; ARGS as for python")


def run(arguments: list[str]) -> int:
    if getattr(sys, "frozen", False):
        return _run_in_this_process(arguments)
    path = os.pathsep.join(filter(None, (_STAND_INS, os.environ.get("PYTHONPATH"))))
    command, environment = [sys.executable, *arguments], {**os.environ, "PYTHONPATH": path}
    if sys.platform != "win32":
        os.execve(sys.executable, command, environment)
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl+C is for the child
    return subprocess.run(command, env=environment, check=False).returncode


def _run_in_this_process(arguments: list[str]) -> int:
    """The self-contained application has no `python` to start, so it reads the usual flags itself."""
    interactive = False
    while arguments and arguments[0].startswith("-") and arguments[0][:2] not in ("-", "-c", "-m"):
        match arguments.pop(0):
            case "-V" | "--version":
                print("Python", sys.version.split()[0])
                return 0
            case "-u":
                for stream in (sys.stdout, sys.stderr):
                    if isinstance(stream, io.TextIOWrapper):
                        stream.reconfigure(line_buffering=True, write_through=True)
            case "-B":
                sys.dont_write_bytecode = True
            case "-i":
                interactive = True
            case flag:
                return _refuse(f"the application takes -c, -m, -i, -u, -B and -V, but not {flag}")
    if arguments and arguments[0][:2] in ("-c", "-m"):
        flag, rest = arguments[0][:2], arguments[0][2:]
        arguments = [flag, *([rest] if rest else []), *arguments[1:]]
        if len(arguments) < 2:
            return _refuse(f"{flag} needs an argument")
    elif arguments and arguments[0] != "-" and not os.path.exists(arguments[0]):
        return _refuse(f"there is no file {arguments[0]!r}")
    given = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    sys.path[:0] = [_STAND_INS, *filter(None, given)]
    names, status = {"__name__": "__main__"}, 0
    try:
        if arguments or not sys.stdin.isatty():
            names = _execute(arguments or ["-"])
        else:
            sys.path.insert(0, "")
            interactive = True
    except Exception as error:
        _print_traceback(error)
        status = 1
    if interactive:
        code.interact(local=names, exitmsg="")
    return status


def _execute(arguments: list[str]) -> dict[str, Any]:
    """Run a module, a file or a text as the main program, and give its globals."""
    first, *rest = arguments
    if first == "-m":
        sys.argv = rest
        sys.path.insert(0, os.getcwd())
        return runpy.run_module(rest[0], run_name="__main__", alter_sys=True)
    if first not in ("-c", "-"):
        sys.argv = arguments
        sys.path.insert(0, os.path.dirname(os.path.abspath(first)))
        return runpy.run_path(os.path.abspath(first), run_name="__main__")
    text = rest.pop(0) if first == "-c" else sys.stdin.read()
    sys.argv = [first, *rest]
    sys.path.insert(0, "")
    main = sys.modules["__main__"] = ModuleType("__main__")
    exec(compile(text, "<string>", "exec"), vars(main))
    return vars(main)


def _print_traceback(error: Exception) -> None:
    """From the script's own first frame on."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__name__") in (__name__, "runpy"):
        frames = frames.tb_next
    traceback.print_exception(type(error), error, frames)


def _refuse(reason: str) -> int:
    print(f"primordia python: {reason}", file=sys.stderr)
    return 2
