"""A string as an MTG file."""

import random

import pytest

import studio
from studio import export

SCALES = "module Plant: scale=1\nmodule Axis(order): scale=2\nmodule I(size), Leaf_2: scale=5\n"


def entities(path):
    """Each entity's column, code and features."""
    header, *lines = path.read_text().partition("MTG:\n")[2].splitlines()
    names = header.split("\t")
    for line in lines:
        cells = line.split("\t")
        column = next(place for place, cell in enumerate(cells) if cell)
        features = {n: cell for n, cell in list(zip(names, cells, strict=True))[1:] if n and cell}
        yield column, cells[column], features


def written(text, tmp_path):
    export.save(studio.loads(text), tmp_path / "plant.mtg")
    return list(entities(tmp_path / "plant.mtg"))


def test_scales_branches_and_parameters(tmp_path):
    found = written(
        SCALES + "Axiom: Plant Axis(0) I(1) [+(30) Axis(1) I(2e20)] "
        "[Leaf_2(ParameterSet(kind='a+b'))] I(3) Axis(0) I(4)",
        tmp_path,
    )
    assert [(column, code) for column, code, _ in found] == [
        (0, "/Plant1"), (0, "^/Axis1"), (0, "^/I1"), (1, "+Axis2"), (1, "^/I2"), (1, "+Leaf1"),
        (0, "^<I3"), (0, "^<Axis3"), (0, "^/I4"),
    ]  # fmt: skip
    assert found[4][2] == {"module": "I", "row": "6", "size": "2e20"}
    assert found[5][2] == {"module": "Leaf_2", "row": "9", "kind": "a_b"}
    assert "\nI\t3\t" in (tmp_path / "plant.mtg").read_text()


def test_the_file_has_the_parents_that_the_string_has(tmp_path):
    generator = random.Random(0)

    def axis(depth):
        parts = ("F", "A", "+", "F", *(["branch"] * (depth < 3)))
        chosen = generator.choices(parts, k=5)
        return "".join(f"[{axis(depth + 1)}]" if part == "branch" else part for part in chosen)

    for _ in range(20):
        text = "F" + axis(0)
        expected, stack, last = {}, [], None
        for row, letter in enumerate(text):
            if letter == "[":
                stack.append(last)
            elif letter == "]":
                last = stack.pop()
            elif letter != "+":
                expected[row], last = last, row
        parents, last_in_column = {}, {}
        for column, code, features in written(f"Axiom: {text}", tmp_path):
            row = int(features["row"])
            parents[row] = last_in_column.get(column if code[0] == "^" else column - 1)
            last_in_column[column] = row
        assert parents == expected


@pytest.mark.parametrize(
    ("text", "reason"),
    [(SCALES + "Axiom: Plant I(1) Axis(0)", "I, at place 1"), ("Axiom: +", "neither an F")],
)
def test_a_string_that_is_no_tree_is_refused(tmp_path, text, reason):
    with pytest.raises(export.ExportError, match=reason):
        written(text, tmp_path)
    assert not list(tmp_path.iterdir())
