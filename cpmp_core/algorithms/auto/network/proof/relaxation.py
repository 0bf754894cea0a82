"""The Lagrangian relaxation: its terms, stages of the ascent, and pricing, in a fixed amount of memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cpmp_core.algorithms.auto.network.proof.kernels import (
    CLOSED,
    OPENED,
    UNDECIDED,
    Promise,
    RelaxedNetwork,
    SiteChoice,
    ascend,
    choose,
    price_all,
    probe,
)
from cpmp_core.algorithms.auto.network.rules import finite_capacities, site_counts
from cpmp_core.algorithms.auto.network.tuning import PROOF
from cpmp_core.algorithms.bounds.arcs import ArcFinder, ArcLists, count_arcs, list_arcs, new_finder
from cpmp_core.algorithms.bounds.ascent import AscentState, StepControl
from cpmp_core.algorithms.bounds.knapsack import new_knapsack
from cpmp_core.model.capacities import best_capacities, loads_bind
from cpmp_core.model.checker import usable
from cpmp_core.model.features import Feature
from cpmp_core.model.goals import Goal
from cpmp_core.model.objective import Objective
from cpmp_core.model.plan import Plan
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Bools, Floats, Ints, are_whole

_MAX_PRICE = 30  # times the cost for a unit of demand; higher prices come from penalties
_MIN_PROMISE_UNIT = 0.01  # of the weight; the multiplier of a target share is the price of so much or more
_FEW_PAIRS = 50_000  # with no more, all arcs of a site with a least load are listed from the start


@dataclass
class Terms:
    """Arrays are by point. Under a target share, the first four end with an entry for its multiplier."""

    objective: Objective
    first: Floats  # multipliers
    cheapest: Floats  # its cost at the nearest candidate, or in the plan if that is less
    typical: Floats  # its share of what the plan costs beyond that
    highest: Floats  # no multiplier may exceed the cost of leaving its point unserved
    max_unserved: float  # the weight that the bounded plans may leave unserved, if it has no price
    skippable: Floats  # weights, but 0 for the points that no plan serves
    skippable_weight: float  # what is left of `max_unserved` beside those points
    needed: float  # the demand that every bounded plan serves
    subsidy: Floats  # by candidate: the most that it may pay for a unit of load, to reach its least load
    has_whole_costs: bool
    promised: Floats  # see `Promise.weight`; 0 for the points that no plan has within reach
    allowed_beyond: float  # in the same unit, beside those points
    promise_unit: float  # that unit, as a weight


def new_terms(problem: Problem, plan: Plan, prices: Floats) -> Terms:
    """Where unserved weight comes first, the terms hold for the plans that serve as much as this one.

    `prices` are the candidates' prices for a unit of load, as far as the search knows them.
    """
    objective, points = Objective(problem), np.arange(problem.n)
    weight, demand, lost = problem.points.weight, problem.points.demand, _lost_points(problem)
    may_skip = problem.allow_unserved & (lost | (weight == 0) | (not problem.serves_most_first))
    highest = np.where(may_skip, objective.skipping, np.inf)
    home = problem.allowed[problem.nearest(problem.allowed)[0][:, 0]]
    shortest = np.where(lost, 0, problem.distances(points, home))
    served, servers = plan.assignment >= 0, plan.sites[plan.assignment]
    paid = served * objective.of_pairs(
        points, servers, np.where(served, problem.distances(points, servers), 0)
    )
    cheapest = np.minimum(objective.of_pairs(points, home, shortest), np.where(served, paid, np.inf))
    cheapest = np.where(lost, highest, np.minimum(cheapest, highest))
    first = np.where(lost, highest, np.minimum(_first_multipliers(objective, plan, paid, prices), highest))
    size = _shares(weight) + 0.01 / problem.n + problem.capacitated * _shares(demand)
    avoidable = float(np.abs(first - cheapest)[~lost].sum()) or 1.0
    typical = avoidable * _shares(size)

    skippable_weight = max(plan.unserved - weight[lost].sum(), 0.0) * problem.serves_most_first
    is_sure = np.isinf(highest) & (skippable_weight == 0)
    is_small = problem.n * len(problem.allowed) <= _FEW_PAIRS
    subsidy = avoidable / (demand.sum() or 1.0) * (1e3 if is_small else 0.3)
    promised: Floats = np.zeros(0)
    allowed, unit = 0.0, np.inf
    if objective.allowed_beyond is not None and weight.any():
        promised = weight * (~lost & (shortest <= problem.radii))
        allowed = max(objective.allowed_beyond - weight[promised == 0].sum(), 0.0) + 1e-12 * weight.sum()
        unit = max(allowed, _MIN_PROMISE_UNIT * weight.sum())
        promised, allowed = promised / unit, allowed / unit
        first, cheapest, highest = np.append(first, 0), np.append(cheapest, 0), np.append(highest, np.inf)
        typical = np.append(typical, avoidable * unit / weight.sum())
    return Terms(
        objective=objective,
        first=first,
        cheapest=cheapest,
        typical=typical,
        highest=highest,
        max_unserved=plan.unserved if problem.serves_most_first else np.inf,
        skippable=np.where(lost, 0.0, weight),
        skippable_weight=float(skippable_weight),
        needed=float(demand[is_sure].sum() * (1 - 1e-12) * problem.capacitated),
        subsidy=subsidy * (problem.min_loads > 0),
        has_whole_costs=_has_whole_costs(objective),
        promised=promised,
        allowed_beyond=float(allowed),
        promise_unit=float(unit),
    )


def unserved_problem(problem: Problem) -> Problem:
    """The problem whose objective is this one's unserved weight."""
    free = replace(problem.candidates, opening_cost=np.zeros(len(problem.candidates)), unit_cost=None)
    unpriced: dict[str, Any] = dict.fromkeys(
        ["plants", "inbound_rate", "closing_cost", "reassign_cost", "detour"]
    )
    return replace(problem, goal=Goal.COST, candidates=free, rate=0.0, unserved_cost=1.0, **unpriced)


