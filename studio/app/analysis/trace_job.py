"""The work of the Trace panel, which runs beside the window: reading shapes, and tracing them."""

import json
import subprocess
import tempfile
import threading
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from studio.analysis.errors import AnalysisError
from studio.analysis.tracing.agreement import Agreement
from studio.analysis.tracing.shape_files import VolumeOptions, read_shape
from studio.app.startup import own_command
from studio.engine.core.child_processes import ProcessGuard, exit_reason, no_console
from studio.engine.core.errors import Cancelled
from studio.engine.core.scene import TriangleMesh
from studio.engine.core.streams import last_line
from studio.engine.geometry.tessellation import smooth_mesh

_POLL_SECONDS = 0.1


@dataclass(frozen=True)
class TraceRequest:
    """What the form asks for."""

    files: list[Path]
    times: list[float]
    detail: int
    reading: VolumeOptions

    def command(self, out: Path) -> list[str]:
        reading = self.reading
        flags = {
            "out": out,
            "times": ",".join(map(repr, self.times)),
            "detail": self.detail,
            "voxel": reading.voxel and ",".join(map(repr, reading.voxel)),
            "label": reading.label,
            "threshold": reading.threshold,
        }
        given = (f"--{name}={value}" for name, value in flags.items() if value is not None)
        return [*own_command(), "trace", *map(str, self.files), *given, "--json"]


@dataclass(frozen=True)
class TraceResult:
    """The data for the viewport and, after a tracing, the model and what is to be said of it."""

    meshes: dict[float, TriangleMesh]  # the data, by age
    name: str = ""
    text: str = ""  # of the model; none if the data were only read
    report: str = ""


def read_data(request: TraceRequest) -> TraceResult:
    """The shapes as they are traced, without the caps of their holes."""
    solids = (read_shape(file, request.reading).solid for file in request.files)
    meshes = (smooth_mesh(solid.vertices, solid.faces[: solid.uncapped]) for solid in solids)
    return TraceResult(dict(zip(request.times, meshes, strict=True)))


def run_trace(request: TraceRequest, cancelled: threading.Event) -> TraceResult:
    """Run the command, as the window holds no simulation and must be able to stop it."""
    with tempfile.TemporaryDirectory(prefix="primordia-") as folder:
        out = Path(folder, f"{request.files[int(np.argmax(request.times))].stem}.lpy")
        process = subprocess.Popen(
            request.command(out),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
            creationflags=no_console(),
        )
        with process, closing(ProcessGuard(process.pid)):
            try:
                data = read_data(request)
                output, complaints = _wait(process, cancelled)
            finally:
                process.kill()
        if process.returncode:
            cause = last_line(complaints).removeprefix("primordia: ").removeprefix("error: ")
            raise AnalysisError(cause or f"the tracing ended ({exit_reason(process.returncode)})")
        text = out.read_text(encoding="utf-8")
    return replace(data, name=out.name, text=text, report=_report(json.loads(output)))


def _wait(process: "subprocess.Popen[bytes]", cancelled: threading.Event) -> tuple[bytes, bytes]:
    while not cancelled.is_set():
        try:
            return process.communicate(timeout=_POLL_SECONDS)
        except subprocess.TimeoutExpired:
            continue
    raise Cancelled


def _report(found: dict[str, Any]) -> str:
    lines = [f"The model has {found['lines']} lines."]
    for stage in found["shapes"]:
        name, _, notes = (stage.pop(key) for key in ("shape", "time", "notes"))
        lines += [f"\n{name}: {Agreement(**stage)}.", *(f"Note: {note}." for note in notes)]
    return "\n".join(lines)
