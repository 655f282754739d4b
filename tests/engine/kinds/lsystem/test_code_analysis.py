"""What a model does is read from its syntax tree, never from the words in its text."""

import ast

import pytest

import studio
from studio.engine.kinds.lsystem.program import Program
from studio.engine.language.code_names import assigned_globals, imported_modules
from studio.engine.language.source import Source

RULES = "Axiom: A B\nderivation length: 1\nproduction:\nA --> C\n"


def program(text):
    return Program(Source.of(text))


@pytest.mark.parametrize(
    ("code", "offered"),
    [
        ("def End(lstring):\n    print('a scene')  # Scene", False),
        ("def End(lstring):\n    obscene = 1", False),
        ("def End(lstring, drawn):\n    drawn += Sphere()", True),
        ("def End():\n    return Scene([Sphere()])", True),
    ],
)
def test_the_hooks_scene_is_offered_if_a_hook_can_give_one(code, offered):
    options = studio.loads(f"{code}\n{RULES}").view_options
    assert ("hook_scene" in [option.name for option in options]) == offered


def test_words_in_comments_and_strings_count_for_nothing():
    words = "InLeftContext inRightContext record context().turtle global size globals()"
    found = program(f"size, note = 1, '{words}'  # {words}\n{RULES}")
    assert not (found.tests_contexts or found.may_assign("size") or found.uses("turtle", "record"))


@pytest.mark.parametrize(
    "code", ["def f():\n    global a, \\\n size\n    size = 2", "names = globals", "vars()"]
)
def test_the_ways_to_assign_a_global_are_seen(code):
    assert program(f"{code}\n{RULES}").may_assign("size")


def test_a_helper_module_may_test_a_context(tmp_path):
    helper = "import openalea.lpy as lpy\ndef after_a(): return lpy.inLeftContext('A')\n"
    (tmp_path / "neighbours.py").write_text(helper)
    path = tmp_path / "model.lpy"
    path.write_text(f"from neighbours import after_a\n{RULES}B:\n    if after_a(): produce D\n")
    simulation = studio.load(path)
    simulation.run()
    assert str(simulation.state) == "CD"


def test_drawing_may_record_through_an_alias():
    text = f"note = record\n{RULES}interpretation:\nB:\n    note(drawn=1)\n"
    assert studio.loads(text).summary()["drawn"] == 1


def test_a_comment_about_pasting_hides_no_warning():
    assert program("# lpyimport and %pastefile\nAxiom: Leaf\n").warnings


def test_an_imported_model_may_only_mention_the_initialiser(tmp_path):
    other = "size = 2\n###### INITIALISATION ######\n# no __initialiseContext__ here\n"
    (tmp_path / "other.lpy").write_text(other)
    (tmp_path / "model.lpy").write_text("lpyimport other\nAxiom: F(size)\n")
    assert str(studio.load(tmp_path / "model.lpy").state) == "F(2)"


def test_a_rule_gets_the_turtle_that_it_names_only_in_an_f_string(capsys):
    rule = "B:\n    print(f'at {turtle.getPosition().z:g}')\n"
    studio.loads(f"Axiom: F(2) B\ninterpretation:\n{rule}").scene()
    assert capsys.readouterr().out == "at 2\n"


@pytest.mark.parametrize(
    "rule",
    [
        "B:\n    dict(turtle=1)",
        "B:\n    global a, \\\n        turtle\n    turtle = 1",
        "B(turtle) --> F(turtle)",
    ],
)
def test_another_thing_called_turtle_is_not_the_turtle(rule):
    assert not program(f"Axiom: B\ninterpretation:\n{rule}\n").grammar.rules[0].takes_turtle


TEXTS = [
    "def f(x):\n    y = 1\n\f\n    return x\ndef g(): pass",
    "def f(x):\n    y = 1\n# aside\n\n    return x\ndef g(): pass",
    'def f(x):\n    """One\ntwo = 2\n    """\n    return [\nx,\n]\ndef g(): pass',
    "import functools\n@functools.cache\ndef f(x): return x\nif f:\n    a = 1\nelse:\n    def g(): pass",
    "class C:\n    def f(self): return 1 + \\\n2\n    def g(self): pass",
]


@pytest.mark.parametrize("text", TEXTS)
def test_a_function_is_parsed_alone_as_it_is_in_the_whole_text(text):
    def functions(statements, line):
        nodes = (node for statement in statements for node in ast.walk(statement))
        found = (n for n in nodes if isinstance(n, ast.FunctionDef) and n.lineno == line)
        return [
            (ast.dump(node.args), [ast.dump(s, include_attributes=True) for s in node.body])
            for node in found
        ]

    whole = program(f"{text}\n{RULES}").tree
    lines = [node.lineno for node in ast.walk(whole) if isinstance(node, ast.FunctionDef)]
    assert len(lines) == 3
    for line in lines:
        assert functions(program(f"{text}\n{RULES}").statements_at(line), line) == functions(
            whole.body, line
        )


def test_a_run_needs_neither_the_whole_tree_nor_the_warnings():
    simulation = studio.loads("Axiom: Stem\nproduction:\nS --> F S\ninterpretation:\nS --> @O\n")
    simulation.run()
    assert simulation.scene().bounds
    assert not {"tree", "warnings"} & vars(simulation.timeline.model.program).keys()
    assert "'Stem' is not declared" in simulation.warnings[0].message
    simulation.seek(0)
    assert len(simulation.warnings) == 1


def test_imports_and_globals_are_found_among_hundreds_of_names():
    names = "".join(f"n{k} = 0\n" for k in range(300))
    code = compile(f"{names}import a.b\nfrom c import d\ndef f():\n global e\n del e", "", "exec")
    assert imported_modules([code]) == {"a.b", "c", "c.d"}
    assert assigned_globals([code]) == {"e"}
