"""Proofs that some points cannot be reached: islands, and a maximum distance that is too short."""

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cpmp_core.distances import Matrix, Metric
from cpmp_core.model.checker import usable
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.errors import CpmpError, InfeasibleError, NoPlanError
from cpmp_core.util.messages import WayOut
from cpmp_core.util.wording import counted, listing, rounded_up, with_unit

_CELLS_AT_ONCE = 2_000_000
_MAX_DISTANCES = 3_000_000  # the dashboard checks a problem at every change of a control


def leave_unserved(problem: Problem) -> list[WayOut]:
    """The last way out of a refusal that unserved demand would lift, if the problem can take it."""
    if problem.allow_unserved or problem.free_placement:
        return []
    return [WayOut("serve as much as possible and see who is left out", allow_unserved=True)]


def site_limit(problem: Problem) -> str:
    """The setting that lets more sites open."""
    return "p" if problem.p else "max_sites"


def check_islands(problem: Problem) -> None:
    """Raise `InfeasibleError` if gaps call for more than p sites. Every point must reach some candidate."""
    if not (isinstance(problem.distance, Matrix) and problem.distance.has_gaps):
        return
    of_point, of_candidate = _groups(problem.distance.values, problem.allowed)
    groups, first_points, sizes = np.unique(of_point, return_index=True, return_counts=True)
    demand, capacity = (
        np.bincount(of_point, problem.points.demand),
        problem.candidates.capacity[problem.allowed],
    )
    needed = sum(_fewest_sites(demand[group], capacity[of_candidate == group]) for group in groups)
    most = problem.site_range[1]
    if len(groups) > 1 and needed > most:
        names = problem.points.names[first_points[np.argsort(-sizes, kind="stable")]]
        by_road = problem.distance.name.startswith("road")
        raise InfeasibleError(
            f"The points form {len(groups):,} groups with no way between them: those with "
            f"{listing(names, len(names))}. They need at least {needed:,} sites, not {most:,}.",
            WayOut(f"open {needed:,} sites", **{site_limit(problem): needed}),
            WayOut("add ferry links", ferries=True) if by_road else "connect them",
            *leave_unserved(problem),
            points=np.flatnonzero(of_point != groups[sizes.argmax()]).tolist(),
        )


def _groups(distances: Floats, allowed: Ints) -> tuple[Ints, Ints]:
    """The group of each point and allowed candidate. Candidates that one point reaches share a group."""
    firsts, links = [], []
    for rows in np.array_split(distances, min(len(distances), 1 + distances.size // _CELLS_AT_ONCE)):
        reached = np.isfinite(rows).take(allowed, axis=1)
        firsts.append(reached.argmax(axis=1))
        for first in np.unique(firsts[-1]):
            others = np.flatnonzero(reached[firsts[-1] == first].any(axis=0))
            links.append([np.full(len(others), first), others])
    ends = np.hstack(links)
    graph = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(allowed),) * 2)
    group = connected_components(graph, directed=False)[1]
    return group[np.concatenate(firsts)], group


def _fewest_sites(demand: float, capacities: Floats) -> int:
    return 1 + int((usable(np.sort(capacities)[::-1]).cumsum() < demand).sum())


class TooFarApartError(InfeasibleError):
    """More points than there are sites lie so far apart that no two can share one."""


class MissedLimitError(CpmpError):
    """A search did not keep the maximum distance."""

    @property
    def working(self) -> float:
        """The shortest one that it did keep."""
        return self.message.figures["working"]


class _LimitProvenTooShortError(MissedLimitError, InfeasibleError):
    """No plan keeps it."""


class _LimitNotReachedError(MissedLimitError, NoPlanError):
    """Some plan may still keep it."""


def check_max_distance(problem: Problem) -> None:
    """Raise an `InfeasibleError` if a greedy search finds p + 1 points of which no two can share a site."""
    if problem.max_distance is None:
        return
    apart = _points_apart(problem)
    if len(apart) > problem.site_range[1]:
        limit = with_unit(problem.unit, problem.max_distance)
        raise TooFarApartError(
            f"No site can be within {limit} of two of these places: "
            f"{listing(problem.points.names[apart], len(apart))}. So they need more than "
            f"{counted(problem.site_range[1], 'site')}.",
            *_ease_limit(problem),
            *leave_unserved(problem),
            points=apart,
        )


def limit_error(problem: Problem, working: float, *, is_proven: bool) -> MissedLimitError:
    """An `InfeasibleError` if it is proven that no plan keeps the maximum distance, else a `NoPlanError`."""
    limit, sites = with_unit(problem.unit, problem.max_distance or 0), counted(problem.site_range[1], "site")
    found = _shortest_found(problem, working)
    if is_proven:
        return _LimitProvenTooShortError(
            f"No plan with {sites} has everyone within {limit}, and that is proven. {found}",
            *_ease_limit(problem, working),
            *leave_unserved(problem),
            working=working,
        )
    return _LimitNotReachedError(
        f"The search found no plan with {sites} that has everyone within {limit}. {found} That does not "
        "prove that no shorter one does.",
        WayOut("allow more time", "time_limit"),
        *_ease_limit(problem, working),
        working=working,
    )


def with_shortest_limit(error: InfeasibleError, problem: Problem, working: float) -> InfeasibleError:
    """A refusal of the maximum distance, once a search has found one that works."""
    return InfeasibleError(
        f"{error.message.cause} {_shortest_found(problem, working)}",
        *_ease_limit(problem, working),
        *leave_unserved(problem),
        points=error.points,
        working=working,
    )


def _ease_limit(problem: Problem, working: float | None = None) -> list[WayOut]:
    if working is None or problem.capacitated:  # it was found without the capacities
        longer = WayOut("raise the maximum distance", "max_distance")
    else:
        longer = WayOut("raise the maximum distance", max_distance=rounded_up(working))
    return [longer, WayOut("open more sites", site_limit(problem))]


def _shortest_found(problem: Problem, working: float) -> str:
    aside = ", capacities aside" if problem.capacitated else ""
    length = with_unit(problem.unit, rounded_up(working))
    return f"The shortest maximum distance found to work is {length}{aside}."


def _points_apart(problem: Problem) -> list[int]:
    """Going from one side to the other packs them more densely than any order would at random."""
    xy = problem.points.xy
    left = np.arange(problem.n) if xy is None else np.argsort(xy[:, 0], kind="stable")
    apart: list[int] = []
    work = 0
    while len(left) and len(apart) <= problem.site_range[1]:
        point, left = int(left[0]), left[1:]
        apart.append(point)
        if isinstance(problem.distance, Matrix):
            sites = problem.allowed[problem.distance.values[point, problem.allowed] <= problem.reach]
            if (work := work + len(left) * len(sites)) > _MAX_DISTANCES:
                break
            left = left[(problem.distances(left[:, None], sites) > problem.reach).all(axis=1)]
        else:
            if (work := work + len(left)) > _MAX_DISTANCES:
                break
            left = left[_too_far_to_share(problem, point, left)]
    return apart


def _too_far_to_share(problem: Problem, point: int, others: Ints) -> Bools:
    """By the triangle inequality, so wherever a site may stand."""
    span = 2 * problem.reach
    if problem.distance is Metric.SQUARED:
        span *= 2
    elif problem.distance is Metric.FLOOR:
        span = 2.0 * math.floor(problem.reach) + 1
    return problem.distances_to(others, problem.positions.points[point]) > span * (1 + 1e-7)
