import numpy as np
import pytest
from PIL import Image

import studio
from studio import export
from studio.cli import main
from studio.engine.language.cameras import SavedCamera
from studio.export.keyframes import camera_path

# A flag 2 wide that does not change, so that its width in the picture shows the camera.
FLAG = "Axiom: ;(3) f(1) +(90) f(-1) _(0.05) F(2)\nderivation length: 2\n"
KEYS = """# keyframe "0": azimuth=0, elevation=0, target=(0, 0, 1), distance=10, orthographic=True
# keyframe "2": azimuth=60, elevation=0, target=(0, 0, 1), distance=20, orthographic=True
"""
FILM = {"size": (200, 120), "fps": 6, "seconds": 1, "look": "textbook"}


def widths(folder):
    frames = [np.asarray(Image.open(path)).astype(int) for path in sorted(folder.glob("f-*.png"))]
    return np.array([(frame.min(axis=2) < 200).any(axis=0).sum() for frame in frames])


def test_the_path_passes_each_keyframe_gently():
    keys = {
        2: SavedCamera(0, 10, (0, 0, 0), 1),
        6: SavedCamera(360, 10, (0, 0, 4), 100),
        7: SavedCamera(361, 90, (0, 0, 4), 100, True),
    }
    path = camera_path(keys, np.empty((0, 3)), 1)
    for step, key in (*keys.items(), (0, keys[2]), (99, keys[7])):
        camera = path(step)
        assert (camera.azimuth, camera.elevation, camera.distance, *camera.target) == pytest.approx(
            (key.azimuth, key.elevation, key.distance, *key.target)
        )
        assert camera.orthographic == key.orthographic
    assert path(4).distance == pytest.approx(10) and path(4).target[2] == pytest.approx(2)
    turns = np.diff([path(step).azimuth for step in np.linspace(2, 7, 501)])
    assert (
        turns.min() >= 0 and turns[0] < 0.01 * turns.max() and np.abs(np.diff(turns)).max() < 0.02
    )


def test_a_video_follows_the_model_s_keyframes(tmp_path):
    export.save(studio.loads(FLAG + KEYS), tmp_path / "f-#.png", **FILM)
    eased = np.array([0, 5 / 32, 1 / 2, 27 / 32, 1, 1])
    full = 2 * 120 / (2 * 10 * np.tan(np.radians(13)))
    np.testing.assert_allclose(
        widths(tmp_path), full * np.cos(np.radians(60 * eased)) / 2**eased, atol=3
    )
    for other in ({"keyframes": {}}, {"direction": (0, 0)}):
        export.save(studio.loads(FLAG + KEYS), tmp_path / "f-#.png", **FILM, **other)
        assert np.ptp(widths(tmp_path)) == 0


def test_keyframes_and_cameras_from_the_command(tmp_path):
    (model := tmp_path / "flag.lpy").write_text(
        FLAG + KEYS + '# camera "aslant": azimuth=60, elevation=0\n'
    )
    call = [
        "export",
        str(model),
        "--size",
        "200x120",
        "--fps",
        "3",
        "--seconds",
        "1",
        "--look",
        "textbook",
        "--orthographic",
    ]
    assert (
        main([*call, str(tmp_path / "f-#.png"), "--keyframe", "0=aslant", "--keyframe", "1=0,0"])
        == 0
    )
    aslant, front, held = widths(tmp_path)
    assert aslant / front == pytest.approx((2 * 0.5 + 0.1 * 0.866) / 2, abs=0.02) and held == front
    assert main([*call, str(tmp_path / "f-0.png"), "--camera", "aslant"]) == 0
    assert widths(tmp_path)[0] == pytest.approx(200 / 1.1, abs=4)


@pytest.mark.parametrize(
    ("keyframes", "words"),
    [
        ({-1: (0, 0)}, "step from 0"),
        ({0: (1, 2, 3)}, "needs an azimuth"),
        ({0: {"azimuth": 0, "elevation": 0, "distance": 2}}, "needs target"),
    ],
)
def test_faulty_keyframes_are_refused(tmp_path, keyframes, words):
    with pytest.raises(export.ExportError, match=words):
        export.save(studio.loads(FLAG), tmp_path / "a.gif", keyframes=keyframes)


def test_a_faulty_saved_keyframe_stops_only_videos(tmp_path):
    simulation = studio.loads(FLAG + '# keyframe "end": azimuth=0, elevation=0\n')
    export.save(simulation, tmp_path / "a.svg")
    with pytest.raises(studio.ModelError, match="named by its step") as caught:
        export.save(simulation, tmp_path / "a.gif")
    assert caught.value.line == 3 and not (tmp_path / "a.gif").exists()


def test_the_camera_can_back_away_with_the_growth(tmp_path):
    doubling = "Axiom: ;(3) +(90) A(1)\nderivation length: 6\nproduction:\nA(s) --> A(2 * s)\ninterpretation:\nA(s) --> _(s / 9) F(s)\n"
    film = FILM | {"fps": 14}
    export.save(studio.loads(doubling), tmp_path / "f-##.png", **film)
    assert widths(tmp_path)[0] < 8
    export.save(studio.loads(doubling), tmp_path / "f-##.png", follow=True, **film)
    at_steps, between = widths(tmp_path)[::2], widths(tmp_path)[3:-3:2]
    np.testing.assert_allclose(at_steps, 200 / 1.1, atol=8)
    np.testing.assert_allclose(between, at_steps[-1] / 2**0.5, atol=6)
