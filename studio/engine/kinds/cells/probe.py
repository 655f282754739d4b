"""Cell layers in the debugger: rewriting edge by edge, markers cell by cell, then relaxation."""

import ast
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from time import perf_counter
from typing import Any

import numpy as np

from studio.engine.core.scene import Scene
from studio.engine.kinds.cells import drawing, relaxation
from studio.engine.kinds.cells.editing import Edit
from studio.engine.kinds.cells.equations.rows import take
from studio.engine.kinds.cells.grammar import Production, WallLabel
from studio.engine.kinds.cells.model import CellModel
from studio.engine.kinds.cells.observer import StepObserver
from studio.engine.kinds.cells.rewriting import Derivation, derive
from studio.engine.kinds.cells.state import State, state_after_division
from studio.engine.model.conditions import values_in
from studio.engine.model.lineage import Cause, Lineage
from studio.engine.model.probe import (
    Explanation,
    Facts,
    Probe,
    ProfileRow,
    RuleText,
    Watch,
    no_parents,
)

_LABELLED_UP_TO = 120  # edges
_RELAXATION = {0.0: "Just after division", 0.3: "The walls move", 1.0: "The new shape"}
_MARKERS, _MECHANICS, _EQUATIONS = -1, -2, -3  # stand in for lines in the profile


class CellProbe(Probe[CellModel]):
    """The productions and cells of a layer, for the debugger."""

    @cached_property
    def _by_line(self) -> dict[int, list[tuple[WallLabel, Production]]]:
        found = defaultdict(list)
        for label, productions in self.model.grammar.productions.items():
            for production in productions:
                found[production.line].append((label, production))
        return dict(sorted(found.items()))

    def head(self, line: int) -> str:
        return self.line_text(line).partition("-->")[0].removeprefix("production:").strip()

    def rules(self) -> list[RuleText]:
        found = [RuleText(line, line, "production", self.head(line)) for line in self._by_line]
        rules = self.model.grammar.rules
        found += [
            RuleText(first, last, "continuous", f"{name}:") for name, first, last in rules.spans
        ]
        found += [
            RuleText(line, last, "continuous", self.event_head(line))
            for line, last in rules.events.items()
        ]
        return sorted(found, key=lambda rule: rule.line)

    def event_head(self, line: int) -> str:
        conditions = self.model.grammar.rules.conditions
        return next(
            f"when {each.text}" for each in conditions if each.action and each.test.line == line
        )

    def productions_tried(self, edge: int, chosen: Production | None) -> list[Production]:
        """The productions for an edge, up to the one that was chosen."""
        model = self.model
        known = model.grammar.productions.get(model.state.tissue.labels[edge], [])
        return known[: known.index(chosen) + 1] if chosen else known

    def moment_lines(self) -> set[int]:
        return {*self._by_line, *self.model.grammar.rules.events}

    @contextmanager
    def observed_by(self, observer: StepObserver) -> Iterator[None]:
        model = self.model
        model.observer = observer
        try:
            yield
        finally:
            model.observer = None

    def recorder(self, lineage: Lineage) -> "_CellRecorder":
        return _CellRecorder(self, lineage)

    def watching(self, watch: Watch, drawing: bool) -> AbstractContextManager[None]:
        return self.observed_by(_MomentObserver(self, watch))

    def tallying(self, tallies: dict[int, ProfileRow]) -> AbstractContextManager[None]:
        return self.observed_by(_ProfileObserver(self, tallies))

    def describe(self, row: int) -> tuple[str, dict[str, Any]]:
        state = self.model.state
        found = {"neighbors": state.neighbors(row)} | state[row]._asdict()
        if state.side_values:
            owners = state.tissue.beside.ravel()
            sides = [side for side in state.tissue.faces[row] if owners[side ^ 1] >= 0]
            for name, values in state.side_values.items():
                found[f"{name} towards"] = [(int(owners[s ^ 1]), float(values[s])) for s in sides]
        return f"Cell {row}", found

    def _why_no_event(self, row: int, rule: RuleText) -> str:
        model = self.model
        assert model.kinetics
        rules, found = model.grammar.rules, []
        with model.runtime.active(), np.errstate(all="ignore"):
            system = model.kinetics.system(model.state, model.time)
            rows = {"Cell": [row], "Side": model.state.tissue.faces[row]}
            for event in rules.conditions:
                if event.action and rule.line <= event.test.line <= rule.last_line:
                    holds = system.holds(event)[rows[event.test.subject]].any()
                    values = ""
                    if event.test.subject == "Cell":
                        own = (take(each, row) for each in system.arguments(event.test))
                        scope = dict(zip(event.test.names, own, strict=True))
                        values = values_in(ast.parse(event.text), model.runtime.namespace | scope)
                    found.append(f"“{event.text}” is {'true' if holds else 'false'} now{values}.")
        return " ".join(found) or "Its equations apply to every cell, and it has no event."

    def why_not(self, row: int, rule: RuleText) -> str:
        if rule.section == "continuous":
            return self._why_no_event(row, rule)
        model, state = self.model, self.model.state
        own, labels = dict(self._by_line[rule.line]), state.tissue.labels
        walls = state.tissue.edges_of(row)
        edges = [edge for edge in walls if labels[edge] in own]
        if not edges:
            wanted, found = " or ".join(map(str, own)), " ".join(str(labels[e]) for e in walls)
            return f"The label differs: the rule is for {wanted}, and this cell has {found}."
        with model.runtime.active():
            chosen = model.productions_for(state)
            if any(chosen[edge] is own[labels[edge]] for edge in edges):
                result = derive(state.tissue, chosen)
                fate = "divides" if result.parents.count(row) > 1 else "does not divide"
                why = "" if state.tissue.solids else f": {_explain_markers(result, row)}"
                return f"It does apply to this cell's {labels[edges[0]]}. The cell {fate}{why}."
            production, winner = own[labels[edges[0]]], chosen[edges[0]]
            if winner and winner.condition and winner.line < rule.line:
                return f"The label fits, but the rule at line {winner.line} takes the edge first."
            if not production.condition and winner:
                return f"The label fits, but the condition at line {winner.line} holds, and wins."
            text = re.split(r"\bif\b", rule.text, maxsplit=1)[1].strip()
            scope = model.runtime.namespace | model.condition_variables(production, state, edges[0])
            values = values_in(ast.parse(text), scope)
            return f"The label fits, but the condition fails: “{text}” is false{values}."

    def picture(self, state: State, fraction: float = 1.0, edge: int | None = None) -> Scene:
        model = self.model
        labelled = state is model.state and len(state.tissue.edges) <= _LABELLED_UP_TO
        with model.showing(state):
            plain = {"labels": labelled, "legend": False, "apart": 0.0, "rounded": False}
            scene = model.draw_between(fraction, model.default_view() | plain)
        marked = [] if edge is None else [drawing.marked_wall(state, edge)]
        return replace(scene, batches=(*scene.batches, *marked))


