"""The model of an `Objective` under all of its problem's rules, on some of the arcs."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from cpmp_core.milp.arcs import Arcs
from cpmp_core.milp.programme import Effort, Programme, Rows, Solution, scale_into
from cpmp_core.milp.solver import solve_programme
from cpmp_core.model.capacities import loads_bind
from cpmp_core.model.features import Feature
from cpmp_core.model.objective import Objective
from cpmp_core.model.plan import UNSERVED, Shares
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Bools, Floats, Ints

_NOISE = 1e-10  # a smaller share is the solver's rounding
_NEARLY_ALL = 1e-7  # and so is a smaller rest of a point


class FlowLayout(NamedTuple):
    """Open candidates, and the share of `point[k]` that `candidate[k]` serves. Not yet checked."""

    sites: Ints
    point: Ints
    candidate: Ints
    share: Floats

    @classmethod
    def of_solution(cls, problem: Problem, sites: Ints, point: Ints, candidate: Ints, values: Floats) -> Self:
        """From a solver's values for these pairs, less its rounding."""
        used = (values > (_NOISE if problem.divisible else 0.5)) & np.isin(candidate, sites)
        point, share = point[used], values[used]
        total = np.bincount(point, share, problem.n)[point]
        is_served = (total > 1 - _NEARLY_ALL) | (not (problem.divisible and problem.allow_unserved))
        return cls(sites, point, candidate[used], np.where(is_served, share / total, share))

    def for_offer(self, n: int) -> tuple[Ints, Ints, Shares | None]:
        """The arguments of `Run.offer`."""
        by_share, by_site = np.argsort(self.share, kind="stable"), np.argsort(self.sites)
        point, share = self.point[by_share], self.share[by_share]
        site = by_site[np.searchsorted(self.sites, self.candidate[by_share], sorter=by_site)]
        assignment = np.full(n, UNSERVED)
        assignment[point] = site  # a point's largest share comes last
        divided = (share < 1 - _NOISE) | (np.bincount(point, minlength=n)[point] > 1)
        shares = Shares(point[divided], site[divided], share[divided]) if divided.any() else None
        return self.sites, assignment, shares


def solve_network(
    objective: Objective,
    candidates: Ints,
    forced: Bools,
    arcs: Arcs,
    effort: Effort,
    *,
    cutoff: float = np.inf,
    max_unserved: float = np.inf,
) -> tuple[FlowLayout | None, Solution]:
    """Choose among the sorted `candidates`, of which the `forced` open, and among these arcs to them.

    The arcs' costs are those of the objective. `max_unserved` is a weight.
    """
    problem, programme = objective.problem, _programme(objective, candidates, forced, arcs, max_unserved)
    solution = solve_programme(programme, effort, cutoff=cutoff - objective.constant)
    solution = replace(
        solution, objective=solution.objective + objective.constant, bound=solution.bound + objective.constant
    )
    if solution.values is None:
        return None, solution
    shares = solution.values[: len(arcs.point)]
    sites = candidates[solution.values[len(shares) :][: len(candidates)] > 0.5]
    return FlowLayout.of_solution(problem, sites, arcs.point, arcs.candidate, shares), solution


def _programme(
    objective: Objective, candidates: Ints, forced: Bools, arcs: Arcs, max_unserved: float
) -> Programme:
    """One column an arc, one a candidate and, if points may stay unserved, one a point."""
    problem = objective.problem
    count, m, weight = len(arcs.point), len(candidates), problem.points.weight
    skipped = np.arange(problem.n * problem.allow_unserved)
    serve, site, skip = np.arange(count), count + np.arange(m), count + m + skipped
    site_of_arc, rows = np.searchsorted(candidates, arcs.candidate), Rows()
    rows.add(problem.n, 1, 1, (arcs.point, serve, 1.0), (skipped, skip, 1.0))
    rows.add(1, *problem.site_range, (0, site, 1.0))
    tied = np.flatnonzero(~forced[site_of_arc])  # the load rows imply these, but relax far more weakly
    ties = np.arange(len(tied))
    rows.add(len(tied), -np.inf, 0, (ties, tied, 1.0), (ties, site[site_of_arc[tied]], -1.0))
    if problem.max_closures is not None:
        today = site[problem.keeps_today[candidates]]
        rows.add(1, len(problem.today) - problem.max_closures, np.inf, (0, today, 1.0))
    if Feature.SIZES in problem.features:
        sites, row = np.unique(problem.site_of[candidates], return_inverse=True)
        rows.add(len(sites), 0, 1, (row, site, 1.0))
    unit = _unit(weight)
    skipped_weight = 0, skip, weight[skipped] / unit
    if max_unserved < np.inf:
        rows.add(1, -np.inf, max_unserved / unit, skipped_weight)
    if objective.allowed_beyond is not None:
        beyond = objective.beyond(arcs.point, problem.distances(arcs.point, arcs.candidate))
        far = np.flatnonzero(beyond)
        # Shares fill the limit to the last digit, so they must leave the checker its room for rounding.
        most = weight.sum() * (1 - problem.target_share) if problem.divisible else objective.allowed_beyond
        rows.add(1, -np.inf, most / unit, (0, far, beyond[far] / unit), skipped_weight)

    unit, total = _unit(problem.points.demand), float(problem.points.demand.sum())
    load = site_of_arc, serve, problem.points.demand[arcs.point] / unit
    if problem.capacitated:
        capacity = np.minimum(problem.candidates.capacity[candidates], total) / unit
        rows.add(m, -np.inf, 0, load, (site - count, site, -capacity))
        if not problem.allow_unserved:  # implied, but the solver derives cuts from it
            rows.add(1, total / unit * (1 - 1e-12), np.inf, (0, site, capacity))
    if Feature.MIN_LOAD in problem.features:
        rows.add(m, 0, np.inf, load, (site - count, site, -problem.min_loads[candidates] / unit))

    is_packed = (loads_bind(problem) or objective.allowed_beyond is not None) and not problem.divisible
    return rows.programme(
        np.concatenate([arcs.cost, objective.opening[candidates], objective.skipping[skipped]]),
        lower=np.concatenate([np.zeros(count), forced, np.zeros(len(skip))]),
        integer=np.repeat([is_packed, True, not problem.divisible], [count, m, len(skip)]),
    )


def _unit(amounts: Floats) -> float:
    """A power of two that brings the largest amount to about a thousand, since tolerances are absolute."""
    return 1.0 if 1 <= amounts.max() < 2**20 else 1 / scale_into(amounts.max(), (10, 10))
