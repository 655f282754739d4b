"""The studio as a process of its own: how it starts, ends and is killed."""

import json
import os
import signal
import subprocess
import sys
import textwrap

import psutil
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses XDG folders and signals")

# Runs a generator inside the real `primordia`; it yields to let the window work.
DRIVER = """
import json, os, sys, time
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QMainWindow, QMessageBox
from studio.app.startup import application
from studio.cli import main

def script(window):
{script}

def steps():
    kinds = QMainWindow, QMessageBox
    while not (shown := [w for w in app.topLevelWidgets() if isinstance(w, kinds) and w.isVisible()]):
        yield
    yield from script(shown[0]) or ()

app, running = application(), steps()
timer = QTimer(interval=10)
timer.timeout.connect(lambda: next(running, None))
timer.start()
sys.exit(main(sys.argv[1:]))
"""


@pytest.fixture
def start(qapp, tmp_path):
    started = []

    def start(script, *arguments, **variables):
        homes = {f"XDG_{name}_HOME": str(tmp_path / name) for name in ("CONFIG", "STATE")}
        code = DRIVER.format(script=textwrap.indent(textwrap.dedent(script), "    "))
        process = subprocess.Popen(
            [sys.executable, "-c", code, *map(str, arguments)],
            env=os.environ | homes | variables, text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
        )  # fmt: skip
        started.append(process)
        return process

    yield start
    for process in started:
        process.kill()
        process.communicate()


def test_text_tabs_and_layout_survive_a_kill_and_then_a_crash(start, tmp_path):
    model, ran = tmp_path / "m.lpy", tmp_path / "ran"
    model.write_text("Axiom: F\n")
    first = start(
        """
        window.tabs.current.editor.appendPlainText("# typed é")
        window.commands["dark"].setChecked(True)
        window.docks.by_title["Colours"].close()
        while "dark=true" not in (os.path.exists(name := window.settings.fileName()) and open(name).read() or ""):
            yield
        print("ready", file=sys.__stdout__, flush=True)
        """,
        "algae",
        model,
    )
    assert first.stdout.readline() == "ready\n"
    first.send_signal(signal.SIGKILL)
    first.wait()

    fatal = f"open({str(ran)!r}, 'a').write('x'); import os; os.kill(os.getppid(), 9)"
    second = start(
        f"""
        window.commands["new_lpy"].trigger()
        window.tabs.current.editor.replace_text({fatal!r})
        window.commands["on_change"].setChecked(True)
        window.save_settings(), window.settings.sync()
        window.commands["run"].trigger()
        time.sleep(60)  # so that no timer can write the journal
        """
    )
    assert second.wait(60) == -signal.SIGKILL and ran.read_text() == "x"

    third = start(
        """
        until = time.monotonic() + 1
        while time.monotonic() < until:
            yield
        documents = window.tabs.documents
        print(json.dumps({
            "tabs": [(d.name, not d.banner.isHidden(), d.has_run) for d in documents],
            "texts": [d.editor.text() for d in documents[1:]],
            "layout": (window.commands["dark"].isChecked(), window.docks.by_title["Colours"].isHidden()),
        }), file=sys.__stdout__)
        for document in documents[1:]:
            document.banner.buttons["Discard"].click()
        window.close()
        """
    )
    out, err = third.communicate(timeout=60)
    assert (third.returncode, err) == (0, "")
    assert json.loads(out) == {
        "tabs": [
            ["algae.lpy", False, False],
            ["m.lpy", True, False],
            ["untitled.lpy", True, False],
        ],
        "texts": ["Axiom: F\n\n# typed é", fatal],
        "layout": [True, True],
    }
    assert ran.read_text() == "x" and model.read_text() == "Axiom: F\n"
    assert not [path for path in (tmp_path / "STATE").rglob("*") if path.is_file()]


@pytest.mark.parametrize(
    "stuck",
    [
        "threading.Event().wait()",
        "threading.Thread(target=threading.Event().wait, daemon=False).start()\nwhile True: pass",
    ],
)
def test_the_process_ends_during_a_run(start, tmp_path, stuck):
    (tmp_path / "m.lpy").write_text(f"import threading\nopen('started', 'w').close()\n{stuck}\n")
    process = start(
        f"""
        window.commands["run"].trigger()
        while not os.path.exists({str(tmp_path / "started")!r}):
            yield
        window.commands["quit"].trigger()
        """,
        tmp_path / "m.lpy",
    )
    assert process.communicate(timeout=60) == ("", "") and process.returncode == 0


def test_no_process_outlives_a_killed_window(start, tmp_path):
    (tmp_path / "m.lpy").write_text(
        "import subprocess\nsubprocess.Popen(['sleep', '600'])\nopen('started', 'w').close()\n9**9**9\n"
    )
    process = start(
        f"""
        window.commands["run"].trigger()
        while not os.path.exists({str(tmp_path / "started")!r}):
            yield
        print("ready", flush=True)
        """,
        tmp_path / "m.lpy",
        TMPDIR=str(tmp_path),
    )
    assert process.stdout.readline() == "ready\n"
    children = psutil.Process(process.pid).children(recursive=True)
    assert "sleep" in [child.name() for child in children]
    process.kill()
    alive = psutil.wait_procs(children, timeout=10)[1]
    assert not [child for child in alive if child.status() != psutil.STATUS_ZOMBIE]
    assert not list(tmp_path.glob("primordia-*"))


def test_quitting_flushes_a_log_that_the_model_left_open(start, tmp_path):
    (tmp_path / "m.lpy").write_text("log = open('log', 'w')\nlog.write('kept')\n")
    script = """
        window.commands["run"].trigger()
        while not window.tabs.current.frame:
            yield
        window.commands["quit"].trigger()
        """
    assert start(script, tmp_path / "m.lpy").wait(60) == 0
    assert (tmp_path / "log").read_text() == "kept"


def test_without_opengl_a_window_says_why(start):
    process = start("print(window.text()); window.close()", MESA_GL_VERSION_OVERRIDE="2.1")
    shown, printed = process.communicate(timeout=60)
    assert process.returncode == 1
    for text in (shown, printed):
        assert "needs OpenGL 3.3" in text and "offers 2.1" in text and "driver" in text
