"""The viewer's process: it opens the window, and makes the calls that a script sends."""

import os
import pickle
import threading
from contextlib import suppress
from typing import Any, NoReturn

from studio.app.startup import StartupProblem, application, load_qt, require_opengl
from studio.engine.core.streams import take_standard_pipes


def main(script: str) -> NoReturn:
    """Calls come on stdin and results go to stdout, after a first word on whether it has started."""
    calls, results = take_standard_pipes()

    def reply(result: Any) -> None:
        with suppress(OSError):  # the script has ended
            results.write(pickle.dumps(result))
            results.flush()

    def give_up(problem: StartupProblem) -> NoReturn:
        reply(f"{problem.cause} {problem.remedy}".rstrip("."))
        os._exit(1)

    try:
        load_qt()
        app = application(give_up)
        require_opengl()
    except StartupProblem as problem:
        give_up(problem)
    from studio.app.viewer.window import ViewerWindow

    window = ViewerWindow(script)
    window.replied.connect(reply)

    def listen() -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                window.called.emit(*pickle.load(calls))
        window.called.emit("script_ended", ())

    threading.Thread(target=listen, daemon=True).start()
    reply("")
    os._exit(app.exec())  # the listener may be in the middle of a read
