"""Says why an L-system has failed on a name, or has drawn nothing."""

import re
from numbers import Real

import numpy as np

from studio.engine.core.errors import Diagnostic, Fix, ModelError
from studio.engine.core.scene import Batch, Grid, Lines, Scene
from studio.engine.core.spelling import closest
from studio.engine.kinds.lsystem.lpy.module import ParamModule
from studio.engine.kinds.lsystem.program import Program
from studio.engine.kinds.lsystem.strings.packed import Module, Modules, pack
from studio.engine.kinds.lsystem.syntax.book_habits import OFFER
from studio.engine.kinds.lsystem.syntax.lint import no_produce
from studio.engine.kinds.lsystem.syntax.patterns import leaves
from studio.engine.kinds.lsystem.syntax.predefined import MODULES
from studio.engine.kinds.lsystem.syntax.reader import AXIOM, LENGTH
from studio.engine.language.fixes import insertion, with_lines
from studio.engine.language.source import mask
from studio.engine.model.suggestions import suggest_name, suggest_quotes

_BUILT_IN = {module.name for module in MODULES} - {"X"}
_SIZED = ("F", "nF", "@O", "@o", "@B", "@b", "~", "Tube", "Blob")
_TAKES_A_WORD = r"(?:^(?:integrator|time unit|length unit)\s*:|\bOrgan\()"
# The warnings whose mistake keeps modules from being made, or from meeting their rules.
_LEAVES_UNDRAWN = re.compile(
    r"never applies|no rule fits|is not declared|no heading|'Axiom:'|@0|no corner"
)
_MOST_MODULES_READ = 10_000


def explain_name(program: Program, fault: ModelError, cause: BaseException) -> None:
    """Give an error about an unknown name its cause, if that lies in the L-system's own syntax."""
    source = program.source
    # After `angle: 30`, the name still means PlantGL's function.
    if function := re.search(r"<function (\w+)", fault.message):
        for warning in program.warnings:
            if warning.message.startswith(f"'{function[1]}:' is not a setting"):
                fault.adopt(warning)
    if isinstance(cause, TypeError) and "for ^:" in fault.message:
        for warning in program.warnings:
            if warning.line == fault.line and OFFER in warning.message:
                fault.adopt(warning)
    if isinstance(cause, AttributeError) and isinstance(cause.obj, ParamModule) and cause.name:
        declared = program.grammar.parameters.get(cause.obj.name, ())
        suggest_name(fault, source, cause.name, closest(cause.name, declared))
    name = cause.name if isinstance(cause, NameError) else None
    if not name or fault.origin.path != source.path or program.pastes:
        return
    rule, text = program.rule_at(fault.line), mask(source.written_line(fault.line))
    # In an undeclared Apex(size), x(size) is a repetition, and binds no variable.
    head = rule.head.text if rule and name in re.findall(r"\w+", rule.head.text) else ""
    causes = [each for each in program.warnings if head.startswith(_undeclared(each) or " ")]
    # A line that has been misread as a whole is the cause; any other warning is a second mistake.
    lines = (fault.line, rule.line) if rule else (fault.line,)
    misread = (w for w in program.warnings if w.fix and w.fix.label.endswith((":", "the colon")))
    causes += [warning for warning in misread if warning.line in lines]
    is_module = name in program.module_names or name in program.grammar.names or name.isupper()
    if rule and is_module and re.search(rf"(?:^|:)\s*{name}\s*(?:\(.*\))?\s*$", text):
        causes = [no_produce(source, fault.line, name)]
    causes += [
        each for each in program.warnings if each.line == fault.line and OFFER in each.message
    ]
    if causes:
        fault.adopt(causes[0])
    elif name == "time" and rule and rule.section == "continuous":
        suggest_name(fault, source, name, "t")
    else:
        suggest_quotes(fault, cause, source, _TAKES_A_WORD)


def _undeclared(warning: Diagnostic) -> str | None:
    found = re.match(r"'(\w+)' is not declared", warning.message)
    return found and found[1]


def why_empty(
    program: Program, string: Modules, scene: Scene, step: int, length: int
) -> list[Diagnostic]:
    """Why the scene of this string shows nothing, likeliest first; empty if it shows something."""
    if scene.overlay or any(map(_is_visible, scene.batches)):
        return []
    if causes := [each for each in program.warnings if _LEAVES_UNDRAWN.search(each.message)]:
        return causes
    reason = _reason(program, string, scene, step, length)
    if not program.pastes:
        return [reason]
    path, line = program.origin(reason.line)
    return [Diagnostic(reason.message, line if path == program.source.path else 1)]


