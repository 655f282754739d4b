"""The manual's reference is up to date, and leaves out nothing that is public."""

import argparse
import importlib.util
import re

import pytest

import studio
from studio import environment
from studio.app.manual.pages import ROOT
from studio.engine.kinds.cells.lint import VOCABULARY as LAYER
from studio.engine.kinds.lattice.grammar import VOCABULARY as LATTICE
from studio.engine.kinds.lsystem.scripting import importable_modules
from studio.engine.kinds.lsystem.syntax.predefined import MODULES
from studio.engine.kinds.lsystem.syntax.vocabulary import VOCABULARY as PLANT
from studio.engine.kinds.registry import kind_named, kind_names

_spec = importlib.util.spec_from_file_location("make_reference", ROOT / "docs/make_reference.py")
make_reference = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(make_reference)
SAVED = {path.name: path.read_text("utf-8") for path in (ROOT / "docs/reference").glob("*.md")}


def missing(names, *pages):
    """The names that stand neither in code nor as a heading."""
    text = "\n".join(SAVED[page] for page in pages).replace("\\|", "|")
    spans = "\n".join(a or b for a, b in re.findall(r"(?m)`([^`]+)`|^### (.*)", text))
    whole = (rf"(?<!\w){re.escape(name)}" + (r"(?!\w)" if name[-1].isalnum() else "") for name in names)  # fmt: skip
    return [name for name, word in zip(names, whole, strict=True) if not re.search(word, spans)]


def test_the_pages_are_up_to_date():
    assert make_reference.pages() == SAVED, "run: python docs/make_reference.py"


def test_no_entry_is_without_its_meaning():
    assert not [row for text in SAVED.values() for row in re.findall(r"(?m)^.*\|  \|$", text)]


def test_every_turtle_module_is_there():
    names = [name for module in MODULES if module.name for name in (module.name, *module.aliases)]
    assert len(names) > 87 and missing([*names, "NoSuchModule"], "lpy.md") == ["NoSuchModule"]


@pytest.mark.parametrize("name", kind_names())
def test_every_setting_and_free_name_of_a_kind_is_there(name):
    kind = kind_named(name)
    # cpfg takes some words in either case, and the reference has one.
    absent = missing(kind.keywords, f"{name}.md")
    assert not missing([word[0].swapcase() + word[1:] for word in absent], f"{name}.md")
    assert not missing(list(kind.names()), f"{name}.md", "l-py.md", "plantgl.md")


@pytest.mark.parametrize(
    ("words", "page"), [(LAYER, "mapl.md"), (LATTICE, "lattice.md"), (PLANT, "lpy.md")]
)
def test_every_heading_global_and_hook_that_a_kind_heeds_is_there(words, page):
    assert not missing([*words.settings, *words.blocks, *words.variables, *words.functions], page)


def test_every_name_of_l_py_and_plantgl_is_there():
    modules = importable_modules().values()
    assert not missing(
        [name for module in modules for name in module.__all__], "l-py.md", "plantgl.md"
    )


def test_every_public_python_name_is_there():
    folder = ROOT / "studio"
    files = [*folder.glob("[!_]*.py"), *folder.glob("*/__init__.py")]
    paths = [f"studio.{path.relative_to(folder).parts[0].removesuffix('.py')}" for path in files]
    modules = [studio, *map(importlib.import_module, paths)]
    names = [name for module in modules for name in getattr(module, "__all__", ())]
    assert "sweep" in names and not missing(names, "python.md")


def test_every_member_of_the_environments_classes_is_there():
    classes = (getattr(environment, name) for name in environment.__all__)
    names = [name for cls in classes if isinstance(cls, type) for name in vars(cls)]
    assert "at" in names and not missing([name for name in names if name[0] != "_"], "python.md")


def test_every_flag_is_there():
    sections = dict(re.findall(r"(?s)## primordia (\w+)(.*?)(?=\n## |$)", SAVED["commands.md"]))
    for name, parser in make_reference.subcommands().items():
        for action in parser._actions[1:]:
            if action.help != argparse.SUPPRESS:
                assert set(action.option_strings) <= set(re.findall(r"--[\w-]+", sections[name]))


def test_the_queries_of_light_are_there():
    assert "`at(point)`" in SAVED["python.md"] and "`at(latitude, day, hour)`" in SAVED["python.md"]
