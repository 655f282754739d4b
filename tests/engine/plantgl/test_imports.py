"""What L-Py's models import beside the usual names."""

import pytest

import studio


def test_plantgl_s_own_modules():
    simulation = studio.loads(
        "from openalea.plantgl.light.light import diffuseInterception\n"
        "import openalea.plantgl.scenegraph.nurbspatch_nd as nd\n"
        "from openalea.plantgl.scenegraph.interpolated_profile import InterpolatedProfile\n"
        "def End(string, scene): record(light=sum(diffuseInterception(scene).values()))\n"
        "Axiom: @M(nd.NurbsPatch3D.default().getPointAt(0, 0, 1)) &(90) @b(2)\n"
    )
    simulation.run()
    assert simulation.scene().bounds[1][2] == pytest.approx(0.5)
    assert simulation.summary()["light"] == pytest.approx(2 * 0.2, rel=0.03)


def test_each_model_has_its_own_table_of_parameters():
    text = """import openalea.lpy.tableparameterset as tables
def End(): record(rows=len(tables.get_table()["age"]), ages=float(sum(tables.get_table()["age"])))
Axiom: A(tables.TableParameterSet(age=0))
derivation length: 3
production:
A(p):
  p.age += 1
  produce A(p) A(tables.TableParameterSet(age=0))
"""
    for simulation in [studio.loads(text), studio.loads(text)]:
        simulation.run()
        simulation.seek(1)
        simulation.run()
        assert (simulation.summary()["rows"], simulation.summary()["ages"]) == (8, 7)


def test_an_interpretation_rule_sees_the_query_that_the_turtle_has_just_passed():
    simulation = studio.loads("Axiom: F(3) ?P A F ?P A\ninterpretation:\n?P(p) < A --> F(p.z)\n")
    assert simulation.scene().bounds[1][2] == pytest.approx(3 + 3 + 1 + 7)
