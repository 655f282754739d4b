"""Lattices in the debugger. To be watched, the rules run as Python, with the same random numbers."""

import ast
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from time import perf_counter
from types import FrameType
from typing import Any

import numpy as np

from studio.engine.kinds.lattice import mechanisms as m
from studio.engine.kinds.lattice.model import REFUSALS, LatticeModel
from studio.engine.kinds.lattice.translation import DRIVER, PROPERTIES, Functions, TranslatedRules
from studio.engine.model.conditions import RuleTrace
from studio.engine.model.lineage import Cause, Lineage
from studio.engine.model.probe import Explanation, Probe, ProfileRow, RuleText, Watch, no_parents

_DIRECTION_NAMES = list(m.DIRECTIONS)


class LatticeProbe(Probe[LatticeModel]):
    """The rules and cells of a lattice, for the debugger."""

    @property
    def translation(self) -> TranslatedRules:
        return self.model.grammar.translation

    def rules(self) -> list[RuleText]:
        whole = [
            RuleText(rule.lineno, rule.end_lineno or rule.lineno, "rule", f"{name}:")
            for name, rule in self.model.grammar.rules.items()
        ]
        taken = {rule.line for rule in whole}
        actions = [
            RuleText(line, line, name, self.line_text(line))
            for line, name in self.translation.actions.items()
            if line not in taken
        ]
        return sorted(whole + actions, key=lambda rule: rule.line)

    def moment_lines(self) -> set[int]:
        return {self.model.grammar.rules["Cell"].lineno}

    def functions(self, mechanisms: "_LoggedMechanisms") -> Functions:
        model = self.model
        return self.translation.in_python(model.runtime.namespace, model.source, mechanisms)

    def _track_rows(self) -> None:
        if not self.model.state.tracked:
            self.host.track_rows()

    def recorder(self, lineage: Lineage) -> "_PedigreeRecorder":
        self._track_rows()
        return _PedigreeRecorder(self, lineage)

    @contextmanager
    def watching(self, watch: Watch, drawing: bool) -> Iterator[None]:
        def picked(world: m.World, site: int) -> None:
            watch(_Attempt(self, world, site, min(self.moment_lines())))

        grow = self.functions(_LoggedMechanisms(self, picked))[DRIVER]
        model = self.model
        model.watched_grow = lambda world: grow(world, None)
        try:
            yield
        finally:
            model.watched_grow = None

    def place(self, world: m.World, site: int) -> str:
        return str(m.place(world, site)[: self.model.state.dimensions])

    def describe(self, row: int) -> tuple[str, dict[str, Any]]:
        lattice = self.model.state
        world, site = lattice.world, int(lattice.world.sites[row])
        point = m.place(world, site)
        return f"Cell at {self.place(world, site)}", {
            "type": list(self.model.types)[world.grid[site] - 1],
            **dict(zip("xyz"[: lattice.dimensions], point, strict=False)),
            "neighbours": int(m.neighbours(world, *point)),
        }

    def frame_variables(self, frame: FrameType) -> dict[str, Any]:
        names = frame.f_locals
        own = {name: value for name, value in names.items() if not name.startswith("_")}
        return _rule_variables(names["_w"], names["_site"]) | own if "_site" in names else own

    def why_not(self, row: int, rule: RuleText) -> str:
        model, lattice = self.model, self.model.state
        lattice.reserve(len(lattice) + 1)
        world, mechanisms = lattice.world, _LoggedMechanisms(self, every_way=True)
        name = rule.text[:-1] if rule.section == "rule" else rule.section
        world.registers[m.FUEL], world.registers[m.STATUS] = m.LOOP_TURNS, m.GROWING
        call = partial(self.functions(mechanisms)[f"_{name}"], world, None, int(world.sites[row]))
        with model.runtime.active():
            trace = RuleTrace(self, model.grammar.rules[name], call)
        reached = {
            line: text for line, text in mechanisms.log if rule.line <= line <= rule.last_line
        }
        if reached:
            return f"It does come to that: {'; '.join(reached.values())}."

        def is_goal(node: ast.AST) -> bool:
            line = getattr(node, "lineno", 0)
            return line in self.translation.actions and rule.line <= line <= rule.last_line

        if obstacles := "; ".join(trace.obstacles(is_goal)):
            return f"At this cell a condition fails; {obstacles}."
        if mechanisms.log:
            return f"At this cell the attempt ends first, at line {mechanisms.log[-1][0]}."
        return "At this cell the rule runs, and neither adds nor converts a cell."

    @contextmanager
    def tallying(self, tallies: dict[int, ProfileRow]) -> Iterator[None]:
        self._track_rows()
        model = self.model
        before, started = model.state.world.registers.copy(), perf_counter()
        yield
        seconds = perf_counter() - started
        counts = (model.state.world.registers - before)[m.TALLIES :].reshape(-1, 2)
        heads = {name: rule.lineno for name, rule in model.grammar.rules.items()}
        for line, (tried, applied) in zip(self.translation.lines, counts.tolist(), strict=False):
            if name := self.translation.actions.get(line):
                for each in {line, heads[name]}:
                    tallies[each].add(tried, applied, None)
        tallies[heads["Cell"]].add(None, None, seconds)

    def note_ways(self, tallies: dict[int, ProfileRow]) -> None:
        refusal = self.model.refusal
        for rule in self.model.grammar.rules.values():
            tally = tallies[rule.lineno]
            tally.way, tally.reason = "Python" if refusal else "compiled", refusal


