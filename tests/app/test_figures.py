"""A model's Matplotlib figures appear in the Figures panel."""

import io

import numpy as np
import pytest
from PIL import Image
from PySide6.QtWidgets import QFileDialog

MODEL = """{preamble}
import matplotlib.pyplot as plt
top = 1  # [0.5, 1]
Axiom: F
derivation length: 2
def End():
    plt.bar([0], [top], color="red")
    plt.ylim(0, 1)
    plt.title("Height")
    {show}
production:
F --> F F
"""


def red_share(pixels):
    return (pixels[..., :3] == (255, 0, 0)).all(axis=2).mean()


def shares(ui):
    return [
        red_share(np.array(Image.open(io.BytesIO(f.png)))) for f in ui.document.figures.values()
    ]


@pytest.mark.parametrize(
    ("preamble", "show"),
    [
        ("", "plt.show()"),
        ("", "pass"),
        ("", "plt.pause(0.01)"),
        ("", "plt.gcf().show()"),
        ("import matplotlib; matplotlib.use('TkAgg')", "plt.show()"),
        ("import matplotlib; matplotlib.use('Qt5Agg')", "plt.show(block=True)"),
    ],
)
def test_a_figure_is_shown_once_and_replaced_by_the_next_run(ui, preamble, show):
    ui.open(text := MODEL.format(preamble=preamble, show=show))
    ui.do("run")
    panel, (full,) = ui.window.figures, shares(ui)
    assert panel.isVisible() and panel.choice.currentText() == "Figure 1: Height" and full > 0.4
    image = panel.picture.grab().toImage()
    assert image.pixelColor(image.rect().center()).getRgb() == (255, 0, 0, 255)
    ui.window.docks.reveal("Data")  # whose birth column runs the model again
    ui.until(lambda: ui.window.analysis.data._tables)
    ui.do("back")
    ui.do("step")
    assert shares(ui) == [full]
    ui.document.editor.replace_text(text.replace("top = 1", "top = 0.5"))
    ui.do("run")
    assert shares(ui) == [pytest.approx(full / 2, rel=0.02)]


def test_each_tab_has_its_figures_and_a_closed_one_is_not_shown(ui, monkeypatch):
    first = ui.open(MODEL.format(preamble="", show="plt.show(); plt.plot([1, 2]); plt.show()"))
    ui.do("run")
    ui.open(MODEL.format(preamble="", show="plt.savefig('own.png'); plt.close()"), "other.lpy")
    ui.do("run")
    panel = ui.window.figures
    assert (ui.folder / "own.png").exists() and panel.choice.count() == 0
    ui.window.tabs.setCurrentWidget(first)
    assert panel.choice.currentText() == "Figure 2"
    panel.choice.setCurrentIndex(0)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(ui.folder / "kept"), ""))
    panel.save.click()
    assert red_share(np.array(Image.open(ui.folder / "kept.png"))) > 0.4


def test_a_figure_that_the_model_saves_is_kept_up_to_date(ui):
    each_step = "def EndEach():\n    plt.bar([getIterationNb()], [1], color='red')\n    plt.xlim(-1, 2)\n    plt.savefig('own.png')\n"
    ui.open(f"import matplotlib.pyplot as plt\n{each_step}Axiom: F\n")
    ui.do("step")
    (one,) = shares(ui)
    ui.do("step")
    assert shares(ui) == [pytest.approx(2 * one, rel=0.05)]
