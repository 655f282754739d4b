"""The `.lpy` kind of model."""

import ast
import inspect
from functools import partial
from typing import Any

from studio.engine.core.errors import Diagnostic, ModelError
from studio.engine.core.table import COUNT_PREFIX
from studio.engine.kinds.lsystem.lpy.context import LsysContext
from studio.engine.kinds.lsystem.lpy.names import FUNCTIONS, plantgl_names
from studio.engine.kinds.lsystem.model import LsystemModel
from studio.engine.kinds.lsystem.program import Program
from studio.engine.kinds.lsystem.scripting import lpy_names
from studio.engine.kinds.lsystem.syntax import extensions, organ_vocabulary
from studio.engine.kinds.lsystem.syntax.book_habits import with_book_offer
from studio.engine.kinds.lsystem.syntax.includes import paste
from studio.engine.kinds.lsystem.syntax.predefined import MODULES
from studio.engine.kinds.lsystem.syntax.reader import CLOCK
from studio.engine.kinds.lsystem.syntax.repairs import repairs
from studio.engine.language.source import Source
from studio.engine.model.base import Host, ModelFactory
from studio.engine.model.kind import HelpEntry, Kind, help_card
from studio.engine.model.probe import Probe

_TEMPLATE = '''"""A new plant

Press Run, then change the rule or drag a slider.
"""
angle = 35  # [0, 90] Branching angle

Axiom: A(1.0)
derivation length: 6

production:
A(size) --> _(0.06 * size) F(size) /(90) [+(angle) A(size * 0.75)] [-(angle) A(size * 0.75)]

interpretation:
A(size) --> ;(2) ~l(0.6)

endlsystem
'''

_PLANT_DETAILS = ("spread", "total_length", "volume", "leaf_area", "tips")

_LANGUAGE = {
    "Axiom: A B": "The starting string. An indented block may build it with nproduce.",
    "derivation length: 10": "The number of steps.",
    "production:": (
        "Rules that rewrite the string once in each step, such as A --> B. With contexts, L < "
        "A > R applies only to an A between L and R. L << A and A >> R look at the new "
        "string."
    ),
    "decomposition:": (
        "Rules that apply after each step, and then to their own results, as often as "
        "'maximum depth:' allows."
    ),
    "interpretation:": "Rules applied only for drawing.",
    "homomorphism:": "Another name for 'interpretation:'.",
    "maximum depth: 3": "How deep decomposition or interpretation rules apply to their own results.",
    "module Leaf(age)": (
        "Declares a name of several letters, and names its parameters. After it, ': scale = "
        "2' gives it a scale, and ': base = Part' makes it inherit. A pattern for Part then "
        "matches it under 'continuous:', and elsewhere with the option \"Module inheritance\"."
    ),
    "produce A B": "Gives the successor and leaves the rule. 'produce *' erases the module.",
    "nproduce A B": "Adds to the successor and goes on.",
    "makestring(A B)": "A string of modules as a Python value.",
    "ignore: + -": "Modules that the contexts of the rules below skip.",
    "consider: A B": "The only modules that the contexts of the rules below see.",
    "group 1:": "Rules that apply after useGroup(1), up to the next group or endgroup.",
    "endgroup": "Ends a group of rules.",
    "endlsystem": "Ends the rules; Python may follow.",
    "lpyimport leaves": "Takes in the modules, functions and rules of leaves.lpy.",
    "%pastefile leaves.lpy": "Stands for the text of that file.",
    "%pastemodule leaves": "Stands for the text of a file that is found as a Python module is.",
    "Start(lstring)": "If defined, called before the first step. It may return another string.",
    "StartEach(lstring)": "If defined, called before each step. It may return another string.",
    "EndEach(lstring, scene)": "If defined, called after each step. It may return another string.",
    "End(lstring, scene)": "If defined, called after the last step.",
    "StartInterpretation()": "If defined, called before each drawing. It may produce modules.",
    "EndInterpretation()": "If defined, called after each drawing. It may produce modules.",
    "PostDraw()": "If defined, called once the picture has been made.",
    "extern(name=1)": "Declares a parameter with its default, which a slider, a command or a script may replace.",
    "record(name=1)": "Adds a number to the summary.",
    'length_unit = "µm"': "Names the unit of length, as 'length unit:' does, in a way that L-Py can open too.",
}


