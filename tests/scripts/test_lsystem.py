"""L-Py's objects, as scripts use them."""

import pickle
import sys
import traceback
from copy import deepcopy

import pytest

import studio
from studio.engine.kinds.lsystem.lpy.composition import ComposedLsystem


def test_a_context_keeps_its_declarations_to_itself(lpy):
    context = lpy.LsysContext()
    context.makeCurrent()
    lpy.declare("Apex")
    assert len(lpy.Lstring(eval(lpy.lstring2py("Apex(2)[F]")))) == 4
    assert "Apex" in lpy.ModuleClassTable.get().getNames()
    context.done()
    assert len(lpy.Lstring("Apex")) == 4


def test_a_script_s_options_outlast_new_code_and_a_saved_block_s_do_not(lpy):
    system = lpy.Lsystem()
    system.context().options.setSelection("Module declaration", "Mandatory")
    system.setCode(
        "Axiom: F\n###### INITIALISATION ######\ndef __initialiseContext__(context):\n"
        "  context.options.setSelection('Axiom decomposition', 1)\n"
    )
    system.setCode("Axiom: F")
    assert system.context().options.changed() == {"Module declaration": 1}
    with pytest.raises(studio.ModelError, match="not declared"):
        system.setCode("Axiom: H")


def test_extern_gives_way_to_parameters_and_lists_its_names(model):
    text = "extern('a', b=1, c=2)\nAxiom: F(a + b + c)"
    system = model(text, a=10, b=5)
    assert str(system.axiom) == "F(17)" and system.context()["__externs__"] == set("abc")
    with pytest.raises(studio.ModelError, match="'a' must be given"):
        model(text)


def test_a_pickled_system_derives_as_the_original_does(model):
    system = model(
        "import math\nmodule Apex(age)\nextern(rate=1)\nextra = 0\ndef grown(x): return x + rate\n"
        "Axiom: Apex(0)\nproduction:\nApex(a) --> B F(extra) Apex(grown(a))",
        rate=2,
    )
    system.extra, system.derivationLength, system.axiom = 5, 2, "Apex(1)"
    system.addRule("B --> C")
    copy, string = pickle.loads(pickle.dumps((system, system.derive())))
    assert str(copy.derive()) == str(string) == "CF(5)BF(5)Apex(5)" and string[-1].age == 5


def test_one_l_system_runs_inside_another(tmp_path):
    (tmp_path / "leaf.lpy").write_text(
        "module Blade\nextern(size=1)\nAxiom: Blade\nderivation length: 2\n"
        "production:\nBlade --> F(size) Blade\n"
    )
    (tmp_path / "plant.lpy").write_text(
        "steps = []\nAxiom: A\nderivation length: 2\nproduction:\nA:\n"
        "  leaf = Lsystem('leaf.lpy', {'size': getIterationNb() + 1})\n"
        "  nsproduce(leaf.derive())\n  nproduce F(10 * getIterationNb())\n  produce A\n"
    )
    (simulation := studio.load(tmp_path / "plant.lpy")).run()
    assert str(simulation.state) == "F(1)F(1)BladeF(0)F(2)F(2)BladeF(10)A"


def test_composed_systems_take_turns(model):
    grow, age = model("Axiom: A\nproduction:\nA --> B A"), model("production:\nB --> C")
    composed = ComposedLsystem([grow, age], [model("interpretation:\nC --> F")])
    assert str(composed.interpret(composed.derive(nbsteps=2))) == "FFA"


def test_a_rule_may_derive_with_its_own_system(model):
    rules = "A:\n  nsproduce(__lsystem__.derive('B', 1))\n  produce A\nB --> C"
    assert str(model(f"Axiom: A\nproduction:\n{rules}").derive(2)) == "CCA"


def test_a_model_s_variables_are_not_hidden_by_methods(model):
    system = model("record, plot, animate = [1], 2, 0\nAxiom: A\nproduction:\nA --> F(animate)")
    system.animate = 3
    assert (system.record, system.plot, str(system.derive())) == ([1], 2, "F(3)")


