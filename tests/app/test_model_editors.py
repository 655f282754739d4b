import random

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QInputDialog

import studio
from studio.app.panels import shape_edits
from studio.app.panels.shapes import ShapePanel
from studio.engine.kinds.registry import kind_named
from studio.engine.language.source import Source
from studio.engine.loading import examples
from studio.engine.plantgl.saved_block import read_shapes

LEFT = Qt.MouseButton.LeftButton


@pytest.mark.parametrize("kind", ["mapl", "lattice"])
def test_the_picker_colours_every_kind(ui, kind):
    ui.press(f"new_{kind}")
    ui.do("run")
    ui.window.docks.reveal("Colours")
    ui.settle()
    picker = ui.window.docks.colors.named.panel.picker
    assert ui.count(2) == 0 < ui.count(1)
    picker.code.selectAll()
    ui.qtbot.keyClicks(picker.code, "#2040e0\r")
    ui.settle()
    assert ui.count(1) == 0 < ui.count(2) and "INITIALISATION" not in ui.document.editor.text()
    ui.qtbot.mouseClick(picker.field, LEFT, pos=QPoint(picker.field.width() - 4, 1))
    ui.settle()
    assert ui.count(2) == 0 < ui.count(0)


def test_named_colours_of_every_example_are_changed_one_by_one():
    chance = random.Random(1)
    for name, path in examples().items():
        kind, text = kind_named(path.suffix[1:]), Source.read(path).text
        if (named := kind.named_colors) and (colors := named.read(text)):
            for key in [*colors, "added"]:
                colors[key] = tuple(chance.randrange(256) for _ in range(3))
                text = named.with_color(text, key, colors[key])
                assert named.read(text) == colors, name
            assert not [d for d in kind.check(Source(text)) if d.severity == "error"], name


def test_a_function_is_typed_in_copied_renamed_and_deleted(ui):
    editor = ui.open("Axiom: F(1 + height(0))\n").editor
    ui.window.docks.reveal("Curves")
    panel = ui.window.docks.shapes
    panel.add("height", "Function")
    ui.do("run")
    assert not panel.coordinates[0].isEnabled()  # an end keeps its x
    panel.coordinates[1].setValue(2.5)
    panel.duplicate()
    panel.rename("tall")
    panel.list.setCurrentRow(0)
    panel.rename("first")
    assert editor.text().startswith("Axiom: F(1 + first(0))")
    editor.replace_text(editor.text().replace("first(0)", "tall(0)"))
    panel.delete()
    ui.do("run")
    assert "first" not in editor.text() and "height" not in editor.text()
    assert ui.document.frame.scene.bounds[1][2] == pytest.approx(3.5)


def test_editing_the_shapes_of_an_example_leaves_its_plant_alone():
    def bounds(source):
        simulation = studio.loads(source.text)
        simulation.seek(4)
        return np.array(simulation.scene().bounds)

    source = original = Source.read(examples()["leafy-axis"])
    for shape in read_shapes(original):
        source = Source(shape_edits.duplicated(source, shape, "copied"))
        source = Source(
            shape_edits.renamed(source, kind_named("lpy"), shape.name, f"old_{shape.name}")
        )
        source = Source(shape_edits.deleted(source, f"old_{shape.name}"))
        source = Source(source.text.replace(f"old_{shape.name}", "copied"))
        source = Source(
            shape_edits.renamed(source, kind_named("lpy"), "copied", f"new_{shape.name}")
        )
    assert {s.name for s in read_shapes(source)} == {f"new_{s.name}" for s in read_shapes(original)}
    np.testing.assert_array_equal(bounds(source), bounds(original))
    with pytest.raises(ValueError, match="uses the name spread"):
        shape_edits.renamed(original, kind_named("lpy"), "size", "spread")


def test_a_new_shape_of_each_kind_can_take_the_suggested_name(ui, monkeypatch):
    document = ui.open("function_1 = 2\nAxiom: F\n")
    ui.window.docks.reveal("Curves")
    monkeypatch.setattr(QInputDialog, "getText", lambda *_, text: (text, True))
    for kind in ("Function", "Curve2D", "NurbsPatch"):
        ui.window.findChild(ShapePanel)._ask_name(kind)
        ui.settle()
    names = [shape.name for shape in read_shapes(document.source)]
    assert names == ["function_2", "curve_1", "patch_1"]
