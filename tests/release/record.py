"""The recorder of what a release offers and computes, through its public interface alone.

    PYTHONPATH=RELEASE python tests/release/record.py

writes the JSON files in `data`, and the tests make the same observations of the
present version. The data are those of 0.1.0. Never record them again to make a test pass.
"""

import dataclasses
import importlib
import inspect
import io
import json
import os
import re
from contextlib import redirect_stdout, suppress
from pathlib import Path
from unittest import mock

import numpy as np

import studio
from studio import analysis, cli, environment, lpy

DATA = Path(__file__).parent / "data"
MODULES = ["", ".export", ".analysis", ".environment", ".organs", ".shapes", ".lpy"]
PLANTGL = [f"openalea.plantgl{p}" for p in ("", ".all", ".math", ".scenegraph", ".algo", ".gui")]
OPENALEA = [
    *(f"openalea.lpy{p}" for p in ("", ".parameterset", ".tableparameterset", ".__lpyfuture__")),
    *(f"openalea.plantgl.light{p}" for p in ("", ".light", ".sky", ".utils")),
    *(f"openalea.plantgl.scenegraph.{p}" for p in ("interpolated_profile", "nurbspatch_nd")),
]
COMMANDS = ["", "desktop", "doctor", "examples", "export", "fit", "run", "sweep"]
OPERATORS = re.compile(
    r"__(len|iter|contains|(get|set|del)item|call|neg|abs|array|enter|exit"
    r"|r?(add|sub|mul|truediv|matmul|xor|mod))__"
)
# Each hands its globals to `keep`.
OPENING = "extern(keep=None)\nkeep(globals())\n"
KINDS = {
    "lpy": "module A(size)\nAxiom: A(1)\nproduction:\nA(size) --> F(size) [+ ~l(1)] A(size)",
    "continuous.lpy": "module A(x)\nAxiom: F A(1)\ncontinuous:\nA(x):\n    solve dx/dt = 1",
    "organs.lpy": "from studio.organs import *\ndef Measure(organs):\n"
    "    keep({'_organ': organs['bud']})\nAxiom: Organ('bud') Blob(0.4) Tube(1) Blob(0.3)",
    "mapl": "values: dict(c=0)\ndef update(cell):\n    keep({'_cell': cell})\n"
    "Axiom: A B A B\nproduction:\nA --> B [-A] x [+A] B\nB --> A",
    "lattice": "Axiom: block(3, 3)\nfinal size: 30\nproduction:\nCell:\n    slide()",
    "cubic.lattice": "dimensions: 3\nAxiom: cell(0, 0, 0)\nfinal size: 30\n"
    "production:\nCell:\n    slide()",
}
EXAMPLES = ["cellwork-cube", "blastula"]  # of the kinds of cell layer that are not flat
SAVED = ["plant.lpy", "layer.mapl", "patch.lattice"]


def plain(value):
    """The value as JSON holds it."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    return value if isinstance(value, bool | int | float | str | None) else "an object"


def signature(thing):
    """`kind name=default` for each parameter; None for what is not called, or does not tell."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return None
    marks = ["/", "", "*", ":", "**"]  # in the order of `inspect.Parameter.kind`
    return [
        marks[p.kind] + p.name + ("" if p.default is p.empty else f"={plain(p.default)!r}")
        for p in parameters
        if not (p.name.startswith("_") and p.default is not p.empty)
    ]


def members(thing):
    """The signatures of the members of an object, or of a class and a bare instance of it."""
    kind = thing if inspect.isclass(thing) else type(thing)
    names = set(dir(thing))
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    if thing is kind:
        with suppress(Exception):
            names |= set(dir(kind()))
    found = {}
    for name in sorted(names):
        member = inspect.getattr_static(thing, name, None)
        if OPERATORS.fullmatch(name):
            found[name] = None
        elif name.startswith("_"):
            continue
        elif isinstance(member, staticmethod | classmethod):
            found[name] = signature(getattr(thing, name))
        elif inspect.isfunction(member) and hasattr(kind, name):
            found[name] = signature(member.__get__(object()))
        else:
            found[name] = None
    return found


def start(kind, extra=""):
    """A simulation at step 1, and all that its model has for free or is handed."""
    kept = []
    text, parameters = OPENING + extra + KINDS[kind], {"keep": lambda names: kept.append(names)}
    simulation = studio.loads(text, kind.split(".")[-1], parameters)
    simulation.run(1)
    return simulation, {name: value for names in kept for name, value in names.items()}


