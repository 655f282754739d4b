"""Writes the productions of one L-system as the rules of a `.lpy` model."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from studio.engine.kinds.lsystem.cpfg.expressions import SUM, ExpressionWriter
from studio.engine.kinds.lsystem.cpfg.notation.alphabet import Alphabet, Module
from studio.engine.kinds.lsystem.cpfg.notation.blocks import (
    BlockWriter,
    Globals,
    Line,
    indented,
    python_name,
)
from studio.engine.kinds.lsystem.cpfg.notation.reader import Production, System
from studio.engine.kinds.lsystem.cpfg.placed_text import Place
from studio.engine.kinds.lsystem.syntax.cpfg_vocabulary import SPELLINGS


def successor_lines(
    opening: str, modules: Sequence[Module], write: ExpressionWriter, place: Place
) -> list[Line]:
    """`opening` and the modules, on as many lines as the user has written them."""

    def text(module: Module) -> str:
        argument = write.argument if module.name in ("@L", "L") else write.number
        listed = ", ".join(map(argument, module.arguments))
        return f"{module.spelling}({listed})" if listed else module.spelling

    rows = [list(row) for _, row in groupby(modules, lambda module: module.place[:2])]
    lines = [Line(" ".join(map(text, row)), row[0].place) for row in rows]
    if len(lines) > 1:
        return [Line(f"{opening} (", place), *indented(lines), Line(")", lines[-1].place)]
    return [
        Line(f"{opening} {lines[0].text}", lines[0].place) if lines else Line(f"{opening} *", place)
    ]


def competitors(system: System, section: str, alphabet: Alphabet) -> list[list[Production]]:
    """A section's productions, with those that are chosen among at random together."""
    rules = system.rules[section]
    by_start: dict[object, list[Production]] = {}
    for rule in rules:
        by_start.setdefault(alphabet.modules(rule.predecessor)[0].signature, []).append(rule)
    # With a seed, cpfg takes a production without a probability to have the share 1.
    is_seeded = section == "production" and (section, "seed") in system.settings
    groups = []
    for rule in rules:
        rivals = by_start[alphabet.modules(rule.predecessor)[0].signature]
        if not is_seeded:
            rivals = [each for each in rivals if each.probability]
        if not any(each is rule for each in rivals):
            groups.append([rule])
        elif rivals[0] is rule:
            groups.append(rivals)
    return groups


