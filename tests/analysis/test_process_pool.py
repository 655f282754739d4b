import sys

import pytest

from studio import analysis


@pytest.mark.skipif(sys.platform == "win32", reason="there, the real launcher is in the way")
def test_the_memory_cap_holds_behind_a_launcher(tmp_path, monkeypatch):
    """On Windows, a virtual environment's python.exe starts the interpreter as its child."""
    launcher, model = tmp_path / "python", tmp_path / "model.lpy"
    launcher.write_text(f'#!/bin/sh\n"{sys.executable}" "$@"\nexit $?\n')
    launcher.chmod(0o755)
    model.write_text("import time\nk = 1\ntime.sleep(2)\nAxiom: F")
    monkeypatch.setattr(sys, "executable", str(launcher))
    monkeypatch.setenv("PRIMORDIA_MAX_MEMORY_MB", "20")
    assert "limit of 20 MB" in analysis.sweep(model, {"k": [1]})["error"][0]
