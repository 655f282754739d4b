import pytest

from studio.engine.core.jit import STRING_KERNELS


@pytest.fixture
def cold(monkeypatch):
    STRING_KERNELS.load()  # so that the test waits for no compiler
    monkeypatch.setattr(STRING_KERNELS, "loaded", False)
    monkeypatch.setattr(STRING_KERNELS, "warming", False)


def test_an_idle_window_loads_the_kernels(cold, ui):
    assert STRING_KERNELS.warming or STRING_KERNELS.loaded
    ui.until(lambda: STRING_KERNELS.loaded and not STRING_KERNELS.warming)
