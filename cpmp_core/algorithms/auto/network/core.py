"""The sites to begin from, and the candidates and arcs that one round works on."""

from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.auto.network.proof.relaxation import Pricing
from cpmp_core.algorithms.auto.network.rules import site_counts
from cpmp_core.algorithms.auto.network.search.graph import Graph, build_graph
from cpmp_core.algorithms.auto.network.tuning import CORE
from cpmp_core.algorithms.bounds.arcs import new_finder
from cpmp_core.milp.network import FlowLayout
from cpmp_core.model.capacities import loads_bind
from cpmp_core.model.cost import serving_cost
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Floats, Ints, distinct

_GROWTH = 0.25  # of the sites that stand, in one batch
_MAX_SAMPLED = 20_000


class Seeder:
    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem, self._rng, self._counts = problem, rng, site_counts(problem)
        self._sample = np.sort(rng.permutation(problem.n)[: max(_MAX_SAMPLED, 4 * self._counts.fewest)])
        self._home = problem.allowed[problem.nearest(problem.allowed, points=self._sample)[0][:, 0]]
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
        today = np.intersect1d(problem.today, problem.allowed)
        ranked = distinct(np.concatenate([problem.required, wanted, self._rng.permutation(today)]))
        staying = ranked[np.isin(ranked, today)][: counts.kept_today]
        sites = distinct(np.concatenate([problem.required, staying, wanted], dtype=np.int64))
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
        drawn = drawn[~np.isin(drawn, sites)][:count]
        if len(drawn) < count:
            rest = self._rng.permutation(np.setdiff1d(problem.allowed, np.append(sites, drawn)))
            drawn = np.append(drawn, rest[: count - len(drawn)])
        return drawn

    def _by_demand(self) -> Ints:
        """As many sites as the demand fills, evenly spaced in it along a path through the candidates."""
        problem, demand = self._problem, self._problem.points.demand
        if not problem.capacitated:
            return problem.required
        order = new_finder(problem, problem.allowed).candidates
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
        problem, paid = self._problem, self._paid(sites)
        if self._is_too_many(sites):
            return float(np.finfo(float).max)
        unreached = np.isinf(paid)
        lacking = max(1 - problem.candidates.capacity[sites].sum() / (problem.points.demand.sum() or 1.0), 0)
        cost = problem.opening_costs[sites].sum() + problem.rate * paid[~unreached].sum()
        if problem.unserved_cost is not None:
            return float(cost + problem.unserved_cost * (self._weight * np.maximum(unreached, lacking)).sum())
        return np.inf if lacking or not np.isin(self._home[unreached], sites).all() else float(cost)


class Core(NamedTuple):
    """Arrays are by position among `candidates`."""

    candidates: Ints
    graph: Graph
    prices: Floats  # to begin from
    profit: Floats
    base: float  # no plan costs less than this, less its sites' profits
    regret: Floats  # what the bound loses by opening each, in costs of an average site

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
    """Remembers the sites' prices, and which points need arcs to far sites."""

    def __init__(self, problem: Problem, seeder: Seeder) -> None:
        self._problem, self._seeder = problem, seeder
        self._width_factor = np.ones(problem.n, np.int64)
        self._widths = self._width_factor
        self._last: Core | None = None
        self.prices = np.zeros(len(problem.candidates))

    def build(self, starts: list[Ints], servers: Ints | None, pricing: Pricing | None) -> Core:
        """A core that holds all these sets of sites, and the arcs to each point's candidate in `servers`."""
        problem, last, p = self._problem, self._last, len(starts[0])
        candidates = self._candidates(starts, pricing)
        depth = CORE.depth if loads_bind(problem) else CORE.free_depth
        width = max(depth * len(candidates) // p, CORE.min_width)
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
            graph = build_graph(problem, candidates, widths, servers)
        profit, base = np.zeros(len(candidates) + 1), -np.inf
        regret: Floats = np.zeros(len(candidates))
        if pricing is not None:
            regret = pricing.regret[candidates] * p / (pricing.avoidable or 1.0)
            if not problem.serves_most_first:
                profit[:-1], base = pricing.profit[candidates], pricing.base
        self._widths = widths
        self._last = Core(candidates, graph, self.prices[candidates], profit, base, regret)
        return self._last

    def learn(self, layout: FlowLayout, prices: Floats) -> bool:
        """Keep the prices, and double the arcs of points that may lack some. Says whether any did."""
        assert self._last is not None
        problem, graph, candidates = self._problem, self._last.graph, self._last.candidates
        self.prices[layout.sites] = prices
        farthest = candidates[graph.site[graph.by_point[graph.point_start[1:] - 2]] % len(candidates)]
        horizon = problem.distances(np.arange(problem.n), farthest)
        lacking = np.zeros(problem.n, bool)
        far = problem.distances(layout.point, layout.candidate) > CORE.near_horizon * horizon[layout.point]
        lacking[layout.point[far]] = True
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
        return np.unique(np.concatenate(parts))
