"""Reads the `Cell:` and `Side:` rules into formulas that work on arrays. Runs none of them."""

import ast
import copy
import re
from dataclasses import dataclass, field
from types import CodeType
from typing import Any

from studio.engine.core.errors import ModelError
from studio.engine.core.spelling import did_you_mean
from studio.engine.language import python
from studio.engine.language.equation_syntax import next_statement
from studio.engine.language.sections import Line
from studio.engine.language.source import Source, mask
from studio.engine.language.vectorize import ArrayTransformer, expression, margin

SUBJECTS = ("Cell", "Side")
_STATEMENTS = {"__solve__", "__set__", "__blend__", "__when__"}


@dataclass(frozen=True, eq=False)
class Formula:
    """An expression on all cells or all sides, as the code of a function of the names in it."""

    subject: str
    line: int
    code: CodeType
    names: tuple[str, ...]
    variables: dict[str, "Formula"]  # those of the names that the rule has assigned above
    bound: frozenset[str]  # those that it binds itself, as a loop does

    def reads(self, *names: str) -> bool:
        """Whether it has one of these names, itself or through a variable."""
        own = any(name in names and name not in self.variables for name in self.names)
        return own or any(each.reads(*names) for each in self.variables.values())


@dataclass(frozen=True, eq=False)
class Equation:
    """A `solve` or `set` statement."""

    variable: str
    explicit: bool  # `set`, as against `solve`
    value: Formula
    guard: Formula | None  # the tests of the `if`s around it


@dataclass(frozen=True, eq=False)
class Condition:
    """A test whose changes the integrator finds: a `when`, or an `if` on the time."""

    test: Formula
    margin: Formula
    guard: Formula | None
    text: str
    action: Formula | None = None  # a `when`'s body, for one cell or side
    unread: frozenset[str] = frozenset()  # the names that the body assigns to, and never reads


@dataclass
class Rules:
    """All that stands under `continuous:`."""

    equations: list[Equation] = field(default_factory=list)
    conditions: list[Condition] = field(default_factory=list)
    formulas: list[Formula] = field(default_factory=list)
    variables: list[tuple[str, Formula]] = field(default_factory=list)
    spans: list[tuple[str, int, int]] = field(default_factory=list)  # subject, first and last line
    events: dict[int, int] = field(default_factory=dict)  # the first and last line of each `when`


def read_rules(lines: list[Line], source: Source) -> Rules:
    rules = Rules()
    for node in python.parse(_as_python(lines, source), source).body:
        assert isinstance(node, ast.If) and isinstance(node.test, ast.Name)
        rules.spans.append((node.test.id, node.lineno, node.end_lineno or node.lineno))
        _RuleReader(rules, node.test.id, source).block(node.body, None, {})
    return rules


def _as_python(lines: list[Line], source: Source) -> str:
    """The section, at its own line numbers, with each rule as an `if`."""
    texts = [""] * max((line.number for line in lines), default=0)
    indent = min((len(line.text) - len(line.text.lstrip()) for line in lines), default=0)
    for line in lines:
        texts[line.number - 1] = line.text[indent:]
    text, start = "\n".join(texts), 0
    masked, changes = mask(text), []
    for found in re.finditer(r"(?m)^(\w+)(.*)", masked):
        if sum(map(masked[: found.start()].count, "([{")) > sum(
            map(masked[: found.start()].count, ")]}")
        ):
            continue
        if found[1] not in SUBJECTS or not found[2].lstrip().startswith(":"):
            raise ModelError(
                "under 'continuous:', statements are indented below 'Cell:' or 'Side:', and "
                f"Python goes above the section{did_you_mean(found[1], SUBJECTS)}",
                text.count("\n", 0, found.start()) + 1,
            )
        changes.append((found.start(), found.start(), "if "))
    while found_changes := next_statement(Source(text, source.path), masked, start, len(text)):
        changes += found_changes
        start = found_changes[-1].end
    for first, last, code in sorted(changes, reverse=True):
        text = text[:first] + code + text[last:]
    return text


