"""When kernels are loaded, and what a process does without them."""

import os
import subprocess
import sys
import time

import pytest

from studio.engine.core.jit import KernelGroup


@pytest.fixture
def suite(monkeypatch):
    def make(cached, warming=False):
        monkeypatch.setattr(KernelGroup, "cached", cached)
        suite = KernelGroup()
        suite.warming = warming
        return suite

    return make


def test_cached_kernels_are_loaded_for_much_work_or_for_repeated_work(suite):
    repeated = suite(cached=True)
    assert [repeated.pays(0.6 * KernelGroup.LOAD_AFTER) for _ in range(3)] == [False, False, True]
    assert suite(cached=True).pays(2)


def test_nothing_is_compiled_for_work_that_python_would_finish_sooner(suite):
    warming = suite(cached=False, warming=True)
    assert not any(warming.pays(5) for _ in range(10)) and warming.pays(60)
    script = suite(cached=False)
    assert [script.pays(5) for _ in range(2)] == [False, True]
    derivation = suite(cached=False)
    most = 0.75 * KernelGroup.COMPILING
    assert [derivation.pays(most, patient=True) for _ in range(3)] == [False, False, True]


def run(code, folder):
    environment = os.environ | {
        "NUMBA_CACHE_DIR": str(folder / "cache"),
        "PYTHONPATH": os.pathsep.join(sys.path),
    }
    if not (folder / "job.py").exists():  # a newer file would make the cache stale
        (folder / "job.py").write_text(code)
    done = subprocess.run(
        [sys.executable, folder / "job.py"], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_a_small_model_never_imports_numba(tmp_path):
    code = (
        "import studio, sys\n"
        "s = studio.loads('Axiom: A(1)\\nproduction:\\nA(x) --> F(x) [+A(x / 2)] A(x * 0.9)\\n')\n"
        "s.run(9)\nprint(len(s.state), bool(s.scene().bounds), 'numba' in sys.modules)"
    )
    assert run(code, tmp_path) == ["2556", "True", "False"]


def test_a_damaged_cache_does_not_fail_a_run(tmp_path):
    code = "from studio.engine.core.jit import Kernel\n@Kernel\ndef double(x): return 2 * x\nprint(double.cached, double(21))"
    assert run(code, tmp_path) == ["False", "42"]
    assert run(code, tmp_path) == ["True", "42"]
    (index,) = (tmp_path / "cache").rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:40])
    assert run(code, tmp_path) == ["False", "42"]
    assert not index.exists()


def test_rules_that_would_stay_in_python_load_no_kernel(tmp_path):
    code = (
        "import studio, sys\n"
        "text = 'Axiom:\\n  for i in range(2000): nproduce C([0])\\n  nproduce A\\nproduction:\\n'\n"
        "s = studio.loads(text + 'A --> F A\\nC(p):\\n  p[0] += 1\\n  produce C(p)\\n')\n"
        "s.run(600)\nprint(s.state[0].args[0][0], 'numba' in sys.modules)"
    )
    assert run(code, tmp_path) == ["600", "False"]


def test_whoever_waits_for_the_compiler_is_told(suite, capsys):
    for cached in (False, True):
        group = suite(cached)
        group._load_all = lambda: time.sleep(0.2)
        group.load()
        assert ("once for this installation" in capsys.readouterr().err) != cached
