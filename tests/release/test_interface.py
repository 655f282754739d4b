"""The promise that a program written for 0.1.0 runs: names, signatures and flags may only be added.

In a recorded signature, `/` marks a positional-only parameter and `:` a keyword-only one.
"""

import json
import subprocess
import sys
import tomllib

import pytest

import studio
import studio.export
from tests.release import record

INTERFACE = json.loads((record.DATA / "interface.json").read_text())
COMMANDS = json.loads((record.DATA / "commands.json").read_text())
ROOT = record.DATA.parents[2]
EXPORT_KEYWORDS = {
    **dict.fromkeys(["background", "look", "shadow", "legend", "scale_bar", "caption"]),
    **dict.fromkeys(["direction", "camera", "series", "columns", "captions", "table"]),
    **dict.fromkeys(["keyframes", "follow", "seconds", "steps"]),
    **{"size": (1280, 720), "transparent": False, "view": {}, "orthographic": False},
    **{"motion": "growth", "fps": 25, "progress": lambda fraction: None},
}


def takes_the_same_calls(released, present):
    if released is None or present is None:
        return released is None
    # A parameter that had to be given may gain a default.
    present = [name if (name := p.partition("=")[0]) in released else p for p in present]
    placed = [p for p in released if p[0] not in ":*"]
    added = [p for p in present if p not in released]
    return (
        present[: len(placed)] == placed
        and set(released) <= set(present)
        and all("=" in p or p[0] == "*" for p in added)
        # A new parameter in front of `*arguments` would swallow the first of them.
        and not (
            any(p[0] == "*" != p[1] for p in released) and any(p[0] not in ":*" for p in added)
        )
    )


@pytest.fixture(scope="module")
def interface():
    return record.interface()


def test_every_name_is_still_there(interface):
    assert not [
        f"{owner}: {name}"
        for owner, names in INTERFACE.items()
        for name in names
        if name not in interface.get(owner, {})
    ]


def test_every_signature_takes_the_same_calls(interface):
    assert not [
        f"{owner}: {name} took {released}, and takes {present}"
        for owner, names in INTERFACE.items()
        for name, released in names.items()
        if not takes_the_same_calls(released, present := interface.get(owner, {}).get(name))
    ]


def test_exports_take_the_same_keywords(tmp_path):
    studio.export.save(studio.loads("Axiom: F"), tmp_path / "string.txt", **EXPORT_KEYWORDS)
    assert (tmp_path / "string.txt").read_text().strip() == "F"


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_takes_the_same_arguments(name):
    released, present = COMMANDS[name], record.command(name)
    assert present["positional"][: len(released["positional"])] == released["positional"]
    assert set(present["required"]) <= set(released["required"])
    for flag, taken in released["flags"].items():
        assert present["flags"][flag]["takes"] == taken["takes"], flag
        choices = set(present["flags"][flag]["choices"])
        assert not choices or (taken["choices"] and choices >= set(taken["choices"])), flag


def test_the_entry_points_stay():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert project["scripts"]["primordia"] == "studio.cli:main"
    printed = subprocess.check_output([sys.executable, "-m", "studio", "--version"], cwd=ROOT)
    assert printed.decode().split() == ["primordia", studio.__version__]


def test_a_lattice_rule_has_the_same_names():
    """These are translated, and so are not among the model's globals."""
    lattice = studio.loads(
        """types: ["blade", "vein"]
Axiom: block(3, 3, at=(0, 0), type=blade) | cell(2, 0, type=vein)
final size: 30
production:
Cell:
    a = site.x + site.y + site.z + site.type + site.r + site.rx + site.ry + site.rz
    b = organism.xmin + organism.xmax + organism.ymin + organism.ymax + organism.zmin + organism.zmax
    c = type_at(0, 0) + neighbours() + distance(vein, 3)
    if organism.cells >= 20: stop()
    if random() < 0.3: wander(stick=1)
    if random() < 0.5: accrete(toward=(1, 0), near=vein, within=3)
    slide(N=0.3, others=0.1, min_neighbours=1, max_neighbours=8)
Born:
    convert(vein)
Always:
    pass
""",
        "lattice",
    )
    lattice.run()
    assert 20 <= lattice.summary()["cells"] < 30
