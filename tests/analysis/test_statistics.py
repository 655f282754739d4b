import numpy as np
import pytest
from scipy import stats

import studio
from studio import analysis

RANDOM = np.random.default_rng(5)
A, B = RANDOM.normal(1, 1, 40), RANDOM.normal(0, 2, 25)


def test_two_samples_agree_with_scipy():
    found = analysis.compare([*A, np.nan], B)
    assert found.n == (40, 25)
    for ours, theirs in (
        (found.welch, stats.ttest_ind(A, B, equal_var=False)),
        (found.mann_whitney, stats.mannwhitneyu(A, B)),
        (found.kolmogorov_smirnov, stats.ks_2samp(A, B)),
    ):
        assert (ours.statistic, ours.p) == pytest.approx((theirs.statistic, theirs.pvalue))
    assert found.welch.effect == pytest.approx(
        stats.ttest_ind(A, B).statistic * np.sqrt(1 / 40 + 1 / 25)
    )
    assert found.mann_whitney.effect == pytest.approx(np.sign(A[:, None] - B).mean())


def test_regression_agrees_with_scipy_and_finds_an_exponent():
    line, theirs = analysis.regression(A[:25], B), stats.linregress(A[:25], B)
    assert (line.slope, line.intercept, line.p) == pytest.approx(
        (theirs.slope, theirs.intercept, theirs.pvalue)
    )
    assert line.interval[1] - line.slope == pytest.approx(2.06866 * theirs.stderr, rel=1e-5)
    x = np.arange(-1.0, 9)
    law = analysis.regression(x, 3 * np.abs(x) ** 1.5, log=True)
    assert (law.n, law.slope, law.predict(4)) == pytest.approx((8, 1.5, 24))
    assert str(law).startswith("y = 3 · x^1.5\n")


def test_components_are_the_eigenvectors_of_the_correlations():
    table = {
        "a": A,
        "b": A + RANDOM.normal(size=40),
        "c": RANDOM.normal(size=40),
        "flat": np.ones(40),
    }
    found = analysis.principal_components(table, list(table))
    values, vectors = np.linalg.eigh(np.corrcoef([table[name] for name in "abc"]))
    assert found.columns == ("a", "b", "c")
    assert found.explained == pytest.approx(values[::-1] / 3)
    assert np.abs(found.loadings @ vectors[:, ::-1]) == pytest.approx(np.eye(3), abs=1e-9)
    assert found.scores.var(axis=0, ddof=1) == pytest.approx(values[::-1])


TABLE = {"name": np.array(["I", "L", "+", "I"]), "size": np.array([1.0, 2, np.nan, 4])}


@pytest.mark.parametrize(
    ("condition", "names"),
    [
        ("", "IL+I"),
        ('name == "I" and size > 1', "I"),
        ("1 < size <= 4", "LI"),
        ('name not in ("I", "L") or sqrt(size) == 1', "I+"),
    ],
)
def test_conditions(condition, names):
    assert "".join(analysis.where(TABLE, condition)["name"]) == names


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: analysis.where(TABLE, "sise > 1"), "did you mean 'size'"),
        (lambda: analysis.where(TABLE, "name == I"), "quotes"),
        (lambda: analysis.where(TABLE, "size = 1"), "write =="),
        (lambda: analysis.where(TABLE, "size + 1"), "not a condition"),
        (lambda: analysis.where(TABLE, "name > 1"), "text and numbers"),
        (lambda: analysis.where(TABLE, "size.fill(0)"), "cannot use"),
        (lambda: analysis.where(TABLE, "sqrt(size, size)"), "cannot use"),
        (lambda: analysis.compare([1], [1, 2]), "have 1 and 2"),
        (lambda: analysis.regression([1, 1, 1], [1, 2, 3]), "x to vary"),
        (lambda: analysis.principal_components(TABLE, ["size"]), "2 columns"),
    ],
)
def test_a_wrong_request_is_explained(action, cause):
    with pytest.raises(analysis.AnalysisError, match=cause):
        action()


def test_over_time_leaves_the_simulation_where_it_is():
    simulation = studio.loads("Axiom: A\nderivation length: 3\nproduction:\nA --> F A\n")
    simulation.step()
    table = analysis.over_time(simulation)
    assert (
        table["step"].tolist()
        == table["count_F"].tolist()
        == table["height"].tolist()
        == [0, 1, 2, 3]
    )
    assert simulation.index == 1