def test_a_system_refuses_to_derive_inside_itself_without_end(model):
    system = model("def StartEach(): __lsystem__.derive()\nAxiom: F")
    with pytest.raises(studio.ModelError, match="without end"):
        system.derive()
    assert not system.isRunning()


def test_the_traceback_of_a_fault_ends_in_the_rule(model):
    with pytest.raises(studio.ModelError) as raised:
        model("Axiom: A\nproduction:\nA:\n  x = 1 / 0\n").derive()
    assert traceback.extract_tb(raised.value.__traceback__)[-1].lineno == 4


@pytest.mark.parametrize(
    ("start", "calls"),
    [
        ("", ["A", "BB>ADDD", "C?", "ADDDC", "ADDDCA", "=ADDDCA"]),
        ("backward()\n", ["A", "C?", "CA", "BB>DDDCA", "ADDDCA", "=ADDDCA"]),
    ],
)
def test_a_debugger_hears_of_every_module(lpy, model, start, calls):
    heard = []

    class Listener(lpy.LpyDebugger):
        def begin(self, src, direction):
            self.src = src

        def total_match(self, first, end, dest, length, rule, args):
            heard.append(f"{self.src[first:end]}>{dest}")

        def partial_match(self, first, end, dest, rule, args):
            heard.append(f"{self.src[first:end]}?")

        def identity(self, position, dest):
            heard.append(str(dest))

        def end(self, result):
            heard.append(f"={result}")

    system = model(start + "Axiom: ABBCA\nproduction:\nBB --> DDD\nC: pass\n")
    system.setDebugger(Listener())
    system.derive()
    assert heard == calls


def test_a_string_matching_traces_each_new_place_back(lpy):
    matching = lpy.StringMatching()
    matching.addIdentity(2)
    matching.append(2, 3)
    cursor = matching.begin()
    assert [cursor.nextValues()[0] for _ in range(6)] == [1, 2, 2, 2, 4, 5]


def test_a_model_finds_an_openalea_package_on_a_path_that_it_adds(tmp_path, monkeypatch):
    (tmp_path / "openalea").mkdir()
    (tmp_path / "openalea" / "soil.py").write_text("from openalea.plantgl.all import Vector3\n")
    text = f"import sys\nsys.path.append({str(tmp_path)!r})\nimport openalea.soil\n"
    for _ in range(2):
        simulation = studio.loads(text + "Axiom: F(openalea.soil.Vector3(0, 2, 0).y)")
        assert str(simulation.state) == "F(2.0)"
    sys.modules.pop("openalea.soil", None)


def test_an_absent_name_says_so():
    with pytest.raises(studio.ModelError, match="does not provide L-Py's PatternString"):
        studio.loads("PatternString('A')")
    for line in ("from openalea.lpy import helpTurtle", "import openalea.lpy.lsmtg"):
        with pytest.raises(studio.ModelError, match="does not provide that part"):
            studio.loads(line)


def test_text_runs_beside_the_file_that_it_is_said_to_be(lpy, tmp_path):
    (tmp_path / "sizes.py").write_text("STEM = 3")
    system = lpy.Lsystem()
    system.filename = tmp_path / "plant.lpy"
    system.setCode("import sizes\nAxiom: F(sizes.STEM)")
    assert str(system.axiom) == "F(3)"


def test_a_deep_copy_of_a_system_has_variables_of_its_own(lpy, tmp_path):
    (tmp_path / "a.lpy").write_text("size = 1\nAxiom: A\nproduction:\nA --> F(size)\n")
    system = lpy.Lsystem(tmp_path / "a.lpy")
    twin = deepcopy(system)
    twin.context()["size"] = 2
    assert (str(system.derive()), str(twin.derive())) == ("F(1)", "F(2)")
