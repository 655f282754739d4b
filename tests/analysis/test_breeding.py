import random

import numpy as np
import pytest

from studio.analysis import AnalysisError, breeding
from studio.engine.language.parameters import find_parameters
from studio.engine.language.source import Source

PARAMETERS = find_parameters(
    Source("""angle = 30.0  # [0, 90]
whorl = 1  # [1, 5]
share = 1  # [0.0, 1.0]
leafy = True
shape = "round"  # ["round", "long", "lobed"]
length = 2.5
count = 1
outside = 120.0  # [0, 90]
title = "fern"
""")
)
GENES = [name for name in PARAMETERS if name != "title"]


@pytest.mark.parametrize("strength", [0.02, 0.2, 0.5])
def test_mutants_differ_and_stay_within_their_ranges_and_types(strength):
    ancestry = breeding.Ancestry(PARAMETERS, seed=1)
    parent = ancestry.chosen[0]
    for generation in range(40):
        brood = ancestry.breed(parent, GENES, strength)
        assert len({tuple(each.values.values()) for each in [parent, *brood]}) == 10
        for mutant in brood:
            v = mutant.values
            assert 1 <= len(mutant.changes) <= 3 and v["title"] == "fern"
            assert 0 <= v["angle"] <= 90 and 0 <= v["share"] <= 1 and 0 <= v["outside"] <= 120
            assert v["whorl"] in range(1, 6) and v["length"] > 0 and v["count"] >= 1
            assert type(v["whorl"]) is type(v["count"]) is int and type(v["leafy"]) is bool
            assert v["shape"] in ("round", "long", "lobed")
        parent = brood[generation % 9]
    assert parent.ancestors[:-1] == ancestry.chosen and len(ancestry.chosen) == 40


def test_the_strength_is_the_deviation_as_a_share_of_the_range():
    generator = random.Random(0)
    values = [breeding.mutated(PARAMETERS["angle"], 45.0, 0.1, generator) for _ in range(2000)]
    assert (np.mean(values), np.std(values)) == pytest.approx((45, 9), abs=0.6)


def test_selection_reaches_a_goal_and_keeps_every_line():
    ancestry = breeding.Ancestry(PARAMETERS, seed=2)
    best = original = ancestry.chosen[0]
    for _ in range(10):
        brood = ancestry.breed(best, ["angle", "whorl"], 0.2)
        best = min(
            brood, key=lambda each: abs(each.values["angle"] - 80) + 5 - each.values["whorl"]
        )
    assert best.values["angle"] == pytest.approx(80, abs=4) and best.values["whorl"] >= 4
    ancestry.choose(
        other := next(each for each in original.children if each not in ancestry.chosen)
    )
    assert other.name == "Generation 1, line 2" and len(ancestry.chosen) == 11
    with pytest.raises(AnalysisError, match="at least one"):
        ancestry.breed(best, [], 0.2)
    assert breeding.usual_genes(list(PARAMETERS.values())) == [
        "angle",
        "whorl",
        "share",
        "shape",
        "outside",
    ]


def test_a_range_of_several_decades_is_mutated_on_a_log_scale():
    parameter = find_parameters(Source("k = 0.001  # [0.00001, 0.1]\n"))["k"]
    generator = random.Random(1)
    logs = np.log10([breeding.mutated(parameter, 0.001, 0.1, generator) for _ in range(2000)])
    assert logs.mean() == pytest.approx(-3, abs=0.03) and logs.std() == pytest.approx(0.4, rel=0.06)
    wild = [breeding.mutated(parameter, 0.09, 0.5, generator) for _ in range(500)]
    assert min(wild) >= 0.00001 and max(wild) <= 0.1


@pytest.mark.parametrize("line", ["a = 'x'  # [0, 1]", "a = 0.5  # [0, 1e999]", "a = 1e308"])
def test_what_cannot_take_a_step_is_no_gene(line):
    parameters = find_parameters(Source(f"{line}\nb = 2\n"))
    assert breeding.usual_genes(list(parameters.values())) == ["b"]
