"""Writes cpfg's expressions as Python."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from studio.engine.core.spelling import did_you_mean
from studio.engine.kinds.lsystem.cpfg.grammar import Node

CHOICE, OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(10)
_LEVELS = {"+": SUM, "-": SUM, "*": PRODUCT, "/": PRODUCT}
_COMPARISONS = {"=": "==", "<>": "!=", **{op: op for op in ("==", "!=", "<", "<=", ">", ">=")}}

# The Python for each function, with a {} for each argument. Angles are in degrees.
PURE_FUNCTIONS = {
    **{name: f"{name}(radians({{}}))" for name in ("sin", "cos", "tan")},
    **{name: f"degrees({name}({{}}))" for name in ("asin", "acos", "atan")},
    **{name: f"{name}({{}})" for name in ("exp", "log", "sqrt", "floor", "ceil", "abs")},
    "atan2": "degrees(atan2({1}, {0}))",
    "fabs": "abs({})",
    "trunc": "floor({} + 0.5)",  # cpfg rounds, whatever its manual says
    "sign": "sign({})",
    "min": "min({}, {})",
    "max": "max({}, {})",
}
_METHODS = {
    "srand": 1, "ran": 1, "nran": 2, "bran": 2, "biran": 2, "func": 2, "curveX": 2, "curveY": 2,
    "curveZ": 2, "curveGAL": 1, "stop": 1, "fopen": 2, "fclose": 1, "fflush": 1,
}  # fmt: skip
_FUNCTIONS = PURE_FUNCTIONS | {
    name: f"cpfg.{name}({', '.join(['{}'] * count)})" for name, count in _METHODS.items()
}
_PRINTERS = {"printf": 0, "fprintf": 1}  # the place of the format among the arguments
_BOX = {
    f"vv{axis}{end}": f"cpfg.box[{row}][{column}]"
    for row, axis in enumerate("XYZ")
    for column, end in enumerate(("min", "max"))
}
FUNCTION_NAMES = (*_FUNCTIONS, *_PRINTERS, *_BOX, "fscanf")
_UNSUPPORTED = (
    "vvScale",
    "Display",
    "play",
    "inblob",
    "SetDerivationLength",
    "GetDerivationLength",
)
MATH_NAMES = (
    "acos", "asin", "atan", "atan2", "ceil", "cos", "degrees", "exp", "floor", "fmod", "log",
    "radians", "sin", "sqrt", "tan",
)  # fmt: skip


class Code(NamedTuple):
    """A Python expression, with how tightly it binds."""

    text: str
    level: int = ATOM
    is_truth: bool = False  # it gives True or False

    def above(self, level: int) -> str:
        """The text, in parentheses unless it binds at least so tightly."""
        return self.text if self.level >= level else f"({self.text})"


class ExpressionWriter:
    """Writes expressions, and asks `variable` for the Python name of each name or array element."""

    def __init__(self, variable: Callable[[Node], str]) -> None:
        self._variable = variable

    def number(self, node: Node) -> str:
        """An expression whose value is kept, so that a truth has to be 0 or 1."""
        code = self.code(node)
        return f"int({code.text})" if code.is_truth else code.text

    def argument(self, node: Node) -> str:
        """Like `number`, where a string is allowed too."""
        return node.name if node.kind == "string" else self.number(node)

    def test(self, node: Node) -> str:
        return self.code(node, is_test=True).above(OR)

    def code(self, node: Node, is_test: bool = False) -> Code:
        """With `is_test`, only the truth of the value matters."""
        match node.kind, node.parts:
            case "number", (token,):
                if not math.isfinite(float(token.text)):
                    raise node.place.error(f"the number {token.text} is too large")
                return Code(
                    str(int(token.text)) if token.text.isdigit() else repr(float(token.text))
                )
            case "name", _:
                return Code(self._variable(node))
            case "element", _:
                return Code(f"{self._variable(node)}[{', '.join(map(self.number, indices(node)))}]")
            case "group", (inner,):
                return self.code(inner, is_test)
            case "call", _:
                return self._call(node)
            case "unary", (sign, operand):
                if sign.text == "!":
                    return Code(f"not {self.code(operand, True).above(ATOM)}", NOT, True)
                return Code(sign.text + self.code(operand).above(POWER), SIGN)
            case "binary", (left, operator, right):
                return self._binary(self.code(left), operator.text, self.code(right))
            case "chain", parts:
                texts = (part.text or self.code(part).above(SUM) for part in parts)
                return Code(" ".join(texts), COMPARISON, True)
            case "or" | "and", operands:
                level = OR if node.kind == "or" else AND
                left, right = (self.code(operand, True) for operand in operands)
                text = f"{left.above(level)} {node.kind} {right.above(level)}"
                # Python's `and` gives one of its operands, and C's gives 0 or 1.
                if is_test or all(self.code(operand).is_truth for operand in operands):
                    return Code(text, level, not is_test)
                return Code(f"bool({text})", ATOM, True)
            case "choice", (test, then, otherwise):
                first, second = self.code(then).above(OR), self.code(otherwise).text
                return Code(f"{first} if {self.test(test)} else {second}", CHOICE)
        what = "a string" if node.kind == "string" else "an address, as only fscanf takes"
        raise node.place.error(f"expected a number here, not {what}")

    def _binary(self, left: Code, operator: str, right: Code) -> Code:
        if operator in _COMPARISONS:
            text = f"{left.above(SUM)} {_COMPARISONS[operator]} {right.above(SUM)}"
            return Code(text, COMPARISON, True)
        if operator == "%":
            return Code(f"fmod(int({left.text}), int({right.text}))")
        if operator in ("^", "**"):
            return Code(f"{left.above(ATOM)} ** {right.above(SIGN)}", POWER)
        level = _LEVELS[operator]
        return Code(f"{left.above(level)} {operator} {right.above(level + 1)}", level)

    def _call(self, node: Node) -> Code:
        name, given = node.name, arguments(node)
        if name == "atan" and len(given) == 2:
            name = "atan2"
        if name in _BOX:
            return Code(_BOX[name])
        if name in _PRINTERS:
            at = _PRINTERS[name]
            if len(given) <= at or given[at].kind != "string":
                raise node.place.error(f'{name} needs a format, such as "%f\\n"')
            return Code(f"cpfg.{name}({', '.join(map(self.argument, given))})")
        if name == "fscanf":
            raise node.place.error("fscanf must be a statement of its own")
        if name in _UNSUPPORTED:
            raise node.place.error(f"Primordia does not provide cpfg's function {name}")
        if name not in _FUNCTIONS:
            hint = did_you_mean(name, FUNCTION_NAMES)
            raise node.place.error(f"there is no function {name!r}{hint}")
        if len(given) != (count := _FUNCTIONS[name].count("{")):
            wanted = "one argument" if count == 1 else f"{count} arguments"
            raise node.place.error(f"{name} takes {wanted}, not {len(given)}")
        if name == "trunc":
            return Code(_FUNCTIONS[name].format(self.code(given[0]).above(SUM)))
        write = self.argument if name == "fopen" else self.number
        return Code(_FUNCTIONS[name].format(*map(write, given)))


def arguments(node: Node) -> tuple[Node, ...]:
    """The arguments of a call or a module."""
    return node.parts[1].parts if node.parts[1] else ()


def indices(element: Node) -> list[Node]:
    """The subscripts of `a[i][j]` or `a[i, j]`."""
    return [index for brackets in element.parts[1:] for index in brackets.parts]


def is_constant(node: Node, constants: set[str]) -> bool:
    """Is it made only of numbers, these names and mathematical functions?"""
    return all(
        part.kind not in ("element", "string", "address")
        and (part.kind != "name" or part.name in constants)
        and (part.kind != "call" or part.name in PURE_FUNCTIONS)
        for part in node.walk()
    )


def evaluate(node: Node) -> float:
    """The value of the arithmetic in an `#if`.

    As in C, a name that is left counts as 0, and a quotient of two integers loses its fraction.
    """
    match node.kind, node.parts:
        case "number", (token,):
            is_integer = token.text.isdigit() and len(token.text) < 20
            return int(token.text) if is_integer else float(token.text)
        case "name", _:
            return 0
        case "group", (inner,):
            return evaluate(inner)
        case "unary", (sign, operand):
            value = evaluate(operand)
            return {"!": int(not value), "-": -value, "+": value}[sign.text]
        case "or" | "and", operands:
            return int((any if node.kind == "or" else all)(map(evaluate, operands)))
        case "chain", parts:
            links = (parts[at : at + 3] for at in range(0, len(parts) - 2, 2))
            return int(all(evaluate(Node("binary", link, node.place)) for link in links))
        case "choice", (test, then, otherwise):
            return evaluate(then if evaluate(test) else otherwise)
        case "binary", (left, operator, right):
            # Beyond C's integers they become floats, so that they cannot grow without limit.
            a, b = (x if abs(x) < 2**63 else float(x) for x in map(evaluate, (left, right)))
            results = {
                "+": a + b, "-": a - b, "*": a * b, "==": a == b, "!=": a != b, "<": a < b,
                "<=": a <= b, ">": a > b, ">=": a >= b,
            }  # fmt: skip
            if operator.text in "/%" and b and math.isfinite(a):
                if isinstance(a, int) and isinstance(b, int):
                    quotient = math.trunc(Fraction(a, b))
                    return quotient if operator.text == "/" else a - quotient * b
                return a / b if operator.text == "/" else math.fmod(a, b)
            if (meant := _COMPARISONS.get(operator.text, operator.text)) in results:
                return results[meant]
    raise node.place.error(
        "#if takes only numbers, comparisons and + - * / %, and no division by 0"
    )
