"""Valid models, damaged at random, give a result or a ModelError at one of their lines.

MUTANTS=3000 in the environment makes a long search of it.
"""

import os
import random
import re
import signal
import traceback
from pathlib import Path

import pytest

import studio
from studio.engine.core import limits
from studio.engine.kinds.lattice import compiler, mechanisms
from studio.engine.kinds.registry import kind_named, kind_names
from studio.engine.language.description import describe
from studio.engine.language.parameters import find_parameters
from studio.engine.language.source import Source, mask
from studio.engine.plantgl import saved_block

MUTANTS = int(os.environ.get("MUTANTS", 60))
PATIENCE = 10  # seconds of CPU for one mutant
TOKEN = re.compile(r"-->|\d+\.?\d*|\w+|\S")
PIECES = [
    *"()[]{}<>:,.=+-*/\\#\"'@%?~;|&^\t\n ",
    "-->",
    "produce",
    "None",
    "[]",
    "''",
    "é",
    "→",
    "\0",
]
NUMBERS = ["0", "-1", "0.5", "1e-300", "1e300", "10**30", "float('nan')", "float('inf')", "None", "'a'", "(1, 2)", "1j"]  # fmt: skip


def mutant(text, chance):
    tokens = list(TOKEN.finditer(re.sub(r'"[_ \n]{40,}"', lambda s: " " * len(s[0]), mask(text))))
    way = chance.randrange(8)
    numbers = [token for token in tokens if token[0][0].isdigit()]
    start, end = chance.choice(numbers if way < 2 and numbers else tokens).span()
    line_start, line_end = text.rfind("\n", 0, start) + 1, text.find("\n", start) + 1 or len(text)
    if way < 2:
        return text[:start] + chance.choice(NUMBERS) + text[end:]
    return [
        text[:start] + text[end:],
        text[:start] + chance.choice(PIECES) + text[start:],
        text[:start] + chance.choice(tokens)[0] + text[end:],
        text[:line_start] + text[line_end:],
        text[:line_end] + text[line_start:],
        text[:end],
    ][way - 2]


class Hang(BaseException):
    pass


def hang(*_):
    raise Hang


def exercise(text, kind):
    """All that the window does on opening a file, and then the start of a run."""
    source = Source.of(text)
    for read in (kind_named(kind).diagnose, describe, find_parameters, saved_block.read_palette):
        read(source)
    try:
        simulation = studio.loads(text, kind)
        simulation.run(min(simulation.length, 2))
        simulation.summary(), simulation.table(), simulation.scene().bounds
    except studio.ModelError as error:
        assert 1 <= error.line <= text.count("\n") + 1 and error.message
        cause = error.__cause__
        # A fault that passes through none of the model's lines is the engine's own.
        if cause and error.line == 1 and error.message.startswith(type(cause).__name__):
            frames = traceback.extract_tb(cause.__traceback__)
            if all(frame.filename != source.filename for frame in frames):
                raise cause from None
        return False
    return True


def interpreted(*_):
    raise compiler.Uncompilable("compiling each mutant would take seconds", 1)


@pytest.mark.skipif(os.name != "posix", reason="a hang is caught with a signal")
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", kind_names())
def test_a_mutant_gives_a_result_or_an_error_with_a_line(kind, monkeypatch, tmp_path):
    cases = Path(__file__).parent / "kinds" / "lsystem" / "cases"
    paths = [*studio.examples().values(), *sorted(cases.iterdir())]
    texts = {path.stem: path.read_text() for path in paths if path.suffix == f".{kind}"}
    if kind == "lattice":  # small, since the rules run as Python here
        small = "final size: 300\nproduction:"
        texts = {
            n: re.sub("final size:.*", "", t).replace("production:", small)
            for n, t in texts.items()
        }
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(compiler, "_kernel", interpreted)
    monkeypatch.setattr(mechanisms, "patience", lambda cells: 1000)
    for limit in (limits.MODULES, limits.CELLS, limits.SITES, limits.TRIANGLES):
        monkeypatch.setenv(limit.variable, str(limit.default // 100))
    faults, results, previous = [], 0, signal.signal(signal.SIGPROF, hang)
    for seed in range(MUTANTS):
        chance = random.Random(seed)
        name = chance.choice(sorted(texts))
        text = mutant(texts[name], chance)
        signal.setitimer(signal.ITIMER_PROF, PATIENCE)
        try:
            results += exercise(text, kind)
        except (Exception, Hang) as error:
            changed = [line for line in text.split("\n") if line not in texts[name].split("\n")]
            frames = [
                f for f in traceback.extract_tb(error.__traceback__) if "studio" in f.filename
            ]
            place = [f"{Path(f.filename).name}:{f.lineno}" for f in frames[-2:]]
            faults.append(f"{seed} {name} {changed}: {error!r:.120} at {place}")
            print(faults[-1], flush=True)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    signal.signal(signal.SIGPROF, previous)
    assert not faults, "\n".join(faults)
    assert MUTANTS / 20 < results < MUTANTS
