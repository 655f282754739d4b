"""Whatever a model does, the window can stop it and run the next."""

import threading
import time

import pytest

from studio.backend.worker import Worker

GOOD = "Axiom: F F\nderivation length: 0\n"


def in_a_rule(*lines):
    return "import sys\nAxiom: A\nproduction:\nA:\n" + "".join(f"    {line}\n" for line in lines)


def runs_the_next(ui):
    ui.document.editor.replace_text(GOOD)
    ui.press("run")
    ui.until(lambda: not ui.window.player.busy, 20)
    return ui.document.frame.summary["modules"] == 2


def output(ui):
    ui.window.reporter.poll()
    return ui.window.docks.output.toPlainText()


def test_a_model_that_exits_reads_or_recurses_gets_an_error_at_its_line(ui):
    ui.open(GOOD)
    deep = (
        "sys.setrecursionlimit(60000)",
        "class C: __repr__ = lambda self: repr(self)",
        "repr(C())",
    )
    for lines, line, message in [
        (["sys.exit(3)"], 5, "called exit()"),
        (["exit()"], 5, "called exit()"),
        (["raise KeyboardInterrupt"], 5, "KeyboardInterrupt"),
        (["input('size?')"], 5, "cannot read the keyboard"),
        (["sys.stdin.readline()"], 5, "cannot read the keyboard"),
        (["for line in sys.stdin: pass"], 5, "cannot read the keyboard"),
        (["def f(): f()", "f()"], 5, "keeps calling itself"),
        (deep, 6, "keeps calling itself"),
    ]:
        ui.window.docks.output.clear()
        ui.document.editor.replace_text(in_a_rule(*lines))
        ui.do("run")
        assert f"model.lpy:{line}: " in output(ui) and message in output(ui)
        assert runs_the_next(ui)


@pytest.mark.parametrize(
    "body",
    [
        "while True: print('x' * 100)",
        "while True: print('x' * 10**6, end='')",
        "while True: print(1, end='')",
    ],
)
def test_a_flood_of_print_is_cut_down_and_can_be_stopped(ui, body):
    ui.open(in_a_rule(body))
    ui.press("run")
    ui.until(lambda: output(ui).count("left out") > 2, 20)
    ui.press("stop")
    assert max(map(len, output(ui).splitlines())) <= 500
    assert runs_the_next(ui)


def test_stop_ends_a_loop_that_catches_everything_or_is_in_an_import(ui):
    (ui.folder / "endless.py").write_text("print('started')\nwhile True: pass\n")
    ui.open(GOOD)
    stubborn = (
        "import time",
        "print('started')",
        "while True:",
        "  try: time.sleep(5)",
        "  except: pass",
    )
    for lines in (["import endless"], stubborn):
        ui.window.docks.output.clear()
        ui.document.editor.replace_text(in_a_rule(*lines))
        ui.press("run")
        ui.until(lambda: "started" in output(ui), 20)
        time.sleep(0.05)
        ui.press("stop")
        assert runs_the_next(ui)


def test_a_worker_that_is_closed_during_a_job_ends_idle():
    worker, started = Worker(), threading.Event()

    def job():
        started.set()
        while True:
            worker.check()

    worker.submit(job)
    assert started.wait(20)
    assert worker.close() and not worker.busy
