"""Translates the Python of a rule's body, and of the functions that it calls, for the machine."""

import ast
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from random import Random
from types import FunctionType, ModuleType
from typing import Any

from studio.engine.kinds.lsystem.lpy.names import context_names
from studio.engine.kinds.lsystem.rewriting import machine as m
from studio.engine.kinds.lsystem.rewriting.assembler import Assembler, GlobalPath, Label, look_up
from studio.engine.kinds.lsystem.rewriting.flow_analysis import (
    UnsupportedRule,
    assigned_names,
    check_flow,
    local_names,
)
from studio.engine.kinds.lsystem.rewriting.rule_set import RuleSet
from studio.engine.kinds.lsystem.strings.precision import single
from studio.engine.kinds.lsystem.syntax.successors import ERASERS
from studio.engine.plantgl.functions import QuantisedFunction

_OPERATORS = {
    ast.Add: (m.ADD, 0), ast.Sub: (m.SUBTRACT, 0), ast.Mult: (m.MULTIPLY, 0), ast.Div: (m.DIVIDE, 0),
    ast.Pow: (m.POWER, 0), ast.FloorDiv: (m.APPLY, m.FLOOR_DIVIDE), ast.Mod: (m.APPLY, m.REMAINDER),
}  # fmt: skip
_FUNCTIONS = {
    abs: m.ABSOLUTE, int: m.TRUNCATE, round: m.ROUND, float: m.REAL, math.trunc: m.TRUNCATE,
    math.floor: m.FLOOR, math.ceil: m.CEILING, math.sqrt: m.SQRT, math.exp: m.EXP, math.log: m.LOG,
    math.log10: m.LOG10, math.sin: m.SIN, math.cos: m.COS, math.tan: m.TAN, math.asin: m.ASIN,
    math.acos: m.ACOS, math.atan: m.ATAN, math.tanh: m.TANH, single: m.SINGLE,
}  # fmt: skip
ITERATION = ("getIterationNb()",)  # an input that is no global
_LONGEST_TABLE = 1002
_DEEPEST_CALL = 8


@dataclass
class _CallFrame:
    """A rule's body or a function's, as it is being translated."""

    variables: dict[str, int]
    leave: Callable[[ast.expr | None], None]  # translates `return`
    loops: list[tuple[Label, Label]] = field(default_factory=list)  # `continue` and `break`


def table_of(value: Any, called: bool) -> Sequence[Any] | None:
    """What goes into consecutive registers for a global that is indexed or called."""
    if called:
        fit = (
            type(value) is QuantisedFunction
            and value.clamped
            and value.sampling == len(value.values)
        )
        return (value.firstx, value.lastx, *value.values) if fit else None
    return value if type(value) in (list, tuple) else None


