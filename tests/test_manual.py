"""The code of every page of the manual runs, and its links lead somewhere."""

import re
import shlex
from urllib.parse import unquote, urlsplit

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import studio
from studio import cli
from studio.app.manual.pages import ROOT, pages
from studio.engine.kinds import registry

PAGES = {str(path.relative_to(ROOT)): page for path, page in pages().items()}
# These need a display, a cluster or the user's own files, or have tests of their own.
NOT_RUN = re.compile(r"--scheduler|\b[A-Z]{4,}\b|^primordia (doctor|desktop)")
SMALL = ["--size", "320x240", "--fps", "2", "--seconds", "1"]


def commands(listing):
    for line in listing.text.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        ours = words[:1] == ["primordia"] and words[1:] and words[1] in cli._COMMANDS
        if ours and not NOT_RUN.search(" ".join(words)):
            yield words[1:] + SMALL * (words[1] == "export")


@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if page.listings])
def test_the_code_runs(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for listing in PAGES[name].listings:
        if "." in listing.name:
            (tmp_path / listing.name).write_text(listing.text, "utf-8")
        if listing.kind:
            simulation = studio.load(listing.name)
            simulation.run()
            assert not simulation.warnings and simulation.table()
            simulation.scene()
        elif listing.language == "python" and not listing.name:
            exec(compile(listing.text, name, "exec"), namespace)
        elif listing.language == "sh":
            for call in commands(listing):
                assert cli.main(call) == 0, (call, capsys.readouterr().err)


@pytest.mark.parametrize("name", PAGES)
def test_the_links_lead_somewhere(name):
    page = PAGES[name]
    for link in map(urlsplit, page.links):
        if not link.scheme:
            path = (page.path.parent / unquote(link.path)).resolve() if link.path else page.path
            assert path.exists(), link.path
            assert not link.fragment or link.fragment in pages()[path].anchors, link.geturl()


def test_the_readme_names_every_page():
    assert set(PAGES) - {"README.md"} <= {
        link.partition("#")[0] for link in PAGES["README.md"].links
    }


def test_the_pages_name_every_command_and_limit():
    for command in cli._COMMANDS:
        assert f"primordia {command}" in PAGES["docs/commands.md"].text
    code = "".join(path.read_text("utf-8") for path in (ROOT / "studio").rglob("*.py"))
    limits = re.findall(r'"(PRIMORDIA_\w+)", ([\d_]+)', code)
    assert len(limits) >= 6
    for variable, default in limits:
        assert f"`{variable}` | {int(default):,} " in PAGES["docs/limits.md"].text


def test_the_kind_of_the_architecture_page_works(tmp_path, monkeypatch):
    (listing,) = [each for each in PAGES["docs/architecture.md"].listings if each.name == "kind.py"]
    exec(listing.text, names := {})
    monkeypatch.setitem(registry.KINDS, "spiral", lambda: names["KIND"])
    (model := tmp_path / "m.spiral").write_text(registry.kind_named("spiral").template)
    simulation = studio.load(model, {"turn": 90})
    simulation.run()
    simulation.seek(3)
    assert simulation.state == [0, 90, 180] and simulation.summary() == {"seeds": 3}
    assert cli.main(["export", str(model), str(tmp_path / "m.png"), "--size", "720x720"]) == 0
    grey = np.asarray(Image.open(tmp_path / "m.png").convert("L"))
    assert ndimage.label(grey < grey[0, 0] - 30)[1] == 100


def test_the_citation_names_this_version():
    assert f"\nversion: {studio.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
