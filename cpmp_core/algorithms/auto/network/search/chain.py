"""One thread's round of annealing."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from cpmp_core.algorithms.auto.network.core import Core
from cpmp_core.algorithms.auto.network.rules import WORK_PER_SECOND, Budget, needs_packing
from cpmp_core.algorithms.auto.network.search.annealing import (
    BEST,
    DIVIDED,
    AnnealingState,
    advance,
    conclude,
    new_move,
    place,
    unused_allowance,
)
from cpmp_core.algorithms.auto.network.search.filling import ExactFilling
from cpmp_core.algorithms.auto.network.search.flow import OPEN, WORK, new_flow, new_paths
from cpmp_core.algorithms.auto.network.search.graph import NONE, Graph, with_promise_price
from cpmp_core.algorithms.auto.network.search.packing import Scales, new_region, repack
from cpmp_core.algorithms.auto.network.tuning import COOLING, PACKING, PROMISE, ROUNDS
from cpmp_core.milp.network import FlowLayout
from cpmp_core.model.checker import usable
from cpmp_core.model.objective import Objective
from cpmp_core.model.plan import proves
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Bools, Floats, Ints

_PYTHON_WORK = 100_000  # what one turn of a loop outside the kernels counts as


class ChainResult(NamedTuple):
    """A chain's best state. It need not be feasible."""

    excess: float  # the weight out of reach, beyond what a target share allows
    cost: float  # with penalties
    layout: FlowLayout
    prices: Floats  # of its sites
    is_price_enough: bool = True  # whether the annealing kept the target share at the core's price

    def rank(self) -> tuple[float, float]:
        return self.excess, self.cost


