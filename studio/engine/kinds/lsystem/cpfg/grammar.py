"""The grammar of productions, expressions and statement blocks, which Lark parses."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from studio.engine.kinds.lsystem.cpfg.placed_text import Place, PlacedText

ARROW = "→"

_GRAMMAR = r"""
production: contexts [":" guard] "→" [word] [":" expression]
contexts: left_and_predecessor [">" word]
left_and_predecessor: word ["<" word]
word: "*" | module+
module: SYMBOL ["(" arguments ")"]
arguments: expression ("," expression)*

guard: [block] test [block] | block -> unconditional
?test: expression | "*" -> always

block: "{" _statement* "}" ";"*
_statement: assignment ";"+ | call ";"+ | idle ";"+ | branch | loop | do_loop | arrays | externals
assignment: (name | element) "=" expression
idle: (name | element) (SIGN | PRODUCT) expression
branch: "if" "(" expression ")" block ["else" (block | branch)]
loop: "while" "(" expression ")" block
do_loop: "do" block "while" "(" expression ")" ";"*
arrays: "array" array ("," array)* ";"+
array: element ["=" "{" arguments ","? "}"]
externals: "external" (name | element) ("," (name | element))* ";"+

?expression: either | either "?" expression ":" expression -> choice
?either: both | either ("||" | "|") both -> or
?both: equality | both ("&&" | "&") equality -> and
?equality: order | equality (EQUALITY | EQUALS) order -> binary
?sum: product | sum SIGN product -> binary
?product: factor | product PRODUCT factor -> binary
{dialect}
?atom: NUMBER "°"? -> number | STRING -> string | name | element | call | group
     | "&" (name | element) -> address
group: "(" expression ")"
name: NAME
element: NAME ("[" arguments "]")+
call: NAME "(" [arguments] ")"

SYMBOL: /[^\s<>:*()→]/
NAME: /[^\W\d]\w*/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?/
STRING: /"([^"\\\n]|\\.)*"/
EQUALITY: /==|!=|<>/
EQUALS: "="
ORDER: /<=|<(?!>)|>=?/
SIGN: /[-+]/
NOT: /!(?!=)/
PRODUCT: /\*(?!\*)|[\/%]/
POWER: /\^|\*\*/
%ignore /\s+/
"""
# In the book, as in mathematics, -x^2 is -(x^2), and 0 < x < 1 is two comparisons of x.
# To cpfg they are (-x)^2 and (0 < x) < 1, and x^y^z is (x^y)^z.
_BOOK_RULES = """
?order: sum | sum ORDER sum -> binary | sum ORDER sum (ORDER sum)+ -> chain
?factor: power | (SIGN | NOT) factor -> unary
?power: atom | atom POWER factor -> binary
"""
_CPFG_RULES = """
?order: sum | order ORDER sum -> binary
?factor: signed | factor POWER signed -> binary
?signed: atom | (SIGN | NOT) signed -> unary
"""
_WANTED = (
    ("NUMBER", "a number or a name"),
    ("SEMICOLON", "';'"),
    ("RPAR", "')'"),
    ("RSQB", "']'"),
    ("RBRACE", "a statement or '}'"),
    ("SYMBOL", "a module"),
    ("LBRACE", "'{'"),
)


@dataclass(frozen=True)
class Node:
    """A node of a syntax tree. A token has a text, and no parts."""

    kind: str
    parts: tuple[Any, ...]  # nodes, and None for what is left out
    place: Place
    text: str = ""
    offset: int = 0  # of a token, in the statement after its macros were expanded

    @property
    def name(self) -> str:
        """The text of the first token: the name of a variable, array, function or module."""
        return self.text or self.parts[0].name

    def walk(self) -> Iterator["Node"]:
        yield self
        for part in filter(None, self.parts):
            yield from part.walk()


@cache
def _parser(is_cpfg: bool) -> Any:
    from lark import Lark

    grammar = _GRAMMAR.replace("{dialect}", _CPFG_RULES if is_cpfg else _BOOK_RULES)
    return Lark(grammar, parser="lalr", start=["production", "word", "block", "expression"])


def parse(text: PlacedText, start: str, is_cpfg: bool) -> Node:
    """The tree of a production, word, block or expression. Raises ModelError at the fault."""
    from lark import UnexpectedInput

    try:
        return _node(_parser(is_cpfg).parse(text.text, start=start), text, text.place())
    except UnexpectedInput as error:
        raise _explained(error, text) from None
    except RecursionError:
        raise text.place().error("this is nested too deeply") from None


def _node(tree: Any, text: PlacedText, fallback: Place) -> Node:
    if isinstance(tree, str):
        token: Any = tree
        return Node(token.type, (), text.place(token.start_pos), str(token), token.start_pos)
    parts = tuple(None if part is None else _node(part, text, fallback) for part in tree.children)
    return Node(str(tree.data), parts, next((part.place for part in parts if part), fallback))


def _explained(error: Any, text: PlacedText) -> Exception:
    token = getattr(error, "token", None)
    at_end = token is not None and token.type == "$END"
    offset = len(text.text.rstrip()) if at_end else error.pos_in_stream
    before, rest = text.text[:offset], text.text[offset:]
    if before.count("(") > before.count(")") and (at_end or rest.startswith(ARROW)):
        opened: list[int] = []
        for found in re.finditer(r"[()]", before):
            opened = [*opened, found.start()] if found[0] == "(" else opened[:-1]
        return text.place(opened[-1]).error("this '(' is never closed")
    if re.search(r"\d$", before) and re.match(r"[^\W\d]|\(", rest):
        return text.place(offset).error("to multiply, write * after the number")
    if rest.startswith("(") and not re.search(r"[^\s<>:*()→]\s*$", before):
        return text.place(offset).error("'(' must follow a module; a branch goes in [ ]")
    if rest.startswith(ARROW) and ARROW in before:
        return text.place(offset).error("a production has one arrow; start the next on a new line")
    if re.search(r"\w\s*([-+*/])$", before) and rest[:1] == "=":
        return text.place(offset).error(f"there is no {before[-1]}=; write x = x {before[-1]} ...")
    accepted = getattr(error, "accepts", None) or getattr(error, "allowed", None) or ()
    wanted = next((words for terminal, words in _WANTED if terminal in accepted), None)
    found_text = "the end" if at_end else "the arrow" if rest[0] == ARROW else repr(rest[0])
    message = f"expected {wanted} here, not {found_text}" if wanted else f"unexpected {found_text}"
    return text.place(offset).error(message)
