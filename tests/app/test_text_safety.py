"""Edits that the window makes on the user's behalf must not lose or spoil the user's text."""

import pytest

import studio
from studio.app.panels import shape_edits
from studio.engine.core.errors import ModelError
from studio.engine.kinds.registry import kind_named
from studio.engine.language.source import Source
from studio.engine.plantgl.saved_block import read_shapes, with_new_shape

LPY = kind_named("lpy")


def test_the_fix_of_a_run_is_not_applied_to_a_later_text(ui):
    document = ui.open(ran := "size = 2\nAxiom: F(sise)\n")
    with pytest.raises(ModelError) as raised:
        studio.loads(ran)
    assert raised.value.fix
    document.editor.replace_text(later := ran + "# typed during the run\n")
    ui.until(lambda: not document._check_timer.isActive())
    document.show_error(raised.value)
    document.bar.fix_wanted.emit()
    assert document.editor.text() == later and document.bar.fix_button.isHidden()


def test_the_fix_of_a_warning_is_not_applied_while_a_later_text_is_checked(ui):
    document = ui.open("Axiom: F[F\n")
    ui.until(lambda: not document.bar.isHidden())
    document.editor.replace_text(later := "Axiom: F[F\n# typed since\n")
    document._check_timer.stop()  # as when it has fired, and the answer is still to come
    document.bar.fix_wanted.emit()
    assert document.editor.text() == later


def test_run_asks_before_recovered_text_replaces_a_newer_helper(ui, monkeypatch):
    questions = []
    monkeypatch.setattr("studio.app.tabs.message", lambda _, text, *__: questions.append(text))
    ui.open("Axiom: F\n")
    helper = ui.open("newer = 1\n", "sizes.py")
    helper.recover("older = 1\n", based_on="the digest of an earlier version")
    ui.do("run")
    assert helper.path.read_text() == "newer = 1\n" and "Another program" in questions[0]


def test_save_all_saves_the_files_though_a_new_model_is_given_no_name(ui, monkeypatch):
    monkeypatch.setattr("studio.app.tabs.QFileDialog.getSaveFileName", lambda *_: ("", ""))
    ui.window.tabs.new(LPY).editor.replace_text("Axiom: A\n")
    helper = ui.open("", "sizes.py")
    helper.editor.replace_text("size = 1\n")
    ui.press("save_all")
    assert helper.path.read_text() == "size = 1\n"


@pytest.mark.parametrize(
    "model",
    [
        "Axiom: F({0}(0))\nderivation length: 2 + int({0}(0))\n",
        "Axiom: A(1) F({0}(0))\nproduction:\nA(length) --> F(length)\n",
        "def f(length):\n    return length\nAxiom: F(f(length=1) + {0}(0))\n",
        "x = dict(\n    length=1,\n)\nAxiom: F(x['length'] + {0}(0))  # length\n",
        "print(f'length {{{0}(0)}}')\nAxiom: F\n",
        "def f():\n    return [length for length in [1]][0] + {0}(0)\nAxiom: F(f())\n",
        "def f():\n    length = 1\n    return length\nAxiom: F(f() + {0}(0))\n",
        "def f():\n    global {0}\n    {0} = {0}\nAxiom: F\n",
        "Axiom: A(0)\nproduction:\nA(x):\n\tif {0}(x) > 0: produce F({0}(x))\n",
        "Axiom: A(0)\ncontinuous:\nA(x):\n    solve dx/dt = {0}(x)\n",
    ],
)
def test_renaming_a_function_changes_its_uses_and_nothing_else(model):
    source = Source(with_new_shape(Source(model.format("length")), "length", "Function"))
    renamed = Source(shape_edits.renamed(source, LPY, "length", "size"))
    assert renamed.body.strip() == model.format("size").strip()
    assert [shape.name for shape in read_shapes(renamed)] == ["size"]
    studio.loads(renamed.text).run()


def test_a_function_is_not_renamed_to_a_name_that_would_hide_it():
    model = Source("Axiom: A(1)\nproduction:\nA(x) --> F(height(x))\n")
    with pytest.raises(ValueError, match="uses the name x"):
        shape_edits.renamed(Source(with_new_shape(model, "height", "Function")), LPY, "height", "x")


def test_a_function_with_the_name_of_a_module_is_not_renamed():
    model = Source("module leaf\nAxiom: leaf\nproduction:\nleaf --> F leaf\n")
    with pytest.raises(ValueError, match="called leaf too"):
        shape_edits.renamed(Source(with_new_shape(model, "leaf", "Function")), LPY, "leaf", "blade")


def test_deleting_a_function_leaves_a_statement_on_its_line():
    text = with_new_shape(Source("Axiom: F\n"), "height", "Function")
    shared = text.replace("height.name =", "context['mine'] = 3; height.name =")
    assert shared != text
    with pytest.raises(ValueError, match="unusual way"):
        shape_edits.deleted(Source(shared), "height")


@pytest.mark.parametrize("line", ["color = lambda cell: 'red'", "from shades import color"])
def test_the_colour_editor_does_not_override_a_models_own_colouring(line):
    kind = kind_named("mapl")
    with pytest.raises(ValueError, match="computes its colours"):
        kind.named_colors.with_color(f"{line}\naxiom: a b c\n", "cell", (1, 2, 3))


def test_the_colour_editor_keeps_the_comments_in_a_list_of_types():
    named = kind_named("lattice").named_colors
    text = 'types: [\n    "skin",  # outside\n    "core",  # inside\n]\n'
    changed = named.with_color(text, "core", (1, 2, 3))
    assert "# outside\n" in changed and "# inside\n" in changed
    assert named.read(changed) == named.read(text) | {"core": (1, 2, 3)}
    assert list(named.read(named.with_color(text, "new", (1, 2, 3)))) == ["skin", "core", "new"]


@pytest.mark.parametrize(
    ("kind", "text"),
    [("mapl", 'colors = ["red", "blue"]\n'), ("lattice", 'types: ["skin"] + others\n')],
)
def test_the_colour_editor_leaves_a_list_that_is_not_all_the_names(kind, text):
    with pytest.raises(ValueError, match="computes its colours"):
        kind_named(kind).named_colors.with_color(text, "skin", (1, 2, 3))


def test_undo_takes_back_a_panels_edit_and_not_that_of_an_unseen_helper(ui):
    model, helper = ui.open("Axiom: F\n"), ui.open("", "sizes.py")
    helper.editor.replace_text("size = 1\n")
    ui.press("workspace_explore")
    ui.window.current.propose("Axiom: FF\n", done=True)
    ui.press("undo")
    assert (model.editor.text(), helper.editor.text()) == ("Axiom: F\n", "size = 1\n")


def test_a_helpers_unsaved_text_comes_back_after_a_crash(ui):
    helper, folder = ui.open("size = 1\n", "sizes.py"), ui.folder / "journals"
    helper.editor.replace_text("size = 2\n")
    journal = ui.window.restore_tabs(folder)
    (written,) = folder.glob("*.json")
    written.rename(folder / "crashed.json")
    helper.editor.undo()
    ui.window.tabs.close_document(helper)
    helper.path.unlink()
    ui.window.closing.disconnect(journal.close)
    ui.window.restore_tabs(folder)
    (recovered,) = ui.window.tabs.documents
    assert recovered.is_helper and recovered.editor.text() == "size = 2\n"