class Chain:
    def __init__(self, run: Run, core: Core, rng: np.random.Generator, halt: Bools) -> None:
        self._run, self._core, self._rng, problem = run, core, rng, run.problem
        self._is_skipping_penalised = problem.serves_most_first or not problem.allow_unserved
        graph = self._graph = self._priced(core.promise_price) if core.promise_price else core.graph
        self._flow, self._paths = new_flow(graph, rng, halt), new_paths(graph)
        self._move, self._packs = new_move(graph, core.draws(rng)), needs_packing(run.problem)
        self._region = new_region(graph, run.problem.n * self._packs)
        price = self._flow.price
        lowest = np.where(graph.least_load[:-1] > 0, -graph.penalty, 0)
        price[:-1] = np.clip(core.prices, lowest, graph.penalty)
        self._state = AnnealingState(
            costs=np.zeros(2),
            best_open=self._flow.is_open.copy(),
            best_price=price.copy(),
            best_large=np.full(len(graph.large), NONE),
            kept_price=price.copy(),
            profit=core.profit,
            base=core.base,
            margin=-np.inf if graph.may_skip else 0.0,
        )
        self._whole = self._flow.main.copy()  # each point's arc in the best packing
        self._known = run.best_cost

    def improve(self, sites: Ints, servers: Ints | None, seconds: float, *, serve_more: bool) -> ChainResult:
        """Anneal from these sites and, where points are packed, from each point's candidate if known.

        With `serve_more`, a first cycle is hot enough to change who is left out.
        """
        graph, budget = self._graph, Budget(self._run, seconds)
        self._state.best_open[:-1] = np.isin(self._core.candidates, sites)
        if servers is not None:
            self._whole[:] = self._core.arcs_to(servers)
            self._state.best_large[:] = self._whole[graph.large]
        self._return_to_best()
        penalties = self._penalties()
        if serve_more and len(penalties) and seconds and not self._flow_serves_most():
            scale = max(penalties.sum() / len(sites), 10 * penalties.mean())
            self._anneal_divided(
                budget, COOLING.relaxed_share if self._packs else COOLING.serving_share, scale
            )
            servers = None
        if not self._packs and len(graph.beyond) and seconds:
            self._anneal_to_promise(budget)
        elif not self._packs:
            self._anneal_divided(budget, float(seconds > 0), self._site_cost())
        elif self._run.problem.serves_most_first and not len(graph.beyond):
            return self._fill_all(budget, seconds, len(sites), is_fresh=servers is None)
        else:
            self._anneal_packed(budget, seconds, len(sites), is_fresh=servers is None)
        return self._keep_promise(budget) if len(graph.beyond) else self._result(self._shares())

    def _anneal_to_promise(self, budget: Budget) -> None:
        """A low price finds good sites that just miss the share. Cold cycles at higher ones mend that."""
        scale = self._site_cost()
        self._anneal_divided(budget, 1 - PROMISE.mending_share, scale)
        for until in np.linspace(1 - PROMISE.mending_share, 1, PROMISE.mendings + 1)[1:]:
            if self._excess(self._shares()):
                self._set_promise_price(PROMISE.bracket * self._graph.promise_price)
            self._anneal_divided(budget, until, PROMISE.mending_heat * scale)

    def _anneal_packed(self, budget: Budget, seconds: float, count: int, *, is_fresh: bool) -> None:
        graph, margin = self._graph, self._state.margin
        if is_fresh:
            spare = PACKING.max_margin * self._rng.random() * np.median(graph.demand) * count
            self._state = self._state._replace(margin=float(margin + spare))
            self._anneal_divided(budget, 2 * COOLING.relaxed_share * (seconds > 0), self._site_cost())
            self._whole[:], self._state = self._flow.main, self._state._replace(margin=margin)
        affordable = COOLING.sweeps_share * seconds * WORK_PER_SECOND / (10 * len(graph.demand))
        sweeps = max(int(affordable), PACKING.sweeps // 4)
        scales = self._scales()
        self._pack(budget, scales, sweeps)
        for _ in range(PACKING.relocations if seconds else 0):
            if budget.spent > PACKING.relocations_until or not _relocate(
                graph, self._state.best_open, self._whole
            ):
                break
            self._state.best_large[:] = self._whole[graph.large]
            self._return_to_best()
            self._pack(budget, scales, sweeps // 2)
        if seconds:
            self._anneal_whole(budget, scales)

    def _fill_all(self, budget: Budget, seconds: float, count: int, *, is_fresh: bool) -> ChainResult:
        """Where all sites are full, idle room costs so much that luck in packing would decide on every move.

        Taking the same amount off all prices and off the unserved changes no flow, and lets the trips count.
        The room that is then left is filled at the end.
        """
        graph, flow, state = self._graph, self._flow, self._state
        sites, used = flow.sites[: flow.tally[OPEN]], np.flatnonzero(flow.share[: graph.start[graph.nobody]])
        dearest = (
            graph.cost[used] / np.maximum(graph.demand[graph.point[used]], graph.demand.mean() / 100)
        ).max(initial=0)
        relief = max(flow.price[sites].min() - dearest, 0.0)
        if relief:
            cost = graph.cost.copy()
            cost[graph.start[graph.nobody] :] -= relief * graph.demand
            state.best_price[sites] -= relief
            self._graph, self._state = graph._replace(cost=cost), state._replace(margin=0.0)
            self._return_to_best()
        self._anneal_packed(budget, seconds, count, is_fresh=is_fresh)
        self._graph = graph
        state.best_price[:-1] += relief
        filled = ExactFilling(graph, state.best_open, state.best_price, self._whole).complete(
            self._run.interrupted
        )
        packed = self._result(self._shares())
        self._whole = filled
        return min(packed, self._result(self._shares()), key=ChainResult.rank)

    def _flow_serves_most(self) -> bool:
        run = self._run
        unserved = float(self._flow.share[-run.problem.n :] @ run.problem.points.weight)
        return run.unserved_bound is not None and proves(run.unserved_bound, unserved)

    def _keep_promise(self, budget: Budget) -> ChainResult:
        """Bisect for the lowest price at which the best sites keep the target share.

        Divided demand then mixes the flows on both sides of that price, so that it keeps the share exactly.
        """
        graph, problem, price = self._graph, self._run.problem, self._graph.promise_price
        shares = self._shares()
        first = best = self._result(shares)
        low, high, breaking, keeping = 0.0, np.inf, None, None
        is_fixed = not (graph.loads_bind or graph.may_skip or Objective(problem).has_site_costs)
        for step in range(0 if is_fixed else PROMISE.bisections):
            if self._excess(shares):
                low, breaking = price, shares
            else:
                high, keeping = price, shares
            if high == 0 or self._run.interrupted():
                break
            if high == np.inf:
                price = low * PROMISE.bracket
            else:
                price = np.sqrt(low * high) if low else high / PROMISE.bracket * (step > 0)
            self._set_promise_price(float(price))
            if self._packs:
                self._pack(budget, self._scales(), PACKING.sweeps // 4)
            shares = self._shares()
            best = min(best, self._result(shares), key=ChainResult.rank)
        if problem.divisible and breaking is not None and keeping is not None:
            least, most = float(keeping @ graph.beyond), float(breaking @ graph.beyond)
            mix = max((graph.allowed_beyond * (1 - 1e-11) - least) / (most - least), 0)
            best = min(best, self._result(keeping + mix * (breaking - keeping)), key=ChainResult.rank)
        return best._replace(
            is_price_enough=not first.excess and graph.promise_price == self._core.promise_price
        )

    def _set_promise_price(self, price: float) -> None:
        graph = self._graph = self._priced(price)
        self._state.best_price[:] = np.clip(self._state.best_price, -graph.penalty, graph.penalty)
        self._return_to_best()

    def _priced(self, price: float) -> Graph:
        return with_promise_price(self._core.graph, price, is_skipping_penalised=self._is_skipping_penalised)

    def _shares(self) -> Floats:
        """By arc, in the best state."""
        return (
            np.bincount(self._whole, minlength=len(self._graph.cost)) * 1.0
            if self._packs
            else self._flow.share.copy()
        )

    def _excess(self, shares: Floats) -> float:
        graph = self._graph
        return max(float(shares @ graph.beyond) - graph.allowed_beyond, 0.0) if len(graph.beyond) else 0.0

    def _return_to_best(self) -> None:
        state = self._state
        self._flow.price[:] = state.best_price
        state.costs[:] = place(self._graph, self._flow, self._paths, state.best_open, state.best_large)
        state.costs[BEST] += unused_allowance(self._graph, self._flow.cost[1])
        state.best_price[:] = self._flow.price

    def _penalties(self) -> Floats:
        """What the flow pays for each point that it leaves out, unless that is a true cost."""
        n = len(self._graph.demand)
        paid = self._graph.cost[-n:] * self._flow.share[-n:] * self._is_skipping_penalised
        return paid[paid > 0]

    def _site_cost(self) -> float:
        """The cost of an average site, less what its points would pay at their nearest candidates."""
        graph, flow = self._graph, self._flow
        arcs = np.flatnonzero(flow.share[: graph.start[graph.nobody]])
        nearest = graph.by_point[graph.point_start[graph.point[arcs]]]
        avoidable = flow.share[arcs] @ (graph.cost[arcs] - graph.cost[nearest])
        return float(
            (abs(avoidable) + np.abs(graph.opening[:-1][flow.is_open[:-1]]).sum()) / flow.tally[OPEN]
        )

    def _advance(self, temperature: float, allowance: float, known: float, work: int) -> tuple[float, float]:
        parts = self._graph, self._flow, self._paths, self._move, self._state
        return advance(*parts, temperature, allowance, known, self._flow.tally[WORK] + work)

    def _first_temperature(self) -> float:
        return float(np.exp(self._rng.uniform(*np.log(COOLING.first_temperature))))

    def _anneal_divided(self, budget: Budget, until: float, scale: float) -> None:
        """One cycle on the flow, until this share of the budget is spent."""
        flow, began, first = self._flow, budget.spent, self._first_temperature()
        work = int(min((until - began) * budget.seconds / ROUNDS.slices, 0.02) * WORK_PER_SECOND) + 1
        while (spent := budget.spent) < until and not flow.halt[0]:
            temperature = scale * _cooled(first, (spent - began) / (until - began))
            before = flow.tally[WORK]
            self._advance(temperature, 0.0, self._known, work)
            budget.spend(flow.tally[WORK] - before)
        if began < until:
            self._return_to_best()

    def _pack(self, budget: Budget, scales: Scales, sweeps: int) -> None:
        before = self._flow.tally[WORK]
        self._state.costs[BEST] = self._repack(self._whole, scales, self._graph.nobody, sweeps)
        budget.spend(self._flow.tally[WORK] - before)

    def _repack(self, whole: Ints, scales: Scales, size: int, sweeps: int) -> float:
        graph = self._graph
        cost = repack(graph, self._flow, self._region, whole, scales, size, sweeps)
        return cost + unused_allowance(graph, graph.beyond[whole].sum()) if len(graph.beyond) else cost

    def _anneal_whole(self, budget: Budget, scales: Scales) -> None:
        """Judge each move of sites by packing its surroundings anew."""
        graph, flow, state, rng = self._graph, self._flow, self._state, self._rng
        whole, cost, scale = self._whole, float(state.costs[BEST]), self._site_cost()
        began, first, work = budget.spent, COOLING.whole_factor * self._first_temperature(), _PYTHON_WORK
        while (spent := budget.spent) < 1 and not flow.halt[0]:
            before, divided, threshold = flow.tally[WORK], np.inf, 0.0
            if rng.random() > PACKING.idle_share:
                loss = cost - state.costs[DIVIDED] - unused_allowance(graph, flow.cost[1])
                allowance = min(loss * PACKING.packing_slack / flow.tally[OPEN], scale)
                temperature = scale * _cooled(first, (spent - began) / (1 - began))
                divided, threshold = self._advance(temperature, max(allowance, 1e-300), cost, work)
            trial, searched = whole.copy(), flow.tally[WORK]
            new_cost = self._repack(trial, scales, PACKING.region, PACKING.sweeps)
            work = 3 * (flow.tally[WORK] - searched)
            if divided == np.inf:
                divided, threshold = state.costs[DIVIDED], np.inf  # no site has moved
            if is_kept := new_cost <= cost + threshold:
                whole, cost = trial, new_cost
                self._whole = whole if cost < state.costs[BEST] else self._whole
            conclude(graph, flow, self._move, state, divided, cost if is_kept else np.inf)
            budget.spend(flow.tally[WORK] - before + _PYTHON_WORK)

    def _scales(self) -> Scales:
        graph, flow = self._graph, self._flow
        arcs = graph.by_point[flow.is_open[graph.site[graph.by_point]]]
        point = graph.point[arcs]
        first = np.flatnonzero(np.diff(point, prepend=-1)[:-1] * (np.diff(point) == 0))
        loss, demand = (
            np.abs(graph.cost[arcs[first + 1]] - graph.cost[arcs[first]]),
            graph.demand[point[first]],
        )
        counted = (loss > 0) & (demand > 0) & (graph.site[arcs[first + 1]] != graph.nobody)
        if not counted.any():
            typical = float(graph.demand.mean())
            return Scales(1e-9 * graph.penalty * typical, 1e-3 * graph.penalty, typical)
        loss, demand = loss[counted], demand[counted]
        return Scales(*(float(np.median(values)) for values in (loss, loss / demand, demand)))

    def _result(self, shares: Floats) -> ChainResult:
        """Its cost is that in the core's own graph, so that the results of all chains compare."""
        graph, state, candidates = self._graph, self._state, self._core.candidates
        arcs, sites = (
            np.flatnonzero(shares[: graph.start[graph.nobody]] > 0),
            np.flatnonzero(state.best_open[:-1]),
        )
        layout = FlowLayout(candidates[sites], graph.point[arcs], candidates[graph.site[arcs]], shares[arcs])
        load = np.bincount(graph.site[arcs], shares[arcs] * graph.demand[graph.point[arcs]], graph.nobody)[
            sites
        ]
        broken = np.maximum(load - graph.capacity[sites], graph.least_load[sites] - load)
        plain = self._core.graph
        cost = (
            shares @ plain.cost
            + plain.opening[sites].sum()
            + plain.penalty * broken[broken > 1e-10 * load].sum()
        )
        return ChainResult(self._excess(shares), float(cost), layout, state.best_price[sites])


def _cooled(first: float, progress: float) -> float:
    return float(first * (COOLING.last_temperature / first) ** progress)


def _relocate(graph: Graph, is_open: Bools, whole: Ints) -> bool:
    """Move each site to the best candidate for its members, whose arcs are `whole`. Says whether any moved.

    The flow divides large points, and so can miss the sites that suit whole ones.
    """
    m, cluster = graph.nobody + 1, graph.site[whole]
    members, load = np.bincount(cluster, minlength=m), np.bincount(cluster, graph.demand, m)
    now = np.bincount(cluster, graph.cost[whole], m) + graph.opening
    closed = np.flatnonzero(~is_open[graph.site])
    # The imaginary part counts the members that have an arc to the candidate.
    sums = coo_array((graph.cost[closed] + 1j, (cluster[graph.point[closed]], graph.site[closed])), (m, m))
    sums = sums.tocsr().tocoo()
    old, new = sums.row, sums.col
    saving = now[old] - sums.data.real - graph.opening[new]
    is_fit = (load[old] <= usable(graph.capacity[new])) & (load[old] >= graph.least_load[new])
    is_fit &= (sums.data.imag == members[old]) & ~graph.required[old] & (saving > 1e-9 * np.abs(now[old]))
    spare_today = int(graph.today[is_open].sum()) - graph.counts.kept_today
    successor = np.arange(m)
    for pair in np.flatnonzero(is_fit)[np.argsort(-saving[is_fit], kind="stable")]:
        lost = int(graph.today[old[pair]]) - int(graph.today[new[pair]])
        size = new[pair]
        while (not is_open[size] or size == old[pair]) and graph.next_size[size] != new[pair]:
            size = graph.next_size[size]
        is_taken = is_open[size] and size != old[pair]
        if is_open[old[pair]] and not is_taken and lost <= spare_today:
            is_open[old[pair]], is_open[new[pair]] = False, True
            successor[old[pair]], spare_today = new[pair], spare_today - lost
    arcs = closed[successor[cluster[graph.point[closed]]] == graph.site[closed]]
    whole[graph.point[arcs]] = arcs
    return len(arcs) > 0