_CONTINUOUS = {
    "continuous:": "Rules whose equations hold in continuous time. They see t and the module's age.",
    "time step: 0.5": "The model time that one step takes.",
    "start time: 21": "The model time at step 0.",
    'time unit: "day"': "Names the unit of time, and puts the time in the picture as a caption.",
    'length unit: "mm"': "Names the unit of length, and puts a scale bar in the picture.",
    'integrator: "adaptive"': (
        'How the equations are solved. "adaptive" chooses its own small steps, while '
        '"crank-nicolson" and "euler" take one for each time step.'
    ),
    "solve dx/dt = -x": "A differential equation for a parameter of the module.",
    "set x = sin(t)": "Keeps a parameter equal to a formula at all times.",
    "blend x = sin(t) over 0.5": "Like set, but starts smoothly from the value at the module's birth.",
    "table Name until stable:": (
        "Rules that apply in each step, after the productions, until the string stops "
        "changing. 'table Name:' makes one pass, and 'table Name 3 times:' makes three."
    ),
    "observe(times, name=values)": "Measurements to plot beside the recorded value of that name.",
    "when x > 1: produce A": (
        "An event, which fires when its condition comes to hold. Lines such as 'with "
        "probability 0.3: produce B' under it give alternatives."
    ),
    "cubic(t, start, end, low=0, high=1)": (
        "Rises along an S from low to high between the times start and end, and is level "
        "outside them."
    ),
    "logistic(t, rate, low, high)": "Logistic growth from low at t = 0 towards high.",
    "measured(times, values)": (
        "Returns a smooth function of time that passes through the measurements and does not "
        "overshoot them."
    ),
}


def _help() -> tuple[HelpEntry, ...]:
    entries = [
        HelpEntry((module.name, *module.aliases), module.signature, module.help, module.topic)
        for module in MODULES
        if module.name
    ]
    entries += help_card(
        {
            "Language": _LANGUAGE,
            "Continuous time": _CONTINUOUS,
            "Organs (from studio.organs import *)": organ_vocabulary.HELP
            | organ_vocabulary.SETTINGS
            | organ_vocabulary.OTHER_WORDS,
            **extensions.HELP,
        }
    )
    for name in FUNCTIONS:
        method = getattr(LsysContext, name)
        if method.__doc__:
            parameters = ", ".join(inspect.getfullargspec(method).args[1:])
            entries.append(HelpEntry((name,), f"{name}({parameters})", method.__doc__, "Functions"))
    return tuple(entries)


def _compile(source: Source) -> ModelFactory:
    program = Program(source)
    grammar = program.grammar
    if grammar.has_organs:
        from studio.engine.kinds.lsystem.organs.model import OrganModel

        return partial(OrganModel, program)
    if program.equations or grammar.tables or not grammar.lines.keys().isdisjoint(CLOCK):
        from studio.engine.kinds.lsystem.continuous.model import ContinuousModel

        return partial(ContinuousModel, program)
    return partial(LsystemModel, program)


def _probe(host: Host) -> Probe[Any]:
    from studio.engine.kinds.lsystem.probe.lsystem_probe import LsystemProbe

    return LsystemProbe(host)


def _preload() -> None:
    from studio.engine.kinds.lsystem.preload import preload_kernels

    preload_kernels()


def _syntax_trees(source: Source) -> list[ast.AST]:
    program = Program(source)
    return [program.tree, *program.pattern_code]


def _check(source: Source) -> list[Diagnostic]:
    try:
        return Program(source).warnings
    except ModelError as error:
        if error.path != source.path:
            return [Diagnostic(str(error), severity="error")]
        return [Diagnostic.from_error(error)]


KIND = Kind(
    name="lpy",
    title="L-system",
    template=_TEMPLATE,
    keywords=(
        "Axiom", "derivation length", "production", "decomposition", "interpretation",
        "homomorphism", "maximum depth", "module", "produce", "nproduce", "makestring", "ignore",
        "consider", "group", "endgroup", "endlsystem", "lpyimport", "undeclare",
        "continuous", "time step", "integrator", "solve", "when", "blend", "balance", "table",
        "start time", "time unit", "length unit",
    ),
    help=_help(),
    compile=_compile,
    check=_check,
    repairs=repairs,
    advise=with_book_offer,
    syntax_trees=_syntax_trees,
    probe=_probe,
    origin=lambda source, line: paste(source).origin(line),
    preload=_preload,
    is_detail=lambda key: key in _PLANT_DETAILS or key.startswith(COUNT_PREFIX),
    names=lambda: plantgl_names() | lpy_names(),
)  # fmt: skip