class BodyTranslator:
    """Writes the instructions for rules' bodies, or raises UnsupportedRule."""

    def __init__(self, rule_set: RuleSet, out: Assembler, alone: bool) -> None:
        """Unless `alone`, Python runs other rules of the pass afterwards, so order must not matter."""
        self._rule_set, self._out, self._alone = rule_set, out, alone
        self._frames: list[_CallFrame] = []
        self.emitted: set[int] = set()  # the signatures that the last body can produce
        self.adds = False  # whether the last body uses nproduce
        self.most = 0, 0  # the most modules and values in one statement

    def rule(
        self, definition: ast.FunctionDef, function: Any, bound: list[int],
        accept: Callable[[int], None], end: Label,
    ) -> None:  # fmt: skip
        """Translate a body. `accept` adds an ACCEPT or an ERASE; with no successor it goes to `end`."""

        def leave(value: ast.expr | None) -> None:
            match value:
                case None:
                    self._out.add(m.JUMP, d=end)
                case ast.Call(
                    func=ast.Name(id="__successor__"),
                    args=[ast.Tuple(elts=[ast.Tuple(elts=[ast.Constant(value=name)])])],
                ) if name in ERASERS:
                    accept(m.ERASE)
                case _:
                    self._produce(value)
                    accept(m.ACCEPT)

        self._frames.clear()
        self.adds = False
        check_flow(definition, function)
        self._body(definition, function, bound, leave)

    def emit(self, modules: Sequence[tuple[str, list[int]]]) -> None:
        codes = [self._rule_set.signatures.code(name, len(values)) for name, values in modules]
        self.emitted.update(codes)
        values = [register for _, registers in modules for register in registers]
        self.most = max(self.most[0], len(codes)), max(self.most[1], len(values))
        self._out.add(m.EMIT, *self._out.template(codes), *self._out.template(values))

    def _body(
        self, definition: ast.FunctionDef, function: Any, arguments: list[int],
        leave: Callable[[ast.expr | None], None],
    ) -> None:  # fmt: skip
        given = dict(zip((a.arg for a in definition.args.args), arguments, strict=True))
        changed = assigned_names(definition)
        variables = {name: self._out.register() for name in sorted(local_names(function))}
        for name, register in given.items():
            if name in changed:
                self._out.add(m.COPY, variables[name], register)
            else:
                variables[name] = register
        self._frames.append(_CallFrame(variables, leave))
        self._statements(definition.body)
        self._frames.pop()

    def _statements(self, body: Sequence[ast.stmt]) -> None:
        out, frame = self._out, self._frames[-1]
        for statement in body:
            match statement:
                case ast.Pass() | ast.Global() | ast.Expr(value=ast.Constant()):
                    pass
                case ast.Return(value=value):
                    frame.leave(value)
                case ast.Expr(value=ast.Call(func=ast.Name(id="__produce__"), args=[modules])):
                    self._produce(modules)
                    self.adds = True
                case ast.Expr(value=value):
                    self._value(value)
                case ast.Assign(targets=[ast.Tuple(elts=names)], value=ast.Tuple(elts=values)) if (
                    len(names) == len(values)
                ):
                    first = self._consecutive(values)
                    for place, name in enumerate(names):
                        out.add(m.COPY, self._target(name), first + place)
                case ast.Assign(targets=targets, value=value):
                    result = self._value(value)
                    for target in targets:
                        out.add(m.COPY, self._target(target), result)
                case ast.AugAssign(target=target, op=op, value=value) if type(op) in _OPERATORS:
                    code, function = _OPERATORS[type(op)]
                    own = self._target(target)
                    out.add(code, own, own, self._value(value), function)
                case ast.If(test=test, body=then, orelse=otherwise):
                    other, end = Label(), Label()
                    self._unless(test, other)
                    self._statements(then)
                    if otherwise:
                        out.add(m.JUMP, d=end)
                    out.mark(other)
                    self._statements(otherwise)
                    out.mark(end)
                case ast.While(test=test):
                    top, end = out.mark(), Label()
                    self._unless(test, end)
                    self._loop(statement.body, top, end)
                case ast.For():
                    self._for_range(statement)
                case ast.Continue() | ast.Break():
                    out.add(m.JUMP, d=frame.loops[-1][isinstance(statement, ast.Break)])
                case ast.Raise():
                    out.add(m.REFUSE)
                case ast.Assert(test=test):
                    self._unless(test, Label())  # the first instruction is REFUSE
                case _:
                    raise _unsupported(statement)

    def _loop(self, body: Sequence[ast.stmt], top: Label, end: Label) -> None:
        self._frames[-1].loops.append((top, end))
        self._statements(body)
        self._frames[-1].loops.pop()
        self._out.add(m.JUMP, d=top)
        self._out.mark(end)

    def _for_range(self, loop: ast.For) -> None:
        out, call = self._out, loop.iter
        if not isinstance(call, ast.Call):
            self._for_items(loop)
            return
        if self._callee(call) is not range or not 0 < len(call.args) < 4:
            raise UnsupportedRule(f"loops over {_text(call)}", loop)
        bounds = [self._apply(m.WHOLE, self._value(bound)) for bound in call.args]
        if len(bounds) == 1:
            bounds.insert(0, self._apply(m.WHOLE, out.constant(0)))
        counter, stop, step = (*bounds, out.constant(1))[:3]
        out.add(m.UNLESS_EQUAL, step, out.constant(0), 1, Label())
        top, end = out.mark(), Label()
        if len(bounds) == 2:
            out.add(m.UNLESS_LESS, counter, stop, d=end)
        else:
            left = out.compute(m.MULTIPLY, out.compute(m.SUBTRACT, stop, counter), step)
            out.add(m.UNLESS_LESS, out.constant(0), left, d=end)
        out.add(m.COPY, self._target(loop.target), counter)
        out.add(m.ADD, counter, counter, step)
        self._loop(loop.body, top, end)

    def _for_items(self, loop: ast.For) -> None:
        out, (first, count) = self._out, self._table(loop.iter)
        place = self._apply(m.WHOLE, out.constant(0))
        top, end = out.mark(), Label()
        out.add(m.UNLESS_LESS, place, out.constant(count), d=end)
        out.add(m.ITEM, self._target(loop.target), first, place, count)
        out.add(m.ADD, place, place, out.constant(1))
        self._loop(loop.body, top, end)

    def _produce(self, successor: ast.expr) -> None:
        modules = []
        for module in successor.elts if isinstance(successor, ast.Tuple) else [successor]:
            match module:
                case ast.Tuple(elts=[ast.Constant(value=str(name)), *values]) if (
                    name not in ERASERS
                ):
                    modules.append((name, [self._value(value) for value in values]))
                case _:
                    raise UnsupportedRule("builds its successor as it runs", successor)
        self.emit(modules)

    def _target(self, node: ast.expr) -> int:
        if not isinstance(node, ast.Name):
            raise UnsupportedRule(f"sets {_text(node)}", node)
        if node.id in self._frames[-1].variables:
            return self._frames[-1].variables[node.id]
        if len(self._frames) > 1 or not self._alone or node.id not in self._rule_set.namespace:
            raise UnsupportedRule(f"sets the global {node.id}", node)
        return self._out.outputs.setdefault(node.id, self._input((node.id,)))

    def _path(self, node: ast.expr) -> GlobalPath | None:
        """The names in a global or in an attribute of one; None for any other expression."""
        if isinstance(node, ast.Attribute):
            owner = self._path(node.value)
            return owner and (*owner, node.attr)
        is_global = isinstance(node, ast.Name) and node.id not in self._frames[-1].variables
        return (node.id,) if isinstance(node, ast.Name) and is_global else None

    def _global(self, path: GlobalPath, node: ast.expr) -> Any:
        namespace = self._rule_set.namespace
        value = look_up(path, namespace)
        if not self._alone and (
            self._rule_set.program.may_assign(path[0])
            or type(value) is list
            or (len(path) > 1 and type(look_up(path[:-1], namespace)) is not ModuleType)
            or (len(path) > 1 and not callable(value) and look_up(path[:-1], namespace) is not math)
        ):
            raise UnsupportedRule(f"reads {_text(node)}, which a rule in Python might change", node)
        return value

    def _input(self, path: GlobalPath) -> int:
        if path not in self._out.inputs:
            self._out.inputs[path] = self._out.register()
        return self._out.inputs[path]

    def _value(self, node: ast.expr) -> int:
        """Translate an expression, and give the register that holds its value."""
        out = self._out
        if path := self._path(node):
            self._global(path, node)
            return self._input(path)
        match node:
            case ast.Constant(value=value):
                return out.constant(value)
            case ast.Name(id=name):
                return self._frames[-1].variables[name]
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                code, function = _OPERATORS[type(op)]
                return out.compute(code, self._value(left), self._value(right), function)
            case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int(value) | float(value))):
                return out.constant(-value)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as op, operand=operand):
                function = m.NEGATE if isinstance(op, ast.USub) else m.SAME
                return self._apply(function, self._value(operand))
            case ast.Compare() | ast.UnaryOp(op=ast.Not()):
                return self._conditional(node, ast.Constant(True), ast.Constant(False))
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                return self._conditional(test, body, otherwise)
            case ast.BoolOp(op=op, values=values):
                result, end = out.register(), Label()
                for part in values:
                    out.add(m.COPY, result, self._value(part))
                    if part is not values[-1]:
                        self._unless_true(result, end, negated=isinstance(op, ast.Or))
                out.mark(end)
                return result
            case ast.Subscript(value=table, slice=index):
                first, count = self._table(table)
                return out.compute(m.ITEM, first, self._value(index), count)
            case ast.Call():
                return self._call(node)
        raise _unsupported(node)

    def _apply(self, function: int, x: int) -> int:
        return self._out.compute(m.APPLY, x, x, function)

    def _conditional(self, test: ast.expr, then: ast.expr, otherwise: ast.expr) -> int:
        out, other, end = self._out, Label(), Label()
        self._unless(test, other)
        out.add(m.COPY, result := out.register(), self._value(then))
        out.add(m.JUMP, d=end)
        out.mark(other)
        out.add(m.COPY, result, self._value(otherwise))
        out.mark(end)
        return result

    def _consecutive(self, nodes: Sequence[ast.expr]) -> int:
        first = self._out.register(len(nodes))
        for place, node in enumerate(nodes):
            self._out.add(m.COPY, first + place, self._value(node))
        return first

    def _table(self, node: ast.expr, called: bool = False) -> tuple[int, int]:
        """Put a list or a curve in consecutive registers; give the first, and how many they are."""
        if isinstance(node, ast.Tuple | ast.List):
            return self._consecutive(node.elts), len(node.elts)
        path = self._path(node)
        value = path and self._global(path, node)
        items = table_of(value, called) if path else None
        if not path or items is None or len(items) > _LONGEST_TABLE:
            raise UnsupportedRule(f"looks into {_text(node)}", node)
        if path not in self._out.tables:
            self._out.tables[path] = self._out.register(len(items)), len(items)
        return self._out.tables[path]

    def _unless(self, test: ast.expr, otherwise: Label) -> None:
        """Translate a test, which jumps to `otherwise` unless it holds."""
        out = self._out
        match test:
            case ast.BoolOp(op=ast.And(), values=values):
                for value in values:
                    self._unless(value, otherwise)
            case ast.BoolOp(op=ast.Or(), values=values):
                holds = Label()
                for value in values[:-1]:
                    self._if(value, holds)
                self._unless(values[-1], otherwise)
                out.mark(holds)
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                self._if(operand, otherwise)
            case ast.Compare(left=left, ops=[ast.In() | ast.NotIn() as op], comparators=[table]):
                item, (first, count) = self._value(left), self._table(table)
                found = Label() if isinstance(op, ast.In) else otherwise
                # A NaN is in a list that holds that very object, which the machine cannot tell.
                out.add(m.UNLESS_EQUAL, item, item, 0, Label())
                for register in range(first, first + count):
                    out.add(m.UNLESS_EQUAL, item, register, 1, found)
                if found is not otherwise:
                    out.add(m.JUMP, d=otherwise)
                    out.mark(found)
            case ast.Compare(left=left, ops=ops, comparators=others):
                a = self._value(left)
                for comparison, other in zip(ops, others, strict=True):
                    b = self._value(other)
                    self._compare(comparison, a, b, other, otherwise)
                    a = b
            case _:
                self._unless_true(self._value(test), otherwise)

    def _if(self, test: ast.expr, holds: Label) -> None:
        self._unless(test, fails := Label())
        self._out.add(m.JUMP, d=holds)
        self._out.mark(fails)

    def _unless_true(self, value: int, otherwise: Label, negated: bool = False) -> None:
        number = self._apply(m.SAME, value)  # which refuses objects
        self._out.add(m.UNLESS_EQUAL, number, self._out.constant(0), not negated, otherwise)

    def _compare(self, op: ast.cmpop, a: int, b: int, right: ast.expr, otherwise: Label) -> None:
        with_none = isinstance(right, ast.Constant) and right.value is None
        if isinstance(op, ast.Gt | ast.GtE):
            a, b = b, a
        if isinstance(op, ast.Lt | ast.Gt):
            self._out.add(m.UNLESS_LESS, a, b, d=otherwise)
        elif isinstance(op, ast.LtE | ast.GtE):
            self._out.add(m.UNLESS_AT_MOST, a, b, d=otherwise)
        elif isinstance(op, ast.Eq | ast.NotEq) or (
            with_none and isinstance(op, ast.Is | ast.IsNot)
        ):
            self._out.add(m.UNLESS_EQUAL, a, b, isinstance(op, ast.NotEq | ast.IsNot), otherwise)
        else:
            raise UnsupportedRule("compares by identity or membership", right)

    def _callee(self, call: ast.Call) -> Any:
        path = self._path(call.func)
        if not path or call.keywords:
            raise UnsupportedRule(f"calls {_text(call.func)}", call)
        self._out.callees[path] = callee = self._global(path, call.func)
        return callee

    def _call(self, call: ast.Call) -> int:
        out, callee, count = self._out, self._callee(call), len(call.args)
        if type(owner := getattr(callee, "__self__", None)) is Random:
            return self._random_call(call, owner, callee.__name__)
        if callee is len and count == 1:
            return out.constant(self._table(call.args[0])[1])
        values = [self._value(argument) for argument in call.args]
        if type(callee) is QuantisedFunction and count == 1:
            first, size = self._table(call.func, called=True)
            return out.compute(m.CURVE, first, values[0], size - 2)
        if callee is context_names()["getIterationNb"] and not count:
            return self._input(ITERATION)
        if type(callee) is FunctionType and callee is not single:
            return self._inline(call, callee, values)
        function = next((code for known, code in _FUNCTIONS.items() if known is callee), None)
        if function is not None and count == 1:
            return self._apply(function, values[0])
        if callee is math.fabs and count == 1:
            return self._apply(m.ABSOLUTE, self._apply(m.REAL, values[0]))
        if (callee is math.radians or callee is math.degrees) and count == 1:
            return out.compute(m.MULTIPLY, values[0], out.constant(callee(1)))
        if callee is math.atan2 and count == 2:
            return out.compute(m.APPLY, values[0], values[1], m.ATAN2)
        if (callee is pow or callee is math.pow) and count == 2:
            base = values[0] if callee is pow else self._apply(m.REAL, values[0])
            return out.compute(m.POWER, base, values[1])
        if (callee is min or callee is max) and count > 1:
            out.add(m.COPY, best := out.register(), values[0])
            for value in values[1:]:
                pair, kept = (value, best) if callee is min else (best, value), Label()
                out.add(m.UNLESS_LESS, *pair, d=kept)
                out.add(m.COPY, best, value)
                out.mark(kept)
            return best
        raise UnsupportedRule(f"calls {_text(call.func)}", call)

    def _inline(self, call: ast.Call, function: FunctionType, values: list[int]) -> int:
        out, code = self._out, function.__code__
        definition = self._rule_set.definition_of(function)
        defaults = function.__defaults__ or ()
        missing = code.co_argcount - len(values)
        if (
            definition is None
            or len(self._frames) > _DEEPEST_CALL
            or definition.args.vararg or definition.args.kwarg
            or definition.args.kwonlyargs or definition.args.posonlyargs
            or not 0 <= missing <= len(defaults)
        ):  # fmt: skip
            raise UnsupportedRule(f"calls {_text(call.func)}", call)
        result, end = out.register(), Label()

        def leave(value: ast.expr | None) -> None:
            if isinstance(value, ast.Call) and _text(value.func).startswith("__produce"):
                raise UnsupportedRule("calls a function that uses produce", call)
            out.add(m.COPY, result, self._value(value or ast.Constant(None)))
            out.add(m.JUMP, d=end)

        check_flow(definition, function)
        values = values + [out.constant(value) for value in defaults[len(defaults) - missing :]]
        self._body(definition, function, values, leave)
        out.add(m.COPY, result, out.constant(None))
        out.mark(end)
        return result

    def _random_call(self, call: ast.Call, generator: Random, name: str) -> int:
        out = self._out
        if not self._alone:
            raise UnsupportedRule("draws random numbers, as a rule in Python might", call)
        if out.generator not in (None, generator):
            raise UnsupportedRule("draws from a second random generator", call)
        out.generator = generator

        def drawn(sort: int, operand: int = 0) -> int:
            return out.compute(m.RANDOM, operand, 0, sort)

        def scaled(offset: int, factor: int, draw: int) -> int:
            return out.compute(m.ADD, offset, out.compute(m.MULTIPLY, factor, draw))

        if name == "choice" and len(call.args) == 1:
            first, count = self._table(call.args[0])
            return out.compute(m.ITEM, first, drawn(m.BELOW, out.constant(count)), count)
        match name, [self._value(argument) for argument in call.args]:
            case "random", []:
                return drawn(m.UNIFORM)
            case "uniform", [low, high]:
                return scaled(low, out.compute(m.SUBTRACT, high, low), drawn(m.UNIFORM))
            case "gauss" | "normalvariate", [mean, deviation]:
                return scaled(
                    mean, deviation, drawn(m.GAUSS if name == "gauss" else m.NORMAL, out.spare)
                )
            case "randrange", [stop]:
                return drawn(m.BELOW, self._apply(m.WHOLE, stop))
            case "randint" | "randrange", [low, high]:
                width = self._apply(m.WHOLE, out.compute(m.SUBTRACT, high, low))
                width = out.compute(m.ADD, width, out.constant(int(name == "randint")))
                return out.compute(m.ADD, low, drawn(m.BELOW, width))
        raise UnsupportedRule(f"calls {_text(call.func)}", call)


def _text(node: ast.AST) -> str:
    return ast.unparse(node).partition("\n")[0][:40]


def _unsupported(node: ast.AST) -> UnsupportedRule:
    return UnsupportedRule(f"uses {_text(node)}", node)
