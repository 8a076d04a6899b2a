"""Integrating each animal's probability over its standard normal effects."""

import math
from functools import lru_cache

import numpy as np

from sealpop._compile import kernel
from sealpop._lanes import LANES, numbers, scratch, where
from sealpop._types import Floats, Ints

from ._distinct import distinct, ranges
from ._forest import Forest
from ._links import Links

MOST_EFFECTS = 3
_RADIUS = 6.0  # in standard deviations
_MOST_NODES = {1: 320, 2: 96, 3: 40}  # along each axis


def normal_grid(spreads: Floats, steps: int) -> tuple[Floats, Floats]:
    """Return nodes, shape (nodes, effects), and weights, fine enough for effects of these sizes.

    A step tells at most 1/4 about a logit, which bounds how sharply any animal's integrand can peak.
    Evenly spaced nodes 1.1 of that peak's SD apart leave a relative error of about 1e-7, wherever it
    lies. Gauss-Hermite nodes would need half as many again, and most of them far out in the tails.
    """
    needed = 2 * _RADIUS / 1.1 * np.sqrt(1 + np.nan_to_num(spreads) ** 2 * (steps + 3) / 4)
    counts = LANES * np.ceil(np.minimum(needed, _MOST_NODES[len(spreads)]) / LANES)
    return _grid(tuple(counts.astype(int).tolist()))


@lru_cache(maxsize=32)
def _grid(counts: tuple[int, ...]) -> tuple[Floats, Floats]:
    axes = [_RADIUS * (2 * np.arange(count) + 1 - count) / count for count in counts]
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(counts))
    nodes = nodes[(nodes**2).sum(axis=1) < _RADIUS**2 + 4 * (len(counts) - 1)]
    weights = np.exp(-0.5 * (nodes**2).sum(axis=1))
    return nodes, weights / weights.sum()


class MixedForest:
    """A forest's likelihood when an animal's pieces are independent only given its effects.

    The forest is run for LANES nodes of the grid at a time. Each distinct history is then put together
    from its pieces, which gives its weight at each node; and with those weights as counts, the forest's
    ordinary gradient is that of the integral.
    """

    def __init__(self, forest: Forest, links: Links, frequency: Ints) -> None:
        self._forest, self._links = forest, links
        lengths = np.bincount(forest.piece_row, minlength=forest.n_rows)
        pieces = np.full((forest.n_rows, lengths.max()), -1)
        pieces[ranges(lengths)] = forest.piece_node
        history, first = distinct(pieces.T, len(pieces))
        self._ends, numbered = np.unique(pieces[first][pieces[first] >= 0], return_inverse=True)
        starts = np.r_[0, np.cumsum(lengths[first])]
        self._histories = (
            starts.astype(np.uint32),
            numbered.astype(np.uint32),
            np.bincount(history, frequency),
        )

    def evaluate(self, linear: Floats, nodes: Floats, node_weight: Floats) -> tuple[float, Floats]:
        """Return the log-likelihood and its slope in `linear`; the arguments are as for `Batches`."""
        spare = -len(nodes) % LANES
        groups = np.concatenate([nodes, nodes[:spare]]).reshape(-1, LANES, len(linear))
        log_weight = np.r_[np.log(node_weight), np.full(spare, -np.inf)].reshape(-1, LANES)
        by_end, count_by_end = scratch("ends", 2, len(self._ends), len(groups), LANES)
        for j, group in enumerate(groups):
            by_end[:, j] = self._forest.by_node(self._links.values(linear.T @ group.T)[0])[self._ends]
        count_by_end[:] = 0
        work = scratch("history", len(groups) + 1, LANES)
        loglik = _weigh_nodes(*self._histories, log_weight, by_end, work, count_by_end)
        slope, count = np.zeros_like(linear), np.zeros((len(self._forest.count), LANES))
        for j, group in enumerate(groups):
            # Running forward again is quicker than keeping every group's work outside the cache.
            values, share = self._links.values(linear.T @ group.T)
            count[self._ends] = count_by_end[:, j]
            slope += (self._links.by_row(values, share, self._forest.evaluate(values, count)[1]) @ group).T
        return loglik, slope


@kernel(_nrt=False)
def _weigh_nodes(
    piece_start: Ints,  # (histories + 1,)
    piece_end: Ints,  # (pieces,): a row of `by_end`
    frequency: Floats,  # (histories,)
    log_weights: Floats,  # (groups, LANES)
    by_end: Floats,  # (ends, groups, LANES): log-probabilities
    work: Floats,  # (groups + 1, LANES)
    count_out: Floats,  # (ends, groups, LANES)
) -> float:
    """Return the log-likelihood, and share each history's animals among the nodes by Bayes's rule."""
    joint, log_weight, groups, loglik = numbers(work), numbers(log_weights), len(log_weights), 0.0
    for history in range(len(frequency)):
        begin, end = piece_start[history], piece_start[history + 1]
        joint[groups] = -math.inf
        for group in range(groups):
            summed = log_weight[group]
            for piece in range(begin, end):
                summed += numbers(by_end[piece_end[piece]])[group]
            joint[group], joint[groups] = summed, max(joint[groups], summed)
        largest, total = -math.inf, 0.0
        for lane in range(LANES):
            largest = max(largest, work[groups, lane])
        if largest == -math.inf:
            return largest
        joint[groups] = 0.0
        for group in range(groups):
            joint[group] = where(joint[group] - largest > -50.0, math.exp(joint[group] - largest), 0.0)
            joint[groups] += joint[group]
        for lane in range(LANES):
            total += work[groups, lane]
        loglik += frequency[history] * (largest + math.log(total))
        for group in range(groups):
            animals = joint[group] * (frequency[history] / total)
            for piece in range(begin, end):
                numbers(count_out[piece_end[piece]])[group] += animals
    return loglik
