"""Refuses what a `.l` file asks for in vain, and warns of what can hardly do what was meant."""

import re
from collections import Counter
from collections.abc import Iterator

from studio.engine.kinds.lsystem.cpfg.expressions import arguments
from studio.engine.kinds.lsystem.cpfg.notation.alphabet import Alphabet, Module, Signature
from studio.engine.kinds.lsystem.cpfg.notation.blocks import assigned_names
from studio.engine.kinds.lsystem.cpfg.notation.reader import SECTIONS, Document, Production, Word
from studio.engine.kinds.lsystem.cpfg.notation.rules import competitors
from studio.engine.kinds.lsystem.cpfg.placed_text import Place
from studio.engine.kinds.lsystem.cpfg.side_files.view import WINDOW_COMMANDS, View, command_of
from studio.engine.kinds.lsystem.syntax.cpfg_vocabulary import COMPOUNDS
from studio.engine.language.defines import HEADER_NAMES

Warnings = Iterator[tuple[Place, str]]


def refuse_unsupported(document: Document, alphabet: Alphabet) -> None:
    """Raises ModelError for an environment program, and for faulty sub-L-systems."""
    labels = [system.label for system in document.systems[1:]]
    for number, system in enumerate(document.systems[1:]):
        if not re.fullmatch("[0-9]+", system.label) or system.label in labels[:number]:
            raise system.place.error("a sub-L-system needs a number of its own, as in 'Lsystem: 2'")
    for word in (*document.made_words(), *document.patterns()):
        for module, following in zip(word, [*word[1:], None], strict=False):
            given = arguments(module)
            if module.name == "?" and not given and following and following.name == "E":
                raise module.place.error(
                    "this model is for cpfg with an environment program, which answers its ?E "
                    "modules. Primordia cannot run those programs; ?P and ?H need none"
                )
            is_call = module.name == "?" and given and given[0].kind == "number"
            if is_call and given[0].name not in (*labels, document.systems[0].label):
                raise module.place.error(f"there is no L-system {given[0].name} in this file")
            if module.name == "%" and given:
                raise module.place.error("% takes no parameter; cpfg no longer moves what it cuts")


def lint(document: Document, alphabet: Alphabet, view: View) -> Warnings:
    yield from document.preprocessed.warnings
    yield from _differences(document, alphabet)
    yield from _missing_shapes(document, alphabet, view)
    yield from _brackets(document, alphabet)
    yield from _punctuation(document, alphabet)
    yield from _radians(document)
    made = Counter(module.signature for module in alphabet.made)
    for system in document.systems:
        blocks = [
            block for rule in system.productions for block in (rule.before, rule.after) if block
        ]
        for node in (node for block in (*system.blocks.values(), *blocks) for node in block.walk()):
            if node.kind == "idle":
                yield (
                    node.place,
                    f"this statement changes nothing; to assign, write {node.name} = ...",
                )
        for rule in system.productions:
            yield from _never_matches(rule, alphabet, made)
        for section in SECTIONS:
            groups = competitors(system, section, alphabet)
            yield from _shadowed([group[0] for group in groups if len(group) == 1], alphabet)
            for first, *others in groups:
                share = first.probability
                if not others and share and share.kind == "number" and 0 < float(share.name) < 1:
                    name = alphabet.modules(first.predecessor)[0].name
                    yield (
                        share.place,
                        f"probabilities are shares among the productions for {name}, so this only "
                        f"one always applies; add one such as {name} --> {name} : "
                        f"{1 - float(share.name):g}",
                    )


def _differences(document: Document, alphabet: Alphabet) -> Warnings:
    """What has no effect here, or may have another than in cpfg."""
    for command in document.view:
        if (name := command_of(command.text)) in WINDOW_COMMANDS:
            yield command.place(), f"'{name}:' is for cpfg's window, and has no effect here"
    for module in [each for each in alphabet.made if each.name in ("@;", "@,")][:1]:
        yield module.place, f"{module.name} has no effect: a surface has one colour on both sides"
    for system in document.systems[1:]:
        if assigned_names(*system.blocks.values()):
            yield system.place, "all the calls of this sub-L-system share one set of variables"
    for system in document.systems if document.is_cpfg else ():
        for rule in [each for each in system.rules["decomposition"] if each.left or each.right][:1]:
            yield rule.place, "this context is sought in the new string, and by cpfg in the old one"