class _Properties:
    """An object with the given attributes."""

    def __init__(self, values: dict[str, Any]) -> None:
        vars(self).update(values)


def _rule_variables(world: m.World, site: int) -> dict[str, Any]:
    """`site` and `organism`, as a rule sees them."""
    scope = {"_m": m, "_w": world, "_site": site}
    return {
        name: type(name, (_Properties,), {})(
            {key: eval(code, scope) for key, code in properties.items()}
        )
        for name, properties in PROPERTIES.items()
    }


class _LoggedMechanisms:
    """Stands in for the module `mechanisms`, and keeps a log of what grows, is refused or converted."""

    def __init__(
        self,
        probe: LatticeProbe,
        picked: Callable[[m.World, int], None] | None = None,
        every_way: bool = False,
    ) -> None:
        vars(self).update({k: v for k, v in vars(m).items() if not k.startswith("_")})
        self._probe, self._picked, self._every_way = probe, picked, every_way
        self.log: list[tuple[int, str]] = []
        self.line = 0
        if picked:
            self.pick = self._pick
        else:
            self.begin, self.convert, self.wander = self._begin, self._convert, self._wander
            self.slide, self.accrete = partial(self._grow, m.slide), partial(self._grow, m.accrete)

    def _pick(self, world: m.World) -> int:
        site = m.pick(world)
        if site >= 0 and self._picked:
            self._picked(world, site)
        return site

    def _begin(self, world: m.World, mark: int) -> None:
        self.line = self._probe.translation.lines[mark]

    def _try_growth(self, world: m.World, grow: Callable[[m.World], None]) -> str:
        """Grow, and return why that is refused; or "", if a cell is added."""
        r = world.registers
        count, r[m.REFUSED : m.RULE] = r[m.COUNT], 0
        grow(world)
        reasons = [text for k, text in REFUSALS.items() if r[m.REFUSED + k]]
        if r[m.COUNT] > count:
            return ""
        return f"the site is {reasons[0]}" if reasons else "no cell"

    def _outcome_text(self, world: m.World, refusal: str) -> str:
        newest = int(world.sites[world.registers[m.COUNT] - 1])
        return (
            f"rejected, {refusal}" if refusal else f"{self._probe.place(world, newest)} is filled"
        )

    def _grow(self, grow: Any, world: m.World, site: int, way: int, limits: Any) -> None:
        if not self._every_way:
            refusal = self._try_growth(world, lambda w: grow(w, site, way, limits))
            self.log.append(
                (
                    self.line,
                    f"{grow.__name__} {_DIRECTION_NAMES[way]}: {self._outcome_text(world, refusal)}",
                )
            )
            return
        ways = defaultdict(list)
        for other in range(world.registers[m.WAYS]):
            copy = m.World(*(array.copy() for array in world))
            refusal = self._try_growth(copy, partial(grow, site=site, way=other, limits=limits))
            ways[refusal or "there is room"].append(_DIRECTION_NAMES[other])
        self.log.append(
            (self.line, "; ".join(f"to {' '.join(w)} {why}" for why, w in ways.items()))
        )

    def _wander(self, world: m.World, stick: float) -> None:
        refusal = self._try_growth(world, lambda w: m.wander(w, stick))
        refusal = "the particle is lost" if refusal == "no cell" else refusal
        self.log.append((self.line, f"wander: {self._outcome_text(world, refusal)}"))

    def _convert(self, world: m.World, x: int, y: int, z: int, kind: float, mark: int) -> None:
        m.convert(world, x, y, z, kind, mark)
        now, names = m.type_at(world, x, y, z), list(self._probe.model.types)
        place = (x, y, z)[: self._probe.model.state.dimensions]
        outcome = f"becomes {names[now]}" if now >= 0 else "is empty, so nothing converts"
        self.log.append((self._probe.translation.lines[mark], f"{place} {outcome}"))


