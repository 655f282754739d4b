import numpy as np


def sun_column(ui):
    """Where the sun's disc is across the viewport; None if it is not there."""
    columns = np.nonzero((abs(ui.pixels() - (255, 190, 40)) < 12).all(axis=2))[1]
    return columns.mean() if len(columns) > 50 else None


def test_the_slider_moves_the_sun_and_the_box_colours_by_light(ui):
    ui.open(
        'Axiom: F(2) ;(2) @O(1) [ &(90) F(2) @O(0.5) ]\n# camera "default": azimuth=-90, elevation=15\n'
    )
    ui.do("run")
    bar = ui.window.sun
    assert bar.isHidden() and sun_column(ui) is None
    ui.do("sun")
    morning = sun_column(ui)
    assert bar.isVisible() and bar.time.text() == "10:00"
    bar.slider.setValue(15 * 12)
    ui.settle()
    assert bar.time.text() == "15:00" and sun_column(ui) < morning - 50  # east is on the right
    bar.colored.click()
    ui.settle()
    assert ui.window.viewport.scene.legend.title == "light"
    bar.slider.setValue(0)
    ui.settle()
    assert sun_column(ui) is None and ui.window.viewport.scene.legend.span == (0, 0)
    ui.do("sun")
    assert bar.isHidden()
