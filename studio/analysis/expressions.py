"""Formulas and conditions over the columns of a table, or the values of a summary."""

import ast
import operator
from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from studio.analysis.errors import AnalysisError, unknown
from studio.engine.core.table import Table

_OPERATIONS: dict[type, Any] = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide, ast.Mod: np.mod, ast.Pow: np.float_power,
    ast.USub: np.negative, ast.UAdd: np.positive, ast.Not: np.logical_not,
    ast.And: np.logical_and, ast.Or: np.logical_or,
    ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.Lt: operator.lt, ast.LtE: operator.le,
    ast.Gt: operator.gt, ast.GtE: operator.ge,
    ast.In: np.isin, ast.NotIn: lambda values, among: ~np.isin(values, among),
}  # fmt: skip
_FUNCTIONS = {name: getattr(np, name) for name in ("abs", "sqrt", "log", "log10", "exp", "hypot")}


def evaluate(formula: str, columns: Mapping[str, Any]) -> Any:
    """Work out a formula of arithmetic and comparisons in Python's notation. It runs no other code."""
    if formula in columns:
        return columns[formula]
    try:
        with np.errstate(all="ignore"):
            return _value(ast.parse(formula.strip(), mode="eval").body, columns)
    except AnalysisError:
        raise
    except SyntaxError:
        hint = "; write == to compare" if "=" in formula and "==" not in formula else ""
        raise AnalysisError(f"cannot read {formula!r}{hint}") from None
    except (TypeError, ValueError, OverflowError, RecursionError, MemoryError):
        raise AnalysisError(f"cannot work out {formula!r}; does it mix text and numbers?") from None


def _value(node: ast.expr, columns: Mapping[str, Any]) -> Any:
    def each(*nodes: ast.expr) -> list[Any]:
        return [_value(inner, columns) for inner in nodes]

    match node:
        case ast.Constant(value=int() | float() | str() as constant):
            return constant
        case ast.Name(id=name) if name in columns:
            return columns[name]
        case ast.Name(id=name):
            if any(np.asarray(c).dtype.kind == "U" and name in c for c in columns.values()):
                raise AnalysisError(f'put text in quotes: "{name}"')
            raise unknown("measure", name, columns)
        case ast.Tuple(elts=items) | ast.List(elts=items):
            return each(*items)
        case ast.UnaryOp(op, operand) if type(op) in _OPERATIONS:
            return _OPERATIONS[type(op)](*each(operand))
        case ast.BinOp(left, op, right) if type(op) in _OPERATIONS:
            return _OPERATIONS[type(op)](*each(left, right))
        case ast.BoolOp(op, values):
            return reduce(_OPERATIONS[type(op)], each(*values))
        case ast.Compare(left, ops, others) if all(type(op) in _OPERATIONS for op in ops):
            sides = each(left, *others)
            tests = (_OPERATIONS[type(op)](*sides[k : k + 2]) for k, op in enumerate(ops))
            return reduce(np.logical_and, tests)
        case ast.Call(ast.Name(id=name), arguments, []) if name in _FUNCTIONS:
            # A further argument would be where NumPy writes the result.
            if len(arguments) == _FUNCTIONS[name].nin:
                return _FUNCTIONS[name](*each(*arguments))
    raise AnalysisError(
        f"cannot use {ast.unparse(node)!r}; a formula has names, numbers, + - * / **, comparisons, "
        f"and, or, not, in, and {', '.join(_FUNCTIONS)}"
    )


def row_count(table: Mapping[str, Any]) -> int:
    return len(next(iter(table.values()), ()))


def column(table: Table, formula: str) -> Any:
    """The value of a formula in each row."""
    values = np.asarray(evaluate(formula, table))
    if values.shape not in ((), (row_count(table),)):
        raise AnalysisError(f"{formula!r} does not give a value for each row")
    return np.broadcast_to(values, row_count(table))


def matching_rows(table: Table, condition: str) -> Any:
    """For each row, whether it meets the condition. All meet an empty one."""
    mask = column(table, condition if condition.strip() else "1 == 1")
    if mask.dtype != bool:
        raise AnalysisError(f"{condition!r} is not a condition, such as length > 1")
    return mask


def where(table: Table, condition: str) -> Table:
    """The rows that meet a condition, such as `name == "I" and order > 0`."""
    mask = matching_rows(table, condition)
    return {name: values[mask] for name, values in table.items()}
