"""`Simulation`: the public object through which every kind of model is run."""

from collections.abc import Mapping
from typing import Any

from studio.engine.core import display
from studio.engine.core.errors import Diagnostic, ModelError
from studio.engine.core.material import Material
from studio.engine.core.scene import Scene
from studio.engine.core.table import Table
from studio.engine.debug.provenance import Provenance, ProvenanceTracker
from studio.engine.history.timeline import Timeline
from studio.engine.model.sample import Sample
from studio.engine.model.view_option import ViewOption
from studio.engine.pictures import BIRTH, Pictures


class Simulation:
    """A model under way, as `studio.load` gives it.

    The same text, parameters and seed give the same state at each step, by any route.
    """

    _timeless = True

    def __init__(self, timeline: Timeline) -> None:
        # `timeline` and `pictures` do the work. They are internal, for the rest of this package.
        self.timeline = timeline
        self._provenance = ProvenanceTracker(timeline)
        self.pictures = Pictures(timeline, self._provenance)

    def __repr__(self) -> str:
        path = self.timeline.model.source.path
        name = path.name if path else "a model"
        return f"<Simulation of {name} at step {self.index} of {self.length}>"

    def _repr_png_(self) -> bytes | None:
        """The picture that Jupyter shows."""
        return display.installed().png(self)

    @property
    def index(self) -> int:
        """The number of steps taken."""
        return self.timeline.index

    @property
    def length(self) -> int:
        """The step at which the model ends."""
        return self.timeline.length

    @property
    def time(self) -> float:
        """Model time; the step, for a model without a clock."""
        return self.timeline.model.time

    def time_at(self, step: float) -> float:
        """Model time at a step, or between two."""
        return self.timeline.model.time_at(step)

    @property
    def state(self) -> Any:
        """What the rules rewrite: a string of modules, a map of cells, a lattice."""
        return self.timeline.model.state

    @property
    def warnings(self) -> list[Diagnostic]:
        """The warnings of the run so far, each with `.message` and `.line`."""
        return self.timeline.warnings

    def step(self) -> None:
        """Take one step."""
        self.timeline.step()

    def run(self, steps: int | None = None) -> None:
        """Go to the model's end, or to step `steps`. A model that stops itself ends the run."""
        self.timeline.run(steps)

    def seek(self, step: int) -> None:
        """Go to any step, backwards too. From now on, checkpoints and pictures are kept."""
        self.timeline.seek(step)

    def branch(self, edited: "Simulation") -> "Simulation":
        """A new run, which is this one so far and goes on by the rules and parameters of `edited`."""
        return Simulation(self.timeline.branch(edited.timeline))

    def summary(self) -> dict[str, Any]:
        """The kind's counts, and what the model passed to `record`."""
        with self.timeline.sandbox():
            counts = self.timeline.model.counts()
            return {**counts, **self.timeline.runtime.recorded}

    def table(self, name: str | None = None) -> Table:
        """Arrays of equal length, with a row for each module or cell."""
        with self.timeline.sandbox():
            table = self.timeline.model.table(name)
        if table is None:
            raise ValueError(f"this kind of model has no table {name!r}")
        if self.timeline.model.traces_births and name is None:
            self._add_births(table)
        return table

    def _add_births(self, table: Table) -> None:
        # Tracing repeats the run, which must not happen unasked to a model that writes files.
        if self.timeline.store.writes.files:
            self.timeline.warn(
                "table() has no birth steps, as the model writes files; see provenance()"
            )
            return
        try:
            births = self.provenance().birth.astype(int)
            table[f"measured_{BIRTH}" if BIRTH in table else BIRTH] = births
        except ModelError as error:
            self.timeline.warn(f"table() has no birth steps: {error.message}")

    def provenance(self) -> Provenance:
        """Where each row of `table()` came from."""
        return self._provenance.current()

    def sample(self) -> Sample:
        """What the plots show of this step."""
        runtime, profiles = self.timeline.runtime, self.timeline.model.profiles()
        return Sample(self.time, dict(runtime.recorded), profiles, dict(runtime.observed))

    @property
    def view_options(self) -> tuple[ViewOption, ...]:
        """The keywords that `scene` takes. `color` may also name any column of `table()`."""
        return self.timeline.model.view_options

    @property
    def smooth(self) -> bool:
        """Whether `scene_between` shows motion."""
        return self.timeline.model.smooth

    def moves(self, **view: Any) -> bool:
        """Whether `scene_between` shows motion with these view options."""
        return self.pictures.moves(view)

    def scene(self, **view: Any) -> Scene:
        """The picture of this step."""
        return self.pictures.scene(view)

    def scene_between(self, fraction: float, **view: Any) -> Scene:
        """The picture on the way here: just after the previous step at 0, this step at 1."""
        return self.pictures.scene_between(fraction, view)

    def recolor(self, palette: Mapping[int, Material]) -> None:
        """Draw with these indexed materials in place of the saved ones, without deriving again."""
        self.timeline.palette = dict(palette)
        self.timeline.forget_pictures()
