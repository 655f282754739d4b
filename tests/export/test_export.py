import numpy as np
import pytest
from PIL import Image

import studio
from studio import export
from studio.export import offscreen

GROWING = "Axiom: ;(3) _(0.4) A\nderivation length: 4\nproduction:\nA --> F A\n"


def red(pixels):
    pixels = np.asarray(pixels).astype(int)
    return pixels[..., 0] - pixels[..., 1] > 50


@pytest.fixture
def grown():
    simulation = studio.loads(GROWING)
    simulation.run()
    return simulation


def test_pictures(grown, tmp_path):
    export.save(grown, tmp_path / "a.png", size=(641, 481), transparent=True)
    export.save(grown, tmp_path / "a.JPG", size=(641, 481), background=(0, 0, 0))
    clear, dark = (
        np.asarray(Image.open(tmp_path / "a.png")),
        np.asarray(Image.open(tmp_path / "a.JPG")),
    )
    assert clear.shape == (481, 641, 4) and clear[0, 0, 3] == 0 and clear[240, 320, 3] == 255
    assert dark[0, 0].max() < 5 and red(dark[240, 320])
    rows, columns = np.nonzero(clear[..., 3])
    assert np.ptp(rows) / np.ptp(columns) == pytest.approx(4 / 0.8, rel=0.05)
    edge = (clear[..., 3] > 30) & (clear[..., 3] < 225)
    assert edge.any() and clear[edge][:, 1].max() < 60


def test_tiles_join_without_seams(monkeypatch):
    simulation = studio.load("koch-snowflake")
    simulation.run(2)
    whole = np.asarray(export.picture(simulation, size=(301, 203))).astype(int)
    monkeypatch.setattr(offscreen, "_TILE", 128)
    assert np.abs(whole - export.picture(simulation, size=(301, 203))).mean() < 0.05 < whole.std()


@pytest.mark.parametrize(
    ("name", "size"), [("a.mp4", (122, 162)), ("a.webm", (121, 161)), ("a.gif", (121, 161))]
)
def test_videos_show_growth_through_one_camera(grown, tmp_path, decode, name, size):
    grown.seek(2)
    export.save(grown, tmp_path / name, size=(161, 121), fps=5, seconds=1)
    frames = decode(tmp_path / name)
    assert frames.shape[:3] == (5, *size) and grown.index == 2
    heights = (frames[..., 1] < 125).any(axis=2).sum(axis=1)
    assert red(frames[-1, 60, 80])
    np.testing.assert_allclose(heights, np.arange(5) / 4 * heights[-1], atol=3)
    assert 100 < heights[-1] < 119


def test_turntable_frames_and_captions(tmp_path):
    simulation = studio.loads("Axiom: ;(3) F +(90) F\n")
    export.save(
        simulation,
        tmp_path / "f-##.png",
        size=(160, 120),
        fps=4,
        seconds=1,
        motion="turntable",
        caption="step",
    )
    frames = [np.asarray(Image.open(tmp_path / f"f-0{k}.png")) for k in range(4)]
    widths = [red(frame).any(axis=0).sum() for frame in frames]
    assert widths[0] > 3 * widths[1] and widths[2] > 3 * widths[3]
    assert (frames[0][85:, :70].max(axis=2) < 90).any()


@pytest.mark.parametrize("name", ["old.mp4", "old-#.png"])
@pytest.mark.parametrize("fault", [KeyboardInterrupt, studio.ModelError])
def test_a_cancelled_or_failed_export_leaves_only_the_older_file(tmp_path, name, fault):
    older = tmp_path / name.replace("#", "0")
    older.write_text("older")

    def progress(fraction):
        if fraction > 0.6:
            raise KeyboardInterrupt

    simulation = studio.loads(
        GROWING.replace("F A", "F(1 / (3 - getIterationNb())) A")
        if fault is studio.ModelError
        else GROWING
    )
    with pytest.raises(fault):
        export.save(simulation, tmp_path / name, size=(64, 48), progress=progress)
    assert list(tmp_path.iterdir()) == [older] and older.read_text() == "older"