def least_unserved(problem: Problem) -> float:
    """A quick bound: the points that no site can serve, and the lightest of what the capacity cannot hold."""
    weight, demand, lost = problem.points.weight, problem.points.demand, _lost_points(problem)
    rest = np.flatnonzero(~lost & (demand > 0))
    rest = rest[np.argsort(-weight[rest] / demand[rest], kind="stable")]
    beyond = np.clip(demand[rest].cumsum() - best_capacities(problem).sum(), 0, demand[rest])
    return float(weight[lost].sum() + weight[rest] @ (beyond / demand[rest]))


def _lost_points(problem: Problem) -> Bools:
    """Those beyond the reach, or the size, of every candidate."""
    largest = np.inf if problem.divisible else usable(problem.candidates.capacity[problem.allowed].max())
    return (problem.nearest(problem.allowed)[1][:, 0] > problem.reach) | (problem.points.demand > largest)


def _first_multipliers(objective: Objective, plan: Plan, paid: Floats, prices: Floats) -> Floats:
    """What each point pays in the plan, plus its share of what its site costs or, with a fixed p, saves."""
    problem, p = objective.problem, len(plan.sites)
    weight, demand = problem.points.weight, problem.points.demand
    served, site = plan.assignment >= 0, np.maximum(plan.assignment, 0)
    found, apart = problem.nearest(plan.sites, 2)
    second, lengths = found[:, -1], apart[:, -1]
    is_usable = lengths <= problem.reach
    at_second = objective.of_pairs(np.arange(problem.n), plan.sites[second], np.where(is_usable, lengths, 0))
    loss = np.maximum(at_second * is_usable - paid, 0)
    worth = np.maximum(objective.opening[plan.sites], 0)
    if p == problem.site_range[1]:
        worth = np.maximum(worth, 0.5 * paid.sum() / p)
    usual = (paid.sum() + worth.sum()) / (demand.sum() or 1.0)
    prices = prices[plan.sites]
    is_short = problem.serves_most_first and plan.unserved > 0 and prices.min() > _MAX_PRICE * usual
    if is_short:  # all sites are full, and their prices share the penalty on the unserved
        prices = prices - prices.min()
    prices = prices * (np.abs(prices).max() < _MAX_PRICE * usual)
    paid = paid + prices[site] * demand * served
    worth = np.maximum(worth - prices * np.bincount(site, demand * served, p), 0.1 * worth)
    claim = served * (_shares(loss) + 0.3 * _shares(demand if problem.capacitated else weight))
    multipliers = paid + worth[site] * claim / np.maximum(np.bincount(site, claim, p), 1e-300)[site]
    unit = multipliers.sum() / (weight[served].sum() or 1.0)
    skipping = problem.unserved_cost or objective.beyond_cost or 2 * unit
    if is_short and (counts := served & (weight > 0)).any():
        skipping = np.quantile(multipliers[counts] / weight[counts], 0.98)
    return np.where(served, multipliers, skipping * weight)


