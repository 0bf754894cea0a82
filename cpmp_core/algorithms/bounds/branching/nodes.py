"""A node of the tree: limits on the sites in some regions, and a bound for the plans that keep them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from cpmp_core.algorithms.bounds.branching.regions import Counts, Regions
from cpmp_core.algorithms.bounds.climber import Estimate, SubgradientAscent, tolerance_for
from cpmp_core.algorithms.bounds.momentum import Pace
from cpmp_core.util.arrays import Floats

STEPS = 100  # for one node
_RATES = (0.004, 0.03)  # the least and most first rate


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
            low, high = counts.get(region, (0, self.ascent.problem.p))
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
    rate = float(np.clip(0.3 * np.sqrt(gap), *_RATES))
    return Pace(STEPS, rate, rate / 8, tolerance_for(gap))
