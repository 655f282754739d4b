"""Regression, principal components and two-sample tests. Rows with a missing value are left out."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from studio.analysis.errors import AnalysisError
from studio.analysis.expressions import column
from studio.engine.core.scene import Floats, Ints
from studio.engine.core.table import Table


def numbers(values: ArrayLike) -> Floats:
    if np.asarray(values).dtype.kind in "US":
        raise AnalysisError("this needs numbers, not text")
    return np.asarray(values, float)


def finite(values: ArrayLike) -> Floats:
    given = numbers(values)
    return given[np.isfinite(given)]


def varies(values: Floats) -> bool:
    """Whether the values differ by more than the rounding of a drawing in single precision."""
    return len(values) > 1 and bool(np.ptp(values) > 1e-6 * np.abs(values).max())


def p_text(p: float) -> str:
    if np.isnan(p):
        return "p undefined"
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"


@dataclass(frozen=True)
class Regression:
    """A fitted line: y = intercept + slope·x or, with `log`, the same between base-10 logarithms."""

    n: int
    slope: float
    intercept: float
    interval: tuple[float, float]  # 95%, of the slope
    r_squared: float
    p: float
    log: bool

    def predict(self, x: ArrayLike) -> Floats:
        if self.log:
            return 10 ** (self.intercept + self.slope * np.log10(numbers(x)))
        return self.intercept + self.slope * numbers(x)

    def __str__(self) -> str:
        if self.log:
            law = f"y = {10**self.intercept:.4g} · x^{self.slope:.4g}"
        else:
            sign = "−" if self.intercept < 0 else "+"
            law = f"y = {self.slope:.4g} x {sign} {abs(self.intercept):.4g}"
        low, high = self.interval
        return (
            f"{law}\n95% interval of the {'exponent' if self.log else 'slope'}: {low:.4g} to {high:.4g}\n"
            f"R² = {self.r_squared:.3f}, {p_text(self.p)}, n = {self.n:,}"
        )


def regression(x: ArrayLike, y: ArrayLike, log: bool = False) -> Regression:
    """Fit a line by least squares.

    With `log`, the slope is the allometric exponent, and only positive pairs count. The result
    has `slope`, its 95% `interval`, `intercept`, `r_squared`, `p`, `n` and `predict(x)`.
    """
    from scipy import stats

    pairs = np.array([numbers(x), numbers(y)])
    if log:
        pairs = np.log10(np.where(pairs > 0, pairs, np.nan))
    xs, ys = pairs[:, np.isfinite(pairs).all(axis=0)]
    if len(xs) < 3:
        kind = "positive pairs" if log else "pairs"
        raise AnalysisError(f"a regression needs 3 {kind} of values, and there are {len(xs)}")
    if np.ptp(xs) == 0:
        raise AnalysisError("a regression needs x to vary")
    line = stats.linregress(xs, ys)
    margin = float(stats.t.ppf(0.975, len(xs) - 2) * line.stderr)
    slope = float(line.slope)
    return Regression(
        len(xs), slope, float(line.intercept), (slope - margin, slope + margin),
        float(line.rvalue**2), float(line.pvalue), log,
    )  # fmt: skip


@dataclass(frozen=True)
class Components:
    """The principal components of some columns of a table."""

    columns: tuple[str, ...]
    rows: Ints  # those of the table that have every value
    explained: Floats  # each component's share of the variance
    loadings: Floats  # (components, columns), unit vectors
    scores: Floats  # (rows, components)


def principal_components(table: Table, columns: Sequence[str]) -> Components:
    """The components of the columns, each scaled to mean 0 and variance 1. Constant ones are left out.

    The result has the `columns` and `rows` that were used, each component's share of the variance
    as `explained`, the `loadings` with a row for each component, and the rows' `scores`.
    """
    from scipy import linalg, stats

    data = np.array([numbers(column(table, name)) for name in columns], ndmin=2)
    rows = np.flatnonzero(np.isfinite(data).all(axis=0))
    kept = [place for place, values in enumerate(data) if varies(values[rows])]
    if len(kept) < 2 or len(rows) < 3:
        raise AnalysisError("principal components need 3 complete rows, and 2 columns that vary")
    standard = stats.zscore(data[kept][:, rows].T, ddof=1)
    _, spread, loadings = linalg.svd(standard, full_matrices=False)
    # The sign of a component is arbitrary, so its largest loading is made positive.
    loadings *= np.sign(np.take_along_axis(loadings, np.abs(loadings).argmax(axis=1)[:, None], 1))
    names = tuple(columns[place] for place in kept)
    return Components(names, rows, spread**2 / (spread**2).sum(), loadings, standard @ loadings.T)


@dataclass(frozen=True)
class Verdict:
    """The result of a two-sided test."""

    statistic: float
    p: float
    effect: float


@dataclass(frozen=True)
class Comparison:
    """Two samples compared by three tests."""

    n: tuple[int, int]
    means: tuple[float, float]
    deviations: tuple[float, float]
    welch: Verdict  # the effect is Cohen's d, with the pooled deviation
    mann_whitney: Verdict  # the rank-biserial correlation
    kolmogorov_smirnov: Verdict  # D itself

    def __str__(self) -> str:
        t, u, d = self.welch, self.mann_whitney, self.kolmogorov_smirnov
        groups = zip("AB", self.n, self.means, self.deviations, strict=True)
        return "\n".join(
            [
                *(f"{name}: n = {n:,}, mean {m:.4g}, SD {sd:.3g}" for name, n, m, sd in groups),
                f"Welch: t = {t.statistic:.3g}, {p_text(t.p)}, Cohen’s d = {t.effect:.2f}",
                f"Mann–Whitney: U = {u.statistic:,.12g}, {p_text(u.p)}, rank-biserial r = {u.effect:.2f}",
                f"Kolmogorov–Smirnov: D = {d.statistic:.3f}, {p_text(d.p)}",
            ]
        )


def compare(a: ArrayLike, b: ArrayLike) -> Comparison:
    """Compare two independent samples by three tests.

    The result has `n`, `means` and `deviations`, and the tests `welch`, `mann_whitney` and
    `kolmogorov_smirnov`, each with its `statistic`, `p` and `effect`. A positive effect of the
    first two means that `a` is the larger.
    """
    from scipy import stats

    first, second = finite(a), finite(b)
    n, m = len(first), len(second)
    if min(n, m) < 2:
        raise AnalysisError(f"a test needs 2 values in each group, and these have {n} and {m}")

    def verdict(result: Any, effect: float) -> Verdict:
        return Verdict(float(result.statistic), float(result.pvalue), float(effect))

    deviations = float(first.std(ddof=1)), float(second.std(ddof=1))
    pooled = np.sqrt(((n - 1) * deviations[0] ** 2 + (m - 1) * deviations[1] ** 2) / (n + m - 2))
    with warnings.catch_warnings():
        # Constant samples, which models often give, show as an undefined p.
        warnings.simplefilter("ignore", RuntimeWarning)
        ranks, distance = stats.mannwhitneyu(first, second), stats.ks_2samp(first, second)
        return Comparison(
            (n, m),
            (float(first.mean()), float(second.mean())),
            deviations,
            verdict(
                stats.ttest_ind(first, second, equal_var=False),
                (first.mean() - second.mean()) / pooled,
            ),
            verdict(ranks, 2 * ranks.statistic / (n * m) - 1),
            verdict(distance, distance.statistic),
        )
