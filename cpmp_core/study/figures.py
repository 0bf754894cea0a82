"""The statistics of one plan. Each counts people, that is weights, and not points."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cpmp_core.model.checker import flow_distances, site_capacities, travelled_distances, unserved_shares
from cpmp_core.model.features import Feature
from cpmp_core.model.objective import Objective
from cpmp_core.model.plan import FREE, Plan, Shares, flows
from cpmp_core.model.problem import Problem
from cpmp_core.request.wording import Headline, proof_phrase, unserved_phrase, wording_of
from cpmp_core.study.names import candidate_names, spot_names
from cpmp_core.util.arrays import Bools, Floats, Ints, Texts
from cpmp_core.util.errors import InputError

_ROUNDING = 1e-12
_KINDS_OF_COST = (
    *("Opening", "Closing", "Goods", "Inbound", "Handling", "Transport", "Outbound"),
    *("Reassigning", "Unserved"),
)


@dataclass(frozen=True, eq=False)
class PlanMetrics:
    """Figures are computed on first use. Points of weight 0 do not count, unless all have weight 0.

    Each part of a divided point counts with its own distance. Unserved weight counts only in the shares
    within a distance, as not within it.
    """

    problem: Problem
    plan: Plan

    @cached_property
    def heads(self) -> "PlanMetrics":
        """The same figures of `Points.count`, where the weight is a need and so counts nobody."""
        points = self.problem.points
        if points.count is None:
            return self
        counted = replace(points, weight=points.count, unit=points.count_unit, count=None)
        unserved = float(points.count @ self.unserved_shares)
        return PlanMetrics(replace(self.problem, points=counted), replace(self.plan, unserved=unserved))

    @cached_property
    def distances(self) -> Floats:
        """Each point's distance to its site, or to that of its largest share; NaN where it is unserved."""
        return travelled_distances(self.problem, self.plan.sites, self.plan.site_xy, self.plan.assignment)

    @cached_property
    def flows(self) -> Shares:
        """Who is served by which site: one entry a point, and several for a divided one."""
        return flows(self.plan.assignment, self.plan.shares)

    @cached_property
    def flow_distances(self) -> Floats:
        return flow_distances(self.problem, self.plan.sites, self.plan.site_xy, self.flows)

    @cached_property
    def unserved_shares(self) -> Floats:
        """The share of each point that no site serves."""
        return unserved_shares(self.problem.n, self.flows)

    @cached_property
    def flow_costs(self) -> dict[str, Floats]:
        """What each flow costs, by kind, in the order in which the goods travel."""
        problem, (point, site, share) = self.problem, self.flows
        at_sites = Objective(problem).site_costs(point, self.plan.sites[site])
        costs = {kind: cost * share for kind, cost in at_sites.items()}
        transport = problem.rate * self._flowing(problem.points.weight) * self.flow_distances
        costs["Transport" if problem.supply is None else "Outbound"] = transport
        return {kind: costs[kind] for kind in _KINDS_OF_COST if kind in costs}

    @cached_property
    def site_costs(self) -> dict[str, Floats]:
        """What each open site costs, by kind."""
        of_flows = {kind: self._by_site(cost) for kind, cost in self.flow_costs.items()}
        return {"Opening": self.problem.opening_costs[self.plan.sites], **of_flows}

    @property
    def costs(self) -> dict[str, float]:
        """The parts of the objective under the goal cost."""
        problem = self.problem
        parts = {kind: float(costs.sum()) for kind, costs in self.site_costs.items()}
        if problem.closing_cost:
            parts["Closing"] = problem.closing_cost * len(problem.closed_by(self.plan.sites))
        if problem.unserved_cost is not None:
            parts["Unserved"] = problem.unserved_cost * self.plan.unserved
        return {kind: parts[kind] for kind in _KINDS_OF_COST if kind in parts}

    @cached_property
    def inbound(self) -> Floats:
        """The weight that goes from each plant to each open site. It has no rows without plants."""
        supply, (point, site, _) = self.problem.supply, self.flows
        amounts = np.zeros((0 if supply is None else len(supply.distances), len(self.plan.sites)))
        if supply is not None:
            plant = supply.plant[supply.product[point], self.plan.sites[site]]
            np.add.at(amounts, (plant, site), self._flowing(self.problem.points.weight))
        return amounts

    @property
    def headline(self) -> Headline:
        """The figure by which the goal judges the plan."""
        return wording_of(self.problem.goal).headline(self)

    @property
    def total_weight(self) -> float:
        return float(self.problem.points.weight.sum())

    @cached_property
    def average(self) -> float:
        return float(np.average(self.flow_distances, weights=self._people)) if self._people.any() else 0.0

    @property
    def median(self) -> float:
        return self.percentile(0.5)

    @property
    def p90(self) -> float:
        return self.percentile(0.9)

    @property
    def longest(self) -> float:
        return float(self._sorted.max(initial=0))

    def percentile(self, share: float) -> float:
        """The shortest distance within which at least this share of people (0 to 1) is served."""
        if not 0 <= share <= 1:
            raise InputError(f"A share must be from 0 to 1, not {share:g}.")
        return (
            float(self._sorted[np.searchsorted(self._shares, share - _ROUNDING)])
            if len(self._sorted)
            else 0.0
        )

    def share_within(self, distance: float) -> float:
        """The share of people (0 to 1) who are no farther than this from their site.

        Where competitors count, it must also be nearer than all of those.
        """
        return float(self._shares_within(np.array([distance]))[0])

    def coverage_curve(self, most: int = 200) -> tuple[Floats, Floats]:
        """Up to `most` distances from 0 to the longest, and the share of people within each."""
        steps = np.union1d([0.0], self._sorted)
        if len(steps) > most:
            steps = np.linspace(0, self.longest, most)
        return steps, self._shares_within(steps)

    @cached_property
    def gini(self) -> float:
        """The Gini coefficient of the distances: 0 if all travel equally far, near 1 if a few do it all."""
        if self.average == 0:
            return 0.0
        before = np.concatenate([[0.0], self._shares[:-1]])
        spread = (self._shares - before) * (self._shares + before - 1)
        return max(float(spread @ self._sorted) / self.average, 0.0)

    def worst_served(self, k: int = 10) -> Ints:
        """The positions of the k points farthest from their sites, the farthest first."""
        return self.flows.point[self.longest_flows[:k]]

    @cached_property
    def longest_flows(self) -> Ints:
        """Each point's longest flow that counts, the longest first."""
        ranking = self._ranking[::-1]
        return ranking[np.sort(np.unique(self.flows.point[ranking], return_index=True)[1])]

    @cached_property
    def site_ids(self) -> Texts:
        """The candidates' ids; empty for freely placed sites."""
        return np.where(self.plan.sites == FREE, "", self.problem.candidates.ids[self.plan.sites])

    @cached_property
    def site_names(self) -> Texts:
        """The candidates' names. Codes and freely placed sites are named after a place nearby, if any."""
        sites, free = self.plan.sites, np.flatnonzero(self.plan.sites == FREE)
        names = np.empty(len(sites), object)
        names[sites != FREE] = candidate_names(self.problem, sites[sites != FREE])
        spots = spot_names(self.problem, self.plan.site_xy[free])
        names[free] = [spot or f"Site {site + 1}" for site, spot in zip(free, spots, strict=True)]
        return names

    @cached_property
    def loads(self) -> Floats:
        """The demand that each site serves."""
        return self._by_site(self._flowing(self.problem.points.demand))

    @cached_property
    def capacities(self) -> Floats:
        """Infinity where there is no limit."""
        return site_capacities(self.problem, self.plan.sites)

    @cached_property
    def room(self) -> Floats:
        """The demand that each site could still take."""
        return np.maximum(self.capacities - self.loads, 0)

    @cached_property
    def load_shares(self) -> Floats:
        """Load over capacity; NaN where there is no limit."""
        shares = _ratio(self.loads, self.capacities)
        return np.where(np.isfinite(self.capacities), shares, np.nan)

    @cached_property
    def site_weights(self) -> Floats:
        """The people that each site serves."""
        return self._by_site(self._flowing(self.problem.points.weight))

    @cached_property
    def catchments(self) -> Floats:
        """Each site's own people: all whom it serves or, where competitors count, those whom it wins."""
        has_rivals = Feature.COMPETITORS in self.problem.features
        return self.site_weights_within(self.problem.within or 0) if has_rivals else self.site_weights

    def site_weights_within(self, distance: float) -> Floats:
        """The people that each site serves from no farther than this, and from nearer than a competitor."""
        return self._by_site(self._flowing(self.problem.points.weight) * self.flows_within(distance))

    def flows_within(self, distance: float) -> Bools:
        """For each flow, whether it counts as within this distance."""
        is_within = self.flow_distances <= distance * (1 + _ROUNDING)
        if Feature.COMPETITORS in self.problem.features:
            is_within &= self.flow_distances <= self.problem.short_of_competitor[self.flows.point]
        return is_within

    @cached_property
    def site_counts(self) -> Ints:
        """The number of points that each site serves."""
        return np.bincount(self.flows.site, minlength=len(self.plan.sites))

    @cached_property
    def site_averages(self) -> Floats:
        """The average distance to each site; 0 for one that serves nobody."""
        return _ratio(self._by_site(self._people * self.flow_distances), self._by_site(self._people))

    @cached_property
    def site_longest(self) -> Floats:
        longest = np.zeros(len(self.plan.sites))
        np.maximum.at(longest, self.flows.site, self.flow_distances * (self._people > 0))
        return longest

    @cached_property
    def _people(self) -> Floats:
        weight = self.problem.points.weight
        return self._flowing(weight if weight.any() else np.ones_like(weight))

    @cached_property
    def _ranking(self) -> Ints:
        """The flows that count, the nearest to its site first."""
        order = np.argsort(self.flow_distances, kind="stable")
        return order[self._people[order] > 0]

    @cached_property
    def _shares(self) -> Floats:
        """The share of people up to and including each flow of the ranking."""
        running = np.cumsum(self._people[self._ranking])
        return running / running[-1] if len(running) else running

    def _shares_within(self, distances: Floats) -> Floats:
        people = self._people[self._ranking]
        everyone = (
            people.cumsum()[-1] if not self.unserved_shares.any() else self.total_weight or self.problem.n
        )
        running = np.append(0.0, np.cumsum(people * self.flows_within(np.inf)[self._ranking]))
        return running[np.searchsorted(self._sorted, distances * (1 + _ROUNDING), side="right")] / everyone

    @cached_property
    def _sorted(self) -> Floats:
        return self.flow_distances[self._ranking]

    def _flowing(self, amounts: Floats) -> Floats:
        return amounts[self.flows.point] * self.flows.share

    def _by_site(self, amounts: Floats) -> Floats:
        return np.bincount(self.flows.site, amounts, len(self.plan.sites)).astype(np.float64)


def measure(problem: Problem, plan: Plan) -> PlanMetrics:
    """The statistics of a plan.

    Parameters
    ----------
    problem, plan
        A plan and the problem that it was made for.

    Returns
    -------
    PlanMetrics
        Each figure is computed from the distances on first use.

    Raises
    ------
    InputError
        If the plan serves another number of points.
    """
    if len(plan.assignment) != problem.n:
        raise InputError(
            f"The plan serves {len(plan.assignment):,} points, but the problem has {problem.n:,}. "
            "Give the problem that the plan was made for."
        )
    return PlanMetrics(problem, plan)


def result_phrase(problem: Problem, plan: Plan) -> str:
    """What the plan achieves, in its goal's own words."""
    return wording_of(problem.goal).result(measure(problem, plan))


def summary_sentence(problem: Problem, plan: Plan) -> str:
    """Such as "Average distance 18.4 km, at most 0.3 % above the best possible"."""
    sentence = f"{result_phrase(problem, plan)}, {proof_phrase(problem, plan)}"
    return f"{sentence}; {unserved_phrase(problem, plan)}" if plan.unserved else sentence


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros(len(above)), where=below > 0)
