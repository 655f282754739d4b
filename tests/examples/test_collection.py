import numpy as np
import pytest

import studio
from studio.engine.language.description import describe
from studio.engine.language.source import Source


@pytest.mark.parametrize("name", studio.examples())
def test_each_example_draws_its_start_and_says_what_it_is(name):
    studio.load(name).scene()
    about = describe(Source.read(studio.examples()[name]))
    assert about.title and "Source:" in about.text and "Try:" in about.text


def test_rounded_cells_keep_their_owners_and_lie_within_the_walled_ones(grown):
    simulation = grown("cellwork-cube", 3)
    (pebbles,), walled = simulation.scene().batches, simulation.scene(rounded=False).batches[0]
    for cell in range(simulation.summary()["cells"]):
        inner, outer = (
            np.ptp(b.geometry.vertices[b.ids == cell], axis=0) for b in (pebbles, walled)
        )
        assert (inner <= outer).all() and (inner > 0.7 * outer).all()