def _is_visible(batch: Batch | Grid) -> bool:
    return not isinstance(batch, Lines) or bool((batch.starts != batch.ends).any())


def _reason(program: Program, string: Modules, scene: Scene, step: int, length: int) -> Diagnostic:
    grammar = program.grammar
    axiom = grammar.lines.get(AXIOM, 1)
    if scene.batches:
        return Diagnostic("every segment has neither length nor width", program.line_of_module("F"))
    if not len(string):
        if AXIOM not in grammar.lines:
            return Diagnostic("the model has no axiom; add a line such as 'Axiom: F'")
        if step and any(grammar.successors[:1]):
            return Diagnostic("the rules have erased every module", axiom)
        return Diagnostic("the axiom is empty", axiom)
    firsts = np.unique(pack(string).codes, return_index=True)[1]
    # The first module of each name and number of arguments, and some more to tell the sizes by.
    modules = [*string[:_MOST_MODULES_READ], *(string[int(first)] for first in firsts)]
    names = list(dict.fromkeys(module[0] for module in modules))
    sized = [module for module in modules if module[0] in _SIZED]
    if sized and all(_has_no_size(module) for module in sized):
        name = sized[0][0]
        return Diagnostic(f"every {name} has the size 0", program.line_of_module(name))
    if step == 0 and any(rule.section == "production" for rule in grammar.rules):
        if length == 0:
            message = "the derivation length is 0, so no rule is applied"
            return Diagnostic(message, grammar.lines.get(LENGTH, 1))
        return Diagnostic("at step 0 there is only the axiom, which has no drawing module", axiom)
    shapes = {(module[0], len(module) - 1) for module in modules}
    for rule in (rule for rule in grammar.rules if rule.section == "interpretation"):
        drawn = leaves(rule.head.predecessor)[0]
        if (drawn.name, len(drawn.slots)) in shapes:
            message = f"the interpretation rule for {drawn.name} gives nothing that has a size"
            if sum(other.section == rule.section for other in grammar.rules) > 1:
                message += "; to have its result interpreted in turn, raise the 'maximum depth:'"
            return Diagnostic(message, rule.line)
    if sized:
        message = f"{sized[0][0]} is in the string, but is hidden, cut off or scaled to nothing"
        return Diagnostic(message, program.line_of_module(sized[0][0]))
    own = [name for name in names if name not in _BUILT_IN and name.isidentifier()]
    if not own:
        message = (
            f"the string has no drawing module, such as F or @O, but only {' '.join(names[:6])}"
        )
        return Diagnostic(message, axiom)
    message = (
        f"the string has no drawing module, such as F or @O, and no interpretation rule draws "
        f"{', '.join(own[:6])}"
    )
    if LENGTH not in grammar.lines and grammar.rules:
        message += "; without 'derivation length:' it takes only one step"
    count = next(len(module) - 1 for module in modules if module[0] == own[0])
    return Diagnostic(message, axiom, fix=_drawing_rule(program, own[0], count))


def _has_no_size(module: Module) -> bool:
    size = next((value for value in module[1:] if isinstance(value, Real)), 1)
    return abs(float(size)) < 1e-9


def _drawing_rule(program: Program, name: str, count: int) -> Fix:
    """The fix that draws a module as a segment."""
    source, declared = program.source, program.grammar.parameters.get(name, ())
    names = declared if len(declared) == count else [f"p{k + 1}" for k in range(count)]
    rule = f"{name}({', '.join(names)}) --> F" if names else f"{name} --> F"
    lines, label = mask(source.body).rstrip().split("\n"), f"Draw {name} as a segment"
    for number, text in enumerate(lines, 1):
        if re.match(r"(interpretation|homomorphism)\b", text):
            return with_lines(source, label, {number: f"{source.written_line(number)}\n{rule}"})
        if text.startswith("endlsystem"):
            return insertion(source, label, number, f"interpretation:\n{rule}")
    last = len(lines)
    return with_lines(
        source, label, {last: f"{source.written_line(last)}\n\ninterpretation:\n{rule}"}
    )
