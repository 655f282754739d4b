"""What scripts and models show, record and export."""

import io
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import trimesh
from PIL import Image

import studio
from studio import export
from studio._display import ScriptWindow
from studio.engine.core import display
from studio.engine.plantgl.viewer import VIEW_NAMES
from studio.lpy import plantgl

INPUTS = Path(__file__).with_name("inputs")
STEM = "Axiom: F A\nderivation length: 3\nproduction:\nA --> F A\n"
PRUNED = """
def StartEach(): requestSelection(f"Cut {getIterationNb()}")
Axiom: F F F F
derivation length: 3
production:
X --> %
"""


@pytest.mark.parametrize(
    ("name", "heights"),
    [("lsystem_plot.py", [1]), ("lsystem_animate.py", [1, 1]), ("viewer_display.py", [0.5])],
)
def test_a_script_s_scenes_reach_the_window(screen, name, heights):
    runpy.run_path(str(INPUTS / name))
    assert screen.heights == heights


def test_a_model_s_view_reaches_the_window(screen):
    studio.load(INPUTS / "plantgl_view.lpy").run()
    assert screen.heights == [0.5] and screen.scenes[0].hints.orthographic


def test_a_displayed_scene_stands_in_for_the_drawing_until_the_string_is_rewritten():
    simulation = studio.loads(
        "def EndEach():\n  if getIterationNb() == 1: Viewer.display(Sphere(9))\n" + STEM
    )
    heights = []
    for step in (1, 2, 3, 2):
        simulation.seek(step)
        heights.append(simulation.scene(hook_scene=True).bounds[1][2])
    assert heights == pytest.approx([2, 9, 4, 9])
    assert simulation.scene().bounds[1][2] == pytest.approx(3)


def test_an_animation_shows_each_step_and_knows_that_it_is_one(model, screen):
    hooks = "seen = []\ndef EndEach():\n  seen.append(isAnimationEnabled())\n  frameDisplay(len(seen) != 2)\n"
    system = model(hooks + STEM)
    assert system.animate(0.0) == system.derive()
    assert system.seen == [True] * 3 + [False] * 3
    assert (screen.heights, screen.continued) == ([1, 2, 4], [False, True, True])


def test_record_writes_a_picture_of_each_step_and_opens_no_window(model, screen, tmp_path):
    plantgl.Viewer.frameGL.setSize(120, 90)
    system = model("Axiom: _(0.5) F\nproduction:\nF --> F[+F]")
    system.record(tmp_path / "tree", 9, 2)
    system.record(str(tmp_path / "j"), "jpg")
    names = ["j0.jpg", "j1.jpg", "tree09.png", "tree10.png", "tree11.png"]
    assert sorted(path.name for path in tmp_path.iterdir()) == names and not screen.scenes
    pictures = [np.array(Image.open(tmp_path / name)) for name in names[2:]]
    assert pictures[0].shape == (90, 120, 3) and len({p.tobytes() for p in pictures}) == 3


def test_a_notebook_gets_one_picture_for_each_plot_or_animation(model, monkeypatch):
    outputs = []

    def show(bundle, raw, display_id):
        outputs.append(own := [bundle])
        return SimpleNamespace(update=lambda bundle, raw: own.append(bundle))

    ipython = SimpleNamespace(
        get_ipython=lambda: SimpleNamespace(kernel=1), display=SimpleNamespace(display=show)
    )
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    monkeypatch.setattr(display.installed(), "window", ScriptWindow())
    plantgl.Viewer.frameGL.setSize(60, 40)
    model(STEM).animate(0.0, 2)
    plantgl.Viewer.display(plantgl.Sphere())
    assert list(map(len, outputs)) == [3, 1]
    assert Image.open(io.BytesIO(outputs[1][0]["image/png"])).size == (60, 40)


def test_a_registered_plotter_takes_the_viewer_s_place(lpy, model, screen):
    shown = []
    lpy.registerPlotter(SimpleNamespace(plot=shown.append))
    try:
        model(STEM).animate()
    finally:
        lpy.cleanPlotter()
    assert list(map(len, shown)) == [1, 2, 3, 4] and not screen.scenes


def test_a_requested_selection_puts_an_x_before_the_picked_module(model, screen, capsys):
    screen.clicks = [2, None]
    assert str(model(PRUNED).derive()) == "FF"
    assert screen.messages == ["Cut 0", "Cut 1"] and len(screen.scenes) == 2
    assert "Step 3 goes on without" in capsys.readouterr().err


def test_an_image_is_seen_from_the_given_direction():
    bar = plantgl.Shape(plantgl.Box(0.2, 2, 0.2), plantgl.Material((120, 0, 0)))
    widths = []
    for azimuth in (0, 90):
        pixels = VIEW_NAMES["orthoimage"](plantgl.Scene([bar]), (100, 100), azimuth=azimuth)
        widths.append((pixels[..., 0].astype(int) - pixels[..., 1] > 50).any(axis=0).sum())
    assert widths[0] < 100 and widths[0] / widths[1] == pytest.approx(10, rel=0.25)


def test_exports_take_a_scene(model, tmp_path):
    system = model(STEM)
    scene = system.sceneInterpretation(system.derive())
    export.save(scene, tmp_path / "stem.stl")
    assert trimesh.load(tmp_path / "stem.stl").extents.max() == pytest.approx(4)
    (simulation := studio.loads(STEM)).run()
    assert export.picture(scene, size=(64, 48)) == export.picture(simulation, size=(64, 48))
    with pytest.raises(export.ExportError, match="only shapes"):
        export.save(scene, tmp_path / "stem.csv")
    with pytest.raises(export.ExportError, match="not Lstring"):
        export.picture(system.axiom)


def test_the_viewer_displays_a_mesh_file(screen, tmp_path):
    (path := tmp_path / "leaf.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 3\nf 1 2 3\n")
    studio.lpy.plantgl.Viewer.display(str(path))
    assert screen.scenes[-1].bounds[1][2] == 3
