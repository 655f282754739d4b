import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QInputDialog

from studio.engine.language.parameters import find_parameters
from studio.engine.language.presets import read_preset

MODELS = {
    "plant.lpy": "angle = 40.0  # [10, 170]\nAxiom: ;(2) F [+(angle) F] F\n",
    "weed.l": "n = 2\nδ = 40.0°  /* [10, 170] */\nω: F\np1: F → F[+F]F\n",
    "layer.mapl": "wide = 12  # [1, 30]\ntissue: grid(wide, 9)\nderivation length: 0\n",
    "spot.lattice": "k = 5.0  # [1, 12]\nbox: (30, 30)\nfields: dict(u=Field(lambda x, y: sin(x / k)))\nderivation length: 0\n",
}


def grown(ui):
    window = ui.window.analysis.breed
    ui.until(lambda: "Growing" not in window.status.text() and window.parent_shown.outcome)
    return window


def pixels(tile):
    image = tile.grab().toImage().convertToFormat(QImage.Format.Format_RGBA8888)
    return np.array(image.bits()).reshape(image.height(), -1, 4)[: image.height() * 2 // 3].copy()


@pytest.mark.parametrize("name", ["weed.l", "layer.mapl", "spot.lattice"])
def test_each_kind_shows_nine_different_mutants(ui, name):
    ui.open(MODELS[name], name)
    ui.press("breed")
    window = grown(ui)
    assert all(tile.picture for tile in window.tiles)
    assert len({tile.text() for tile in window.tiles}) == 9
    assert len({pixels(tile).tobytes() for tile in window.tiles}) > 5


def test_a_click_chooses_the_parent_and_an_ancestor_becomes_a_preset(ui, monkeypatch):
    document = ui.open(MODELS["plant.lpy"] + "assert angle < 1000\n")
    ui.press("breed")
    window = grown(ui)
    first_brood = [tile.individual for tile in window.tiles]
    for _ in range(2):
        chosen = window.tiles[4].individual
        ui.qtbot.mouseClick(window.tiles[4], Qt.MouseButton.LeftButton)
        assert all(tile.individual.parent is chosen for tile in grown(ui).tiles)
    assert window.ancestors.count() == 3 and window.ancestors.currentRow() == 2
    window.close()
    ui.press("breed")
    window.ancestors.setCurrentRow(0)
    assert [tile.individual for tile in window.tiles] == first_brood
    window.ancestors.setCurrentRow(1)
    monkeypatch.setattr(QInputDialog, "getText", lambda *_, text: (text, True))
    window.save.click()
    assert read_preset(document.source, "Generation 1") == first_brood[4].values
    assert find_parameters(document.source)["angle"].value == 40
    window.apply.click()
    ui.settle()
    assert find_parameters(document.source)["angle"].value == first_brood[4].values["angle"]
    window.genes.item(0).setCheckState(Qt.CheckState.Unchecked)
    window.again.click()
    assert "tick at least one" in window.status.text()


def test_failed_mutants_and_a_model_without_parameters_say_so(ui):
    ui.open("angle = 3.0\nassert angle == 3, 'too bent'\nAxiom: F\n")
    ui.press("breed")
    window = grown(ui)
    assert (
        "Every mutant has failed" in window.status.text()
        and "too bent" in window.tiles[0].toolTip()
    )
    ui.open("Axiom: F\n", "bare.lpy")
    assert "no parameter to mutate" in window.status.text() and not window.tiles[0].isEnabled()
