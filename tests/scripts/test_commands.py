"""`primordia python` and `primordia install`."""

from pathlib import Path

import pytest

from studio.cli import main
from studio.engine.core.packages import missing_package
from studio.export.formats import FORMATS
from tests.wheels import offline_index

INPUTS = Path(__file__).with_name("inputs")
SCRIPT = """
import sys
import openalea.neighbour
import vplants.plantgl.all as old
from openalea.lpy.parameterset import ParameterSet
from openalea.plantgl.scenegraph import Sphere
from openalea.lpy import *
import helper
model = Lsystem()
model.setCode("import openalea.neighbour as n\\nAxiom: F(n.SIZE)")
print(__name__, sys.argv[1:], old.Sphere is Sphere, model.axiom, openalea.neighbour.STRING)
sys.exit(3)
"""


@pytest.mark.parametrize(
    ("start", "frozen"),
    [(["drive.py"], False), (["-u", "drive.py"], True), (["-m", "drive"], True)],
)
def test_a_script_runs_as_under_python(primordia, tmp_path, start, frozen):
    (package := tmp_path / "elsewhere" / "openalea" / "neighbour").mkdir(parents=True)
    (package / "__init__.py").write_text(
        "from openalea.lpy import Lstring\nSIZE, STRING = 4, Lstring('F[+F]')\n"
    )
    (tmp_path / "helper.py").write_text("")
    (tmp_path / "drive.py").write_text(SCRIPT)
    elsewhere = tmp_path / "elsewhere"
    done = primordia("python", *start, "--help", "a b", frozen=frozen, PYTHONPATH=elsewhere)
    assert (done.stdout, done.returncode) == ("__main__ ['--help', 'a b'] True F(4) F[+F]\n", 3)


def test_the_application_reports_a_fault_from_the_script_s_own_frame(primordia):
    done = primordia("python", "-c", "import openalea.lpy as l; l.helpTurtle", frozen=True)
    assert done.returncode == 1 and done.stderr.splitlines()[1].startswith('  File "<string>"')
    assert "Primordia does not provide openalea.lpy.helpTurtle" in done.stderr


def test_without_a_display_a_script_is_told_so_once_and_goes_on(primordia):
    scripts = "; ".join(f"run_path({str(path)!r})" for path in sorted(INPUTS.glob("*.py")))
    done = primordia("python", "-c", f"from runpy import run_path; {scripts}; print('end')")
    assert (done.stdout, done.returncode) == ("end\n", 0)
    assert done.stderr.count("there is no display") == 1


def test_a_model_s_missing_package_is_installed_only_after_a_yes(primordia, tmp_path):
    variables = {**offline_index(tmp_path, "tinyleaf"), "PYTHONPATH": tmp_path / "site"}
    (tmp_path / "m.lpy").write_text("import tinyleaf\nAxiom: F(tinyleaf.HEIGHT)\n")
    assert primordia("install", "m.lpy", typed="\n", **variables).returncode == 1
    assert not list((tmp_path / "site").iterdir())
    done = primordia("install", "m.lpy", typed="y\n", **variables)
    assert done.returncode == 0 and "has all that it needs" in done.stdout
    assert (tmp_path / "site" / "tinyleaf.py").exists()


def test_a_failed_run_names_the_command_and_the_application_says_what_to_do(
    tmp_path, capsys, monkeypatch
):
    (tmp_path / "m.lpy").write_text("import tinyleaf.parts\nAxiom: F\n")
    assert main(["run", str(tmp_path / "m.lpy")]) == 1
    assert "primordia install tinyleaf\n" in capsys.readouterr().err
    monkeypatch.setattr("sys.frozen", True, raising=False)
    assert main(["install", "tinyleaf"]) == 1
    assert "Install Primordia with pip" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("module", "package"),
    [("sklearn", "scikit-learn"), ("tkinter", None), ("cPickle", None), ("openalea.mtg", None)],
)
def test_only_what_a_package_could_supply_is_offered(module, package):
    assert missing_package(f"ModuleNotFoundError: No module named '{module}'") == package


@pytest.mark.parametrize(
    "message",
    [
        "ValueError: row 3 says: No module named 'tinyleaf'",
        "KeyError: \"ModuleNotFoundError: No module named 'tinyleaf'\"",
        "ModuleNotFoundError: No module named 'nump\N{CYRILLIC SMALL LETTER U}'",
        "ModuleNotFoundError: No module named 'leaf_'",
    ],
)
def test_other_text_is_not_taken_for_a_package(message):
    assert missing_package(message) is None


def test_a_file_s_name_is_never_installed_as_a_package(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("subprocess.run", lambda command, **_: pytest.fail(f"ran {command}"))
    monkeypatch.setattr("builtins.input", lambda question: "")
    Path("drive.py").write_text("")
    with pytest.raises(SystemExit):
        main(["install", "drive.py"])
    assert "neither a model nor a package" in capsys.readouterr().err
    Path("TREE.LPY").write_text("import nunpy\nAxiom: F\n")
    assert main(["install", "TREE.LPY"]) == 1
    assert "numpy" in capsys.readouterr().err


def test_an_absent_part_of_plantgl_is_called_absent_and_no_package(tmp_path, capsys):
    (tmp_path / "m.lpy").write_text("import openalea.plantgl.ext.x\nAxiom: F\n")
    assert main(["run", str(tmp_path / "m.lpy")]) == 1
    said = capsys.readouterr().err
    assert "Primordia does not provide" in said and "primordia install" not in said


def test_the_help_of_export_lists_the_table_of_formats(capsys, monkeypatch):
    monkeypatch.setitem(FORMATS, ".new", FORMATS[".csv"])
    with pytest.raises(SystemExit):
        main(["export", "--help"])
    assert "(.csv .new)" in " ".join(capsys.readouterr().out.split())
