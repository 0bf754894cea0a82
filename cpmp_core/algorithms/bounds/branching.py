"""Branch and bound on the numbers of sites in nested regions, on top of the Lagrangian relaxation.

The relaxation may open 2.4 sites in a region, and a plan has at most 2 there or at least 3. Each case gets
multipliers of its own, and the lower of the two bounds holds for all plans. The case with the lowest bound is
divided next, on the region that has gained most so far (pseudo-costs). A dive goes straight down instead, to
multipliers and sites from which a good plan can be made.
"""

import heapq
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from cpmp_core.algorithms.bounds.momentum import Estimate, Pace, SubgradientAscent, new_ascent, tolerance_for
from cpmp_core.algorithms.bounds.multipliers import large_demands
from cpmp_core.algorithms.bounds.relaxation import Relaxation
from cpmp_core.algorithms.bounds.relaxed import CountLimits
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Floats, Ints

_MIN_OPENNESS = 0.03  # of a candidate that gets a cell of its own
_MAX_LINKED = 400  # candidates of one cell that are clustered further

Counts = Mapping[int, tuple[int, int]]  # by region: the fewest and the most sites


class Regions:
    """Average-linkage clusters of the candidates that the relaxation opens, each with those nearest to it.

    Region r holds the positions `order[start[r]:end[r]]` among the candidates.
    """

    def __init__(self, problem: Problem, candidates: Ints, openness: Floats) -> None:
        self._problem, self._candidates = problem, candidates
        self._order: list[int] = []
        self._found: list[tuple[int, int, float]] = []
        opened = np.flatnonzero(openness >= min(_MIN_OPENNESS, openness.max()))
        cell = self._apart(np.arange(len(candidates)), opened).argmin(axis=1)
        centres = np.unique(cell)  # candidates at one place share a cell
        self._link(opened[centres], [np.flatnonzero(cell == centre) for centre in centres])
        self.order = np.array(self._order)
        found = np.array(self._found).reshape(-1, 3)
        self.start, self.end = found[:, :2].T.astype(np.int64)
        self.isolation = found[:, 2]  # how far the nearest other region is
        self.parent = self._parents()  # the smallest region around each, or -1

    def totals(self, by_position: Floats) -> Floats:
        """The sum in each region."""
        running = np.concatenate([[0], np.cumsum(by_position[self.order])])
        return running[self.end] - running[self.start]

    def limits(self, counts: Counts) -> CountLimits:
        """These counts, and p sites in all, as the kernels take them."""
        innermost, rows = (
            np.zeros(len(self.order), np.int64),
            [(-1, self._problem.site_count, self._problem.site_count)],
        )
        for region in sorted(counts, key=lambda region: self.start[region] - self.end[region]):
            members = self.order[self.start[region] : self.end[region]]
            rows.append((innermost[members[0]], *counts[region]))
            innermost[members] = len(rows) - 1
        parent, low, high = np.array(rows, np.int64).T.copy()
        return CountLimits(innermost, parent, low, high, np.zeros_like(low))

    def _parents(self) -> Ints:
        parent, around = np.full(len(self.start), -1), [-1]
        for region in np.lexsort((-self.end, self.start)):
            while around[-1] >= 0 and self.end[around[-1]] < self.end[region]:
                around.pop()
            parent[region] = around[-1]
            around.append(region)
        return parent

    def _apart(self, positions: Ints, others: Ints) -> Floats:
        anchors = self._problem.anchors[self._candidates[positions]]
        return np.minimum(self._problem.distances(anchors[:, None], self._candidates[others]), 1e100)

    def _link(self, positions: Ints, cells: list[Ints] | None = None) -> None:
        """List the clusters of these positions, and then of their cells. Those at one place stay together."""
        count = len(positions)
        if cells is None and count > _MAX_LINKED:
            self._order += positions.tolist()
            return
        apart = self._apart(positions, positions).astype(np.float64)
        merges = linkage(squareform(apart + apart.T, checks=False), "average") if count > 1 else np.empty(0)
        pending: list[tuple[int, float, int | None]] = [(2 * count - 2, 0.0, None)]
        while pending:
            cluster, isolation, start = pending.pop()
            if start is not None:
                if isolation > 0:
                    self._found.append((start, len(self._order), isolation))
                continue
            pending.append((cluster, isolation, len(self._order)))
            if cluster >= count:
                left, right, height, _ = merges[cluster - count]
                pending += [(int(left), height, None), (int(right), height, None)]
            elif cells is None:
                self._order.append(positions[cluster])
            else:
                self._link(cells[cluster])


STEPS = 100  # for one node
_NODE_RATES = (0.004, 0.03)  # the least and most first rate


@dataclass(order=True)
class Node:
    """Nodes are ordered by their bounds."""

    bound: float
    counts: Counts = field(compare=False)
    estimate: Estimate = field(compare=False)


