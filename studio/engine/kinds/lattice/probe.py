"""Lattices in the debugger. To be watched, the rules run as Python, with the same random numbers."""

import ast
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from types import FrameType
from typing import Any

import numpy as np

from studio.engine.kinds.lattice import mechanisms as m
from studio.engine.kinds.lattice.logged_mechanisms import LoggedMechanisms
from studio.engine.kinds.lattice.model import LatticeModel
from studio.engine.kinds.lattice.state import Lattice
from studio.engine.kinds.lattice.translation import GROW, MODULES, REACT, Functions, TranslatedRules
from studio.engine.model.conditions import RuleTrace
from studio.engine.model.lineage import Cause, Lineage
from studio.engine.model.probe import Explanation, Probe, ProfileRow, RuleText, Watch, no_parents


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
        return {
            rule.lineno
            for name, rule in self.model.grammar.rules.items()
            if name in ("Cell", "Site")
        }

    def functions(self, mechanisms: LoggedMechanisms | None = None) -> Functions:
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
        rules, development = self.model.grammar.rules, self.model.development

        def picked(world: m.World, site: int) -> None:
            watch(_Attempt(self, world, site, rules["Cell"].lineno))

        def visit_sites(lattice: Lattice) -> None:
            """Show the `Site:` rule at each site once. The solver's own many calls go unseen."""
            assert lattice.layout
            world, rule = lattice.world, self.functions()["_Site"]
            rates = np.zeros_like(world.fields)
            for site in lattice.layout.inside(np.arange(len(world.grid))).ravel().tolist():
                watch(_Reaction(self, world, site, rules["Site"].lineno))
                world.registers[m.FUEL] = m.LOOP_TURNS
                rule(world, None, site, rates)

        if "Cell" in rules:
            grow = self.functions(LoggedMechanisms(self.model, picked))[GROW]
            development.watched_grow = lambda world: grow(world, None)
        if "Site" in rules:
            development.watched_sites = visit_sites
        try:
            yield
        finally:
            development.watched_grow = development.watched_sites = None

    def place(self, world: m.World, site: int) -> str:
        return str(m.place(world, site)[: self.model.state.dimensions])

    def rule_variables(self, world: m.World, site: int, rule: str = "Cell") -> dict[str, Any]:
        """`site` and `organism`, as a rule sees them; for the `Site:` rule, the fields too."""
        scope = {**MODULES, "_w": world, "_site": site}
        found: dict[str, Any] = {
            name: type(name, (_Properties,), {})(
                {key: np.asarray(eval(code, scope)).item() for key, code in properties.items()}
            )
            for name, properties in self.translation.properties.items()
        }
        fields = self.model.configuration.fields if rule == "Site" else ()
        return found | {name: getattr(found["site"], name) for name in fields}

    def rates_at(self, world: m.World, site: int) -> dict[str, float]:
        """What the `Site:` rule adds to each field in a unit of time."""
        rates, world.registers[m.FUEL] = np.zeros_like(world.fields), m.LOOP_TURNS
        self.functions()["_Site"](world, None, site, rates)
        each = zip(self.model.configuration.fields, rates[:, site].tolist(), strict=True)
        return {f"d{name}/dt": rate for name, rate in each if name in self.translation.equations}

    def describe(self, row: int) -> tuple[str, dict[str, Any]]:
        lattice = self.model.state
        world, site = lattice.world, lattice.site_of(row)
        point = m.place(world, site)
        return f"Cell at {self.place(world, site)}", {
            "type": list(self.model.types)[world.grid[site] - 1],
            **dict(zip("xyz"[: lattice.dimensions], point, strict=False)),
            "neighbours": int(m.neighbours(world, *point)),
            **{name: float(numbers[row]) for name, numbers in lattice.columns().items()},
            **{
                name: float(lattice.field_by_cell(k)[row])
                for k, name in enumerate(self.model.configuration.fields)
            },
        }

    def frame_variables(self, frame: FrameType) -> dict[str, Any]:
        names = frame.f_locals
        own = {name: value for name, value in names.items() if not name.startswith("_")}
        if "_site" not in names:
            return own
        rule = "Site" if "_rates" in names else "Cell"
        return self.rule_variables(names["_w"], names["_site"], rule) | own

    def why_not(self, row: int, rule: RuleText) -> str:
        model, lattice = self.model, self.model.state
        lattice.reserve(len(lattice) + 1)
        world, mechanisms = lattice.world, LoggedMechanisms(model, every_way=True)
        name = rule.text[:-1] if rule.section == "rule" else rule.section
        site = lattice.site_of(row)
        if name == "Site":
            with model.runtime.active():
                rates = [f"{k} = {rate:.6g}" for k, rate in self.rates_at(world, site).items()]
            return f"At this cell's site the rule gives {', '.join(rates)}."
        world.registers[[m.FUEL, m.STATUS, m.ROW]] = m.LOOP_TURNS, m.GROWING, row
        call = partial(self.functions(mechanisms)[f"_{name}"], world, None, site)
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
        before, development = model.state.world.registers.copy(), model.development
        development.costs.clear()
        yield
        counts = (model.state.world.registers - before)[m.TALLIES :].reshape(-1, 2)
        heads = {name: rule.lineno for name, rule in model.grammar.rules.items()}
        for line, (tried, applied) in zip(self.translation.lines, counts.tolist(), strict=False):
            if name := self.translation.actions.get(line):
                for each in {line, heads[name]}:
                    tallies[each].add(tried, applied, None)
        costs = development.costs
        if "Cell" in heads:
            tallies[heads["Cell"]].add(None, None, costs["Cell"])
        if "Site" in heads:
            visits = int(costs["passes"]) * model.state.volume.size
            tallies[heads["Site"]].add(visits, visits, costs["Site"])

    def note_ways(self, tallies: dict[int, ProfileRow]) -> None:
        for name, rule in self.model.grammar.rules.items():
            refusal = self.model.development.refusals.get(REACT if name == "Site" else GROW, "")
            tally = tallies[rule.lineno]
            tally.way, tally.reason = "Python" if refusal else "compiled", refusal


