import json
import os
import subprocess
import sys

import pytest
from PIL import Image

from studio.cli import main


def primordia(*arguments):
    bare = {
        k: v
        for k, v in os.environ.items()
        if k not in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    }
    return subprocess.run(
        [sys.executable, "-m", "studio", *map(str, arguments)],
        capture_output=True,
        text=True,
        env=bare,
    )


def test_run_prints_the_summary_alone(tmp_path, capsys):
    (tmp_path / "m.lpy").write_text(
        "n = 1\nprint('chatter')\nAxiom: A\nproduction:\nA:\n  for i in range(n): nproduce A\n"
    )
    assert main(["run", str(tmp_path / "m.lpy"), "--json", "--set", "n=3", "--steps", "2"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["modules"] == 9 and printed.err == "chatter\n"


def test_a_fault_is_shown_with_its_line(tmp_path, capsys):
    (tmp_path / "m.lpy").write_text("\nx = 1 / 0\n")
    assert main(["run", str(tmp_path / "m.lpy")]) == 1
    assert (
        capsys.readouterr().err
        == f"{tmp_path / 'm.lpy'}:2:5: ZeroDivisionError: division by zero\n"
        "     2 | x = 1 / 0\n"
        "       |     ^\n"
    )


@pytest.mark.parametrize(
    "call",
    [
        "run",
        "run algae --steps -1",
        "run algae --set generations=x",
        "export algae a.doc",
        "export algae a.png --size 0x5",
        "export algae a.png --view x=1",
    ],
)
def test_a_wrong_call_exits_2(call):
    with pytest.raises(SystemExit, match="2"):
        main(call.split())


def test_examples_are_listed(capsys):
    assert main(["examples"]) == 0
    assert "leafy-axis" in capsys.readouterr().out


def test_export_needs_no_display(tmp_path):
    done = primordia("export", "bush", tmp_path / "b.png", "--size", "64x48")
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert Image.open(tmp_path / "b.png").size == (64, 48)


@pytest.mark.skipif(
    not sys.platform.startswith("linux"), reason="other systems always have a display"
)
def test_the_studio_says_when_there_is_no_display():
    done = primordia()
    assert done.returncode == 1 and "primordia export" in done.stderr