@dataclass(frozen=True)
class Brancher:
    """Makes the children of nodes. `target` gives the best known cost."""

    ascent: SubgradientAscent
    regions: Regions
    target: Callable[[], float]

    def fractions(self, node: Node, least: float) -> Floats:
        """The fractional part of each region's sites, or 0 within `least` of a whole number."""
        totals = self.regions.totals(node.estimate.openness)
        fraction = np.where(np.abs(totals - np.round(totals)) > least, totals % 1, 0)
        for region, (low, high) in node.counts.items():
            fraction[region] *= low < totals[region] < high
        return fraction

    def first_guess(self, fraction: Floats) -> Floats:
        """A rank for each region. Branching gains little if the fraction can move to a region nearby."""
        return fraction * (1 - fraction) * np.sqrt(self.regions.isolation)

    def child(self, node: Node, roundings: Iterable[tuple[int, bool]]) -> Node:
        """The node in which each of these regions has its sites rounded up (True) or down."""
        totals, counts = self.regions.totals(node.estimate.openness), dict(node.counts)
        for region, is_up in roundings:
            low, high = counts.get(region, (0, self.ascent.problem.site_count))
            counts[region] = (int(totals[region]) + 1, high) if is_up else (low, int(totals[region]))
        return self._ascended(node, counts, pace_for(node.bound, self.target()))

    def refined(self, node: Node) -> Node:
        """The same node after a longer ascent in shorter steps."""
        return self._ascended(node, node.counts, pace_for(1.0, 1.0)._replace(steps=3 * STEPS))

    def _ascended(self, node: Node, counts: Counts, pace: Pace) -> Node:
        estimate = self.ascent.ascend(node.estimate, pace, self.regions.limits(counts))
        return Node(max(node.bound, estimate.value), counts, estimate)


def pace_for(bound: float, target: float) -> Pace:
    """Shorter steps for a narrower gap, since they leave less noise in the bound."""
    gap = 1 - bound / target if bound < target else 0.0
    rate = float(np.clip(0.3 * np.sqrt(gap), *_NODE_RATES))
    return Pace(STEPS, rate, rate / 8, tolerance_for(gap))


_MIN_DIVE_FRACTION = 0.2  # of a site, in a region that is worth rounding
_WHOLE = 0.1  # a region whose sites are this near a whole number is rounded apart from the rest
_MAX_LEVELS = 10
_CAREFUL_LEVELS = 6  # on these, the first region is tried both ways


def dive(brancher: Brancher, node: Node, rng: np.random.Generator, should_stop: Callable[[], bool]) -> Node:
    """Round the sites of several regions at a time, until all are nearly whole."""
    for level in range(_MAX_LEVELS):
        fraction = brancher.fractions(node, _MIN_DIVE_FRACTION)
        if not fraction.any() or should_stop():
            break
        rank = brancher.first_guess(fraction) * rng.uniform(0.5, 1, len(fraction))
        (first, is_up), *others = [(r, bool(fraction[r] > 0.5)) for r in _independent(brancher, node, rank)]
        ways = (is_up, not is_up) if level < _CAREFUL_LEVELS else (is_up,)
        children = [brancher.child(node, [(first, way), *others]) for way in ways]
        best = min(children, key=lambda child: child.estimate.value)
        if best.bound == np.inf:
            break
        node = best
    return node


def _independent(brancher: Brancher, node: Node, rank: Floats) -> list[int]:
    """The highest-ranking region within each smallest region that has whole sites, best first."""
    totals = brancher.regions.totals(node.estimate.openness)
    is_whole = np.abs(totals - np.round(totals)) <= _WHOLE
    found: dict[int, int] = {}
    for region in np.argsort(-rank, kind="stable")[: np.count_nonzero(rank)]:
        around = region
        while around >= 0 and not is_whole[around]:
            around = brancher.regions.parent[around]
        found.setdefault(around, region)
    return list(found.values())


_MAX_SITES = 150  # with more, the gap lies in more regions than a tree can reach
_MAX_ARCS = 5_000_000
_MAX_BYTES = 100_000_000  # in open nodes
_HEADROOM, _CITY_HEADROOM = 0.7, 1.5  # the shares by which the root's multipliers may rise
_MIN_FRACTION = 0.08  # of a site, in a region that is worth branching on
_FIRST_TRIALS = 4  # untried regions at the root; later nodes try one
_FIRST_REVIEW = 32  # after so many branchings, and at each doubling, the tree's gain is reviewed
_MIN_GAIN = 0.04  # the share of the gap that it must have closed since the last doubling
_MIN_GAP = 5e-5  # of the cost: the nodes' bounds are no more precise than that
_DIVE_STARTS = 3  # a dive begins at one of the first so many nodes in the heap