class RuleWriter:
    """Writes the rules of one L-system."""

    def __init__(
        self, system: System, alphabet: Alphabet, names: Globals, is_cpfg: bool, label: str | None
    ) -> None:
        """`label` is that of the L-system, in a file that has several."""
        self._system, self._alphabet, self._names = system, alphabet, names
        self._is_cpfg, self._label = is_cpfg, label
        self._draws_lots = False

    def section(self, section: str, filter_before: list[str]) -> Iterator[list[Line]]:
        """Each rule's lines. `filter_before` holds the `ignore:` line in force, and is kept so."""
        system = self._system
        groups = competitors(system, section, self._alphabet)
        if not self._is_cpfg:
            groups = _contexts_first(groups)
        self._draws_lots = (
            section == "production"
            and (section, "seed") in system.settings
            and any(rule.probability for rule in system.rules[section])
        )
        if self._draws_lots:
            place = system.settings[section, "seed"].place
            yield [Line("*:", place), Line("    cpfg.draw_lot()  # one for every module", place)]
        for group in groups:
            if len(group) == 1:
                parts = [(group[0], self._rule(group[0]))]
            elif len({self._head(rule) for rule in group}) == 1 and not any(
                r.before for r in group
            ):
                parts = [(group[0], self._choice(group))]
            else:
                parts = list(self._offers(group))
            for rule, lines in parts:
                if (rule.left or rule.right) and (line := self._filter(rule)) != filter_before[0]:
                    filter_before[0] = line
                    yield [Line(line, system.filter.place if system.filter else rule.place)]
                yield lines

    def _filter(self, rule: Production) -> str:
        """The `ignore:` or `consider:` line that this rule needs."""
        if not (statement := self._system.filter):
            return "ignore:"
        keyword, names = statement.keyword, self._alphabet.listed(statement.text.text)
        brackets = {"[", "]"}
        ignored = brackets & set(names) if keyword == "ignore" else brackets - set(names)
        # cpfg's right context passes through the brackets that it ignores, but its left never does.
        if not (self._is_cpfg and rule.right):
            ignored = set()
        if rule.left:
            ignored -= {"]"}
        names = [name for name in names if name not in brackets]
        if keyword == "consider" and (ignored or not names):
            keyword, names = "ignore", sorted(self._alphabet.names - brackets - set(names))
        spellings = (SPELLINGS.get(name, name) for name in (*names, *sorted(ignored)))
        return f"{keyword}: {' '.join(spellings)}".rstrip()

    def _formals(self, rule: Production) -> list[str]:
        formals: list[str] = []
        for module in (m for word in rule.patterns for m in self._alphabet.modules(word)):
            for argument in module.arguments:
                if argument.kind == "name" and argument.name in formals:
                    message = f"the parameter {argument.name!r} appears twice in this production"
                    raise argument.place.error(message)
                if argument.kind == "name":
                    formals.append(argument.name)
                elif argument.kind != "number":
                    raise argument.place.error(
                        "left of the arrow a parameter is a name; test it after a colon, "
                        "as in A(t) : t > 0 --> B"
                    )
        return formals

    def _head(self, rule: Production) -> str:
        def text(module: Module) -> str:
            slots = (
                python_name(each.name) if each.kind == "name" else repr(float(each.name))
                for each in module.arguments
            )
            return f"{module.spelling}({', '.join(slots)})" if module.arguments else module.spelling

        self._formals(rule)
        left, predecessor, right = (
            [text(module) for module in self._alphabet.modules(word)] for word in rule.patterns
        )
        # The book's `]` skips to the end of the branch. For that, cpfg has `=]`.
        closers = [
            "=]" if self._is_cpfg and name == "]" and before != "=" else name
            for before, name in zip(["", *right], right, strict=False)
            if name != "="
        ]
        parts = [*left, "<"] if left else []
        return " ".join([*parts, *predecessor, *([">", *closers] if closers else [])])

    def _writer(self, *rules: Production) -> BlockWriter:
        runs = [(r.before, r.condition, r.probability, r.after, *r.successor) for r in rules]
        return BlockWriter(self._names, self._formals(rules[0]), runs)

    def _outcome(self, rule: Production, writer: BlockWriter) -> list[Line]:
        after, modules = writer.block(rule.after), self._alphabet.modules(rule.successor)
        return [*after, *successor_lines("produce", modules, writer.expressions, rule.place)]

    def _condition(self, rule: Production, writer: BlockWriter) -> str | None:
        condition = writer.expressions.test(rule.condition) if rule.condition else None
        return None if condition == "1" else condition

    def _guarded(self, rule: Production, condition: str | None, body: list[Line]) -> list[Line]:
        place = rule.condition.place if rule.condition else rule.place
        return [Line(f"if {condition}:", place), *indented(body)] if condition else body

    def _whole(self, rule: Production, writer: BlockWriter, body: list[Line]) -> list[Line]:
        if self._label is not None:
            body = [Line(f"if cpfg.system == {self._label}:", rule.place), *indented(body)]
        body = [*writer.declarations(rule.place), *body]
        if body[0].text.startswith("produce "):
            first = f"{self._head(rule)} --> {body[0].text.removeprefix('produce ')}"
            return [Line(first, rule.place), *body[1:]]
        return [Line(f"{self._head(rule)}:", rule.place), *indented(body)]

    def _rule(self, rule: Production) -> list[Line]:
        writer = self._writer(rule)
        before, condition = writer.block(rule.before), self._condition(rule, writer)
        body = self._outcome(rule, writer)
        if rule.probability and rule.probability.kind != "number":
            body = self._guarded(rule, f"{self._weight(rule, writer)} > 0", body)
        return self._whole(rule, writer, [*before, *self._guarded(rule, condition, body)])

    def _weight(self, rule: Production, writer: BlockWriter) -> str:
        return writer.expressions.code(rule.probability).above(SUM + 1) if rule.probability else "1"

    @property
    def _lot(self) -> str:
        return "cpfg.lot" if self._draws_lots else "random()"

    def _choice(self, rules: list[Production]) -> list[Line]:
        """One rule for productions that have the same left side."""
        writer, body, weights = self._writer(*rules), [], []
        for number, rule in enumerate(rules, 1):
            weight, condition = self._weight(rule, writer), self._condition(rule, writer)
            if condition or (rule.probability and rule.probability.kind not in ("number", "name")):
                value = f"{weight} if {condition} else 0" if condition else weight
                body.append(Line(f"weight{number} = {value}", rule.place))
                weight = f"weight{number}"
            weights.append(weight)
        body.append(Line(f"chance = {self._lot} * ({' + '.join(weights)})", rules[0].place))
        for number, rule in enumerate(rules, 1):
            outcome = self._outcome(rule, writer)
            # The test goes with the first line, so that a breakpoint stops only at what is chosen.
            body += [Line(f"if chance < {' + '.join(weights[:number])}:", rules[0].place)]
            body += indented(outcome)
        return self._whole(rules[0], writer, body)

    def _offers(self, rules: list[Production]) -> Iterator[tuple[Production, list[Line]]]:
        """Two rules for each production: one offers its share, and one applies if it is chosen."""
        applications = []
        for number, rule in enumerate(rules, 1):
            writer = self._writer(rule)
            before, condition = writer.block(rule.before), self._condition(rule, writer)
            kept = ", ".join(writer.changed_locals(rule.before))
            offer = f"cpfg.offer({number}, {self._weight(rule, writer)}{kept and f', {kept}'})"
            body = [*before, *self._guarded(rule, condition, [Line(offer, rule.place)])]
            outcome = [Line(f"[{kept}] = cpfg.offered", rule.place)] if kept else []
            outcome += self._outcome(rule, writer)
            yield rule, self._whole(rule, writer, body)
            test = f"cpfg.is_chosen({number}, {'cpfg.lot' if self._draws_lots else 'None'})"
            applied = [Line(f"if {test}:", rule.place), *indented(outcome)]
            applications.append((rule, self._whole(rule, writer, applied)))
        yield from applications


def _contexts_first(groups: list[list[Production]]) -> list[list[Production]]:
    """In the book, a production with a context wins over one that always applies, wherever it is."""
    ordered: list[list[Production]] = []
    for group in groups:
        start = _start(group[0])
        takers = (
            at
            for at, other in enumerate(ordered)
            if _start(other[0]) == start
            and any(
                len(r.predecessor) == 1 and not (r.left or r.right or r.condition) for r in other
            )
        )
        has_context = all(rule.left or rule.right for rule in group)
        ordered.insert(next(takers, len(ordered)) if has_context else len(ordered), group)
    return ordered


def _start(rule: Production) -> tuple[str, int]:
    first = rule.predecessor[0]
    return first.name, len(first.parts[1].parts) if first.parts[1] else 0
