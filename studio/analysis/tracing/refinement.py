"""Finds the chains for one shape: starts from its skeleton, and adds what is worth its length."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from studio.analysis.tracing import chains as c
from studio.analysis.tracing.chains import Chain
from studio.analysis.tracing.first_guess import blob, chains_of
from studio.analysis.tracing.least_squares import Fit, Fitter
from studio.analysis.tracing.skeleton import Piece, Skeleton
from studio.engine.core.scene import Ints

_STEPS, _FIRST_STEPS = 5, 12
_FEW_BRANCHES = 4  # a piece with no more may be a lobe, which has no clear skeleton
_LARGE_ERROR = 0.75  # an error above which even the steps of voxels are worth following
_PATIENCE = 3  # rounds; an edit often pays only together with the next


@dataclass(frozen=True)
class Budget:
    """What a level of detail allows. Errors are in `Fitter.unit`."""

    detail: float
    blur: float = 0.0  # the error that the shape's own resolution causes

    @property
    def goal(self) -> float:
        """The error at which nothing more is added."""
        return min(max(0.25, self.blur), _LARGE_ERROR) * 0.65 ** (self.detail - 5)

    @property
    def price(self) -> float:
        """By how much a node must lower the error."""
        return 0.003 * 0.5 ** (self.detail - 5)

    @property
    def nodes(self) -> int:
        return round(240 * 1.5 ** (self.detail - 5))

    @property
    def branches(self) -> int:
        return self.nodes // 3

    @property
    def rounds(self) -> int:
        return round(2 * self.detail + 2)

    def least_gain(self, fit: Fit, neighbours: Ints) -> float:
        """The price, or more where a gain is so small a share of the error that it is only noise."""
        share = 0.3 * 0.7 ** (self.detail - 5) / (c.weight(fit.chains) + 4)
        steps = 1.5 * self.blur if fit.error < _LARGE_ERROR else min(self.blur, 0.3)
        noise = max(1.2 * _roughness(fit, neighbours) * fit.error, steps)
        return max(self.price, share * min(noise, fit.error))

    def cost(self, fit: Fit) -> float:
        return max(fit.error, 0.6 * self.goal) + self.price * c.weight(fit.chains)


def _roughness(fit: Fit, neighbours: Ints) -> float:
    """How much the distances differ between neighbours, over their size: about 1 for pure noise."""
    values = fit.distances.values
    return float(abs(values - values[neighbours[:, 1:4]].mean(axis=1)).sum() / abs(values).sum())


def first_fit(
    fitter: Fitter, pieces: list[Piece], skeletons: list[Skeleton], budget: Budget
) -> Fit:
    """The best fit of the skeletons, or of the simpler forms that suit a lobe."""
    shares = [len(piece.voxels) / len(fitter.shape.voxels) for piece in pieces]
    parts = [
        chains_of(skeleton, max(round(share * budget.branches), 1))
        for skeleton, share in zip(skeletons, shares, strict=True)
    ]
    best = fitter.fit([chain for part in parts for chain in part], _FIRST_STEPS)
    for number in np.argsort(shares)[:-4:-1]:
        piece, numbers = pieces[number], {chain.number for chain in parts[number]}
        if len(numbers) > _FEW_BRANCHES or len(piece.voxels) < 30:
            continue
        others = [chain for chain in best.chains if chain.number not in numbers]
        whole = blob(piece.voxels.mean(axis=0), np.cov(piece.voxels.T), fitter.shape.cell)
        forms = [chains_of(piece.straight_skeleton(), 1), [whole]]
        # Branches are kept unless they do clearly worse, as they are what the user is after.
        excess = max(best.error - 0.6 * budget.goal, 0)
        bar = budget.cost(best) - (0.3 if len(numbers) == 1 else 0.7) * excess
        for form in forms:
            chains = sorted([*others, *form], key=lambda chain: chain.number)
            if budget.cost(fit := fitter.fit(chains, 2)) < 3 * bar:
                fit = fitter.fit(fit.chains, _FIRST_STEPS)
            if budget.cost(fit) < bar:
                best, bar = fit, budget.cost(fit)
    return best


def refined(fitter: Fitter, fit: Fit, budget: Budget) -> Fit:
    """The fit after rounds of edits, each of which is kept if it pays for what it adds."""
    edits: list[Callable[[Fitter, Fit, int], list[Chain]]] = [_split, _flattened, _with_blobs]
    rests = dict.fromkeys(edits, 0)  # an edit that has failed is left out for a round
    last, misses = fit, 0
    for turn in range(2 * budget.rounds):
        if turn >= budget.rounds and last.error < 2 * budget.goal:
            break
        room = budget.nodes - c.weight(last.chains)
        if last.error < budget.goal or room < 1 or misses == _PATIENCE:
            break
        most = int(np.clip(c.weight(last.chains) / 4, 2, max(room / 2, 2)))
        trials = {}
        for edit in (edit for edit in edits if rests[edit] <= turn):
            chains = edit(fitter, last, most)
            if (added := c.weight(chains) - c.weight(last.chains)) > 0:
                trial = fitter.fit(chains, _STEPS)
                # A blob is no part of the skeleton, so it has to do better than a node.
                gain = (last.error - trial.error) / added / (2 if edit is _with_blobs else 1)
                trials[gain] = trial, edit
                rests[edit] = turn + (2 if gain < budget.least_gain(last, fitter.neighbours) else 1)
        if trials:
            last, edit = trials[max(trials)]
            rests[edit] = turn + 1
        added = c.weight(last.chains) - c.weight(fit.chains)
        has_paid = fit.error - last.error > added * budget.least_gain(fit, fitter.neighbours)
        fit, misses = (last, 0) if has_paid else (fit, misses + 1)
    return fitter.fit(fit.chains, _STEPS)


def pruned(fitter: Fitter, fit: Fit, budget: Budget) -> Fit:
    """The fit without what does not pay for its length."""
    edits: list[Callable[[Fit], list[Chain]]] = [_without_hidden, _rounded]
    edits += [partial(_straightened, tolerance=each) for each in (0.12, 0.4)]
    for edit in edits:
        if c.weight(chains := edit(fit)) < c.weight(fit.chains):
            fit = min(fit, fitter.fit(chains, _FIRST_STEPS), key=budget.cost)
    return fit


def _errors_by_node(fit: Fit) -> list[np.ndarray]:
    """For each chain, the sum of the distances at each of its tubes, less what is only noise."""
    sizes = [len(chain.keys) for chain in fit.chains]
    gaps = abs(fit.distances.values)
    sums = np.bincount(fit.distances.edges, (gaps - np.median(gaps)).clip(0), sum(sizes))
    return np.split(sums, np.cumsum(sizes)[:-1])


def _split(fitter: Fitter, fit: Fit, most: int) -> list[Chain]:
    """The chains with a node in the middle of the worst tubes."""
    scores = []
    for chain, errors in zip(fit.chains, _errors_by_node(fit), strict=True):
        girths = c.girths(chain.nodes)
        is_long = np.diff(c.arc_lengths(chain.positions)) > 0.15 * (girths[1:] + girths[:-1])
        scores.append(errors[:-1] * is_long)
    ranked = np.sort(np.concatenate([[1e-12], *scores]))[::-1]
    bar = max(ranked[min(most, len(ranked)) - 1], 0.3 * ranked[0], 1e-12)
    return [
        chain.with_keys(
            np.union1d(chain.keys, (chain.keys[1:] + chain.keys[:-1])[score >= bar] / 2)
        )
        if (score >= bar).any()
        else chain
        for chain, score in zip(fit.chains, scores, strict=True)
    ]


def _flattened(fitter: Fitter, fit: Fit, most: int) -> list[Chain]:
    """The chains, of which the worst round ones may have elliptic sections."""
    pairs = zip(fit.chains, _errors_by_node(fit), strict=True)
    scores = np.array([errors.mean() * chain.is_round for chain, errors in pairs])
    chosen = [row for row in np.argsort(-scores)[:most] if scores[row] > 0.4 * scores.max()]
    return [chain.flattened() if row in chosen else chain for row, chain in enumerate(fit.chains)]


def _with_blobs(fitter: Fitter, fit: Fit, most: int) -> list[Chain]:
    """The chains, and blobs where the shape stands out the most."""
    shape, points, chains = fitter.shape, fitter.points.all, list(fit.chains)
    gaps = fit.distances.values[fitter.neighbours].mean(axis=1)
    bearers = [chain for chain in chains if chain.is_tied or chain.parent is None]
    bar = max(0.5 * gaps.max(), 1.5 * _roughness(fit, fitter.neighbours) * fit.error * fitter.unit)
    while len(chains) < len(fit.chains) + min(most, 4) and gaps.max() > bar:
        worst, gap = points[gaps.argmax()], gaps.max()
        ball = shape.ball_at(worst, 1.1)
        centre, radius = shape.voxels[ball], shape.depths[ball]
        away = np.linalg.norm(points - worst, axis=1)
        reach = max(6 * gap, 2 * radius, 0.08)
        patch = points[(away < reach) & (gaps > 0.4 * gap)]
        spread = 0.5 * np.cov(patch.T) if len(patch) > 3 else np.zeros((3, 3))
        parent = min(bearers, key=lambda b: np.linalg.norm(b.positions - centre, axis=1).min())
        chains.append(blob(centre, spread, radius, parent))
        gaps[away < 1.5 * reach] = 0
    return chains


def _without_hidden(fit: Fit) -> list[Chain]:
    """The chains without the blobs that the surface hardly touches."""
    starts = np.cumsum([0, *(len(chain.keys) for chain in fit.chains)])
    shown = np.bincount(fit.distances.edges, minlength=starts[-1])[starts[:-1]] > 3
    pairs = zip(fit.chains, shown, strict=True)
    return [k for k, is_shown in pairs if is_shown or k.is_tied or k.parent is None]


def _rounded(fit: Fit) -> list[Chain]:
    """The chains, with those made round that nearly are."""

    def is_near(chain: Chain) -> bool:
        ratios = chain.nodes[:, 4] / chain.nodes[:, 5]
        return len(ratios) > 1 and bool(np.median(abs(np.log(ratios))) < 0.12)

    return [chain.rounded() if is_near(chain) else chain for chain in fit.chains]


def _straightened(fit: Fit, tolerance: float) -> list[Chain]:
    """The chains without the nodes that lie nearly in line."""
    found = []
    for chain in fit.chains:
        forks = np.flatnonzero(np.isin(chain.keys, c.forks_on(chain, fit.chains))).tolist()
        rows = c.simplified(chain.nodes, forks, tolerance)
        found.append(replace(chain, keys=chain.keys[rows], nodes=chain.nodes[rows]))
    return found
