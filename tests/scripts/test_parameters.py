"""`lsysparameters`, and its JSON files."""

import copy
import json
import random

import pytest

from studio.engine.kinds.lsystem.lpy.lsystem_parameters import LsystemParameters
from studio.lpy import plantgl

RAMP = {"type": "Point3Array", "id": 7, "data": [[x / 3, 2 * x / 3, 1] for x in range(4)]}
DOCUMENT = {
    "schema": "lpy",
    "version": "1.0",
    "options": {"Axiom decomposition": 1, "animation_timestep": 0.2},
    "materials": [{"type": "Material", "name": "bark", "index": 9, "ambient": [9, 8, 7]}],
    "credits": {"__description__": "A stem"},
    "parameters": [
        {
            "name": "Stem",
            "enabled": True,
            "scalars": [
                {"name": "size", "type": "Float", "value": 2.5, "min": 1, "max": 4, "precision": 1},
                {"name": "leafy", "value": False},
            ],
            "items": [
                {"type": "NurbsCurve2D", "name": "f", "is_function": True, "ctrlPointList": RAMP},
                {
                    "type": "BezierCurve2D",
                    "name": "guide",
                    "ctrlPointList": {"type": "Instance", "id": 7},
                },
            ],
        },
        {"name": "Off", "enabled": False, "scalars": [{"name": "off", "value": True}], "items": []},
    ],
}


@pytest.fixture
def parameters(tmp_path):
    (tmp_path / "stem.json").write_text(json.dumps(DOCUMENT))
    return LsystemParameters(tmp_path / "stem.json")


def check_values(system):
    context = system.context()
    assert (system.size, system.leafy, "off" in context) == (2.5, False, False)
    assert system.f(0.25) == pytest.approx(0.5, abs=1e-3)
    assert tuple(system.guide.getPointAt(1)) == pytest.approx((1, 2))
    assert list(context.turtle.getMaterial(9).ambient) == [9, 8, 7]
    assert (context.animation_timestep, context.options["Axiom decomposition"]) == (0.2, 1)


def test_a_file_applies_to_a_loaded_model(parameters, model):
    parameters.apply_to(system := model("Axiom: F"))
    check_values(system)


@pytest.mark.parametrize("version", [1.1, 1.2])
def test_a_file_survives_a_saved_block(parameters, model, version):
    system = model("Axiom: F(size)\n" + parameters.generate_py_code(version=version))
    check_values(system)
    assert LsystemParameters(system).dumps() == parameters.dumps()


def test_what_is_added_is_written_in_l_py_s_form():
    parameters = LsystemParameters()
    parameters.add("count", 3, category="Leaves", maxvalue=8)
    parameters.add("edge", plantgl.Polyline2D([(0, 0), (1, 2)]), category="Leaves")
    parameters.add_patch("blade")
    leaves, default = json.loads(parameters.dumps())["parameters"]
    assert leaves["scalars"] == [
        {"name": "count", "type": "Integer", "value": 3, "min": 0, "max": 8}
    ]
    assert leaves["items"][0]["pointList"] == {"type": "Point2Array", "data": [[0, 0], [1, 2]]}
    assert default["items"][0]["ctrlPointMatrix"]["type"] == "Point4Matrix"
    (other := LsystemParameters()).loads(parameters.dumps())
    assert other.is_similar(parameters)
    other.update_scalar("count", 4, "Leaves")
    assert not other.is_similar(parameters)


def test_a_damaged_file_is_read_or_refused_whole(parameters):
    def places(node):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            if isinstance(node[key], dict | list):
                yield from places(node[key])

    generator, before, refused = random.Random(1), parameters.dumps(), 0
    for _ in range(300):
        node, key = generator.choice(list(places(damaged := copy.deepcopy(DOCUMENT))))
        node[key] = generator.choice([None, "x", -1, [], {}, [[1]]])
        (reader := LsystemParameters()).loads(before)
        try:
            reader.loads(json.dumps(damaged))
        except ValueError:
            refused += 1
            assert reader.dumps() == before
    assert refused > 50


@pytest.mark.parametrize("number", ["2.5", "0.2", "1"])
def test_a_number_in_quotes_is_refused(number):
    with pytest.raises(ValueError, match="number, not '"):
        LsystemParameters().loads(json.dumps(DOCUMENT).replace(f": {number}", f': "{number}"', 1))
