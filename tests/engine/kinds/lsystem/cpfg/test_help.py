"""The help table of `.l` files has the whole language, and its examples can be read."""

import re

import pytest

from studio.engine.kinds.lsystem.cpfg.expressions import FUNCTION_NAMES
from studio.engine.kinds.lsystem.cpfg.kind import KIND
from studio.engine.kinds.lsystem.cpfg.side_files.view import COMMANDS
from studio.engine.language.source import Source


def entries(topics):
    return [entry for entry in KIND.help if re.search(topics, entry.topic)]


def test_each_function_and_view_command_has_one_entry_of_its_own():
    assert sorted(e.names[0] for e in entries("functions|Random")) == sorted(FUNCTION_NAMES)
    assert sorted(e.names[0] for e in entries("View")) == sorted(COMMANDS)


@pytest.mark.parametrize(
    ("topics", "frame"),
    [
        ("Productions|the turtle|the camera", "ω: A\n{}"),
        ("functions|Random", "ω: A\nStart: {{ {variables} {}; }}"),
        ("Expressions", "ω: A({})\nStart: {{ {variables} }}"),
    ],
)
def test_the_examples_can_be_read(topics, frame):
    names = [
        "x",
        "y",
        "t",
        "a",
        "b",
        "degrees",
        "most",
        "mean",
        "deviation",
        "trials",
        "chance",
        "seed",
        "number",
        "file",
    ]
    assert len(entries(topics)) > 5
    for entry in entries(topics):
        text = frame.format(entry.signature, variables="".join(f"{n} = 1; " for n in names))
        errors = [d for d in KIND.check(Source(text, extension="l")) if d.severity == "error"]
        assert not errors, entry.signature
