import pytest

import studio


@pytest.fixture
def grow(tmp_path):
    """Runs a `.l` text from a file, beside any others, whose names have `_` for the dot."""

    def run(text, parameters=None, seed=0, **files):
        for name, content in {"plant_l": text, **files}.items():
            data = content if isinstance(content, bytes) else content.encode()
            (tmp_path / name.replace("_", ".")).write_bytes(data)
        simulation = studio.load(tmp_path / "plant.l", parameters, seed)
        simulation.run()
        return simulation

    return run
