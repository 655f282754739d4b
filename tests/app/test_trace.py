import pytest
import tifffile
import trimesh

from tests.analysis.tracing.test_inputs import BLOCK


def traced(ui, panel):
    panel.start.click()
    ui.until(lambda: not panel.task.running)
    ui.settle()
    return panel.report.toPlainText()


def test_the_panel_traces_two_ages_and_shows_the_data_over_the_model(ui):
    files = [ui.folder / "young.stl", ui.folder / "old.stl"]
    for file, height in zip(files, (2, 4), strict=True):
        trimesh.creation.capsule(height, 0.5).export(file)
    ui.do("trace")
    panel = ui.window.analysis.trace
    assert panel.isVisible() and not ui.window.gallery.isVisible() and not panel.start.isEnabled()
    panel.add(files)
    panel.shapes.item(1, 1).setText("5")
    assert "old.stl: overlap 0.9" in traced(ui, panel)
    assert ui.window.tabs.count() == 1 and "ages = 0, 5" in ui.document.editor.text()

    # A thinner model leaves the data all around it, and is still seen through them.
    text = ui.document.editor.text().replace("Tube(*at(t, *sizes))", "Tube(at(t, *sizes)[0], 0.2)")
    ui.document.editor.replace_text(text.replace("Blob(*at(t, *radii))", "Blob(0.2)"))
    ui.do("run")
    both = ui.pixels()
    assert ui.count(2) > 2000 and ui.window.viewport.scene.bounds[1][2] == pytest.approx(
        2.5, abs=0.02
    )
    assert ui.document.frame.summary["height"] == pytest.approx(4.4, abs=0.05)
    panel.show_data.click()
    ui.settle()
    assert ui.count(2) == 0 and ui.count(0) > 500
    is_model = ui.pixels()[..., 0] - ui.pixels()[..., 2] > 40
    assert (both[is_model][:, 0] - both[is_model][:, 1]).mean() > 5
    panel.show_data.click()
    ui.until(lambda: not panel.task.running)
    ui.window.player.seek(0)
    ui.settle()
    assert ui.window.viewport.scene.bounds[1][2] == pytest.approx(1.5, abs=0.02)
    ui.open("Axiom: F")
    ui.do("run")
    assert ui.count(2) == 0


def test_the_panel_says_what_is_wrong_and_can_be_cancelled(ui):
    tifffile.imwrite(ui.folder / "block.tif", BLOCK)
    ui.do("trace")
    panel, before = ui.window.analysis.trace, ui.document.editor.text()
    panel.add([ui.folder / "block.tif"])
    panel.voxel.setText("1, 2")
    assert "one number or three" in traced(ui, panel)
    panel.voxel.setText("1, 1, 2")
    panel.label.setText("4")
    assert "no voxel has the label 4" in traced(ui, panel)
    panel.label.setText("> 0.5")
    panel.start.click()
    assert panel.start.text() == "Cancel" and traced(ui, panel) == "Cancelled."
    assert ui.document.editor.text() == before