def _names(*nodes: ast.AST) -> set[str]:
    return {n.id for node in nodes for n in ast.walk(node) if isinstance(n, ast.Name)}


def _bound(*trees: ast.AST) -> frozenset[str]:
    nodes = [node for tree in trees for node in ast.walk(tree)]
    stored = (n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store))
    imported = (n.asname or n.name.partition(".")[0] for n in nodes if isinstance(n, ast.alias))
    return frozenset({*stored, *imported, *(n.arg for n in nodes if isinstance(n, ast.arg))})


def _lambda(names: list[str], body: ast.expr) -> ast.expr:
    return expression(f"lambda {', '.join(names)}: _0", body)


class _ListTransformer(ArrayTransformer):
    """Also rewrites a comprehension, so that one call serves every item of every cell's list."""

    def __init__(self) -> None:
        self._depth = 0

    def visit_GeneratorExp(self, node: ast.GeneratorExp | ast.ListComp) -> ast.expr:
        first, *others = node.generators
        if not isinstance(first.target, ast.Name):
            raise ModelError("a 'for' in an equation takes one name: for s in sides", node.lineno)
        item = ast.copy_location(ast.GeneratorExp(node.elt, others), node) if others else node.elt
        items, name = self.visit(first.iter), first.target.id
        self._depth += 1
        body = expression(
            f"[{', '.join(f'_{k}' for k in range(len(first.ifs) + 1))}]", item, *first.ifs
        )
        outer = sorted(n for n in _names(body) - {name} if not n.startswith("__"))
        function = _lambda([name, *outer], self.visit(body))
        self._depth -= 1
        code = f"__each__(_0, _1, {bool(others)}, {', '.join(outer)})"
        return expression(code, items, function)

    visit_ListComp = visit_GeneratorExp

    def visit_Call(self, node: ast.Call) -> ast.expr:
        if self._depth and isinstance(node.func, ast.Name) and node.func.id == "laplacian":
            raise ModelError("laplacian() cannot stand inside a 'for'", node.lineno)
        return super().visit_Call(node)

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.slice, ast.Slice | ast.Tuple | ast.Constant):
            return node
        return expression("__item__(_0, _1)", node.value, node.slice)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Add | ast.Sub):  # NumPy's sum of truths would be a truth
            node.left = expression("__number__(_0)", node.left)
        return node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        if isinstance(node.op, ast.USub) and not isinstance(node.operand, ast.Constant):
            node.operand = expression("__number__(_0)", self.visit(node.operand))
            return node
        return super().visit_UnaryOp(node)

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        match node:
            case ast.Compare(left, [ast.In() | ast.NotIn() as op], [right]):
                code = f"__np__.isin(_0, [*_1], invert={isinstance(op, ast.NotIn)})"
                return expression(code, self.visit(left), self.visit(right))
            case ast.Compare(left, [ast.Is() | ast.IsNot() as op], [right]):
                code = "_0 == _1" if isinstance(op, ast.Is) else "_0 != _1"
                return expression(code, self.visit(left), self.visit(right))
        return super().visit_Compare(node)


