"""Every goal but the longest trip, as one sum that the network search, its bound and the models share.

    constant + Σ opening[j] + Σ share[i, j] × pair cost(i, j) + Σ unserved share[i] × skipping[i]

A pair's cost is its transport, what the site adds whatever the distance, and a price on being out of reach.
"""

from cpmp_core.model.cost import serving_cost
from cpmp_core.model.features import Feature
from cpmp_core.model.goals import Goal
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Floats, Ints

SITE_COSTS = frozenset({Feature.HANDLING, Feature.PLANTS, Feature.REASSIGN_COST})


class Objective:
    """The terms of that sum. Methods take index arrays that broadcast.

    Attributes
    ----------
    rate, beyond_cost
        The prices of a unit of weight: over a unit of distance, and for being out of reach.
    constant, opening
        What closing all of today's sites would cost; and by candidate, what opening it adds to that. A site
        that stays saves its closing, so this may be negative.
    skipping
        By point: the cost of leaving it unserved, where that is allowed.
    allowed_beyond
        The most weight that may be out of reach; None where there is no such rule.
    has_site_costs
        Whether a farther site can be the cheaper one.
    """

    def __init__(self, problem: Problem) -> None:
        goal, closing = problem.goal, problem.closing_cost or 0.0
        self.problem = problem
        self.rate = float(problem.rate) if goal.is_sum_of_costs else 0.0
        self.beyond_cost = float(goal is Goal.COVERAGE)
        self.constant = float(closing * len(problem.today))
        self.opening: Floats = problem.opening_costs + (goal is Goal.FEWEST_SITES)
        if closing:
            self.opening -= closing * problem.keeps_today
        self.skipping: Floats = ((problem.unserved_cost or 0) + self.beyond_cost) * problem.points.weight
        has_target = problem.has_promise or goal is Goal.FEWEST_SITES
        self.allowed_beyond = problem.allowed_beyond if has_target else None
        self.has_site_costs = not SITE_COSTS.isdisjoint(problem.features)

    @property
    def is_transport(self) -> bool:
        """Whether a pair matters by its weight × distance alone."""
        return not (self.has_site_costs or self.beyond_cost) and self.allowed_beyond is None

    def of_pairs(self, points: Ints, candidates: Ints, lengths: Floats) -> Floats:
        """The cost of serving whole points over these finite distances."""
        transport = self.rate * serving_cost(self.problem.points.weight[points], lengths)
        return transport + self.surcharges(points, candidates, lengths)

    def surcharges(self, points: Ints, candidates: Ints, lengths: Floats) -> Floats | float:
        """All of that but the transport."""
        out_of_reach = self.beyond_cost and self.beyond_cost * self.beyond(points, lengths)
        return sum(self.site_costs(points, candidates).values(), out_of_reach)

    def beyond(self, points: Ints, lengths: Floats) -> Floats:
        """The points' weights where these distances are out of reach, else 0."""
        return self.problem.points.weight[points] * (lengths > self.problem.radii[points])

    def site_costs(self, points: Ints, candidates: Ints) -> dict[str, Floats]:
        """The kinds of cost that do not depend on a pair's distance, as far as the problem has them."""
        problem, costs = self.problem, dict[str, Floats]()
        if not self.has_site_costs:
            return costs
        weight = problem.points.weight[points]
        if Feature.HANDLING in problem.features:
            costs["Handling"] = problem.points.demand[points] * problem.unit_costs[candidates]
        if (supply := problem.supply) is not None:
            product = supply.product[points]
            if supply.purchase.any():
                costs["Goods"] = weight * supply.purchase[product, candidates]
            costs["Inbound"] = weight * supply.carriage[product, candidates]
        if problem.reassign_cost:
            servers = problem.today_servers[points]
            is_moved = (servers >= 0) & (problem.site_of[servers] != problem.site_of[candidates])
            costs["Reassigning"] = problem.reassign_cost * weight * is_moved
        return costs

    def least_site_costs(self) -> Floats:
        """By point, an amount below which the sum of `site_costs` lies at no allowed candidate."""
        problem, allowed = self.problem, self.problem.allowed
        least = problem.points.demand * problem.unit_costs[allowed].min()
        if (supply := problem.supply) is not None:
            delivered = (supply.carriage + supply.purchase)[:, allowed].min(axis=1)
            least += problem.points.weight * delivered[supply.product]
        return least * (1 - 1e-12)