def interface():
    """For each owner of names: the names, with their signatures."""
    found = {}

    def add(owner, contents, deep=True):
        found[owner] = {name: signature(v) if deep else None for name, v in contents.items()}
        for name, value in contents.items():
            if deep and (inspect.isclass(value) or name == "Viewer"):
                found[f"{owner}.{name}"] = members(value)

    def public(module):
        return {name: getattr(module, name) for name in module.__all__}

    for name in MODULES:
        add(f"studio{name}", public(importlib.import_module(f"studio{name}")))
    add("studio.lpy.plantgl", public(lpy.plantgl))
    add("studio.cli", {"main": cli.main})
    imports = f"import importlib\n_all = {{n: importlib.import_module(n) for n in {PLANTGL + OPENALEA}}}\n"
    for name, module in start("lpy", imports)[1]["_all"].items():
        add(name, public(module), deep=name in OPENALEA)
    found["examples"] = dict.fromkeys(studio.examples())

    objects, simulations = {}, {name: studio.load(name) for name in EXAMPLES}
    for kind in KINDS:
        simulations[kind], names = start(kind)
        free = {n: v for n, v in names.items() if n[0] != "_" and n not in ("keep", "A")}
        found[f"{kind}: free names"] = {
            name: signature(value) if inspect.isroutine(value) else None
            for name, value in sorted(free.items())
            if name not in ("Measure", "update")
        }
        objects |= {n[1:]: names[n] for n in ("_organ", "_cell") if n in names}
    for kind, simulation in simulations.items():
        objects |= {f"{kind}: simulation": simulation, f"{kind}: state": simulation.state}
        found[f"{kind}: summary"] = dict.fromkeys(simulation.summary())
        found[f"{kind}: table"] = dict.fromkeys(simulation.table())
        found[f"{kind}: view"] = dict.fromkeys(
            entry
            for option in simulation.view_options
            for entry in (
                f"{option.name} is {option.default!r} by default",
                *(f"{option.name}={choice}" for choice in option.choices),
            )
        )
    found["mapl: walls"] = dict.fromkeys(simulations["mapl"].table("walls"))

    plant, x, y = simulations["lpy"], [1.0, 2, 3, 5], [2.0, 3, 7, 8]
    comparison = analysis.compare(x, y)
    objects |= {
        "scene": plant.scene(),
        "module": next(iter(plant.state)),
        "view option": plant.view_options[0],
        "provenance": plant.provenance(),
        "ancestor": next(iter(plant.provenance().ancestors(0))),
        "warning": studio.loads("Axiom: Flower(1)").warnings[0],
        "error": studio.ModelError("a fault"),
        "regression": analysis.regression(x, y),
        "comparison": comparison,
        "verdict": comparison.welch,
        "components": analysis.principal_components({"x": np.array(x), "y": np.array(y)}, "xy"),
        "fit": analysis.fit(DATA / "sweeps/stem.lpy", ["k"], {"size": 2}, trials=4, jobs=1),
        "space": environment.Space(1),
        "light": environment.Light(1),
    }
    found["provenance: table"] = dict.fromkeys(plant.provenance().table())
    return found | {name: members(thing) for name, thing in objects.items()}


def command(name):
    """What a subcommand's help says that it takes."""
    with (
        mock.patch.dict(os.environ, COLUMNS="5000", NO_COLOR="1"),
        redirect_stdout(io.StringIO()) as printed,
        suppress(SystemExit),
    ):
        cli.main([*name.split(), "--help"])
    text, flags = printed.getvalue(), {}
    for line in re.findall(r"(?m)^  (-\S.*?)(?:  |$)", text):
        spellings = line.split(", ")
        values = spellings[-1].partition(" ")[2]
        choices = re.search(r"\{(.*)\}", values)
        for spelling in spellings:
            flags[spelling.split()[0]] = {
                "takes": re.sub(r"(?!\.\.\.)[^\s\[\]]+", "X", values.replace("...", "")),
                "choices": choices[1].split(",") if choices else [],
            }
    usage = text.partition("\n\n")[0].partition(f"primordia {name}".strip())[2]
    while (shorter := re.sub(r"\[[^\[\]]*\]|\([^()]*\)", "", usage)) != usage:
        usage = shorter
    listed = text.partition("positional arguments:\n")[2].partition("\n\n")[0]
    positional = re.findall(r"(?m)^  (\S+)", listed)
    needed = [word for word in usage.split() if word in flags or word in positional]
    return {"flags": flags, "positional": positional, "required": needed}


def results(name, preset=None):
    """What a saved model computes and draws."""
    simulation = studio.load(DATA / "models" / name, seed=3, preset=preset)
    simulation.run()
    scene = simulation.scene()
    camera = ("direction", "eye", "target", "orthographic")
    return plain(
        {
            "summary": simulation.summary(),
            "table": simulation.table(),
            "bounds": scene.bounds,
            "camera": {field: getattr(scene.hints, field) for field in camera},
            "colours": [(m.ambient, m.diffuse, m.transparency) for m in scene.materials],
            "warnings": [warning.message for warning in simulation.warnings],
        }
    )


def write(name, groups):
    """A line for each entry, so that the file can be searched."""
    blocks = (
        f"{json.dumps(group)}: {{\n"
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n}"
        for group, entries in groups.items()
    )
    (DATA / name).write_text("{\n" + ",\n".join(blocks) + "\n}\n")


if __name__ == "__main__":
    write("interface.json", interface())
    write("commands.json", {name: command(name) for name in COMMANDS})
    write(
        "results.json",
        {f"{n} {p}".strip(): results(n, p or None) for n in SAVED for p in ("", "Große")},
    )
