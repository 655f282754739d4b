"""The record of a sweep's finished runs, beside its CSV file, from which it resumes."""

import base64
import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from studio.analysis.errors import AnalysisError
from studio.engine.core.atomic_files import replacing

_DIFFERENCES = {
    "model": "a model that has changed since (its text or a helper file)",
    "varied": "a sweep that varied other parameters",
    "parameters": "a sweep that set other values",
    "steps": "a sweep with another number of steps",
}
_REMEDY = "choose another file, or delete it to start again (--restart)"


@dataclass(frozen=True)
class Run:
    """One run of a sweep. The names of its fields are the keys in saved journals."""

    values: dict[str, Any]  # of the varied parameters
    seed: int
    summary: dict[str, Any] = field(default_factory=dict)
    error: str = ""
    picture: bytes = field(default=b"", repr=False)  # PNG
    picture_error: str = ""
    patience: float | None = None  # the time limit that it went over

    @property
    def key(self) -> str:
        """A text that identifies the run by its values and seed. 1 and 1.0 are the same value."""
        values = (
            (n, float(v) if type(v) is int and abs(v) < 2**53 else v)
            for n, v in self.values.items()
        )
        return repr((sorted(values), self.seed))


class Journal:
    """A file with a line of JSON for the sweep, then one for each run, written before it is reported."""

    def __init__(self, table: Path, identity: dict[str, Any], restart: bool) -> None:
        self._path = table.with_name(f"{table.name}.runs")
        self.runs: dict[str, Run] = {}
        if table.is_file() and table.stat().st_size and not restart:
            self._read(table, identity)
        with replacing(self._path) as draft:
            lines = [json.dumps(identity) + "\n", *map(_line, self.runs.values())]
            draft.write_text("".join(lines), "utf-8")

    def _read(self, table: Path, identity: dict[str, Any]) -> None:
        try:
            heading, *lines = self._path.read_bytes().splitlines()
            earlier = dict(json.loads(heading))
        except (FileNotFoundError, ValueError, TypeError):
            raise AnalysisError(
                f"{table} exists, and without {self._path.name} there is no telling what made it; {_REMEDY}"
            ) from None
        for name, difference in _DIFFERENCES.items():
            if earlier.get(name) != identity[name]:
                raise AnalysisError(f"{table} holds the results of {difference}; {_REMEDY}")
        for line in lines:
            try:
                fields = json.loads(line)
                run = Run(**fields | {"picture": base64.b64decode(fields["picture"])})
            except (ValueError, TypeError, KeyError):
                continue  # cut short by the interruption, so that run is made again
            self.runs[run.key] = run

    def add(self, run: Run) -> None:
        with self._path.open("a", encoding="utf-8") as file:
            file.write(_line(run))
            file.flush()
            os.fsync(file.fileno())


def _line(run: Run) -> str:
    return json.dumps(vars(run) | {"picture": base64.b64encode(run.picture).decode()}) + "\n"
