import numpy as np
import pytest

import studio
from studio import export
from studio.engine.core.colors import COLOR_MAPS, by_amount, color_table

STEM = "module I(size)\nAxiom: I(1) I(2) I(5) F A\nderivation length: 1\nproduction:\nA --> J(1, 7)\ninterpretation:\nI(s) --> _(0.5) F\n"


def test_a_column_goes_through_the_map_and_what_lacks_it_is_grey():
    scene = studio.loads(STEM).scene(color="size", color_map="plasma")
    ramp = tuple(map(tuple, color_table("plasma").tolist()))
    want = [(13, 8, 135), (126, 3, 168), (240, 249, 33), (176, 176, 176)]
    np.testing.assert_allclose(scene.batches[0].colors[:, :3], want, atol=3)
    assert (scene.legend.title, scene.legend.span, scene.legend.colors) == ("size", (1, 5), ramp)


@pytest.mark.parametrize("name", ["viridis", "plasma", "inferno", "magma", "turbo"])
def test_a_map_agrees_with_pyqtgraphs_table(name):
    import pyqtgraph

    truth = 255 * pyqtgraph.colormap.get(name).getLookupTable(nPts=256, mode="float")[:, :3]
    np.testing.assert_allclose(color_table(name), truth, atol=1)


@pytest.mark.parametrize(
    ("name", "stops"),
    [
        # pyqtgraph has another edition of cividis than Matplotlib's.
        ("cividis", [(0, 34, 78), (67, 78, 108), (125, 124, 120), (188, 174, 108), (254, 232, 56)]),
        ("coolwarm", [(59, 76, 192), (141, 176, 254), (221, 220, 220), (244, 152, 122), (180, 4, 38)]),
        ("bark to leaf", [(84, 56, 36), (132, 104, 48), (120, 150, 56), (112, 190, 76), (200, 230, 120)]),
    ],
)  # fmt: skip
def test_the_other_maps_pass_through_their_released_colours(name, stops):
    np.testing.assert_allclose(color_table(name)[[0, 64, 128, 192, 255]], stops, atol=1)


@pytest.mark.parametrize("name", COLOR_MAPS)
def test_a_legend_shows_the_very_colours_that_are_drawn(name, caplog):
    color_table.cache_clear()
    shades, legend = by_amount("x", np.linspace(-3, 7, 256), name)
    assert tuple(map(tuple, shades[:, :3].tolist())) == legend.colors
    assert not caplog.records


def test_plantgls_maps_are_the_same_ones():
    from studio.lpy import plantgl

    assert plantgl.PglColorMap(0, 255, "viridis")(100)[:3] == color_table("viridis")[100].tolist()
    assert plantgl.PglColorMap(0, 1, "gray_r")(0.2)[:3] == pytest.approx([204] * 3, abs=1)
    assert plantgl.PglColorMap()(1)[:3] == [128, 0, 0]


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
