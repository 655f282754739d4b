import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import studio
from studio import export
from studio.engine.language import bookmarks, presets
from studio.engine.language.cameras import SavedCamera, read_camera, with_camera
from studio.engine.language.description import describe
from studio.engine.language.source import Source
from studio.engine.plantgl import saved_block

MODEL = "size = 2  # [1, 9]\nname = 'a'\nAxiom: _(0.1) F(size)\n"
VALUES = st.one_of(
    st.booleans(), st.integers(), st.floats(allow_nan=False, allow_infinity=False), st.text()
)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.text(), st.dictionaries(st.sampled_from(["a", "b_2", "größe"]), VALUES))
def test_any_name_and_values_come_back_and_leave_no_trace(name, values):
    before = studio.examples()["koch-snowflake"].read_text()
    text = bookmarks.with_bookmark(before, "preset", name, {"old": 1})
    text = bookmarks.with_bookmark(text, "preset", name, values)
    assert bookmarks.names(Source(text), "preset") == [name]
    assert bookmarks.read(Source(text), "preset", name) == values
    assert saved_block.without_materials(Source(text)) == saved_block.without_materials(
        Source(before)
    )
    assert bookmarks.with_bookmark(text, "preset", name, None) == before


def test_reading_runs_nothing_and_skips_strings(tmp_path):
    text = f'"""\n# preset "quoted": size=1\n"""\n{MODEL}# preset "x": size=open({str(tmp_path / "f")!r}, "w")\n'
    assert bookmarks.names(Source(text), "preset") == ["x"]
    assert presets.preset_in_use(Source(text)) is None and not list(tmp_path.iterdir())
    assert describe(Source(f'# preset "p": size=1\n{MODEL}')).title == ""


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ('preset "p": size=', "list of name=value"),
        ('preset "p": sise=3', "sise, which is not a parameter"),
        ('preset "p": size=[1]', "must give size a number"),
        ('preset "p": size="big"', "must give size a number"),
        ('camera "p": azimuth=3', "needs an azimuth and an elevation"),
        ('camera "p": azimuth=3, elevation=1e999', "needs an azimuth and an elevation"),
        ('camera "p": azimuth=3, elevation=4, zoom=2', "has no zoom"),
        ('camera "p": azimuth=3, elevation=4, distance=2', "needs target"),
        ('camera "p": azimuth=3, elevation=4, target=(0, 0, 0), distance=0', "distance above 0"),
    ],
)
def test_a_faulty_bookmark_is_reported_at_its_line(line, problem):
    read = presets.read_preset if line.startswith("preset") else read_camera
    with pytest.raises(studio.ModelError, match=problem) as caught:
        read(Source(f"{MODEL}# {line}\n"), "p")
    assert caught.value.line == 4


def test_a_faulty_default_camera_is_a_warning():
    simulation = studio.loads(f'{MODEL}# camera "default": azimuth=3\n')
    assert simulation.scene().bounds and [w.line for w in simulation.warnings] == [4]


@pytest.mark.parametrize("name", studio.examples())
def test_the_bookmarks_of_the_examples_suit_them(name):
    source = Source.read(studio.examples()[name])
    for camera in bookmarks.names(source, "camera"):
        read_camera(source, camera)
    for preset in bookmarks.names(source, "preset"):
        assert presets.preset_in_use(Source(presets.with_preset_applied(source, preset))) == preset


@pytest.mark.parametrize("name", ["koch-snowflake", "honeycomb", "ellipse"])
def test_the_default_camera_frames_the_exports_of_every_kind(name):
    path = studio.examples()[name]

    def width(text):
        simulation = studio.loads(text, path.suffix[1:])
        simulation.run(3)
        low, high = np.array(simulation.scene().bounds)
        pixels = np.array(
            export.picture(simulation, size=(120, 120), transparent=True, legend=False)
        )
        return (pixels[..., 3] > 0).any(axis=0).sum(), tuple((low + high) / 2), (high - low).max()

    _, centre, size = width(path.read_text())
    direction = (0, 0) if path.suffix == ".lpy" else (-90, 90)
    near, far = (
        width(
            with_camera(
                path.read_text(), "default", SavedCamera(*direction, centre, k * size, True)
            )
        )[0]
        for k in (3, 6)
    )
    assert near > 20 and near / far == pytest.approx(2, rel=0.12)