def _cut_faces(old: State, result: Derivation, cell: int) -> list[int]:
    faces = [side // 2 for side in old.tissue.solids[cell]] if old.tissue.solids else [cell]
    return [face for face in faces if face in result.walls]


def _explain_markers(result: Derivation, face: int) -> str:
    markers, pairs = result.meetings.get(face, ([], []))
    if pairs:
        first, second = pairs[0]
        others = f", the first of {len(pairs)} pairs that match" if len(pairs) > 1 else ""
        return f"{first.marker} of line {first.line} joins {second.marker} of line {second.line}{others}"
    if len(markers) < 2:
        return f"only {markers[0].marker} enters it" if markers else "no marker enters it"
    if len({placed.marker.name for placed in markers}) == len(markers):
        return "no two of its markers have the same label"
    return (
        "markers with one label must start from different vertices, and both be neutral or point "
        "one away from its edge (>) and one towards it (<)"
    )


class _CellRecorder(StepObserver):
    """Writes each division into a lineage."""

    def __init__(self, probe: CellProbe, lineage: Lineage) -> None:
        self._probe, self._lineage = probe, lineage
        model = probe.model
        line = model.grammar.start_line
        axiom = lineage.number(Cause("Axiom" if model.grammar.outlines else "tissue", line))
        self._nodes = lineage.add(no_parents(len(model.state)), axiom)
        self._edge_lines = np.full(len(model.state.tissue.edges), line)
        lineage.close_step(self._nodes)

    @contextmanager
    def recording(self) -> Iterator[None]:
        self._moments = 0  # of this step, so far
        self._last_moments: dict[tuple[int, int], int] = {}  # by line and cell
        with self._probe.observed_by(self):
            yield
        tissue, cells_by_line = self._probe.model.state.tissue, defaultdict(list)
        for cell in range(tissue.cell_count):
            for line in set(self._edge_lines[tissue.edges_of(cell)].tolist()):
                cells_by_line[line].append(cell)
        self._lineage.close_step(
            self._nodes, {line: np.array(c) for line, c in cells_by_line.items()}
        )

    def event(self, state: State, line: int, cell: int, time: float, run: partial[Any]) -> None:
        self._moments += 1
        self._last_moments[line, cell] = self._moments
        run()

    def edited(self, edit: Edit, lines: dict[int, int], time: float) -> None:
        probe, rows = self._probe, np.flatnonzero(edit.divided)
        mothers = edit.parents[rows].tolist()
        causes = [
            self._lineage.number(Cause(probe.event_head(lines[m]), lines[m])) for m in mothers
        ]
        moments = [self._last_moments[lines[mother], mother] for mother in mothers]
        self._nodes = self._nodes[edit.parents]
        self._nodes[rows] = self._lineage.add(
            self._nodes[rows], causes, False, lambda index: f"cell {mothers[index]}", time, moments
        )
        made_at = min(lines.values(), default=probe.model.grammar.settings.line("geometry"))
        self._edge_lines = np.where(edit.edges < 0, made_at, self._edge_lines[edit.edges])

    def divided(self, old: State, productions: list[Production | None], result: Derivation) -> None:
        rows = np.flatnonzero(result.divided)
        mothers = np.array(result.parents)[rows].tolist()
        causes = [self._cause(old, result, mother) for mother in mothers]
        tissue = old.tissue

        def source(index: int) -> str:
            labels = " ".join(str(tissue.labels[e]) for e in tissue.edges_of(mothers[index]))
            return f"cell {mothers[index]}: {labels}"

        self._nodes = self._nodes[result.parents]
        tried = sum(len(self._probe.productions_tried(*each)) for each in enumerate(productions))
        order = {
            face: moment for moment, face in enumerate(result.meetings, self._moments + tried + 1)
        }
        moments = [order[_cut_faces(old, result, mother)[0]] for mother in mothers]
        self._nodes[rows] = self._lineage.add(
            self._nodes[rows], causes, source=source, moments=moments
        )
        lines = [
            p.line if p else line for p, line in zip(productions, self._edge_lines, strict=True)
        ]
        self._edge_lines = np.array(
            [
                result.meetings[origin][1][0][0].line if fraction is None else lines[origin]
                for origin, fraction in result.edge_origins
            ]
        )

    def _cause(self, old: State, result: Derivation, mother: int) -> int:
        faces = _cut_faces(old, result, mother)
        joined = [placed for face in faces for placed in result.meetings[face][1][0]]
        lines = tuple(dict.fromkeys(placed.line for placed in joined))
        heads = " and ".join(map(self._probe.head, lines))
        return self._lineage.number(Cause(f"markers of {heads}", lines[0], lines[1:]))


@dataclass
class _Moment:
    """A `Moment` whose answers are worked out only if they are asked for."""

    phase: str
    line: int
    rows: Callable[[], Sequence[int]]
    variables: Callable[[], dict[str, Any]]
    account: Callable[[], Explanation]


class _MomentObserver(StepObserver):
    """Turns the phases of a step into moments at which the debugger can stop."""

    def __init__(self, probe: CellProbe, watch: Watch) -> None:
        self._probe, self._model, self._watch = probe, probe.model, watch
        self._old = probe.model.state

    def _shown(self, cells: Callable[[], list[int]]) -> list[int]:
        """The rows in the shown table of cells that events may have made since."""
        edited = self._old is not self._model.state
        return list(self._old.parents[cells()].tolist()) if edited else cells()

    def event(self, state: State, line: int, cell: int, time: float, run: partial[Any]) -> None:
        def variables() -> dict[str, Any]:
            given = dict(zip(run.func.__code__.co_varnames, run.args, strict=False))
            own = {name: value for name, value in given.items() if not callable(value)}
            return {name: float(v[cell]) for name, v in state.values.items()} | own | {"t": time}

        def account() -> Explanation:
            facts = [("Cell", str(cell)), ("Time", f"{time:.6g}")]
            return Explanation(
                self._probe.event_head(line), facts, scene=self._probe.picture(state)
            )

        self._watch(_Moment("event", line, lambda: [int(state.parents[cell])], variables, account))
        run()

    def integrated(self, state: State) -> None:
        self._old = state

    def _cells(self, edge: int) -> list[int]:
        tissue = self._old.tissue
        if tissue.solids:
            return [cell for cell in range(tissue.cell_count) if edge in tissue.edges_of(cell)]
        return [cell for cell in tissue.beside[edge].tolist() if cell >= 0]

    def choose(self, edge: int, choose: Callable[[], Production | None]) -> Production | None:
        chosen = choose()
        for production in self._probe.productions_tried(edge, chosen):
            variables = partial(self._model.condition_variables, production, self._old, edge)
            account = partial(self._explain_rewriting, edge, production, production is chosen)
            rows = partial(self._shown, partial(self._cells, edge))
            self._watch(_Moment("rewriting", production.line, rows, variables, account))
        return chosen

    def _explain_rewriting(self, edge: int, production: Production, applies: bool) -> Explanation:
        beside = " and ".join(map(str, self._cells(edge)))
        facts = [
            ("Predecessor", f"{self._old.tissue.labels[edge]}, of cell {beside}"),
            ("Successor", str(production) if applies else "none: the condition is false"),
        ]
        scene = self._probe.picture(self._old, edge=edge)
        return Explanation(self._probe.head(production.line), facts, scene=scene)

    def divided(self, old: State, productions: list[Production | None], result: Derivation) -> None:
        for face in result.meetings:
            rows = partial(self._shown, partial(self._cells_at, face))
            variables = partial(self._cell_variables, face)
            account = partial(self._explain_matching, result, face)
            self._watch(_Moment("marker matching", 0, rows, variables, account))
        self._watch_relaxation(lambda: state_after_division(old, result), 0.0)

    def _cells_at(self, face: int) -> list[int]:
        if not self._old.tissue.solids:
            return [face]
        cells, faces, _ = self._old.tissue.shells
        return list(cells[faces == face].tolist())

    def _cell_variables(self, face: int) -> dict[str, Any]:
        return {"cell": self._old[self._cells_at(face)[0]], "step": self._old.step}

    def _explain_matching(self, result: Derivation, face: int) -> Explanation:
        markers, pairs = result.meetings[face]
        facts = [
            ("Markers", ", ".join(f"{each.marker} (line {each.line})" for each in markers)),
            ("Divides" if pairs else "Stays whole", _explain_markers(result, face)),
        ]
        title = f"{'Wall' if self._old.tissue.solids else 'Cell'} {face}"
        return Explanation(title, facts, scene=self._probe.picture(self._old))

    def shaped(self, state: State) -> None:
        if not np.array_equal(state.start, state.positions):
            for fraction in list(_RELAXATION)[1:]:
                self._watch_relaxation(lambda: state, fraction)

    def _watch_relaxation(self, state: Callable[[], State], fraction: float) -> None:
        def account() -> Explanation:
            model, made = self._model, state()
            scene, mechanics = self._probe.picture(made, fraction), model.mechanics
            facts: Facts = [("Cells", f"{len(made):,}, from {len(self._old):,}")]
            if mechanics.geometry == "dynamic" and mechanics.moves(made):
                energy = mechanics.energy(made, mechanics.time_at(made.step))
                total, gradient = energy(model.state_on_the_way(made, fraction).positions)
                force = relaxation.largest(gradient)
                facts += [("Energy", f"{total:.6g}"), ("Largest force", f"{force:.3g}")]
            return Explanation(_RELAXATION[fraction], facts, scene=scene)

        self._watch(_Moment("relaxation", 0, tuple, lambda: {"step": self._old.step}, account))


class _ProfileObserver(StepObserver):
    """Counts and times the productions, the joining of markers and the relaxation."""

    def __init__(self, probe: CellProbe, tallies: dict[int, ProfileRow]) -> None:
        self._probe, self._tallies, self._since = probe, tallies, perf_counter()
        if probe.model.kinetics:
            tallies.setdefault(_EQUATIONS, ProfileRow(0, "step", "Equations"))
        tallies.setdefault(_MARKERS, ProfileRow(0, "step", "Joining markers"))
        tallies.setdefault(_MECHANICS, ProfileRow(0, "step", "Relaxation"))

    def _lap(self) -> float:
        started, self._since = self._since, perf_counter()
        return self._since - started

    def event(self, state: State, line: int, cell: int, time: float, run: partial[Any]) -> None:
        self._tallies[_EQUATIONS].add(None, None, self._lap())
        run()
        self._tallies[line].add(1, 1, self._lap())

    def integrated(self, state: State) -> None:
        self._tallies[_EQUATIONS].add(1, None, self._lap())
        for subject, line, _ in self._probe.model.grammar.rules.spans:
            count = len(state if subject == "Cell" else state.tissue.shared_sides)
            self._tallies[line].add(count, count, None)

    def choose(self, edge: int, choose: Callable[[], Production | None]) -> Production | None:
        self._lap()
        chosen, seconds = choose(), self._lap()
        tried = self._probe.productions_tried(edge, chosen)
        for production in tried:
            self._tallies[production.line].add(1, production is chosen, seconds / len(tried))
        return chosen

    def divided(self, old: State, productions: list[Production | None], result: Derivation) -> None:
        self._tallies[_MARKERS].add(len(result.meetings), len(result.walls), self._lap())

    def shaped(self, state: State) -> None:
        self._tallies[_MECHANICS].add(1, None, self._lap())
