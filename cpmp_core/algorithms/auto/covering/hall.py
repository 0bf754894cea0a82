"""Capacities and least loads as further rows of a cover.

By Hall's theorem, open sites can share out the demand d within a radius if, for every set S of points,

    Σ_j min(capacity[j], d(S within reach of j)) ≥ d(S)
    Σ_j max(least load[j] - d(outside S, within reach of j), 0) ≤ d(S)

where j runs over the open sites. A maximum flow finds the sets for which a choice of sites fails, and only
those become rows, as in Benders' method. The search for a full cover then keeps them like any other row.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_flow

from cpmp_core.algorithms.auto.covering.cover import sums, with_fewer
from cpmp_core.algorithms.auto.covering.demand import Reach
from cpmp_core.algorithms.auto.covering.load_bounds import filling_demand, totals
from cpmp_core.algorithms.auto.covering.siting import Siting
from cpmp_core.algorithms.auto.covering.tuning import LEVELS
from cpmp_core.algorithms.auto.covering.weighting import SITE_AMOUNT, SumRows, cover_all
from cpmp_core.algorithms.auto.network.subproblems import assigned
from cpmp_core.milp.network import FlowLayout
from cpmp_core.model.checker import usable
from cpmp_core.model.plan import UNSERVED
from cpmp_core.util.arrays import Bools, Floats, Ints

_FLOW_TOTAL = 2**30  # SciPy's flows are 32-bit integers


class _Links(NamedTuple):
    """The site at `slots[k]` of `sites` may serve `points[k]`."""

    sites: Ints
    points: Ints
    slots: Ints


class LoadAttempt:
    """One thread's attempt to serve everyone within a radius or, where some may stay out, to fill all sites.

    A flow may divide points that must stay whole. Where packing them fails, a row asks for more room
    than Hall's theorem does, so the rows prove nothing. `searched` is the work since `aim` that has not led
    to a plan. `count` is about the number of sites.
    """

    def __init__(self, siting: Siting, count: int, rng: np.random.Generator, halt: Bools) -> None:
        self._siting, self._problem, self._rng, self._halt = siting, siting.problem, rng, halt
        problem, total = siting.problem, float(siting.problem.points.demand.sum())
        self._capacity = np.minimum(problem.candidates.capacity, 2 * total)
        self._site_load = total / count or 1.0
        self._penalty, self._filling = np.zeros(problem.n, np.int64), filling_demand(problem)
        demand = problem.points.demand
        large = np.flatnonzero((demand > LEVELS.large_share * self._site_load) & (not problem.divisible))
        self._large, self._work = large[np.argsort(-demand[large], kind="stable")][: LEVELS.max_large], 0
        # A row is kept for all candidates, and holds at its radius and any shorter one.
        self._amounts = np.zeros((len(problem.candidates), LEVELS.max_rows), np.int32)
        self._need, self._row_penalty, self._last_broken = np.zeros((3, LEVELS.max_rows), np.int64)
        self._row_radius, self._count, self._added = np.zeros(LEVELS.max_rows), 0, 0

    def aim(self, chosen: Ints, reach: Reach, count: int) -> None:
        """Go from these sites, as far as the radius allows them, to so many optional ones."""
        cover, self._reach, self.searched = reach.cover, reach, 0
        self._penalty = np.minimum(self._penalty, 1)
        self._keep_rows(np.flatnonzero(self._row_radius[: self._count] >= reach.radius))
        self._row_penalty[:] = 1
        columns = cover.columns_of(chosen[np.isin(chosen, cover.candidates)])
        others = self._rng.permutation(np.setdiff1d(np.arange(len(cover.candidates)), columns))
        lacking = max(cover.min_today - int(cover.today[columns].sum()), 0)
        today = others[cover.today[others]][:lacking]
        ranked = np.concatenate([today, columns])
        columns = np.concatenate([ranked, others[~np.isin(others, today)]])[: max(count, len(ranked))]
        self._columns = with_fewer(cover, np.ones(len(cover.points)), columns, count)

    @property
    def chosen(self) -> Ints:
        return self._reach.cover.candidates[self._columns]

    def advance(self, work: int) -> FlowLayout | None:
        """A plan within the radius, if this much work finds one."""
        while work > 0 and not self._halt[0]:
            left = self._cover(work)
            self.searched += work - max(left, 0)
            if left < 0:
                break
            self._work = 0
            if (layout := self._assign(self._siting.with_required(self.chosen))) is not None:
                return layout
            work, self.searched = left - self._work, self.searched + int(LEVELS.flow_share * self._work)
        return None

    def _assign(self, sites: Ints) -> FlowLayout | None:
        """An assignment to these sites, or else new rows that they break."""
        problem, pairs = self._problem, self._reach.pairs
        links = _Links(sites, *pairs.rows_of(pairs.columns_of(sites)))
        if self._add_broken_rows(links, problem.points.demand, self._filling):
            return None
        pinned, crowded, starved = self._pin_large_points(links)
        if not (crowded.any() or starved.any()):
            self._work += LEVELS.packing_work_per_point * problem.n
            layout = assigned(problem, *pinned, self._rng, self._halt)
            crowded, starved = self._troubled(layout, pinned)
            if not (crowded.any() or starved.any()):
                return layout
        for margin in LEVELS.margins:  # until the flow fails too, and so gives a row
            heavy, light = (
                problem.points.demand * (1 + margin * crowded),
                self._filling / (1 + margin * starved),
            )
            if self._add_broken_rows(links, heavy, light):
                break
        return None

    def _cover(self, work: int) -> int:
        cover, count = self._reach.cover, self._count
        held = self._amounts[self._siting.with_required(self.chosen), :count].sum(axis=0)
        rows = SumRows(self._amounts, self._need[:count] - held, self._row_penalty[:count])
        penalty, before = self._penalty[cover.points], rows.penalty.copy()
        left = cover_all(cover, self._columns, penalty, work, self._rng, self._halt, rows)
        self._penalty[cover.points] = penalty
        self._last_broken[np.flatnonzero(rows.penalty != before)] = self._added
        return left

    def _violations(self, links: _Links, heavy: Floats, light: Floats) -> tuple[list[Bools], list[Bools]]:
        """The sets of points that are too much for their sites' capacities, and too little for least loads.

        Points that have the same sites within reach are one node of the flow.
        """
        (sites, points, slots), problem = links, self._problem
        keys = np.bincount(points, self._rng.random(len(sites))[slots], problem.n)
        _, firsts, kind = np.unique(keys, return_index=True, return_inverse=True)
        is_first = firsts[kind[points]] == points
        kinds, slots, crowded, starved = kind[points[is_first]], slots[is_first], [], []
        if problem.capacitated and not problem.allow_unserved:
            crowded = _bottlenecks(totals(kind, heavy), self._capacity[sites], kinds, slots)
        if problem.min_loads[sites].any():
            starved = _bottlenecks(problem.min_loads[sites], totals(kind, light), slots, kinds)
        self._work += LEVELS.flow_work
        return [givers[kind] for givers, _ in crowded], [takers[kind] for _, takers in starved]

    def _add_broken_rows(self, links: _Links, heavy: Floats, light: Floats) -> bool:
        """With these demands against the capacities, and against the least loads. Says if there were any."""
        pairs, (crowded, starved) = self._reach.pairs, self._violations(links, heavy, light)
        capacity, least = self._capacity[pairs.candidates], self._problem.min_loads[pairs.candidates]
        for inside in crowded:
            self._add_row(
                np.minimum(sums(pairs.columns, heavy * inside), capacity), float(heavy @ inside), links.sites
            )
        for inside in starved:
            self._add_row(
                np.minimum(sums(pairs.columns, light * ~inside) - least, 0),
                -float(light @ inside),
                links.sites,
            )
        return bool(crowded or starved)

    def _pin_large_points(self, links: _Links) -> tuple[_Links, Bools, Bools]:
        """Give each to the nearest site with which a flow is left, which is far quicker than a packing.

        If one has no such site, also returns the points that are then crowded, and those that are starved.
        """
        problem, nobody = self._problem, np.zeros(self._problem.n, np.bool_)
        room = usable(self._capacity[links.sites])
        for point in self._large:
            slots, demand = links.slots[links.points == point], problem.points.demand[point]
            failures: list[tuple[list[Bools], list[Bools]]] = []
            tried = slots[np.argsort(problem.distances(np.array([point]), links.sites[slots]), kind="stable")]
            if problem.allow_unserved:  # then no flow minds the capacities
                tried = (
                    tried[room[tried] >= demand] if (room[tried] >= demand).any() else np.array([UNSERVED])
                )
            for slot in tried:
                kept = (links.points != point) | (links.slots == slot)
                trial = _Links(links.sites, links.points[kept], links.slots[kept])
                failures.append(
                    ([], []) if kept.all() else self._violations(trial, problem.points.demand, self._filling)
                )
                if not any(failures[-1]):
                    links, failures = trial, []
                    room[slot] -= demand * (slot != UNSERVED)
                    break
            if failures:
                crowded, starved = (
                    np.any([nobody, *sets], axis=0) for sets in failures[self._rng.integers(len(failures))]
                )
                crowded[self._large] &= np.count_nonzero(crowded) <= len(self._large)
                return links, crowded, starved
        return links, nobody, nobody

    def _add_row(self, amounts: Floats, need: float, sites: Ints) -> None:
        """The present sites break it, whatever the rounding. It may replace rows that have long held."""
        if self._count == LEVELS.max_rows:
            self._keep_rows(np.argsort(-self._last_broken, kind="stable")[: LEVELS.max_rows * 3 // 4])
        row, scale = self._count, SITE_AMOUNT / self._site_load
        self._amounts[:, row] = 0
        self._amounts[self._reach.pairs.candidates, row] = np.clip(np.round(amounts * scale), -(2**30), 2**30)
        self._need[row] = max(need * scale, self._amounts[sites, row].sum() + 1)
        self._count, self._added, self._work = row + 1, self._added + 1, self._work + self._reach.pairs.size
        self._row_penalty[row] = max(int(np.median(self._row_penalty[:row])) if row else 1, 1)
        self._row_radius[row], self._last_broken[row] = self._reach.radius, self._added

    def _keep_rows(self, rows: Ints) -> None:
        self._count = len(rows)
        for values in (self._amounts, self._need, self._row_penalty, self._last_broken, self._row_radius):
            values[..., : len(rows)] = values[..., rows]

    def _troubled(self, layout: FlowLayout, links: _Links) -> tuple[Bools, Bools]:
        """The points around the sites at which a packing has found too little room, and too little demand."""
        problem, (sites, points, slots) = self._problem, links
        amounts = layout.share * problem.points.demand[layout.point]
        load = np.bincount(layout.candidate, amounts, len(self._capacity))[sites]
        rounding = 1e-10 * problem.divisible * load
        left_out = (np.bincount(layout.point, layout.share, problem.n) < 1 - 1e-9) & (
            not problem.allow_unserved
        )
        is_full = load - rounding > usable(self._capacity[sites])
        is_full[slots[left_out[points]]] = True
        is_starved = usable(load + rounding) < problem.min_loads[sites]
        crowded, starved = (np.bincount(points, at[slots], problem.n) > 0 for at in (is_full, is_starved))
        return crowded | left_out, starved | (is_starved.any() and not starved.any())


def _bottlenecks(supply: Floats, room: Floats, givers: Ints, takers: Ints) -> list[tuple[Bools, Bools]]:
    """The connected sets of givers whose supply exceeds the room of all their takers, each with those."""
    first_taker, source = len(supply), len(supply) + len(room)
    scale, sink = _FLOW_TOTAL / (supply.sum() or 1.0), source + 1
    tails = np.concatenate([np.full(first_taker, source), givers, np.arange(first_taker, source)])
    heads = np.concatenate([np.arange(first_taker), first_taker + takers, np.full(len(room), sink)])
    limits = [np.floor(supply * scale), np.full(len(givers), np.inf), np.ceil(room * scale)]
    limit = np.minimum(np.concatenate(limits), _FLOW_TOTAL + 1).astype(np.int32)
    graph = csr_array((limit, (tails.astype(np.int32), heads.astype(np.int32))), (sink + 1, sink + 1))
    found = maximum_flow(graph, source, sink)
    if found.flow_value == limit[:first_taker].sum():
        return []
    reached = breadth_first_order((graph - found.flow) > 0, source, return_predecessors=False)
    is_used = np.isin(givers, reached)
    links = csr_array((np.ones(is_used.sum()), (givers[is_used], first_taker + takers[is_used])), graph.shape)
    part = connected_components(links, directed=False)[1]
    parts = np.unique(part[reached[reached < first_taker]])
    return [(part[:first_taker] == each, part[first_taker:source] == each) for each in parts]
