"""Whole points where as much as possible must be served: none beyond a capacity, and no room left idle."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from cpmp_core.algorithms.auto.network.search.graph import Graph
from cpmp_core.algorithms.auto.network.tuning import FILLING
from cpmp_core.milp.network import FlowLayout
from cpmp_core.model.checker import usable
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Bools, Floats, Ints, are_whole, first_positions

_MAX_PAIRS = 20_000_000  # of unserved points and sites with room


class ExactFilling:
    """Small exchanges that leave the sites with a price as full as can be.

    One site after the other trades points with those that come later, and the last ones with the unserved.
    A site that is not full by then hands its room over to a neighbour, which may have better luck.
    A move is an arc that its point does not use yet. `whole` is each point's arc to begin with.
    """

    def __init__(self, graph: Graph, is_open: Bools, price: Floats, whole: Ints) -> None:
        self._graph, self._price, self.whole = graph, price, whole.copy()
        self._live = graph.by_point[is_open[graph.site[graph.by_point]]]
        self._may_move = graph.demand > 0
        self._may_move[graph.large] = False
        self._live = self._live[self._may_move[graph.point[self._live]]]
        self._first_live = np.searchsorted(graph.point[self._live], np.arange(len(whole) + 1))
        self._server = graph.site[whole]
        self._room = graph.capacity - np.bincount(self._server, graph.demand, graph.nobody + 1)
        self._may_trade = is_open.copy()
        self._grain = 1.0 if are_whole(graph.demand[self._may_move]) else 1e-300  # less room cannot be filled
        self._size = FILLING.subset if is_open.sum() <= FILLING.many_sites else FILLING.small_subset

    def complete(self, should_stop: Callable[[], bool]) -> Ints:
        order, is_open = self._leaves_first(), self._may_trade.copy()
        sites = order[self._price[order] > 0]
        for site in sites:
            if not should_stop():
                self._may_trade[site] = False
                self._fill(site)
        failures = np.zeros(len(is_open), np.int64)
        for _ in range(FILLING.handovers):
            waste = self._waste(sites) * (failures[sites] < FILLING.neighbours)
            if should_stop() or waste.max(initial=0) < self._grain:
                break
            site = sites[waste.argmax()]
            failures[site] += not self._hand_over(site, is_open, failures[site])
        return self.whole

    def _waste(self, sites: Ints) -> Floats:
        """Idle room. An overload costs a whole point, which must be dropped."""
        room = self._room[sites]
        return np.where(room < 0, self._graph.demand.mean() - room, room)

    def _hand_over(self, site: int, is_open: Bools, rank: int) -> bool:
        """Fill the site from its neighbour of this rank, and that from the unserved, if less is wasted."""
        graph, nobody = self._graph, self._graph.nobody
        self._may_trade = is_open & ~np.isin(np.arange(nobody + 1), [site, nobody])
        moves = self._moves(site)[0][: FILLING.subset * FILLING.neighbours]
        others = graph.site[moves] + self._server[graph.point[moves]] - site
        neighbours, counts = np.unique(others, return_counts=True)
        if rank >= len(neighbours):
            return False
        pair = np.array([site, neighbours[np.argsort(-counts, kind="stable")[rank]]])
        before, waste = (self.whole.copy(), self._server.copy(), self._room.copy()), self._waste(pair).sum()
        for filled, partners in ((pair[0], [pair[1], nobody]), (pair[1], [nobody])):
            self._may_trade = np.isin(np.arange(nobody + 1), partners)
            self._fill(filled)
        if not (is_better := bool(self._waste(pair).sum() < waste)):
            self.whole, self._server, self._room = before
        return is_better

    def _leaves_first(self) -> Ints:
        """The sites in an order in which each has many cheap moves with a later one, or with nobody."""
        graph, size = self._graph, self._graph.nobody + 1
        moves = self._live[self.whole[graph.point[self._live]] != self._live]
        if not len(moves):
            return moves
        ends, losses = (self._server[graph.point[moves]], graph.site[moves]), np.abs(self._losses(moves))
        cheap = np.quantile(losses, FILLING.cheap_share) + 1e-300
        links = coo_array(
            (cheap / (cheap + losses), (np.minimum(*ends), np.maximum(*ends))), (size, size)
        ).tocsr()
        links.data = 1 / np.maximum(links.data, 1e-100)
        return breadth_first_order(minimum_spanning_tree(links), graph.nobody, directed=False)[0][:0:-1]

    def _fill(self, site: int) -> None:
        """Come near the capacity by the moves that lose least for their size, and then try all subsets."""
        for attempt in range(FILLING.attempts):
            if 0 <= self._room[site] < self._grain:
                return
            moves, gains, losses = self._moves(site)
            if attempt % 2 == 0:
                order = np.argsort(losses / np.abs(gains), kind="stable")
                order = order[
                    (gains[order] * self._room[site] > 0) & (np.abs(gains[order]) <= abs(self._room[site]))
                ]
                self._make(moves[order[np.abs(gains[order].cumsum()) <= abs(self._room[site])]])
            else:
                rank = np.where(gains > 0, np.cumsum(gains > 0), np.cumsum(gains < 0))
                tried = np.argsort(rank, kind="stable")[: self._size]  # as many in as out
                costs = losses[tried] - self._price[site] * gains[tried]
                self._make(moves[tried[_best_subset(gains[tried], costs, self._room[site])]])

    def _moves(self, site: int) -> tuple[Ints, Floats, Floats]:
        """Each point's best move to or from the site, cheapest first: its gain in load, and its loss."""
        graph, members = self._graph, np.flatnonzero(self._server == site)
        counts = np.diff(self._first_live)[members]
        slots = np.arange(counts.sum()) + np.repeat(
            self._first_live[members] - counts.cumsum() + counts, counts
        )
        leaving, joining = self._live[slots], np.arange(graph.start[site], graph.start[site + 1])
        joining = joining[
            self._may_trade[self._server[graph.point[joining]]] & self._may_move[graph.point[joining]]
        ]
        moves = np.append(leaving[self._may_trade[graph.site[leaving]]], joining)
        moves = moves[np.argsort(self._losses(moves), kind="stable")]
        moves = moves[first_positions(graph.point[moves])]
        gains = graph.demand[graph.point[moves]] * np.where(graph.site[moves] == site, 1, -1)
        return moves, gains, self._losses(moves)

    def _losses(self, moves: Ints) -> Floats:
        graph, point = self._graph, self._graph.point[moves]
        dearer = self._price[graph.site[moves]] - self._price[self._server[point]]
        return graph.cost[moves] - graph.cost[self.whole[point]] + dearer * graph.demand[point]

    def _make(self, moves: Ints) -> None:
        graph, points = self._graph, self._graph.point[moves]
        np.add.at(self._room, self._server[points], graph.demand[points])
        np.subtract.at(self._room, graph.site[moves], graph.demand[points])
        self.whole[points], self._server[points] = moves, graph.site[moves]


