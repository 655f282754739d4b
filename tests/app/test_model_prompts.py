"""What a model asks of the window: a click, a package, or a scene to be shown."""

import numpy as np
from PySide6.QtCore import QPoint, Qt

from tests.wheels import offline_index

PRUNED = """
def EndEach():
    if getIterationNb() == 0: requestSelection("Where to cut?")
Axiom: _(0.2) ;(2) F F ;(3) F F
derivation length: 4
production:
X --> %
"""


def click_red(ui):
    """Click just above the lower end of the red part."""
    pixels = ui.pixels()
    rows, columns = np.nonzero(pixels[..., 0] - pixels[..., 1:].max(axis=2) > 20)
    place = QPoint(int(np.median(columns)), int(np.quantile(rows, 0.8)))
    ui.qtbot.mouseClick(ui.window.viewport, Qt.MouseButton.LeftButton, pos=place)
    ui.settle()


def test_a_run_waits_for_the_click_and_its_history_keeps_it(ui):
    ui.open(PRUNED)
    ui.do("run")
    prompt = ui.window.selection_prompt
    assert prompt.isVisible() and "Where to cut?" in prompt.note.text()
    for step in (0, 4):
        ui.window.player.seek(step)
        ui.settle()
    assert ui.document.frame.position == 1 and ui.count(0) > 100
    click_red(ui)
    assert not prompt.isVisible() and ui.document.frame.position == 4
    for step in (0, 4):
        ui.window.player.seek(step)
        ui.settle()
    assert ui.document.frame.position == 4 and ui.document.frame.summary["count_F"] == 2
    ui.do("run")
    prompt.buttons["Go on without"].click()
    ui.settle()
    assert ui.document.frame.position == 4 and ui.document.frame.summary["count_F"] == 4


def test_an_animation_goes_on_after_the_click(ui):
    ui.open(PRUNED)
    ui.window.player.speed = 20
    ui.do("animate")
    assert ui.document.frame.position == 1
    click_red(ui)
    assert ui.document.frame.position == 4 and ui.count(0) == 0


def test_a_model_that_always_takes_clicks_gets_them_at_its_next_step(ui):
    ui.open("setSelectionAlwaysRequired(True)\n" + PRUNED[PRUNED.index("Axiom") :])
    ui.do("step")
    click_red(ui)
    ui.do("step")
    assert ui.document.frame.summary["count_%"] == 1


def test_the_viewport_shows_what_a_model_displays(ui):
    ui.open(
        "from openalea.plantgl.algo.view import view\n"
        "view(Shape(Sphere(), Material((0, 0, 120))))\nAxiom: F\n"
    )
    ui.do("run")
    assert ui.count(2) > 5000


def test_a_missing_package_is_installed_after_a_yes(ui, monkeypatch):
    for name, value in offline_index(ui.folder, "tinybud").items():
        monkeypatch.setenv(name, value)
    site, offer = ui.folder / "site", ui.window.install_offer
    ui.open(f"import sys; sys.path.append({str(site)!r})\nimport tinybud\nAxiom: F(tinybud.HEIGHT)")
    ui.do("run")
    offer.buttons["Not now"].click()
    assert not offer.isVisible() and not list(site.iterdir())
    ui.do("run")
    offer.buttons["Install tinybud"].click()
    ui.until(lambda: ui.document.frame)
    assert ui.document.frame.summary["height"] == 7 and not offer.isVisible()
    ui.open("import tinytwig", "other.lpy")
    ui.do("run")
    offer.buttons["Install tinytwig"].click()
    ui.until(lambda: "could not be installed" in offer.note.text())
    assert "No matching distribution" in offer.note.text()


def test_a_misspelt_module_is_not_offered_for_installing(ui):
    ui.open("import maths\nAxiom: F\n")
    ui.do("run")
    assert ui.document.bar.fix_button.text() == "Write math"
    assert not ui.window.install_offer.isVisible()