def _shares(amounts: Floats) -> Floats:
    return amounts / (amounts.sum() or 1.0)


def _has_whole_costs(objective: Objective) -> bool:
    """Whether the best plan's objective is sure to be a whole number."""
    problem, weight = objective.problem, objective.problem.points.weight
    by_point = [objective.rate * weight, objective.beyond_cost * weight, objective.skipping]
    is_divided = problem.divisible and (loads_bind(problem) or objective.allowed_beyond is not None)
    if objective.has_site_costs or (is_divided and np.any(by_point)):
        return False
    factors = [np.append(objective.opening, objective.constant), *by_point]
    return all(map(are_whole, factors)) and (not objective.rate or problem.has_whole_distances)


_HEADROOM = (0.15, 2.0)  # the least and most share by which a multiplier may rise in a stage
_WORK_PER_SLICE = 30_000_000  # arcs between two looks at the clock


class Pricing(NamedTuple):
    """What one set of multipliers proves. Arrays are by candidate, and mean nothing for closed ones."""

    multipliers: Floats
    value: float  # the bound
    base: float  # the bound, before the chosen sites' profits are taken off
    avoidable: float  # the multipliers' sum, less what the points pay at their nearest candidates
    promise_price: float  # of a unit of weight out of reach; 0 without a target share
    profit: Floats
    fractional: Floats  # the profit if points could be divided
    price: Floats
    if_opened: Floats  # the bound for the plans that open it
    if_closed: Floats
    regret: Floats  # its profit's shortfall from being chosen
    openness: Floats
    alive: Ints  # the candidates that are not closed

    def decide(self, status: Ints, cutoff: float) -> bool:
        """Fix the sites on which all plans below the cutoff agree. False if there is no such plan."""
        undecided = status == UNDECIDED
        closing, opening = undecided & (self.if_opened >= cutoff), undecided & (self.if_closed >= cutoff)
        status[closing], status[opening] = CLOSED, OPENED
        return self.value < cutoff and not (closing & opening).any() and bool((status != CLOSED).any())


@dataclass
class SubgradientAscent:
    """An ascent between two stages."""

    multipliers: Floats
    openness: Floats  # by candidate
    control: StepControl
    direction: Floats | None = None
    headroom: Floats | float = _HEADROOM[0]
    listing: tuple[Ints, RelaxedNetwork] | None = None  # the last stage's candidates and their arcs


class Listing(NamedTuple):
    candidates: Ints  # in the order of the arcs
    arcs: ArcLists
    beyond: Floats  # by arc, under a target share: what it leaves out of reach of `Terms.promised`


