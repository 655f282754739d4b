import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QInputDialog, QMessageBox

PLANT = """angle = 30  # [0, 90]
width = 0.1  # [0.05, 1]
half = width / 2
Axiom: A
derivation length: 6
def EndEach():
    print("derived")
production:
A --> I [+(angle) I] A
interpretation:
I --> ;(2) _(half) F
"""
WRITER = """log = open("log.txt", "a")
Axiom: F
derivation length: 4
def EndEach():
    print(getIterationNb(), file=log, flush=True)
production:
F --> F F
"""


def seek(ui, step):
    ui.window.timeline.slider.setValue(step)
    ui.settle()


def set_parameter(ui, name, value):
    ui.window.docks.parameters.controls.controls[name].field.setValue(value)
    ui.settle()


def string_of(ui):
    return ui.evaluate("str(sim.state)")


def derivations(ui):
    ui.window.reporter.poll()
    return ui.window.docks.output.toPlainText().count("derived")


def test_playing_backwards_shows_each_step_down_to_the_axiom(ui):
    ui.open(PLANT)
    ui.do("run")
    ui.window.timeline.speed.setCurrentText("8×")
    shown, whole = [], ui.count(1)
    ui.window.current.frame_changed.connect(lambda frame: shown.append(frame and frame.position))
    ui.do("backward")
    assert shown == [6, 5, 4, 3, 2, 1, 0] and ui.count(1) < whole / 10