class _RuleReader:
    """Adds the statements of one rule to the `Rules`."""

    def __init__(self, rules: Rules, subject: str, source: Source) -> None:
        self._rules, self._subject, self._source = rules, subject, source
        self._variables: dict[str, Formula] = {}

    def _add(
        self, tree: Any, written: list[Any], names: list[str], line: int, **more: Formula
    ) -> Formula:
        known = self._variables | more
        code = python.compile_tree(ast.fix_missing_locations(tree), self._source)
        variables = {name: known[name] for name in names if name in known}
        formula = Formula(self._subject, line, code, tuple(names), variables, _bound(*written))
        self._rules.formulas.append(formula)
        return formula

    def _formula(self, node: ast.expr, **more: Formula) -> Formula:
        names = sorted(name for name in _names(node) if not name.startswith("__"))
        body = _ListTransformer().visit(copy.deepcopy(node))
        return self._add(ast.Expression(_lambda(names, body)), [node], names, node.lineno, **more)

    def block(self, body: list[ast.stmt], guard: Formula | None, outer: dict[str, int]) -> None:
        """Read statements. `outer` has the lines of the equations that hold all through them."""
        given = dict(outer)
        for node in body:
            match node:
                case ast.Assign([ast.Attribute(ast.Name("__solve__" | "__set__" as kind), name)]):
                    if name in given:
                        problem = f"{name!r} has two equations; the other is at line {given[name]}"
                        raise ModelError(problem, node.lineno)
                    given[name] = node.lineno
                    equation = Equation(name, kind == "__set__", self._formula(node.value), guard)
                    self._rules.equations.append(equation)
                case ast.If(ast.Call(ast.Name("__when__"), [test]), action, []):
                    self._condition(test, guard, action)
                case ast.If(test, yes, no) if not {"__when__", "__chance__"} & _names(test):
                    holds = self._formula(test)
                    if holds.reads("t", "age"):
                        self._condition(test, guard)
                    for branch, code in ((yes, "not not _test"), (no, "not _test")):
                        both = expression(f"_guard and {code}" if guard else code, test)
                        inner = self._formula(both, _test=holds, _guard=guard or holds)
                        self.block(branch, inner, given)
                case ast.Assign([ast.Name(name)], value):
                    self._assign(name, value, guard)
                case ast.AugAssign(ast.Name(name), op, value):
                    changed = ast.copy_location(
                        ast.BinOp(expression(name, value), op, value), value
                    )
                    self._assign(name, changed, guard)
                case ast.Pass() | ast.Expr(ast.Constant()):
                    pass
                case _:
                    raise ModelError(_misplaced(node), node.lineno)

    def _assign(self, name: str, value: ast.expr, guard: Formula | None) -> None:
        if guard and name in self._variables:
            formula = self._formula(expression(f"_0 if _guard else {name}", value), _guard=guard)
        else:
            formula = self._formula(value)
        self._variables[name] = formula
        self._rules.variables.append((name, formula))

    def _condition(
        self, test: ast.expr, guard: Formula | None, body: list[ast.stmt] | None = None
    ) -> None:
        tests = self._formula(test), self._formula(margin(test)), guard, ast.unparse(test)
        if body is None:
            self._rules.conditions.append(Condition(*tests))
            return
        if (_STATEMENTS | {"laplacian"}) & _names(*body):
            problem = "solve, set, when and laplacian() cannot stand under a 'when'; write x = ..."
            raise ModelError(problem, body[0].lineno)
        self._rules.events[test.lineno] = body[-1].end_lineno or test.lineno
        nodes = [node for statement in body for node in ast.walk(statement)]
        shared = {name for node in nodes if isinstance(node, ast.Global) for name in node.names}
        names = sorted(n for n in _names(*body) - shared if not n.startswith("__"))
        results = ", ".join(f"{name!r}: {name}" for name in names if name in _bound(*body))
        code = f"def when({', '.join(names)}):\n try: pass\n finally: __results__({{{results}}})"
        function = python.statements(code, test)[0]
        read = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Load)}
        targets = (t for node in nodes if isinstance(node, ast.Assign) for t in node.targets)
        unread = frozenset(t.id for t in targets if isinstance(t, ast.Name)) - read - shared - {"_"}
        for node in nodes:
            match node:
                case ast.Expr(ast.Name("divide" | "die" as name)):
                    raise ModelError(f"write {name}() with its brackets", node.lineno)
                case ast.AugAssign(
                    ast.Attribute() as target
                ):  # several events may add to one value
                    target.value = expression("__latest__(_0)", target.value)
        function.body[0].body = body
        action = self._add(ast.Module([function], []), body, names, test.lineno)
        self._rules.conditions.append(Condition(*tests, action, unread))


def _misplaced(node: ast.stmt) -> str:
    if isinstance(node, ast.For | ast.While):
        return "equations run on all cells at once, so write a loop as sum(... for s in sides)"
    if "__blend__" in _names(node):
        return "a tissue has no 'blend'; write set x = ... with 'age'"
    if "__when__" in _names(node):
        return "a 'when' has no 'else'; write a second 'when'"
    return "this belongs under a 'when'; a rule holds solve, set, when, if and name = ..."
