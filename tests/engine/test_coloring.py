import numpy as np
import pytest

import studio
from studio import export
from studio.engine.core.colors import RAMPS

STEM = "module I(size)\nAxiom: I(1) I(2) I(5) F A\nderivation length: 1\nproduction:\nA --> J(1, 7)\ninterpretation:\nI(s) --> _(0.5) F\n"


def test_a_column_goes_through_the_map_and_what_lacks_it_is_grey():
    scene = studio.loads(STEM).scene(color="size", color_map="plasma")
    ramp = RAMPS["plasma"]
    want = [ramp[0], ramp[1], ramp[4], (176, 176, 176)]
    np.testing.assert_allclose(scene.batches[0].colors[:, :3], want, atol=3)
    assert (scene.legend.title, scene.legend.span, scene.legend.colors) == ("size", (1, 5), ramp)


def test_names_get_swatches_and_the_legend_can_be_left_out():
    simulation = studio.loads(STEM)
    assert simulation.scene(color="name").legend.names == ("F", "I")
    assert simulation.scene(color="name", legend=False).legend is None


def test_a_column_may_be_missing_at_a_step_but_not_misspelt():
    simulation = studio.loads(STEM)
    assert simulation.scene(color="p1").legend is None
    with pytest.raises(ValueError, match=r"one of model, .*size.*not 'sise'"):
        simulation.scene(color="sise")


def test_birth_steps():
    simulation = studio.loads("Axiom: F A\nderivation length: 3\nproduction:\nA --> F A\n")
    simulation.run()
    scene = simulation.scene(color="birth")
    assert scene.legend.names == ("0", "1", "2", "3")
    assert tuple(map(tuple, scene.batches[0].colors[:, :3])) == scene.legend.colors


@pytest.mark.parametrize(
    ("name", "column"),
    [("disc", "x"), ("honeycomb", "x"), ("bush", "z"), ("gradual-division", "y")],
)
def test_every_kind_is_exported_in_the_colours_of_a_column(name, column):
    simulation = studio.load(name)
    simulation.run(min(simulation.length, 20 if name == "gradual-division" else 4))
    view = {"color": column, "color_map": "coolwarm", "legend": False}
    pixels = np.array(export.picture(simulation, size=(240, 240), view=view), int)
    redness = pixels[..., 0] - pixels[..., 2]
    red, blue = np.argwhere(redness > 40), np.argwhere(redness < -40)
    assert len(red) > 5 and len(blue) > 5
    assert np.linalg.norm(red.mean(axis=0) - blue.mean(axis=0)) > 40