@dataclass
class _Attempt:
    """The `Moment` at which the rule is about to run on one cell."""

    probe: LatticeProbe
    world: m.World
    site: int
    line: int
    phase = "attempt"

    def rows(self) -> Sequence[int]:
        return list(np.flatnonzero(self.world.sites[: len(self.probe.model.state)] == self.site))

    def variables(self) -> dict[str, Any]:
        return _rule_variables(self.world, self.site)

    def account(self) -> Explanation:
        probe, model, mechanisms = self.probe, self.probe.model, _LoggedMechanisms(self.probe)
        scene = model.draw(model.default_view())
        title = f"Cell at {probe.place(self.world, self.site)}"
        call = partial(probe.functions(mechanisms)["_Cell"], self.world, None, self.site)
        try:
            trace = RuleTrace(probe, model.grammar.rules["Cell"], call)
        except Exception as error:
            return Explanation(title, [("Fails", f"{type(error).__name__}: {error}")], scene=scene)
        facts = [(f"Line {line}", text) for line, text in mechanisms.log]
        if not mechanisms.line:
            obstacles = trace.obstacles(lambda node: getattr(node, "attr", "") == "begin")
            facts.append(("Rejected", "; ".join(obstacles) or "the rule ends without growing"))
        return Explanation(title, facts, scene=scene)


class _PedigreeRecorder:
    """Writes the pedigree that a tracked lattice keeps into a lineage."""

    def __init__(self, probe: LatticeProbe, lineage: Lineage) -> None:
        self._probe, self._lineage = probe, lineage
        lattice = probe.model.state
        axiom = lineage.number(Cause("Axiom", probe.model.grammar.settings.line("Axiom")))
        self._nodes = lineage.add(no_parents(len(lattice)), axiom)  # for each identity
        lineage.close_step(self._nodes[lattice.identities])

    @contextmanager
    def recording(self) -> Iterator[None]:
        probe, lineage = self._probe, self._lineage
        translation, rules = probe.translation, probe.model.grammar.rules
        causes = np.zeros(len(translation.lines), int)
        for mark, line in enumerate(translation.lines):
            if name := translation.actions.get(line):
                cause = Cause(probe.line_text(line), line, (rules[name].lineno,))
                causes[mark] = lineage.number(cause)
        world = probe.model.state.world
        world.pedigree[:, m.CONVERTED_AT] = world.registers[m.ATTEMPTS] = 0
        yield
        lattice, old = probe.model.state, len(self._nodes)
        pedigree = lattice.world.pedigree[: len(lattice)]
        newborn = len(lineage) + np.arange(len(lattice) - old)
        nodes = np.append(self._nodes, newborn).astype(np.int32)
        mothers = pedigree[old:, m.MOTHER].copy()
        lineage.add(
            nodes[mothers], causes[pedigree[old:, m.MADE_AT]],
            source=lambda index: f"the cell born as number {mothers[index] + 1:,}",
            moments=pedigree[old:, m.MADE_IN_ATTEMPT],
        )  # fmt: skip
        converted = np.flatnonzero(pedigree[:, m.CONVERTED_AT])
        marks = pedigree[converted, m.CONVERTED_AT] - 1
        nodes[converted] = lineage.add(nodes[converted], causes[marks], lives_on=True)
        self._nodes = nodes
        lineage.close_step(nodes[lattice.identities])
