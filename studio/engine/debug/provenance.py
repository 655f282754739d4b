"""Where each module or cell came from.

A run records nothing. When asked, a twin repeats it under a tracer, and then keeps up with it.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from studio.engine.core.errors import ModelError
from studio.engine.core.scene import Ints
from studio.engine.core.table import Table
from studio.engine.history.timeline import Timeline, copy_if_possible
from studio.engine.model.lineage import BIRTH, CAUSE, MOMENT, PARENT, STEP, Cause, Lineage
from studio.engine.model.probe import muted


@dataclass(frozen=True)
class Rewriting:
    """One link in the descent of a module or cell."""

    step: int
    time: float | None  # of an event in continuous time
    rule: str
    line: int
    path: Path | None  # if the line is in another file
    source: str  # what the rule was applied to
    is_birth: bool  # otherwise it only changed parameters, or a cell's type
    moment: int  # which match, event or attempt of its step; 0 if none


class _TracedTwin:
    """A second run of the same model, which records its lineage."""

    def __init__(self, timeline: Timeline) -> None:
        self.lineage = Lineage()
        with muted():
            self._twin = timeline.twin()
            self._recorder = self._twin.probe().recorder(self.lineage)
        store = timeline.store
        self._assigned = {k: v for k, v in timeline.assignments.items() if store.is_pinned(k)}
        self.intact = True
        self.era = store.era

    def reach(self, step: int) -> None:
        twin = self._twin
        while len(self.lineage.rows) <= step:
            self.intact = False
            twin.runtime.namespace.update(copy_if_possible(self._assigned.get(twin.index, {})))
            with muted(), self._recorder.recording():
                twin.run(twin.index + 1)
            self.intact = True


class Provenance:
    """The past of one step. Its arrays have an entry for each row of `table()`.

    A module that a rule replaces by a single one of the same name counts as changed, not born.
    """

    def __init__(self, twin: _TracedTwin, step: int) -> None:
        twin.reach(step)
        self.step = step
        self._twin, self._lineage = twin, twin.lineage
        self._nodes = self._lineage.rows[step]

    def __len__(self) -> int:
        return len(self._nodes)

    def __repr__(self) -> str:
        return f"<Provenance of {len(self):,} rows at step {self.step}>"

    @cached_property
    def _births(self) -> Ints:
        return self._lineage.nodes[self._nodes, BIRTH]

    def _of_causes(self, nodes: Ints, value: Callable[[Cause], int]) -> Ints:
        values = np.array([value(cause) for cause in self._lineage.causes], np.int32)
        return values[self._lineage.nodes[nodes, CAUSE]]

    @property
    def birth(self) -> Ints:
        """The step in which each was made."""
        return self._lineage.nodes[self._births, STEP]

    @property
    def line(self) -> Ints:
        """The line that made each."""
        return self._of_causes(self._births, lambda cause: cause.line)

    @property
    def changed(self) -> Ints:
        """The step in which a rule last made or changed each."""
        return self._lineage.nodes[self._nodes, STEP]

    @property
    def changed_line(self) -> Ints:
        return self._of_causes(self._nodes, lambda cause: cause.line)

    @property
    def origin(self) -> Ints:
        """The row of the step before that each came from, or -1."""
        if self.step == 0:
            return np.full(len(self), -1)
        return self._lineage.ancestor_rows(self._nodes, self.step - 1)

    def table(self) -> Table:
        names = "birth", "line", "changed", "changed_line", "origin"
        return {name: getattr(self, name) for name in names}

    def at(self, step: int) -> "Provenance":
        """The provenance of another step of the same run."""
        if step < 0:
            raise ValueError(f"steps count from 0, so there is no step {step}")
        return Provenance(self._twin, step)

    def ancestors(self, row: int) -> list[Rewriting]:
        """All that led to a row, from the last rewriting back to the axiom."""
        lineage, node, links = self._lineage, int(self._nodes[row]), []
        while node >= 0:
            fields = lineage.nodes[node].tolist()
            cause, (time, source) = lineage.causes[fields[CAUSE]], lineage.time_and_source(node)
            place, born = (cause.rule, cause.line, cause.path), fields[BIRTH] == node
            links.append(Rewriting(fields[STEP], time, *place, source, born, fields[MOMENT]))
            node = fields[PARENT]
        return links

    def relatives(self, rows: int | Iterable[int], step: int) -> Ints:
        """The descendants of these rows at a later step, or their ancestors at an earlier one."""
        chosen = np.atleast_1d(np.asarray(rows if np.isscalar(rows) else list(rows), int))  # type: ignore[arg-type]
        chosen = np.arange(len(self))[chosen]
        self.at(step)  # traces the run that far
        if step >= self.step:
            return np.flatnonzero(
                np.isin(self._lineage.ancestor_rows(self._lineage.rows[step], self.step), chosen)
            )
        found = np.unique(self._lineage.ancestor_rows(self._nodes[chosen], step))
        return found[found >= 0]

    def made_by(self, line: int) -> Ints:
        """The rows that were made or last changed at this line, or by the rule that starts there."""

        def is_it(cause: Cause) -> bool:
            return cause.path is None and line in (cause.line, *cause.other_lines)

        made = self._of_causes(self._births, is_it) | self._of_causes(self._nodes, is_it)
        rows = np.flatnonzero(made)
        return rows if len(rows) else self._lineage.shaped_by[self.step].get(line, rows)


class ProvenanceTracker:
    """Gives the provenance of a run's present step, and keeps the twin that has found it."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._twin: _TracedTwin | None = None

    def current(self) -> Provenance:
        timeline, twin = self._timeline, self._twin
        if twin is None or not twin.intact or twin.era != timeline.store.era:
            twin = self._twin = _TracedTwin(timeline)
        with suppress(ModelError):
            found = Provenance(twin, timeline.index)
            if len(found) == len(timeline.model.state):
                return found
        raise ModelError(
            "this step cannot be traced, as a second run of the model does not come to it: it has "
            "been changed from outside, or depends on the clock, a file or an unseeded generator"
        )
