"""Writes the growth, or a turn around one step, as a video or as numbered frames."""

import math
import re
import subprocess
import tempfile
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from studio.engine.core.atomic_files import replacing
from studio.engine.core.child_processes import no_console
from studio.engine.core.scene import Floats, Scene
from studio.engine.core.streams import is_broken_pipe
from studio.engine.simulation import Simulation
from studio.export.errors import ExportError
from studio.export.keyframes import CameraPath, Keyframes, camera_path, following_path
from studio.export.offscreen import offscreen_renderer
from studio.export.options import Options
from studio.export.pictures import pillow_format
from studio.render.camera import hull_points, outline

FRAME_NUMBER = re.compile(r"#+|%0?(\d*)d")  # in the name of a file
# H.264 in the colour format that every player reads needs even sides, so an edge is repeated.
_EVEN = "pad=ceil(iw/2)*2:ceil(ih/2)*2,fillborders=right={right}:bottom={bottom}:mode=smear"
# A player that is not told assumes BT.709, while ffmpeg would convert by BT.601.
_BT709 = (
    "scale=out_color_matrix=bt709:out_range=tv:flags=accurate_rnd+full_chroma_int,format=yuv420p,"
    "setparams=colorspace=bt709:color_primaries=bt709:color_trc=bt709:range=tv"
)
_BT709_TAGS = "-colorspace bt709 -color_primaries bt709 -color_trc bt709 -color_range tv"
_PALETTE = "split[a][b];[a]palettegen[p];[b][p]paletteuse=dither=bayer:bayer_scale=4"
# The arguments of ffmpeg for each format.
MP4 = f"-vf {_EVEN},{_BT709} {_BT709_TAGS} -c:v libx264 -crf 18 -preset fast -movflags +faststart -f mp4"
WEBM = f"-vf {_BT709} {_BT709_TAGS} -c:v libvpx-vp9 -crf 24 -b:v 0 -cpu-used 5 -row-mt 1 -f webm"
GIF = f"-vf {_PALETTE} -loop 0 -f gif"
FASTEST_GIF = 50  # frames a second; browsers show a frame of under 20 ms for 100 ms
_OUTLINES_SHARE = 0.15  # of the progress bar
_VAST_GROWTH = 10  # times the first size


def _frame_steps(options: Options, last: int) -> list[float]:
    """The step, or place between steps, at which each frame stands."""
    if options.motion == "turntable":
        return [last] * max(1, round(options.fps * (options.seconds or 6)))
    seconds = options.seconds or min(max(0.6 * (last + 1), 3), 10)
    each = max(1, round(options.fps * seconds / (last + 1)))
    if not options.seconds or each > 1 or options.fps * seconds > last:
        return [min(frame / each, last) for frame in range(each * (last + 1))]
    return np.linspace(0, last, max(2, round(options.fps * seconds))).round().tolist()


def _outlines(simulation: Simulation, options: Options) -> list[Floats]:
    """For each step that is shown, the outline of all the growth so far. It runs to the last."""
    view = options.view_of(simulation)
    if options.motion == "turntable":
        simulation.run(simulation.index if options.steps is None else options.steps)
        return [outline(simulation.scene(**view).upright)]
    simulation.seek(0)
    clouds = [outline(simulation.scene(**view).upright)]
    # The length is read anew each time, since a model may stop itself.
    while simulation.index < (
        last := simulation.length if options.steps is None else options.steps
    ):
        options.progress(_OUTLINES_SHARE * simulation.index / last)
        simulation.step()
        newest = outline(simulation.scene(**view).upright)
        clouds.append(hull_points(np.concatenate([clouds[-1], newest])))
    return clouds


def _choose_camera_path(
    scene: Scene, clouds: list[Floats], keyframes: Keyframes, options: Options
) -> CameraPath:
    aspect, reserved = options.size[0] / options.size[1], options.reserved_area_for(scene)
    if keyframes:
        return camera_path(keyframes, clouds[-1], aspect, reserved)
    turning = options.motion != "growth"
    camera = options.camera_for(scene, clouds[-1], turning)
    drawn = [cloud for cloud in clouds if len(cloud) > 1]
    follow = options.follow
    if follow is None and drawn and not (options.camera or scene.hints.eye):
        # Only a scale bar can tell the viewer how much has grown while the camera backs away.
        first, last = (np.ptp(cloud, axis=0).max() for cloud in (drawn[0], drawn[-1]))
        follow = (
            bool(scene.hints.unit)
            and options.backdrop_for(scene).scale_bar is not False
            and last > _VAST_GROWTH * first
        )
    if not (follow and drawn):
        return lambda step: camera
    clouds = [drawn[0]] * (len(clouds) - len(drawn)) + drawn
    return following_path([camera.framing(cloud, aspect, turning, reserved) for cloud in clouds])


