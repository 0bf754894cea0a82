"""Local optima from independent starts, with which every planar method begins.

START merges the cheapest pair of clusters, at randomly perturbed prices, until p are left.
"""

import math
from collections.abc import Iterator

import numpy as np

from cpmp_core.algorithms.continuous.layout import Space
from cpmp_core.algorithms.papers.planar.descent import LocalOptimum, PlanarSearch
from cpmp_core.algorithms.rng import uniform_for
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.jit import hot, inline, inner

_MAX_CLUSTERS = 5000  # the work grows with the square of their number
_X, _Y, _WEIGHT, _PRICE = range(4)
_NAME, _PARTNER = range(2)

STARTS_SHARE = 1 / 3  # of a run's limit, where a search follows
_STARTS_RECORDED = 100
_MAX_POINTS_RECORDED = 20_000  # beyond this, recording every round would cost more than the round


def start_sites(space: Space, p: int, theta: float, rng: np.random.Generator, halt: Bools) -> Floats:
    """The centres of p clusters."""
    size = max(_MAX_CLUSTERS, 2 * p)
    if len(space) > size:
        space = space.coarsened(size, rng)
    clusters = np.column_stack([space.xyz[:, :2], space.weight, np.zeros(len(space))])
    links = np.column_stack([np.arange(len(space)), np.full(len(space), -1)])
    rows = np.full(2 * len(space), -1)
    left = _merge_down(clusters, links, rows, p, theta, int(rng.integers(2**62)), halt)
    heaviest = np.argsort(-clusters[:left, _WEIGHT], kind="stable")
    return np.column_stack([clusters[np.resize(heaviest, p), :2], np.zeros(p)])


@hot
def _merge_down(
    clusters: Floats, links: Ints, rows: Ints, p: int, theta: float, seed: int, halt: Bools
) -> int:
    """Merge in place, and return the number of clusters left in the first rows.

    A merged cluster gets a new name, and `rows` maps the living names to rows. Each cluster knows its
    cheapest partner among the older ones, and looks again only when that pair is due and the partner is gone.
    """
    count = name = len(clusters)
    for row in range(count):
        rows[row] = row
    while count > p and not halt[0]:
        row = 0
        for other in range(count):
            if clusters[other, _PRICE] < clusters[row, _PRICE]:
                row = other
        partner = rows[links[row, _PARTNER]] if links[row, _PARTNER] >= 0 else -1
        if partner >= 0:
            row, partner = min(row, partner), max(row, partner)
            _absorb(clusters, row, partner)
            rows[links[row, _NAME]] = rows[links[partner, _NAME]] = -1
            links[row, _NAME], rows[name] = name, row
            count, name = count - 1, name + 1
            if partner < count:
                _move_row(clusters, links, count, partner)
                rows[links[partner, _NAME]] = partner
        _find_partner(clusters, links, count, row, theta, seed)
    return count


@inner
def _find_partner(clusters: Floats, links: Ints, count: int, row: int, theta: float, seed: int) -> None:
    x, y, weight, name = clusters[row, _X], clusters[row, _Y], clusters[row, _WEIGHT], links[row, _NAME]
    least, partner = math.inf, -1
    for other in range(count):
        squared = (clusters[other, _X] - x) ** 2 + (clusters[other, _Y] - y) ** 2
        product, total = weight * clusters[other, _WEIGHT], max(weight + clusters[other, _WEIGHT], 1e-100)
        if (links[other, _NAME] < name) & (squared * (theta * product) ** 2 < (least * total) ** 2):
            price = product / total * math.sqrt(squared) * (theta + _noise(seed, name, links[other, _NAME]))
            if price < least:
                least, partner = price, links[other, _NAME]
    clusters[row, _PRICE], links[row, _PARTNER] = least, partner


@inline
def _absorb(clusters: Floats, row: int, other: int) -> None:
    weight = clusters[row, _WEIGHT] + clusters[other, _WEIGHT]
    share = clusters[other, _WEIGHT] / weight if weight > 0 else 0.0
    for axis in (_X, _Y):
        start, end = clusters[row, axis], clusters[other, axis]
        clusters[row, axis] = end if share == 1 else start + share * (end - start)
    clusters[row, _WEIGHT] = weight


@inline
def _move_row(clusters: Floats, links: Ints, source: int, target: int) -> None:
    for column in range(clusters.shape[1]):
        clusters[target, column] = clusters[source, column]
    for column in range(links.shape[1]):
        links[target, column] = links[source, column]


@inline
def _noise(seed: int, first: int, second: int) -> float:
    """A pair's random number. It is a hash, so that no table of pairs is needed."""
    return uniform_for(seed + (first << 32) + second)


def local_optima(
    work: PlanarSearch, count: int, *, theta: float | None, share: float = math.inf
) -> Iterator[LocalOptimum]:
    """Up to `count` local optima, each one iteration; at least one, and no more than two beyond `share`.

    With `theta` they come from START, IALT and IMP; without it, from random demand points and IALT.
    """
    run, best = work.run, math.inf
    for number in range(1, count + 1):
        _descend(work, theta, first=number == 1)
        solution = work.solution
        improved, best = solution.beats(best), min(best, solution.cost)
        if improved:
            work.offer()
        if improved or number <= _STARTS_RECORDED:
            verdict = "the best so far" if improved else "no better than an earlier one"
            facts = {"cost": work.true_cost(solution)}
            work.record("Starts", f"Start {number} ends in a local optimum, {verdict}.", facts)
        run.count()
        yield solution
        if run.should_stop() or (number >= 2 and run.spent >= share):
            return


def best_start(
    work: PlanarSearch, count: int, *, theta: float | None, share: float = math.inf
) -> LocalOptimum:
    """The cheapest of `local_optima`."""
    return min(local_optima(work, count, theta=theta, share=share), key=lambda solution: solution.cost)


def _descend(work: PlanarSearch, theta: float | None, *, first: bool) -> None:
    p = work.problem.site_count
    if theta is None:
        work.place(work.random_points(p))
        label = "The sites start on random points."
    else:
        work.place(start_sites(work.space, p, theta, work.run.rng, work.halt))
        label = "Close, light clusters are merged until there is one for each site."
    if first:
        work.offer()
        work.record("Start", label)
    tell = first and work.problem.n <= _MAX_POINTS_RECORDED
    work.ialt(tell=tell)
    if theta is not None:
        work.imp(tell=tell)
