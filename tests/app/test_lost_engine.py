"""A model may crash, hang or fill its process. The window says so, loses nothing, and goes on."""

import builtins
import gc
import os
import signal
import sys
import time

import psutil
import pytest
from PySide6.QtWidgets import QMessageBox

from studio.backend.requests import Export, RunCommand

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses signals")

GOOD = "size = 1\nAxiom: ;(3) A\nderivation length: 4\nproduction:\nA --> F(size) A\n"
HOLDS_THE_INTERPRETER = "F(print('started') or 9**9**9 % 7)"


def output(ui):
    ui.window.reporter.poll()
    return ui.window.docks.output.toPlainText()


def run_good_then(ui, successor, preamble="pass"):
    """The faulty rule is at line 6."""
    ui.open(GOOD)
    ui.do("run")
    ui.document.editor.replace_text(f"{preamble}\n{GOOD.replace('F(size) A', successor)}")
    ui.press("run")
    return ui.document.frame, ui.document.editor.text()


def recovers(ui, frame, text):
    kept = ui.document.frame is frame and ui.document.editor.text() == text and ui.count(0) > 100
    ui.document.editor.replace_text(GOOD.replace("length: 4", "length: 2"))
    ui.do("run")
    return kept and ui.document.frame.summary["height"] == 2


def kill_the_engine(ui):
    ui.window.docks.output.clear()
    os.kill(ui.window.backend.pid, signal.SIGKILL)
    ui.until(lambda: "was killed" in output(ui), 20)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("ctypes.string_at(0)", "the model crashed, with a segmentation fault"),
        (
            "functools.reduce(lambda f, _: map(abs, f), range(10**7), [1]).__next__()",
            "the model crashed, with a segmentation fault",
        ),
        ("os.abort()", "the model crashed, with an abort"),
        ("os._exit(3)", "the model ended its process (exit code 3)"),
    ],
)
def test_a_crash_is_reported_at_its_line_after_the_last_print(ui, call, message):
    before = run_good_then(ui, f"F(print('last words') or {call})", "import ctypes, functools, os")
    ui.settle()
    assert f"last words\nmodel.lpy:6: {message}" in output(ui)
    assert message[1:] in ui.window.status.text()
    assert recovers(ui, *before)


def test_a_crash_in_a_helper_or_below_a_pasted_file_names_the_right_lines(ui):
    (ui.folder / "native.py").write_text("import ctypes\ndef crash():\n    ctypes.string_at(0)\n")
    (ui.folder / "pärt.lpy").write_text("import native\n\n\n")
    run_good_then(ui, "F(native.crash())", "%pastefile pärt.lpy")
    ui.settle()
    assert "model.lpy:6: the model crashed" in output(ui) and "in native.py at line 3" in output(ui)


def test_stop_replaces_a_process_that_does_not_yield(ui):
    before = run_good_then(ui, HOLDS_THE_INTERPRETER)
    ui.until(lambda: "started" in output(ui))
    stuck = ui.window.backend.pid
    ui.press("stop")
    ui.until(lambda: "model.lpy:6: the model did not stop" in output(ui), 20)
    assert recovers(ui, *before) and not psutil.pid_exists(stuck)


def test_a_new_run_also_gets_past_a_model_that_does_not_yield(ui):
    before = run_good_then(ui, HOLDS_THE_INTERPRETER)
    ui.until(lambda: "started" in output(ui))
    assert recovers(ui, *before)


def test_a_gentle_stop_keeps_the_process_and_the_history(ui):
    ui.open(
        GOOD.replace("length: 4", "length: 9")
        + "endlsystem\ndef EndEach():\n    print('derived')\n    while getIterationNb() == 5: pass\n"
    )
    for _ in range(3):
        ui.do("step")
    pid = ui.window.backend.pid
    ui.window.player.seek(9)
    ui.until(lambda: output(ui).count("derived") == 6)
    ui.press("stop")
    ui.do("back")
    assert ui.document.frame.position == 2 and output(ui).count("derived") == 6
    assert ui.window.backend.pid == pid


def test_a_list_that_fills_the_memory_is_stopped(ui, monkeypatch):
    ui.open(GOOD)
    ui.do("run")
    cap = psutil.Process(ui.window.backend.pid).memory_info().rss // 10**6 + 400
    monkeypatch.setenv("PRIMORDIA_MAX_MEMORY_MB", str(cap))
    before = run_good_then(ui, "F(len([[k] * 1000 for k in range(400_000)]))")
    ui.settle()
    assert f"model.lpy:6: the model needs more than the limit of {cap:,} MB" in output(ui)
    assert recovers(ui, *before)


