import pytest

import studio


@pytest.fixture(scope="session")
def grown():
    def grow(name, steps=None, seed=0, preset=None, **parameters):
        simulation = studio.load(name, parameters, seed, preset=preset)
        simulation.run(steps)
        assert not simulation.warnings
        return simulation

    return grow


@pytest.fixture(scope="session")
def carried():
    """For each row of those names, the rows of such names that it bears directly."""

    def children(table, names):
        parts, parents = [name in names for name in table["name"]], table["parent"].tolist()
        found = {row: [] for row, is_part in enumerate(parts) if is_part}
        for row in found:
            below = parents[row]
            while below >= 0 and not parts[below]:
                below = parents[below]
            if below >= 0:
                found[below].append(row)
        return found

    return children
