"""The sites to begin from, and the candidates and arcs that one round works on."""

from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.auto.network.proof.relaxation import Pricing
from cpmp_core.algorithms.auto.network.rules import site_counts
from cpmp_core.algorithms.auto.network.search.graph import Graph, build_graph
from cpmp_core.algorithms.auto.network.tuning import CORE, PROMISE
from cpmp_core.algorithms.bounds.arcs import new_finder
from cpmp_core.milp.network import FlowLayout
from cpmp_core.model.capacities import loads_bind
from cpmp_core.model.cost import serving_cost
from cpmp_core.model.objective import Objective
from cpmp_core.util.arrays import Bools, Floats, Ints, distinct

_GROWTH = 0.25  # of the sites that stand, in one batch
_MAX_SAMPLED = 20_000


class Seeder:
    """Of a site with several sizes it draws the largest, which the annealing can shrink."""

    def __init__(self, objective: Objective, rng: np.random.Generator) -> None:
        self._objective, problem = objective, objective.problem
        self._problem, self._rng, self._counts = problem, rng, site_counts(problem)
        self._sample = np.sort(rng.permutation(problem.n)[: max(_MAX_SAMPLED, 4 * self._counts.fewest)])
        self._home = problem.largest_sizes[
            problem.nearest(problem.largest_sizes, points=self._sample)[0][:, 0]
        ]
        weight = problem.points.weight
        self._weight = weight[self._sample] * (weight.sum() / (weight[self._sample].sum() or 1.0))

    def first_sites(self) -> Ints:
        """Today's sites, and further ones for as long as they pay or are needed."""
        problem = self._problem
        sites = self.completed(problem.today if len(problem.today) else self._by_demand())
        while True:
            cost, most = self._cost(sites), self._counts.most
            more = np.append(sites, self.draw(sites, min(int(_GROWTH * len(sites)) + 1, most - len(sites))))
            if len(more) == len(sites) or (self._cost(more) >= cost < np.inf):
                return sites
            sites = more

    def completed(self, wanted: Ints) -> Ints:
        """As many of the wanted sites as the limits allow, the first ones first, and what else must open."""
        problem, counts = self._problem, self._counts
        wanted = wanted[np.isin(wanted, problem.allowed)]
        today = problem.largest_sizes[problem.keeps_today[problem.largest_sizes]]
        ranked = problem.one_size_each(
            np.concatenate([problem.required, wanted, self._rng.permutation(today)])
        )
        staying = ranked[problem.keeps_today[ranked]][: counts.kept_today]
        sites = problem.one_size_each(np.concatenate([problem.required, staying, wanted], dtype=np.int64))
        sites, needed = sites[: counts.most], len(np.union1d(problem.required, staying))
        while len(sites) > max(needed, counts.fewest) and self._is_too_many(sites):
            sites = sites[:-1]
        while len(sites) < counts.fewest:
            batch = min(int(_GROWTH * len(sites)) + 1, counts.fewest - len(sites))
            sites = np.append(sites, self.draw(sites, batch))
        return sites

    def draw(self, sites: Ints, count: int) -> Ints:
        """So many further candidates, if there are: near points out of reach, or else by what points pay."""
        problem, chances = self._problem, self._rng.exponential(size=len(self._sample))
        paid = self._paid(sites) if len(sites) else self._weight
        urgency = np.minimum(paid, 1e30 * (self._weight + 1)) + 1e-30
        drawn = distinct(self._home[np.argsort(chances / urgency)])
        free = problem.largest_sizes[~np.isin(problem.site_of[problem.largest_sizes], problem.site_of[sites])]
        drawn = drawn[np.isin(drawn, free)][:count]
        if len(drawn) < count:
            rest = self._rng.permutation(np.setdiff1d(free, drawn))
            drawn = np.append(drawn, rest[: count - len(drawn)])
        return drawn

    def thinned(self, candidates: Ints, kept: Ints, count: int) -> Ints:
        """Those that are `kept`, today's, and others at random until there are so many."""
        kept = np.union1d(kept, np.intersect1d(candidates, self._problem.today))
        others = self._rng.permutation(np.setdiff1d(candidates, kept))
        return np.union1d(kept, others[: max(count - len(kept), 0)])

    def _by_demand(self) -> Ints:
        """As many sites as the demand fills, evenly spaced in it along a path through the candidates."""
        problem, demand = self._problem, self._problem.points.demand
        if not problem.capacitated:
            return problem.required
        order = new_finder(problem, problem.largest_sizes).candidates
        passed = np.bincount(self._home, demand[self._sample], len(problem.candidates))[order].cumsum()
        capacity = np.minimum(problem.candidates.capacity[order], demand.sum()).mean() or demand.sum()
        steps = np.arange(min(int(demand.sum() / capacity), self._counts.most))
        found = np.searchsorted(passed, (steps + self._rng.random()) * passed[-1] / max(len(steps), 1))
        found = np.maximum.accumulate(found - steps)  # a city's further sites go to the next candidates
        return self._rng.permutation(order[np.minimum(found, len(order) - len(steps)) + steps])

    def _paid(self, sites: Ints) -> Floats:
        """Weight × distance for the sample; infinity out of reach."""
        lengths = self._problem.nearest(sites, points=self._sample)[1][:, 0]
        reached = lengths <= self._problem.reach
        return np.where(reached, serving_cost(self._weight, np.where(reached, lengths, 0)), np.inf)

    def _is_too_many(self, sites: Ints) -> bool:
        return bool(self._problem.min_loads[sites].sum() > self._problem.points.demand.sum())

    def _cost(self, sites: Ints) -> float:
        """Roughly. Infinity where more sites are needed, and the largest float where there are too many."""
        problem, objective, paid = self._problem, self._objective, self._paid(sites)
        if self._is_too_many(sites):
            return float(np.finfo(float).max)
        unreached = np.isinf(paid)
        lacking = max(1 - problem.candidates.capacity[sites].sum() / (problem.points.demand.sum() or 1.0), 0)
        cost = objective.opening[sites].sum() + objective.rate * paid[~unreached].sum()
        if objective.allowed_beyond is not None:
            lengths = problem.nearest(sites, points=self._sample)[1][:, 0]
            if self._weight @ (lengths > problem.radii[self._sample]) > objective.allowed_beyond:
                return np.inf
        if problem.unserved_cost is not None:
            return float(cost + problem.unserved_cost * (self._weight * np.maximum(unreached, lacking)).sum())
        if problem.allow_unserved and not problem.serves_most_first:
            return float(cost)
        is_reachable = ~np.isin(problem.site_of[self._home[unreached]], problem.site_of[sites])
        return np.inf if lacking or is_reachable.any() else float(cost)

    def unit_cost(self, sites: Ints) -> float:
        """Roughly what these sites and their transport cost for each unit of weight."""
        paid = self._paid(sites)
        cost = np.abs(self._objective.opening[sites]).sum() + self._objective.rate * paid[paid < np.inf].sum()
        return float((cost or 1.0) / (self._weight.sum() or 1.0))


