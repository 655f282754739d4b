import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import studio
from studio import export
from studio.export.series import parse_steps

GROWING = "Axiom: ;(3) _(0.4) A\nderivation length: 8\nproduction:\nA --> F A\n"
PLAIN = {"size": (480, 300), "look": "textbook"}


def stages(picture):
    """The boxes of the red shapes, in reading order."""
    pixels = np.asarray(picture).astype(int)
    found = ndimage.find_objects(ndimage.label(pixels[..., 0] - pixels[..., 1] > 40)[0])
    return sorted(found, key=lambda box: (box[0].stop // 8, box[1].start))


def test_steps_stand_on_one_ground_at_one_scale_over_their_captions():
    simulation = studio.loads(GROWING)
    simulation.run(3)
    picture = export.picture(simulation, series=[0, 2, 12, 6], **PLAIN)
    boxes = stages(picture)
    heights = np.array([rows.stop - rows.start for rows, _ in boxes])
    np.testing.assert_allclose(heights, np.array([2, 12, 6]) * heights[1] / 12, atol=3)
    assert heights[1] > 180 and np.ptp([rows.stop for rows, _ in boxes]) <= 1
    assert np.ptp([columns.stop - columns.start for _, columns in boxes]) <= 1
    ink = (np.asarray(picture)[boxes[0][0].stop + 3 :].max(axis=2) < 150).any(axis=0)
    words = ndimage.find_objects(ndimage.label(ndimage.binary_closing(ink, np.ones(12)))[0])
    middles = [(word.start + word.stop) / 2 for (word,) in words]
    np.testing.assert_allclose(middles[1:], [(c.start + c.stop) / 2 for _, c in boxes], atol=3)
    assert simulation.index == 3


@pytest.mark.parametrize("direction", [(0, 0), (30, 25), (-90, 90)])
def test_rows_keep_the_scale_from_any_side(direction):
    balls = "Axiom: ;(3) A(1)\nderivation length: 3\nproduction:\nA(r) --> A(r + 1)\ninterpretation:\nA(r) --> SectionResolution(24) @O(r)\n"
    boxes = stages(
        export.picture(
            studio.loads(balls), series=range(4), columns=2, direction=direction, **PLAIN
        )
    )
    boxes.sort(key=lambda box: box[1].stop - box[1].start)
    widths = np.array([columns.stop - columns.start for _, columns in boxes])
    np.testing.assert_allclose(widths, np.arange(1, 5) * widths[3] / 4, atol=3)
    middles = np.array([[(side.start + side.stop) / 2 for side in box] for box in boxes])
    np.testing.assert_allclose(
        [middles[0, 0], middles[2, 0], middles[0, 1]],
        [middles[1, 0], middles[3, 0], middles[2, 1]],
        atol=1.5,
    )
    assert middles[0, 0] < middles[2, 0] and middles[0, 1] < middles[1, 1]


def test_captions_in_a_drawing(tmp_path):
    simulation = studio.loads(GROWING.replace("length: 8", "length: 10"))
    for options, words in (
        ({"series": "auto"}, [f"Step {k}" for k in (2, 4, 6, 8, 10)]),
        ({"series": [1, 3], "caption": "time"}, ["Time 1", "Time 3"]),
        ({"series": [1, 3], "captions": ["a", "b"]}, ["a", "b"]),
    ):
        export.save(simulation, tmp_path / "a.svg", **options)
        lines = (tmp_path / "a.svg").read_text().splitlines()
        assert [line.split(">")[1].split("<")[0] for line in lines if "<text" in line] == words


def test_a_model_s_own_captions_and_unit(tmp_path):
    export.save(studio.load("stomach"), tmp_path / "a.svg", series=[0, 1], size=(300, 200))
    text = (tmp_path / "a.svg").read_text()
    assert text.count(">Day ") == 2 and text.count(" mm<") == 1 and "Step" not in text


@pytest.mark.parametrize(("name", "column"), [("honeycomb", "area"), ("disc", "x")])
def test_a_column_has_one_colour_scale_through_the_series(tmp_path, name, column):
    simulation = studio.load(name)
    export.save(simulation, tmp_path / "a.svg", series=[1, 3], view={"color": column})
    values = []
    for step in (1, 3):
        simulation.seek(step)
        values += list(simulation.table()[column])
    text = (tmp_path / "a.svg").read_text()
    assert f">{min(values):.4g}<" in text and f">{max(values):.4g}<" in text


def test_lattices(tmp_path):
    simulation = studio.load("disc")
    export.save(simulation, tmp_path / "a.png", series=[10, 40], transparent=True, **PLAIN)
    labels = ndimage.label(np.asarray(Image.open(tmp_path / "a.png"))[..., 3] > 128)[0]
    small, large = np.sort(np.bincount(labels.ravel())[1:])[-2:]
    cells = [len(simulation.seek(step) or simulation.state) for step in (10, 40)]
    assert large / small == pytest.approx(cells[1] / cells[0], rel=0.05)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"series": []}, "whole steps"), ({"series": [-1]}, "whole steps"), ({"series": 4}, "whole steps"),
        ({"series": "1,2"}, "whole steps"), ({"series": [0]}, "draws nothing"), ({"columns": 2}, "name its steps"),
        ({"series": [1, 2], "captions": ["a"]}, "2 steps, but 1 captions"),
        ({"series": range(50), "size": (90, 90)}, "do not fit"),
    ],
)  # fmt: skip
def test_a_wrong_series(options, words):
    with pytest.raises(export.ExportError, match=words):
        export.picture(studio.loads(GROWING), **options)


def test_steps_as_typed():
    assert parse_steps(" 0, 2 5;10:20:5, 7:8,") == [0, 2, 5, 10, 15, 20, 7, 8]
    for text in ("", "1.5", "5:1", "1:5:0", "-1", "two"):
        with pytest.raises(export.ExportError, match="expected steps"):
            parse_steps(text)


def test_the_value_that_a_model_colours_by_has_one_scale_too(tmp_path):
    text = 'color_by = "c"\ntissue: grid(2, 1)\nvalues: dict(c=[1.0, 2.0])\ncontinuous:\nCell:\n    solve dc/dt = 3\n'
    export.save(studio.loads(text, "mapl"), tmp_path / "a.svg", series=[0, 2])
    drawing = (tmp_path / "a.svg").read_text("utf-8")
    assert ">1<" in drawing and ">8<" in drawing
