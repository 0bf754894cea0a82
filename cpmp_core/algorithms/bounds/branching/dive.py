"""Going straight down the tree, to multipliers and sites from which a good plan can be made."""

from collections.abc import Callable

import numpy as np

from cpmp_core.algorithms.bounds.branching.nodes import Brancher, Node
from cpmp_core.util.arrays import Floats

_MIN_FRACTION = 0.2  # of a site, in a region that is worth rounding
_WHOLE = 0.1  # a region whose sites are this near a whole number is rounded apart from the rest
_MAX_LEVELS = 10
_CAREFUL_LEVELS = 6  # on these, the first region is tried both ways


def dive(brancher: Brancher, node: Node, rng: np.random.Generator, should_stop: Callable[[], bool]) -> Node:
    """Round the sites of several regions at a time, until all are nearly whole."""
    for level in range(_MAX_LEVELS):
        fraction = brancher.fractions(node, _MIN_FRACTION)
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