class _Properties:
    """An object with the given attributes."""

    def __init__(self, values: dict[str, Any]) -> None:
        vars(self).update(values)


@dataclass
class _Attempt:
    """The `Moment` at which the rule is about to run on one cell."""

    probe: LatticeProbe
    world: m.World
    site: int
    line: int
    phase = "attempt"

    def rows(self) -> Sequence[int]:
        return self.probe.model.state.rows_at(self.site)

    def variables(self) -> dict[str, Any]:
        return self.probe.rule_variables(self.world, self.site)

    def account(self) -> Explanation:
        probe, model, mechanisms = self.probe, self.probe.model, LoggedMechanisms(self.probe.model)
        scene = model.draw(model.default_view())
        title = f"Cell at {probe.place(self.world, self.site)}"
        call = partial(probe.functions(mechanisms)["_Cell"], self.world, None, self.site)
        try:
            trace = RuleTrace(probe, model.grammar.rules["Cell"], call)
        except Exception as error:
            return Explanation(title, [("Fails", f"{type(error).__name__}: {error}")], scene=scene)
        facts = [(f"Line {line}", text) for line, text in mechanisms.log]
        if not mechanisms.line:
            obstacles = trace.obstacles(lambda node: bool(probe.translation.action(node)))
            facts.append(("Rejected", "; ".join(obstacles) or "the rule ends without growing"))
        return Explanation(title, facts, scene=scene)


class _Reaction(_Attempt):
    """The `Moment` at which the `Site:` rule is about to run on one site."""

    phase = "reaction"

    def variables(self) -> dict[str, Any]:
        return self.probe.rule_variables(self.world, self.site, "Site")

    def account(self) -> Explanation:
        model, title = self.probe.model, f"Site at {self.probe.place(self.world, self.site)}"
        numbers = dict(
            zip(model.configuration.fields, self.world.fields[:, self.site], strict=True)
        )
        try:
            rates = self.probe.rates_at(self.world, self.site)
            facts = [(name, f"{value:.6g}") for name, value in (numbers | rates).items()]
        except Exception as error:
            facts = [("Fails", f"{type(error).__name__}: {error}")]
        return Explanation(title, facts, scene=model.draw(model.default_view()))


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
        pedigree = lattice.world.pedigree[: lattice.born]
        newborn = len(lineage) + np.arange(lattice.born - old)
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
