"""The tree of limits on the number of sites in regions.

The relaxation may open 2.4 sites in a region, and a plan has at most 2 there or at least 3. Each case gets
multipliers of its own, and the lower of the two bounds holds for all plans. The case with the lowest bound is
divided next, on the region that has gained most so far (pseudo-costs).
"""

import heapq
import threading
from collections.abc import Callable

import numpy as np

from cpmp_core.algorithms.bounds.branching.dive import dive
from cpmp_core.algorithms.bounds.branching.nodes import Brancher, Node, pace_for
from cpmp_core.algorithms.bounds.branching.regions import Regions
from cpmp_core.algorithms.bounds.climber import SubgradientAscent, new_ascent
from cpmp_core.algorithms.bounds.multipliers import large_demands
from cpmp_core.algorithms.bounds.relaxation import Relaxation
from cpmp_core.util.arrays import Floats, Ints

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
    if regret is None or not len(problem.required) < problem.p <= _MAX_SITES or relaxation.value >= cost:
        return None
    is_kept = regret[problem.allowed] <= cost - relaxation.value
    outside = relaxation.value + regret[problem.allowed[~is_kept]].min(initial=np.inf)
    headroom = np.where(large_demands(problem), _CITY_HEADROOM, _HEADROOM)
    ascent = new_ascent(
        problem, problem.allowed[is_kept], relaxation.multipliers, headroom, should_stop, max_arcs=_MAX_ARCS
    )
    return None if ascent is None else Tree(relaxation, ascent, target, outside)