def test_exit_in_the_console_ends_only_the_engine(ui):
    ui.open(GOOD)
    ui.do("run")
    errors = []
    ui.window.player.ask(RunCommand("import os; os._exit(0)"), print, errors.append)
    ui.settle()
    assert "the console's command ended its process" in str(errors[0])
    assert ui.document.failure is None and not ui.window.note.isVisible()
    assert ui.evaluate("str(sim.state)") == ";(3)F(1)F(1)F(1)F(1)A"


def test_a_branch_and_the_changes_of_the_console_come_back(ui):
    slow = f"import time\ndef StartEach():\n    time.sleep(0.03)  # worth a checkpoint\n{GOOD}"
    trunk = ui.open(slow)
    ui.window.player.seek(2)
    ui.settle()
    ui.do("branch")
    branch = ui.document
    branch.editor.replace_text(slow.replace("size = 1", "size = 5"))
    ui.do("step")
    ui.window.player.ask(RunCommand("size = 7"), lambda reply: ui.window.player.seek(reply.step))
    ui.settle()
    kill_the_engine(ui)
    ui.do("step")
    assert ui.evaluate("str(sim.state)") == ";(3)F(1)F(1)F(5)F(7)A"
    assert len(branch.frame.samples) == 5 and trunk.frame.summary["height"] == 4


def test_bringing_a_run_back_asks_before_it_writes_files_again(ui):
    ui.open(GOOD + "endlsystem\ndef EndEach():\n    open('log', 'a').write('x')\n")
    ui.do("run")
    kill_the_engine(ui)
    ui.press("back")
    ui.until(lambda: ui.window.findChild(QMessageBox))
    ui.window.findChild(QMessageBox).reject()
    ui.settle()
    assert ui.document.frame.position == 4 and (ui.folder / "log").read_text() == "xxxx"


def test_a_model_changes_nothing_in_the_windows_process(ui):
    def state():
        patched = sys.stdin, sys.stdout, sys.stderr, time.sleep, builtins.input
        return (
            patched,
            os.getcwd(),
            sys.path[:],
            gc.isenabled(),
            gc.get_freeze_count(),
            sys.getswitchinterval(),
        )

    before = state()
    ui.open("import gc, time\ngc.disable()\nprint('started')\ntime.sleep(60)\n")
    ui.press("run")
    ui.until(lambda: "started" in output(ui))
    assert (
        state() == before and time.sleep.__module__ == "time" and sys.getswitchinterval() == 0.005
    )
    kill_the_engine(ui)


def test_what_c_code_and_child_processes_print_reaches_the_output(ui):
    ui.open(
        """import ctypes, multiprocessing, os
def child():
    print("from a process")
process = multiprocessing.Process(target=child)
process.start(), process.join()
os.system("echo from a shell")
ctypes.CDLL(None).printf(b"from C\\n")
"""
        if sys.platform == "linux"
        else "import os; os.system('echo from a process from a shell from C')"
    )
    ui.do("run")
    ui.until(lambda: all(f"from {who}" in output(ui) for who in ("a process", "a shell", "C")), 10)


def test_the_cap_on_memory_counts_a_models_child_processes(ui, monkeypatch):
    ui.open(GOOD)
    ui.do("run")
    cap = psutil.Process(ui.window.backend.pid).memory_info().rss // 10**6 + 200
    monkeypatch.setenv("PRIMORDIA_MAX_MEMORY_MB", str(cap))
    hog = "import time; data = b'x' * 500_000_000; time.sleep(60)"
    run_good_then(
        ui, f"F(subprocess.call([sys.executable, '-c', {hog!r}]))", "import subprocess, sys"
    )
    ui.settle()
    assert "model.lpy:6: the model needs more than the limit" in output(ui)


def test_a_crash_during_an_export_leaves_no_draft(ui):
    document = ui.open(
        "import os\n"
        + GOOD
        + "interpretation:\nA --> F(os.abort() if getIterationNb() == 2 else 1)\n"
    )
    errors, options = [], {"size": (64, 64), "seconds": 1}
    ui.window.player.ask(
        Export(document.model_text(), None, {}, options, ui.folder / "v.mp4"), print, errors.append
    )
    ui.settle()
    assert "crashed" in str(errors[0]) and not list(ui.folder.glob("*.mp4"))


def test_a_restart_ends_a_thread_that_a_model_has_left(ui):
    ui.open(
        "import threading\nthreading.Thread(target=threading.Event().wait, name='left').start()\n"
    )
    ui.do("run")
    names = "[t.name for t in __import__('threading').enumerate()]"
    assert "left" in ui.evaluate(names)
    ui.document.editor.replace_text(GOOD)
    ui.window.backend.restart()
    ui.do("run")
    assert "left" not in ui.evaluate(names) and ui.document.frame.summary["height"] == 4