def _missing_shapes(document: Document, alphabet: Alphabet, view: View) -> Warnings:
    for module in {module.name: module for module in reversed(alphabet.made)}.values():
        if module.name[0] == "~" and module.name[1:] not in ("", *view.surfaces):
            outcome = "nothing" if document.is_cpfg else "a plain leaf"
            yield (
                module.place,
                f"no surface is named {module.name[1]}, so {outcome} is drawn for it",
            )
    for word in document.made_words():
        letters = "".join(module.name for module in word)
        for found in re.finditer("@", letters):
            if not letters.startswith((*COMPOUNDS,), found.start()) and letters[found.end() :]:
                name = letters[found.start() : found.end() + 1]
                yield word[found.start()].place, f"the turtle does not know {name}, and skips it"


def _brackets(document: Document, alphabet: Alphabet) -> Warnings:
    """A successor that leaves a branch open, where no other closes one too many."""
    main = document.systems[0]
    pairs: list[tuple[Word, Word]] = [([], main.axiom or [])]
    pairs += [(r.predecessor, r.successor) for s in document.systems for r in s.productions]
    excess: dict[bool, Module] = {}
    for before, after in pairs:
        old, new = ("".join(module.name for module in word) for word in (before, after))
        if change := new.count("[") - new.count("]") - old.count("[") + old.count("]"):
            brackets = [m for m in alphabet.modules(after) if m.name == "]["[change > 0]]
            if brackets:
                excess.setdefault(change > 0, brackets[0])
    if len(excess) == 1:
        ((opens, bracket),) = excess.items()
        yield bracket.place, f"there is a {bracket.name} here without its {'[]'[opens]}"


def _punctuation(document: Document, alphabet: Alphabet) -> Warnings:
    """Productions that all end as the items of a printed list do, or as C's statements."""
    rules = document.systems[0].rules["production"]
    ends = [rule.successor[-1] for rule in rules if len(rule.successor) > 1]
    if document.is_cpfg or "{" in alphabet.names or not ends:
        return
    if all(end.name in ",;." and not arguments(end) for end in ends):
        yield (
            ends[0].place,
            f"this '{ends[0].name}' is a module; if it is punctuation, leave it out",
        )


def _radians(document: Document) -> Warnings:
    for name, (value, place) in document.preprocessed.constants.items():
        numbers = {part.text for part in value.walk()}
        if HEADER_NAMES.get(name) == "angle increment" and "π" in numbers and "180" not in numbers:
            yield place, "angles are in degrees, so write 180 in place of π"


def _never_matches(rule: Production, alphabet: Alphabet, made: Counter[Signature]) -> Warnings:
    # What only the production itself makes cannot start it.
    made = made - Counter(module.signature for module in alphabet.modules(rule.successor))
    for module in (each for word in rule.patterns for each in alphabet.modules(word)):
        counts = sorted(count for name, count in made if name == module.name)
        if counts and module.signature not in made:
            yield (
                module.place,
                f"this production never applies: its {module.name} has {len(module.arguments)} "
                f"parameters, and every {module.name} that is made has {' or '.join(map(str, counts))}",
            )


def _shadowed(rules: list[Production], alphabet: Alphabet) -> Warnings:
    takers: dict[object, Production] = {}
    for rule in rules:
        first, *others = alphabet.modules(rule.predecessor)
        if rule.left or rule.right:
            continue
        if taker := takers.get(first.signature):
            yield (
                rule.place,
                f"this production never applies, as the one on line {taker.place.line} takes every "
                f"{first.name} first; to choose at random, end both with a probability, as in : 0.5",
            )
        elif not (others or rule.condition or any(a.kind != "name" for a in first.arguments)):
            takers[first.signature] = rule