def _frames(simulation: Simulation, options: Options) -> Generator[Image.Image, None, None]:
    view, turning = options.view_of(simulation), options.motion != "growth"
    keyframes, clouds = options.keyframes_for(simulation), _outlines(simulation, options)
    scene = simulation.scene(**view).upright
    path, backdrop = (
        _choose_camera_path(scene, clouds, keyframes, options),
        options.backdrop_for(scene),
    )
    moments, shown = _frame_steps(options, simulation.index), None
    with offscreen_renderer(options.size, 2) as render:
        for frame, moment in enumerate(moments):
            options.progress(_OUTLINES_SHARE + (1 - _OUTLINES_SHARE) * frame / len(moments))
            # The camera moves on between the steps of a model that does not.
            place = moment if simulation.moves(**view) else math.floor(moment)
            seen_from = path(moment).orbited(360 * frame / len(moments) if turning else 0, 0)
            if shown != (place, seen_from):
                shown = place, seen_from
                simulation.seek(math.ceil(place))
                scene = simulation.scene_between(1 - (simulation.index - place), **view).upright
                picture = render(scene, seen_from, backdrop, options.caption_at(simulation, place))
            yield picture


def write_video(encoding: str, simulation: Simulation, path: Path, options: Options) -> None:
    """Pipe the frames to ffmpeg, whose arguments for the output are `encoding`."""
    import imageio_ffmpeg

    if options.transparent:
        raise ExportError("only PNG pictures and frames can be transparent")
    if encoding == GIF:
        options = replace(options, fps=min(options.fps, FASTEST_GIF))
    (width, height), step = options.size, simulation.index
    encoding = encoding.format(right=width % 2, bottom=height % 2)
    source = (
        f"-y -loglevel error -f rawvideo -pix_fmt rgb24 -s {width}x{height} -r {options.fps} -i -"
    )
    with (
        replacing(path) as draft,
        tempfile.TemporaryFile() as log,
        closing(_frames(simulation, options)) as frames,
    ):
        program = imageio_ffmpeg.get_ffmpeg_exe()
        command = [program, *source.split(), *encoding.split(), f"file:{draft}"]
        encoder = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=log, stderr=log, creationflags=no_console()
        )
        try:
            _feed(encoder, frames)
        finally:
            encoder.kill()
            encoder.wait()
            with suppress(OSError):  # what is still in the buffer has no reader
                encoder.stdin.close()  # type: ignore[union-attr]
        if encoder.returncode:
            log.seek(0)
            complaint = log.read().decode(errors="replace").strip()
            raise ExportError(f"the video encoder failed: {complaint}")
    simulation.seek(step)


def _feed(encoder: "subprocess.Popen[bytes]", frames: Iterator[Image.Image]) -> None:
    """Write the frames, and wait for the encoder. If that ends early, its log says why."""
    # The pipe is buffered: a raw one takes only part of a frame when the process is paused.
    assert encoder.stdin
    for frame in frames:
        try:
            encoder.stdin.write(frame.convert("RGB").tobytes())
        except OSError as error:
            if not is_broken_pipe(error):
                raise
            break
    encoder.communicate()


def write_frames(simulation: Simulation, path: Path, options: Options) -> None:
    """Write a picture for each frame, numbered at `####` or `%04d`. All appear together."""
    found = list(FRAME_NUMBER.finditer(path.name))[-1]
    digits = len(found[0]) if found[1] is None else int(found[1] or 1)
    file_format, step = pillow_format(path), simulation.index
    if options.transparent and file_format != "PNG":
        raise ExportError("only PNG pictures and frames can be transparent")
    with ExitStack() as drafts, closing(_frames(simulation, options)) as frames:
        for number, frame in enumerate(frames):
            name = f"{path.name[: found.start()]}{number:0{digits}}{path.name[found.end() :]}"
            draft = drafts.enter_context(replacing(path.with_name(name)))
            picture = frame if options.transparent else frame.convert("RGB")
            picture.save(draft, file_format, quality=95)
    simulation.seek(step)