class Tree:
    """Bounds from branching. Several threads may call its methods at once."""

    def __init__(
        self, relaxation: Relaxation, ascent: SubgradientAscent, target: Callable[[], float], outside: float
    ) -> None:
        """`outside` is a bound for the plans that open a candidate which the ascent lacks."""
        self._target, self._rounded = target, relaxation.rounded
        root = ascent.first_estimate(relaxation.multipliers, relaxation.openness[ascent.candidates])
        root = ascent.ascend(root, pace_for(relaxation.value, target()))
        regions = Regions(relaxation.problem, ascent.candidates, root.openness)
        self._brancher = Brancher(ascent, regions, target)
        self._root = Node(max(root.value, relaxation.value), {}, root)
        self._open = [self._root]
        self._busy: list[float] = []  # the bounds of the nodes that are being divided
        self._closed = outside  # the least bound of the plans that no other node holds
        self._gains = np.zeros((len(regions.start), 2))  # summed, for a whole site taken away and added
        self._tries = np.zeros(len(regions.start))
        self._max_open = _MAX_BYTES // sum(array.nbytes for array in root[1:])
        self._lock = threading.RLock()
        self._branchings, self._reviewed_bound = 0, self.bound
        self.is_finished = False

    @property
    def bound(self) -> float:
        """No plan costs less."""
        with self._lock:
            return self._rounded(min([self._closed, *self._busy, *(node.bound for node in self._open[:1])]))

    def grow(self, should_stop: Callable[[], bool]) -> bool:
        """Divide the node with the lowest bound. False if there is none to divide just now."""
        with self._lock:
            if not self._open or self._open[0].bound >= self._closed:
                self.is_finished |= not self._busy
                return False
            node = heapq.heappop(self._open)
            self._busy.append(node.bound)
        children = self._children(node, should_stop)
        with self._lock:
            self._busy.remove(node.bound)
            if not children:
                self._closed = min(self._closed, node.bound)
            for child in children:
                if self._rounded(child.bound) >= self._target() * (1 - _MIN_GAP):
                    self._closed = min(self._closed, child.bound)
                else:
                    heapq.heappush(self._open, child)
            self._review()
        return True

    def dive(self, rng: np.random.Generator, should_stop: Callable[[], bool]) -> tuple[Floats, Floats]:
        """The openness by candidate and the multipliers, after a dive from one of the lowest nodes."""
        with self._lock:
            starts = self._open[:_DIVE_STARTS] or [self._root]
        end = dive(self._brancher, starts[rng.integers(len(starts))], rng, should_stop).estimate
        ascent = self._brancher.ascent
        openness = np.zeros(len(ascent.problem.candidates))
        openness[ascent.candidates] = end.openness
        return openness, end.multipliers

    def _review(self) -> None:
        self._branchings += 1
        if self._branchings >= _FIRST_REVIEW // 2 and self._branchings.bit_count() == 1:
            before, self._reviewed_bound = self._reviewed_bound, self.bound
            is_slow = self._reviewed_bound - before < _MIN_GAIN * (self._target() - before)
            self.is_finished |= is_slow and self._branchings >= _FIRST_REVIEW
        self.is_finished |= len(self._open) > self._max_open

    def _children(self, node: Node, should_stop: Callable[[], bool]) -> list[Node]:
        """Nodes that together hold all of this one's plans, or none if its bound cannot be raised."""
        brancher, target = self._brancher, self._target()
        fraction = brancher.fractions(node, _MIN_FRACTION)
        if not fraction.any():
            finer = brancher.refined(node)
            return [finer] if finer.bound - node.bound > 0.1 * max(target - node.bound, 0) else []
        best, best_score = [node], -1.0
        for region in self._worth_trying(fraction, 1 if node.counts else _FIRST_TRIALS):
            if should_stop():
                break
            children = [brancher.child(node, [(region, is_up)]) for is_up in (False, True)]
            values = np.minimum([child.estimate.value for child in children], target)
            gains = np.maximum((values - node.estimate.value) / target, _MIN_GAP)
            self._gains[region] += gains / (fraction[region], 1 - fraction[region])
            self._tries[region] += 1
            if gains.prod() > best_score:
                best, best_score = children, gains.prod()
        return best

    def _worth_trying(self, fraction: Floats, untried: int) -> Ints:
        """The region of which most is expected, and some of which nothing is known."""
        guess = self._brancher.first_guess(fraction) * (self._tries == 0)
        regions = np.argsort(-guess, kind="stable")[: min(untried, np.count_nonzero(guess))]
        expected = fraction * (1 - fraction) * self._gains.prod(axis=1) / np.maximum(self._tries, 1) ** 2
        return np.append(expected.argmax(), regions) if expected.any() else regions


def new_tree(
    relaxation: Relaxation, target: Callable[[], float], should_stop: Callable[[], bool]
) -> Tree | None:
    """A tree on the candidates that a plan better than `target()` could open. None if it is too large."""
    problem, regret, cost = relaxation.problem, relaxation.regret, target()
    if (
        regret is None
        or not len(problem.required) < problem.site_count <= _MAX_SITES
        or relaxation.value >= cost
    ):
        return None
    is_kept = regret[problem.allowed] <= cost - relaxation.value
    outside = relaxation.value + regret[problem.allowed[~is_kept]].min(initial=np.inf)
    headroom = np.where(large_demands(problem), _CITY_HEADROOM, _HEADROOM)
    ascent = new_ascent(
        problem, problem.allowed[is_kept], relaxation.multipliers, headroom, should_stop, max_arcs=_MAX_ARCS
    )
    return None if ascent is None else Tree(relaxation, ascent, target, outside)
