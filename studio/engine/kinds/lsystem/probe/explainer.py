"""A matcher that remembers which modules it took, and where it failed."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from studio.engine.kinds.lsystem.matching.matcher import LEFTWARD, Match, Matcher, Step, Topology
from studio.engine.kinds.lsystem.matching.walker import Roles, Walker
from studio.engine.kinds.lsystem.probe.texts import modules_text
from studio.engine.kinds.lsystem.strings.packed import Module
from studio.engine.kinds.lsystem.syntax.patterns import Atom, Capture, Item, Pattern
from studio.engine.kinds.lsystem.syntax.rules import Rule
from studio.engine.kinds.lsystem.system import System
from studio.engine.model.values import brief

PREDECESSOR = "predecessor"


class Explainer(Matcher):
    """Matches one rule at one place, on construction."""

    def __init__(
        self, system: System, rule: Rule, old: Sequence[Module], index: int, new: Sequence[Module]
    ) -> None:
        own = system.context.matcher
        super().__init__(own.alphabet, own.evaluate)
        self.topology = Topology(system.context.options["String matching"])
        inherits = system.context.options["Module inheritance"]
        self.inheritance = bool(inherits) or rule.section == "continuous"
        self._head, self._part = rule.head, PREDECESSOR
        self.taken: dict[str, list[Module]] = {}  # for each part of the rule
        self.failure = ""
        walker = Walker(old, Roles(rule.filter), self.alphabet)
        found = self.rule(rule.head, walker, index, new, goes_forward(system, rule))
        self.fits = found is not None
        self.variables = dict(zip(rule.head.variables, found[0], strict=True)) if found else {}

    def adjacent(self, pattern: Pattern, walker: Walker, index: int, forward: bool) -> Match | None:
        self._part, self.taken = PREDECESSOR, {}  # a cycle may offer several tries
        return super().adjacent(pattern, walker, index, forward)

    def left(self, pattern: Pattern, walker: Walker, index: int) -> Match | None:
        self._part = "left context" if pattern is self._head.left else "new left context"
        return super().left(pattern, walker, index)

    def right(self, pattern: Pattern, walker: Walker, index: int) -> Match | None:
        self._part = "right context" if pattern is self._head.right else "new right context"
        return super().right(pattern, walker, index)

    def _item(self, item: Item, side: int) -> Step:
        step = super()._item(item, side)
        if not isinstance(item, Atom | Capture):
            return step

        def noted(walker: Walker, index: int, values: list[Any]) -> int | None:
            end = step(walker, index, values)
            if end is None:
                target = self._move(item, side)(walker, index)
                self.failure = self._mismatch(item, walker.modules[target] if target >= 0 else None)
            elif end != index and end >= 0:
                taken = self.taken.setdefault(self._part, [])
                taken.insert(0 if side in LEFTWARD else len(taken), walker.modules[end])
            return end

        return noted

    def _mismatch(self, item: Atom | Capture, module: Module | None) -> str:
        own = self._part == PREDECESSOR and not self.taken
        subject = "the rule" if own else f"its {self._part}"
        if module is None:
            return f"The {self._part} fails: it needs {item.name}, and there is no module there."
        found = modules_text([module])
        if not self._is_a(module[0], item.name):
            if own:
                return f"The name differs: the rule is for {item.name}, and this is {module[0]}."
            return f"The {self._part} fails: it needs {item.name}, and finds {found}."
        slots = item.slots if isinstance(item, Atom) else ()
        plain, given = sum(not slot.stars for slot in slots), len(module) - (item.name != "*")
        if given < plain or (given > plain == len(slots)):
            return (
                f"The number of parameters differs: {subject} takes {item.name} with {plain}, "
                f"and {found} has {given}."
            )
        values: Any = module if item.name == "*" else module[1:]
        for place, (slot, value) in enumerate(zip(slots[:plain], values, strict=False), 1):
            if self._accept([slot], [value]) is None:
                wanted = f"equal {brief(slot.literal[0])}" if slot.literal else "pass its test"
                return (
                    f"A value differs: for {subject}, parameter {place} of {found} must {wanted}."
                )
        return f"The {self._part} fails: {found} does not fit its pattern."


def explain(
    system: System, rule: Rule, old: Sequence[Module], index: int, new: Sequence[Module] = ()
) -> Explainer:
    """With the system's own kind of matcher. Going backward, `index` is the predecessor's last."""
    matcher: Any = type(system.context.matcher)
    return _explainer(matcher)(system, rule, old, index, new)


@cache
def _explainer(matcher: type) -> type[Explainer]:
    return type("Explainer", (Explainer, matcher), {})


def goes_forward(system: System, rule: Rule) -> bool:
    if rule.section.startswith("table"):
        rules = system.active_rules(rule.section, system.context.group, forward=False)
        return not any(bound.rule.head.new_right for bound in rules)
    always = rule.section in ("decomposition", "interpretation", "continuous")
    return always or system.context.going_forward