def test_a_click_on_the_timeline_goes_there_and_seen_steps_are_not_derived_again(ui):
    ui.open(PLANT)
    ui.do("run")
    for step in range(6):
        seek(ui, step)
    before, slider = derivations(ui), ui.window.timeline.slider
    ui.qtbot.mouseClick(slider, Qt.MouseButton.LeftButton, pos=QPoint(slider.width() // 3, 10))
    ui.settle()
    assert ui.document.frame.position == 2 and ui.document.frame.summary["modules"] == 11
    seek(ui, 6)
    assert derivations(ui) == before


def test_a_parameter_that_only_drawing_reads_does_not_derive_again(ui):
    ui.open(PLANT)
    ui.do("run")
    thin = ui.count(1)
    set_parameter(ui, "width", 0.6)
    assert derivations(ui) == 6 and ui.count(1) > 3 * thin
    seek(ui, 1)
    assert ui.document.frame.scene.batches[0].radii.max() == pytest.approx(0.3)
    seek(ui, 6)
    before = derivations(ui)
    set_parameter(ui, "angle", 60)
    assert derivations(ui) == before + 6


def test_a_branch_goes_on_by_its_own_parameters_beside_its_trunk(ui):
    trunk = ui.open(PLANT)
    ui.do("run")
    seek(ui, 2)
    ui.do("branch")
    branch, other = ui.document, ui.window.branches.other
    assert branch is not trunk and other.isVisible() and branch.frame.position == 2
    for angle in (45, 80):
        set_parameter(ui, "angle", angle)
        ui.do("run")
        assert string_of(ui) == "I[+(30)I]" * 2 + f"I[+({angle})I]" * 4 + "A"
    for step in (1, 4):
        seek(ui, step)
        assert other.scene is trunk.frame.scene and trunk.frame.position == step
        same = np.allclose(other.scene.bounds, ui.window.viewport.scene.bounds)
        assert same == (step == 1)
    assert len(branch.frame.samples) == 7

    for view in (other, ui.window.viewport):
        before = view.camera
        ui.qtbot.keyClick(view, Qt.Key.Key_Left)
        assert other.camera == ui.window.viewport.camera != before
    image = other.grabFramebuffer()
    assert (
        len({image.pixel(x, y) for x in range(image.width()) for y in range(0, image.height(), 9)})
        > 5
    )

    ui.window.tabs.setCurrentWidget(trunk)
    ui.settle()
    assert string_of(ui) == "I[+(30)I]" * 4 + "A" and other.scene is branch.frame.scene
    ui.window.tabs.removeTab(ui.window.tabs.indexOf(branch))
    seek(ui, 3)
    assert not other.isVisible() and not ui.window.commands["side_by_side"].isChecked()


def test_a_faulty_edit_leaves_the_branch_to_be_mended(ui):
    ui.open(PLANT)
    seek_first = ui.window.player.seek
    seek_first(3)
    ui.settle()
    ui.do("branch")
    for successor, ending in (("I(", None), ("F(1 / 0)", None), ("B", "B")):
        ui.document.editor.replace_text(PLANT.replace("I [+(angle) I] A", successor))
        ui.do("run")
        assert ("error" in ui.window.status.text()) == (ending is None)
    assert string_of(ui) == "I[+(30)I]" * 3 + "B"


def test_a_replay_that_would_write_again_asks_first(ui):
    ui.open(WRITER)
    ui.do("run")
    log = ui.folder / "log.txt"

    def go_back(answer):
        ui.window.timeline.slider.setValue(2)
        ui.until(lambda: any(box.isVisible() for box in ui.window.findChildren(QMessageBox)))
        box = next(box for box in ui.window.findChildren(QMessageBox) if box.isVisible())
        assert "log.txt" in box.text()
        next(button for button in box.buttons() if answer in button.text()).click()
        ui.settle()

    go_back("Cancel")
    assert log.read_text().split() == list("0123")
    assert ui.document.frame.position == ui.window.timeline.slider.value() == 4
    go_back("Replay")
    assert log.read_text().split() == list("012301") and ui.document.frame.position == 2
    seek(ui, 1)
    assert ui.document.frame.position == 1


def test_a_replay_that_differs_says_so(ui):
    ui.open(
        "import time\nAxiom: "
        + "F" * 50
        + "\nderivation length: 4\nproduction:\nF --> F B(time.time())\n"
    )
    ui.do("run")
    assert not ui.document.frame.warnings
    seek(ui, 2)
    assert "replay differs" in ui.document.frame.warnings[0].message


def test_the_memory_for_history_is_a_setting(ui):
    ui.open(PLANT)
    ui.do("step")
    ui.do("step")
    backend = ui.window.backend
    ui.press("history_memory")
    dialog = ui.window.findChild(QInputDialog)
    assert dialog.intValue() == 1000 and backend.history_bytes > 0
    dialog.setIntValue(0)
    dialog.accept()
    ui.until(lambda: backend.history_bytes == 0, 10)
    ui.do("back")
    assert ui.document.frame.summary["modules"] == 6 and backend.history_bytes == 0
    assert int(ui.window.settings.value("history_megabytes")) == 0


def test_the_view_panel_colours_by_a_column(ui):
    ui.open(PLANT.replace("width = 0.1", "width = 0.8"))
    ui.do("run")
    assert ui.count(2) == 0
    ui.window.docks.reveal("View")
    ui.settle()
    ui.window.docks.view.controls["color"].field.setCurrentText("order")
    ui.settle()
    ui.window.docks.view.controls["color_map"].field.setCurrentText("coolwarm")
    ui.settle()
    assert ui.count(0) > 300 and ui.count(2) > 300 and derivations(ui) == 6
    assert ui.window.viewport.scene.legend.names == ("0", "1")


def test_smooth_growth_animates_between_the_steps(ui):
    ui.open(PLANT.replace("length: 6", "length: 1"))
    ui.do("run")
    ui.window.docks.reveal("View")
    ui.window.docks.view.controls["grow"].field.setChecked(True)
    ui.settle()
    heights = {}
    ui.window.current.frame_changed.connect(
        lambda f: f and heights.update({f.position: f.scene.bounds})
    )
    ui.window.timeline.speed.setCurrentText("0.25×")
    ui.do("animate")
    between = [(position, box[1][2]) for position, box in heights.items() if 0 < position < 1]
    assert between and all(0.5 < top / position < 2.2 for position, top in between)