def _best_subset(sizes: Floats, costs: Floats, room: float) -> Bools:
    """The cheapest subset that fits, by meeting in the middle; if none does, the smallest."""

    def sums(values: Floats) -> Floats:
        totals = np.zeros(1)
        for value in values:
            totals = np.append(totals, totals + value)
        return totals

    half = len(sizes) // 2
    order = np.argsort(right_sizes := sums(sizes[half:]), kind="stable")
    right_costs = sums(costs[half:])[order]
    fitting = np.searchsorted(right_sizes[order], room - sums(sizes[:half]), "right")
    if not fitting.any():
        return sizes < 0
    left = int(np.argmin(sums(costs[:half]) + np.append(np.inf, np.minimum.accumulate(right_costs))[fitting]))
    right = int(order[np.argmin(right_costs[: fitting[left]])])
    return (left | right << half) >> np.arange(len(sizes)) & 1 == 1


def filled(problem: Problem, layout: FlowLayout) -> FlowLayout:
    """Drop the smallest members of overloaded sites. If serving comes first, fill the room from anywhere."""
    demand, capacity = problem.points.demand, problem.candidates.capacity
    server = np.full(problem.n, -1)
    server[layout.point] = layout.candidate
    load = np.bincount(layout.candidate, demand[layout.point], len(capacity))
    for site in np.flatnonzero(load > usable(capacity)):
        members = np.flatnonzero(server == site)
        members = members[np.argsort(-demand[members], kind="stable")]
        server[members[demand[members].cumsum() > capacity[site]]] = -1
        load[site] = demand[server == site].sum()

    waiting = np.flatnonzero(server < 0) if problem.unserved_cost is None else layout.sites[:0]
    roomy = layout.sites[(capacity - load)[layout.sites] >= demand[waiting].min(initial=np.inf)]
    for site in roomy[: _MAX_PAIRS // max(len(waiting), 1)]:
        room, lengths = capacity[site] - load[site], problem.distances(waiting, site)
        near = waiting[np.argsort(lengths, kind="stable")[: np.count_nonzero(lengths <= problem.reach)]]
        while len(near := near[(server[near] < 0) & (demand[near] <= room)]):
            joining = near[demand[near].cumsum() <= room]
            server[joining], room = site, room - demand[joining].sum()
    served = np.flatnonzero(server >= 0)
    return FlowLayout(layout.sites, served, server[served], np.ones(len(served)))
