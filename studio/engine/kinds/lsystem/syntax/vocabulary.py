"""The headings and hooks of an L-system, for telling what a mistyped one was meant to be."""

from studio.engine.kinds.lsystem.syntax.reader import SETTINGS
from studio.engine.language.headings import Vocabulary

VOCABULARY = Vocabulary(
    settings=("Axiom", *SETTINGS, "maximum depth", "ignore", "consider"),
    blocks=("production", "decomposition", "interpretation", "homomorphism", "continuous"),
    variables=("length_unit",),
    functions={
        "Start": "", "StartEach": "", "End": "", "EndEach": "", "PostDraw": "",
        "StartInterpretation": "", "EndInterpretation": "",
    },
)  # fmt: skip
