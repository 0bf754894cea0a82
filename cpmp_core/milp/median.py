"""Models with whole points and so many sites: the p-median, its assignment, and set partitioning."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, vstack

from cpmp_core.milp.arcs import Arcs
from cpmp_core.milp.binary import solve_binary
from cpmp_core.milp.layout import Layout
from cpmp_core.milp.programme import Effort, Programme, Rows, Solution, scale_into
from cpmp_core.model.points import Role
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Bools, Floats, Ints

ROUGH_ARCS = 4  # for each site, beside those of the relaxation


def scaled_loads(problem: Problem, candidates: Ints) -> tuple[Floats, Floats]:
    """The demands and these candidates' capacities, finite and in a unit that suits the solvers."""
    demand = problem.points.demand
    scale = scale_into(demand.max(), (4, 14))
    return demand * scale, np.minimum(problem.candidates.capacity[candidates], demand.sum()) * scale


def assignment_programme(problem: Problem, sites: Ints, arcs: Arcs) -> Programme:
    """One column an arc. One row a point, then one a site.

    The rows already keep each value below 1. Without that bound as well, the duals price only the rows.
    """
    n, count = problem.n, len(arcs.point)
    demand, capacity = scaled_loads(problem, sites)
    position = Layout.of_servers(sites, arcs.candidate).assignment
    entries = np.column_stack([np.ones(count), demand[arcs.point]]).ravel()
    indices = np.column_stack([arcs.point, n + position]).ravel()
    rows = csc_array((entries, indices, np.arange(0, 2 * count + 1, 2)), shape=(n + len(sites), count))
    row_lower = np.concatenate([np.ones(n), np.full(len(sites), -np.inf)])
    return Programme(arcs.cost, rows, row_lower, np.concatenate([np.ones(n), capacity]), upper=np.inf)


def best_assignment(
    problem: Problem, sites: Ints, arcs: Arcs, effort: Effort, *, cutoff: float, rough: bool
) -> Layout | None:
    """The cheapest assignment over these arcs that the effort finds below the cutoff.

    A `rough` search lets only the points that the relaxation splits, and those that lose least, move.
    """
    programme = assignment_programme(problem, sites, arcs)

    def core(used: Bools) -> list[Bools | None]:
        if not rough:
            return [None]
        paid = np.bincount(arcs.point, arcs.cost * used) / np.bincount(arcs.point, used)
        extra = np.where(used, np.inf, arcs.cost - paid[arcs.point])
        return [used | (extra <= np.sort(extra)[min(ROUGH_ARCS * len(sites), len(extra) - 1)])]

    values = solve_binary(programme, effort, cutoff=cutoff, cores=core).values
    if values is None:
        return None
    layout = Layout.of_servers(sites, arcs.servers(values, problem.n))
    return layout if layout.keeps_capacities(problem) else None


class MedianSolution(NamedTuple):
    layout: Layout | None
    solution: Solution


def solve_median(
    problem: Problem,
    arcs: Arcs,
    effort: Effort,
    *,
    start: Layout | None = None,
    widths: Sequence[int | None] = (None,),
    watch: Callable[[Layout | None, float], None] | None = None,
) -> MedianSolution:
    """Choose sites and assignment over these arcs, and those of `start`.

    For each of `widths` in turn, the search is confined to the candidates and arcs that the relaxation or
    the start uses, and that many further arcs a point to those candidates. None confines nothing.
    """
    values = None
    if start is not None:
        arcs = arcs.including(problem, start.servers)
        values = np.concatenate([arcs.used_by(start.servers), np.isin(problem.allowed, start.sites)]) * 1.0

    def layout_of(found: Floats | None) -> Layout | None:
        if found is None:
            return None
        sites = problem.allowed[found[len(arcs.point) :] > 0.5]
        layout = Layout.of_servers(sites, arcs.servers(found, problem.n))
        return layout if layout.keeps_capacities(problem) else None

    solution = solve_binary(
        median_programme(problem, arcs),
        effort,
        start=values,
        cores=lambda used: _cores(problem, arcs, used, widths),
        watch=None if watch is None else lambda found, bound: watch(layout_of(found), bound),
    )
    return MedianSolution(layout_of(solution.values) or start, solution)


def _cores(problem: Problem, arcs: Arcs, used: Bools, widths: Sequence[int | None]) -> Iterator[Bools | None]:
    opened = problem.allowed[used[len(arcs.point) :]]
    to_opened = np.flatnonzero(np.isin(arcs.candidate, opened))
    to_opened = to_opened[np.lexsort((arcs.cost[to_opened], arcs.point[to_opened]))]
    rank = np.arange(len(to_opened)) - np.searchsorted(arcs.point[to_opened], arcs.point[to_opened])
    for width in widths:
        core = used.copy()
        core[to_opened[rank < (width or 0)]] = True
        yield None if width is None else core


def median_programme(problem: Problem, arcs: Arcs) -> Programme:
    """One column an arc, then one an allowed candidate.

    Each arc has a row that ties it to its site. The capacity rows imply those, but without them the
    relaxation is far too weak.
    """
    count, m = len(arcs.point), len(problem.allowed)
    serve, site = np.arange(count), count + np.arange(m)
    site_of_arc, rows = np.searchsorted(problem.allowed, arcs.candidate), Rows()
    rows.add(problem.n, 1, 1, (arcs.point, serve, 1.0))
    rows.add(1, *problem.site_range, (0, site, 1.0))
    rows.add(count, -np.inf, 0, (serve, serve, 1.0), (serve, site[site_of_arc], -1.0))
    if problem.capacitated:
        demand, capacity = scaled_loads(problem, problem.allowed)
        rows.add(m, -np.inf, 0, (site_of_arc, serve, demand[arcs.point]), (site - count, site, -capacity))
    required = problem.candidates.role[problem.allowed] == Role.REQUIRED
    return rows.programme(np.append(arcs.cost, np.zeros(m)), np.append(np.zeros(count), required))


def solve_partition(
    members: csc_array, sites: Ints, costs: Floats, required: Ints, start: Bools, effort: Effort
) -> Bools:
    """The clusters chosen, no worse than `start`, which also gives p.

    `members` has a row a point and a column a cluster. No site opens twice, and the `required` ones do open.
    """
    if not costs[start].any():
        return start
    distinct, row = np.unique(sites, return_inverse=True)
    ones = np.ones(len(sites))
    by_site = csc_array((ones, (row, np.arange(len(sites)))))
    equal = np.append(np.ones(members.shape[0]), start.sum())
    programme = Programme(
        costs / costs[start].mean(),  # the solvers' tolerances are absolute
        vstack([members, csc_array(ones[None, :]), by_site]),
        np.concatenate([equal, np.isin(distinct, required)]),
        np.concatenate([equal, np.ones(len(distinct))]),
    )
    values = solve_binary(programme, effort, start=start * 1.0).values
    return start if values is None or not programme.admits(values) else values > 0.5
