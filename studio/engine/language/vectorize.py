"""Rewrites Python expressions so that they work on arrays of modules or cells."""

import ast
import math
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from studio.engine.language.python import statements

_FAR = 1e30  # the margin of a condition that is only true or false
_SAME_NAME = (
    "sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "sqrt", "log10", "fabs", "degrees", "radians",
)  # fmt: skip
ON_ARRAYS: dict[Any, Any] = {
    **{getattr(math, name): getattr(np, name) for name in _SAME_NAME},
    math.asin: np.arcsin,
    math.acos: np.arccos,
    math.atan: np.arctan,
    math.atan2: np.arctan2,
    math.hypot: lambda *parts: reduce(np.hypot, parts, 0.0),
    math.pow: np.float_power,
    math.log: lambda x, base=math.e: np.log(x) / np.log(base),
    min: lambda first, second, *rest: reduce(np.minimum, (first, second, *rest)),
    max: lambda first, second, *rest: reduce(np.maximum, (first, second, *rest)),
}


def expression(code: str, *holes: ast.expr) -> ast.expr:
    """Parse an expression, with `_0`, `_1` and so on replaced by the holes, at the first one's place."""
    filled: ast.expr = statements(code, holes[0], *holes)[0].value
    return filled


def _fold(function: str, parts: list[ast.expr]) -> ast.expr:
    return reduce(lambda a, b: expression(f"__np__.{function}(_0, _1)", a, b), parts)


def _single_comparisons(node: ast.Compare) -> list[ast.expr]:
    pairs = zip(pairwise([node.left, *node.comparators]), node.ops, strict=True)
    return [ast.copy_location(ast.Compare(a, [op], [b]), node) for (a, b), op in pairs]


def margin(test: ast.expr) -> ast.expr:
    """A continuous number that is above 0 where the test holds, and below where it fails."""
    match test:
        case ast.BoolOp(op, values):
            return _fold(
                "minimum" if isinstance(op, ast.And) else "maximum", list(map(margin, values))
            )
        case ast.UnaryOp(ast.Not(), operand):
            return expression("-_0", margin(operand))
        case ast.Compare(ops=[_, _, *_]):
            return _fold("minimum", list(map(margin, _single_comparisons(test))))
        case ast.Compare(left, [ast.Gt() | ast.GtE()], [right]):
            return expression("_0 - _1", left, right)
        case ast.Compare(left, [ast.Lt() | ast.LtE()], [right]):
            return expression("_1 - _0", left, right)
    return expression(f"{_FAR} if _0 else {-_FAR}", test)


class ArrayTransformer(ast.NodeTransformer):
    """Rewrites conditions and calls with NumPy's functions.

    What it leaves alone, NumPy either does right or refuses, and then each module is done singly.
    """

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        is_and = isinstance(node.op, ast.And)
        code = "__np__.where(_0, _1, _0)" if is_and else "__np__.where(_0, _0, _1)"
        parts = [self.visit(value) for value in node.values]
        if all(isinstance(value, ast.Compare) for value in node.values):
            return _fold("logical_and" if is_and else "logical_or", parts)
        joined: ast.expr = reduce(lambda a, b: expression(code, a, b), parts)
        return joined

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Not):
            return expression("__np__.logical_not(_0)", node.operand)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.left, ast.Compare):  # NumPy's sum of truths would be a truth
            node.left = expression("1 * _0", node.left)
        return node

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        return _fold("logical_and", _single_comparisons(node))

    def visit_IfExp(self, node: ast.IfExp) -> ast.expr:
        self.generic_visit(node)
        return expression("__np__.where(_0, _1, _2)", node.test, node.body, node.orelse)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        node.func = expression("__spread__(_0)", node.func)
        return node
