import pytest

from studio.engine.history import store


@pytest.fixture
def eager(monkeypatch):
    """Checkpoints at every step, however quick the steps are."""
    monkeypatch.setattr(store, "_WORTH_SAVING", 0)
    monkeypatch.setattr(
        store.Store, "_cost", property(lambda s: 0, lambda s, v: None), raising=False
    )


@pytest.fixture
def budget():
    yield store.set_budget
    store.set_budget(None)