class Relaxation:
    def __init__(self, terms: Terms, is_interrupted: Callable[[], bool]) -> None:
        self.objective, problem = terms.objective, terms.objective.problem
        self.terms, self.problem, self._is_interrupted = terms, problem, is_interrupted
        self._least_site_costs = self.objective.least_site_costs()
        self.work = 0.0
        self._counts, self._points = site_counts(problem), np.arange(problem.n)
        everyone = np.arange(len(problem.candidates))
        self._capacity = usable(finite_capacities(problem, everyone))
        self._best_size = np.zeros(len(everyone) * (Feature.SIZES in problem.features), np.int64)
        self._least_load = np.maximum(problem.min_loads * (1 - 1e-13) - 1e-9, 0)
        self._price, self._chosen = np.zeros(len(everyone)), np.zeros(len(everyone), bool)
        self._knapsack = new_knapsack(max(problem.n, len(everyone)) + 1)

    def listed(self, candidates: Ints, ceiling: Floats) -> Listing:
        """All arcs to these candidates that can pay, with multipliers up to the ceiling."""
        parts = [self._listed(*each) for each in self._finders(candidates, ceiling)]
        sites, counts, point, cost, beyond = map(np.concatenate, zip(*parts, strict=True))
        return Listing(sites, ArcLists(np.append(0, counts.cumsum()), point, cost), beyond)

    def count(self, candidates: Ints, ceiling: Floats, stride: int = 1) -> int:
        """At least how many those are. With a stride, about how many."""
        probes = self._points[::stride].copy()
        found = (
            count_arcs(finder, self._finder_limits(limits), probes).sum()
            for finder, limits in self._finders(candidates, ceiling)
        )
        return int(sum(found)) * stride

    def estimate_arcs(self, candidates: Ints, multipliers: Floats) -> int:
        return self.count(candidates, self._ceiling(multipliers, _HEADROOM[0]), self.problem.n // 200 + 1)

    def _finders(self, candidates: Ints, ceiling: Floats) -> Iterator[tuple[ArcFinder, Floats]]:
        """One for the candidates of each subsidy, with the most that each point's arcs to them may cost.

        A finder goes by the pairs' costs where those are transport alone, and else by their distances.
        """
        problem, objective, subsidies = self.problem, self.objective, self.terms.subsidy[candidates]
        unit = objective.rate * problem.points.weight if objective.is_transport else np.ones(problem.n)
        for subsidy in np.unique(subsidies):
            finder = new_finder(problem, candidates[subsidies == subsidy])._replace(weight=unit)
            yield finder, ceiling[: problem.n] + subsidy * problem.points.demand

    def _finder_limits(self, limits: Floats) -> Floats:
        objective, weight = self.objective, self.problem.points.weight
        if objective.is_transport:
            return limits
        spare, rate = limits - self._least_site_costs, objective.rate * weight
        lengths = np.divide(spare, rate, out=np.where(spare > 0, np.inf, 0), where=rate > 0) * (1 + 1e-12)
        if objective.beyond_cost:
            near = np.minimum(lengths, self.problem.radii * (1 + 1e-9) + 1e-9)
            lengths = np.where(spare > objective.beyond_cost * weight, lengths, near)
        return lengths

    def _listed(self, finder: ArcFinder, limits: Floats) -> tuple[Ints, Ints, Ints, Floats, Floats]:
        """The candidates and their numbers of arcs; and the arcs' points, costs and `Listing.beyond`."""
        problem, objective = self.problem, self.objective
        start, point, lengths = list_arcs(finder, self._finder_limits(limits), self._points)
        beyond: Floats = np.zeros(0)
        if objective.is_transport:
            return finder.candidates, np.diff(start), point, lengths, beyond
        self.work += 10 * len(point)
        site = np.repeat(finder.candidates, np.diff(start))
        if problem.within is not None:  # at the very limit, the checker's way of measuring decides
            close = np.flatnonzero(np.abs(lengths - problem.radii[point]) <= 1e-7 * (lengths + 1))
            lengths[close] = problem.distances(point[close], site[close])
        cost = objective.of_pairs(point, site, lengths)
        kept = np.flatnonzero(cost < limits[point])
        point = point[kept]
        if len(self.terms.promised):
            beyond = self.terms.promised[point] * (lengths[kept] > problem.radii[point])
        return finder.candidates, np.diff(np.searchsorted(kept, start)), point, cost[kept], beyond

    def run_stage(
        self, ascent: SubgradientAscent, working: Ints, status: Ints, target: float, steps: int
    ) -> None:
        """One stage on these candidates. Its value is a bound only if all others are closed."""
        if self._is_interrupted():
            return
        terms, multipliers = self.terms, ascent.multipliers.copy()
        ceiling = self._ceiling(multipliers, ascent.headroom)
        candidates, relaxed = ascent.listing = self._relaxed(working, status, ceiling)
        direction = np.full(len(multipliers), np.nan) if ascent.direction is None else ascent.direction
        scale = np.abs(multipliers - terms.cheapest) + 0.1 * terms.typical
        trial, unserved = multipliers.copy(), np.zeros(len(multipliers))
        openness, floor = ascent.openness[candidates], -np.inf if terms.subsidy.any() else 0.0
        state = AscentState(multipliers, ceiling, scale, direction, trial, unserved, openness, floor)
        control, arcs = ascent.control._replace(value=-np.inf), len(relaxed.arcs.point)
        at_once = int(np.clip(_WORK_PER_SLICE // (arcs + 1), 1, steps))
        for _ in range(steps // at_once):
            control = ascend(relaxed, state, control, target, at_once)
            if self._is_interrupted():
                break
        self.work += steps * (2 * arcs + 20 * (len(multipliers) + len(candidates)))
        ascent.openness = np.zeros(len(status))
        ascent.openness[candidates] = state.openness
        self._price[candidates], self._chosen[candidates] = relaxed.price, relaxed.choice.chosen
        is_held = (multipliers >= ceiling - 0.03 * scale) & (ceiling < self._highest(ceiling))
        ascent.headroom = np.clip(ascent.headroom * np.where(is_held, 3, 0.5), *_HEADROOM)
        step_size = control.step_size
        if is_held.mean() > PROOF.held_share:
            step_size = max(step_size, PROOF.held_step_size)
        ascent.control = control._replace(
            step_size=step_size, blend=max(PROOF.blend_decay * control.blend, PROOF.min_blend)
        )
        ascent.multipliers, ascent.direction = multipliers, direction

    def raise_subsidies(self, pricing: Pricing) -> bool:
        """At the promising sites that would draw points from beyond their arcs. Says if there are any."""
        subsidy, site_cost = self.terms.subsidy, pricing.avoidable / max(self._chosen.sum(), 1)
        is_short = (pricing.price <= -subsidy) & (subsidy > 0)
        is_short &= pricing.regret <= PROOF.subsidised_regret * site_cost
        subsidy[is_short] *= PROOF.subsidy_growth
        return bool(is_short.any())

    def price(self, ascent: SubgradientAscent, status: Ints) -> Pricing | None:
        """The bound of the ascent's multipliers, over all candidates that are not closed. None on Stop."""
        alive, multipliers, base = np.flatnonzero(status != CLOSED), ascent.multipliers, 0.0
        profit, fractional = np.full(len(status), -1e300), np.zeros(len(status))
        if ascent.listing is not None and len(ascent.listing[0]) == len(alive):
            listings = iter([ascent.listing])
        else:
            count = int(self.estimate_arcs(alive, multipliers) // PROOF.usual_arcs) + 1
            parts = np.array_split(new_finder(self.problem, alive).candidates, min(count, len(alive)))
            listings = (self._relaxed(part, status, multipliers) for part in parts)
        for candidates, relaxed in listings:
            if self._is_interrupted():
                return None
            base = price_all(relaxed, multipliers, np.zeros(len(multipliers)))
            profit[candidates], fractional[candidates] = relaxed.choice.profit, relaxed.fractional
            self._price[candidates] = relaxed.price
            self.work += 10 * len(relaxed.arcs.point)
        total_profit, opened, closed, regret = self._alternatives(self._choice(alive, status, profit[alive]))

        def spread(values: Floats) -> Floats:
            by_candidate = np.full(len(status), np.inf)
            by_candidate[alive] = values
            return by_candidate

        return Pricing(
            multipliers=multipliers,
            value=base - total_profit,
            base=base,
            avoidable=float(np.abs(multipliers - self.terms.cheapest).sum()),
            promise_price=float(multipliers[-1] / self.terms.promise_unit),
            profit=profit,
            fractional=fractional,
            price=self._price.copy(),
            if_opened=spread(base - opened),
            if_closed=spread(base - closed),
            regret=spread(regret),
            openness=ascent.openness,
            alive=alive,
        )

    def _alternatives(self, choice: SiteChoice) -> tuple[float, Floats, Floats, Floats]:
        """The most profit; the same if each site must open, and if it must close; and each site's regret."""
        undecided = choice.status == UNDECIDED
        plain = choose(choice._replace(needed=0.0))
        worst = choice.profit[choice.chosen & undecided].min(initial=np.inf)
        regret = (min(worst, 0) if choice.chosen.sum() < choice.counts.most else worst) - choice.profit
        regret = np.where(choice.chosen, 0, np.maximum(regret, 0))
        total_profit = choose(choice)
        opened, closed = np.minimum(plain - regret, total_profit), np.where(undecided, total_profit, -np.inf)
        if undecided.sum() <= PROOF.max_probed and total_profit > -np.inf:
            opened[undecided & ~choice.chosen], closed[undecided & choice.chosen] = np.inf, np.inf
            probe(choice, np.flatnonzero(undecided), opened, closed)
            opened, closed = np.minimum(opened, total_profit), np.minimum(closed, total_profit)
            regret = total_profit - opened
            self.work += 10 * len(opened) ** 2
        return total_profit, opened, closed, regret

    def _ceiling(self, multipliers: Floats, headroom: Floats | float) -> Floats:
        terms = self.terms
        rise = headroom * (np.abs(multipliers - terms.cheapest) + 0.2 * terms.typical)
        return np.minimum(multipliers + rise, self._highest(multipliers + rise))

    def _highest(self, ceiling: Floats) -> Floats:
        """An unserved point is also out of reach, and pays for that."""
        terms = self.terms
        return (
            terms.highest + ceiling[-1] * np.append(terms.promised, 0)
            if len(terms.promised)
            else terms.highest
        )

    def _choice(self, candidates: Ints, status: Ints, profit: Floats) -> SiteChoice:
        return SiteChoice(
            profit=profit,
            capacity=self._capacity[candidates],
            today=self.problem.keeps_today[candidates],
            site_of=self.problem.site_of[candidates],
            best_size=self._best_size,
            status=status[candidates],
            chosen=self._chosen[candidates],
            counts=self._counts,
            needed=self.terms.needed,
            knapsack=self._knapsack,
        )

    def _relaxed(self, candidates: Ints, status: Ints, ceiling: Floats) -> tuple[Ints, RelaxedNetwork]:
        problem, terms, (candidates, arcs, beyond) = (
            self.problem,
            self.terms,
            self.listed(candidates, ceiling),
        )
        plain_cost, skipping = arcs.cost[: len(beyond)].copy(), terms.highest[: len(terms.promised)]
        m = len(candidates)
        self.work += 30 * len(arcs.point) + 500_000
        return candidates, RelaxedNetwork(
            arcs=arcs,
            choice=self._choice(candidates, status, np.zeros(m)),
            promise=Promise(plain_cost, beyond, terms.promised, skipping, terms.allowed_beyond),
            constant=self.objective.constant,
            demand=problem.points.demand,
            skippable=terms.skippable,
            max_unserved=terms.skippable_weight,
            opening=self.objective.opening[candidates],
            least_load=self._least_load[candidates],
            price=self._price[candidates],
            fractional=np.zeros(m),
            is_exact=np.zeros(m, np.bool_),
            share=np.zeros(len(arcs.point), np.float32),
            lowest=-terms.subsidy[candidates],
            divisible=problem.divisible,
            knapsack=self._knapsack,
        )