class Core(NamedTuple):
    """Arrays are by position among `candidates`."""

    candidates: Ints
    graph: Graph
    prices: Floats  # to begin from
    profit: Floats
    base: float  # no plan costs less than this, less its sites' profits
    regret: Floats  # what the bound loses by opening each, in costs of an average site
    promise_price: float  # of a unit of weight out of reach; 0 without a target share

    def draws(self, rng: np.random.Generator) -> Ints:
        """Sites, each as often as it is promising. How narrow the focus is varies from call to call."""
        focus = np.exp(rng.uniform(*np.log(CORE.focus)))
        times = 1 + (CORE.max_draws * np.exp(-self.regret / focus)).astype(np.int64)
        return np.repeat(np.arange(len(times)), times)

    def arcs_to(self, servers: Ints) -> Ints:
        """Each point's arc to its candidate, or to nobody."""
        graph = self.graph
        arcs = np.arange(graph.start[graph.nobody], len(graph.point))
        used = np.flatnonzero(np.append(self.candidates, -1)[graph.site] == servers[graph.point])
        arcs[graph.point[used]] = used
        return arcs


class CoreBuilder:
    """Remembers the prices of the sites and of a target share, and which points need arcs to far sites."""

    def __init__(self, objective: Objective, seeder: Seeder, sites: Ints) -> None:
        problem = objective.problem
        self._objective, self._problem, self._seeder = objective, problem, seeder
        has_target = objective.allowed_beyond is not None
        self._promise_price = PROMISE.first * seeder.unit_cost(sites) if has_target else 0.0
        self._highest_price = PROMISE.highest * self._promise_price
        self._width_factor = np.ones(problem.n, np.int64)
        self._widths = self._width_factor
        self._last: Core | None = None
        self.prices = np.zeros(len(problem.candidates))
        self._shortage = 0.0  # what the prices of full sites share, where unserved demand comes first

    def build(self, starts: list[Ints], servers: Ints | None, pricing: Pricing | None) -> Core:
        """A core that holds all these sets of sites, and the arcs to each point's candidate in `servers`."""
        problem, last, p = self._problem, self._last, len(starts[0])
        candidates = self._candidates(starts, pricing)
        depth = CORE.depth if loads_bind(problem) else CORE.free_depth
        width = max(depth * len(candidates) // p, CORE.min_width)
        if problem.n * min(width, len(candidates)) > CORE.thin_above:
            width = max(CORE.thinned_arcs // problem.n, CORE.thinned_width)
            candidates = self._seeder.thinned(candidates, np.concatenate(starts), width * p // depth)
        widths = np.minimum(int(2 ** (np.ceil(4 * np.log2(width)) / 4)) * self._width_factor, len(candidates))
        if (
            last is not None
            and np.array_equal(candidates, last.candidates)
            and np.array_equal(widths, self._widths)
            and (
                servers is None
                or ((last.graph.site[last.arcs_to(servers)] < len(candidates)) == (servers >= 0)).all()
            )
        ):
            graph = last.graph
        else:
            graph = build_graph(self._objective, candidates, widths, servers)
        profit, base = np.zeros(len(candidates) + 1), -np.inf
        regret: Floats = np.zeros(len(candidates))
        if pricing is not None:
            regret = pricing.regret[candidates] * p / (pricing.avoidable or 1.0)
            if not problem.serves_most_first:
                profit[:-1], base = pricing.profit[candidates], pricing.base
        self._widths = widths
        self._follow_shortage(graph, starts[0])
        self._last = Core(
            candidates, graph, self.prices[candidates], profit, base, regret, self._promise_price
        )
        return self._last

    def adopt_prices(self, other: "CoreBuilder", candidates: Ints) -> None:
        """From the search of a problem that has these of the candidates."""
        self.prices[candidates], self._shortage = other.prices, other._shortage
        self._promise_price = other._promise_price

    def _follow_shortage(self, graph: Graph, sites: Ints) -> None:
        """The penalty on the unserved differs between graphs. If most sites are full, new ones will be."""
        if not (self._problem.serves_most_first and graph.loads_bind):
            return
        shortage = graph.cost[graph.start[graph.nobody] :].sum() / graph.demand.sum()
        is_full = (self.prices > self._shortage / 2) & (self._shortage > 0)
        self.prices[is_full] += shortage - self._shortage
        if is_full[sites].mean() > 0.5:
            self.prices[~is_full] = np.median(self.prices[sites[is_full[sites]]])
        self._shortage = float(shortage)

    def raise_promise_price(self, factor: float) -> None:
        self._promise_price = min(factor * self._promise_price, self._highest_price)

    def lower_promise_price(self, pricing: Pricing | None) -> None:
        """A high price makes the annealing blind to the costs, so it falls fast towards the bound's."""
        dual = self._promise_price if pricing is None or pricing.promise_price <= 0 else pricing.promise_price
        self._promise_price = min(self._promise_price / PROMISE.fall, PROMISE.above_dual * dual)

    def learn(self, layout: FlowLayout, prices: Floats) -> bool:
        """Keep the prices, and double the arcs of points that may lack some. Says whether any did."""
        assert self._last is not None
        problem, graph, candidates = self._problem, self._last.graph, self._last.candidates
        self.prices[layout.sites] = prices
        lacking = np.zeros(problem.n, bool)
        lacking[layout.point[self._is_near_horizon(layout)]] = True
        load = np.bincount(
            layout.candidate, layout.share * problem.points.demand[layout.point], len(self.prices)
        )
        load, capacity = load[layout.sites], problem.candidates.capacity[layout.sites]
        if (load < 0.99 * capacity).any():
            lacking |= np.bincount(layout.point, layout.share, problem.n) < 1 - 1e-9
        strained = layout.sites[np.abs(prices) >= graph.penalty]  # no flow keeps their limits
        lacking[graph.point[np.isin(graph.site, np.searchsorted(candidates, strained))]] = True
        lacking &= self._widths < len(candidates)
        if problem.max_distance is not None and lacking.any():
            lacking &= np.diff(graph.point_start) > self._widths / 2  # or its arcs end at the limit
        if self._widths.sum() + self._widths[lacking].sum() > CORE.max_arcs:
            return False
        self._width_factor = self._width_factor * np.where(lacking, 2, 1)
        return bool(lacking.any())

    def _is_near_horizon(self, layout: FlowLayout) -> Bools:
        """For each share, whether a site that its point has no arc to might be better."""
        assert self._last is not None
        problem, objective, graph, point = self._problem, self._objective, self._last.graph, layout.point
        ends = np.minimum(graph.point_start[point] + self._widths[point], graph.point_start[point + 1] - 1)
        last, lengths = graph.by_point[ends - 1], problem.distances(point, layout.candidate)
        if not objective.has_site_costs:
            return lengths > CORE.near_horizon * problem.distances(
                point, self._last.candidates[graph.site[last] % graph.nobody]
            )
        dearer = np.maximum(self.prices[layout.candidate] - np.median(self.prices[layout.sites]), 0)
        paid = objective.of_pairs(point, layout.candidate, lengths) + dearer * problem.points.demand[point]
        if self._promise_price:
            paid += self._promise_price * objective.beyond(point, lengths)
        least = graph.cost[graph.by_point[graph.point_start[point]]]
        return paid - least > CORE.near_horizon * (graph.cost[last] - least)

    def _candidates(self, starts: list[Ints], pricing: Pricing | None) -> Ints:
        problem, sites = self._problem, starts[0]
        kept, p = np.concatenate([*starts, np.intersect1d(problem.today, problem.allowed)]), len(sites)
        alive = problem.allowed if pricing is None or problem.serves_most_first else pricing.alive
        if len(alive) <= max(CORE.all_below, (CORE.promising + CORE.drawn + CORE.neighbours) * p):
            return np.union1d(alive if len(problem.allowed) > CORE.all_below else problem.allowed, kept)
        p = max(p, CORE.all_below // 20)
        near = problem.nearest(alive, CORE.neighbours * p // len(sites), points=problem.anchors[sites])[0]
        parts = [kept, alive[near.ravel()], self._seeder.draw(sites, CORE.drawn * p)]
        if pricing is not None:
            ranking = np.lexsort((pricing.regret[alive], -np.round(pricing.openness[alive], 2)))
            parts.append(alive[ranking[: CORE.promising * p]])
        elif problem.capacitated and np.ptp(
            capacity := np.minimum(problem.candidates.capacity[alive], 1e300)
        ):
            parts.append(alive[np.argsort(-capacity, kind="stable")[:p]])
        chosen = np.concatenate(parts)
        return np.union1d(chosen, alive[np.isin(problem.site_of[alive], problem.site_of[chosen])])
