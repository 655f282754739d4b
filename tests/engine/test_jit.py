"""When kernels are loaded, and what a process does without them."""

import os
import subprocess
import sys
import time

import pytest

from studio.engine.core import machine_code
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


ADDER = """
import sys
import numpy as np
from studio.engine.core.jit import ConstF64, I64, KernelGroup
GROUP = KernelGroup()
@GROUP.kernel
def add_up(values: ConstF64, totals: I64, start: int) -> int:
    for value in values:
        totals[0] += int(value)
    return start + len(values)
"""
USE_ADDER = """
was_cached = GROUP.cached
add_up.load()
totals = np.zeros(1, np.int64)
print(was_cached, add_up(np.arange(5.0), totals, -2**40) + 2**40, totals[0], "numba" in sys.modules)
"""
links = pytest.mark.skipif(not machine_code.IS_SUPPORTED, reason="kernels go through Numba here")


@links
def test_a_compiled_kernel_runs_without_numba_until_its_file_or_source_changes(tmp_path):
    compiled, linked = ["False", "5", "10", "True"], ["True", "5", "10", "False"]
    assert [run(ADDER + USE_ADDER, tmp_path) for _ in range(2)] == [compiled, linked]
    (file,) = (tmp_path / "cache").rglob("*.code")
    file.write_bytes(file.read_bytes()[:-9] + bytes([255] * 9))
    assert [run("", tmp_path) for _ in range(2)] == [compiled, linked]
    (tmp_path / "job.py").write_text(ADDER.replace("+= int", "-= int") + USE_ADDER)
    assert run("", tmp_path) == ["False", "5", "-10", "True"]


@pytest.mark.parametrize(
    "obstacle",
    [
        "machine_code.IS_SUPPORTED = False",
        "real = machine_code.entry_text\nmachine_code.entry_text = lambda _, *rest: real('absent', *rest)",
    ],
)
def test_a_kernel_that_cannot_be_linked_goes_through_numba_and_its_cache(tmp_path, obstacle):
    code = f"from studio.engine.core import machine_code\n{obstacle}\n{ADDER}{USE_ADDER}"
    assert run(code, tmp_path) == ["False", "5", "10", "True"]
    assert run(code, tmp_path) == ["True", "5", "10", "True"]


@links
def test_a_linked_kernel_refuses_what_it_would_misread(tmp_path):
    trials = """
add_up.load()
good, totals = np.ones(4), np.zeros(1, np.longlong)
frozen = totals.copy()
frozen.setflags(write=False)
unaligned = np.zeros(33, np.uint8)[1:].view(float)
wrong = [good.astype(np.float32), good.astype(int), good.astype(">f8"), good[::2], good[None], unaligned, [1.0], None]
for arguments in [*((own, totals, 0) for own in wrong), (good, frozen, 0), (good, totals, 0.5), (good, totals, 2**70), (good, totals)]:
    try:
        print(add_up(*arguments))
    except TypeError:
        pass
good.setflags(write=False)
print(bool(add_up.linked), add_up(good, totals, np.int32(1)), add_up(good[:0], totals, True), totals[0])
"""
    assert run(ADDER + trials, tmp_path) == ["True", "5", "1", "4"]
