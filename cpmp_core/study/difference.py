"""What changes from one plan, or one problem, to another."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from cpmp_core.distances import Matrix
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import FREE, UNSERVED, Plan
from cpmp_core.model.points import Candidates, Points
from cpmp_core.model.problem import Problem
from cpmp_core.model.settings import Settings
from cpmp_core.request.wording import (
    distance_noun,
    format_distance,
    format_figure,
    format_share,
    weight_noun,
)
from cpmp_core.study.figures import PlanMetrics, measure
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.wording import lower_first

# The settings that count only with others, or under some goals. Any other is compared as it stands.
_COMPARED_IN_CONTEXT = (
    "goal",
    "p",
    "min_sites",
    "max_sites",
    "within",
    "target_share",
    "rate",
    "max_closures",
    "miles",
)
_SAME_PLACE = 1e-5  # of the map's width


class Trips(NamedTuple):
    """Everyone's distance in two plans, and their site in the second. Unserved is infinitely far.

    There is one entry for each point, and several for one that either plan divides.
    """

    point: Ints
    weight: Floats
    site: Ints
    before: Floats
    after: Floats

    @property
    def change(self) -> Floats:
        return _change(self.before, self.after)

    @property
    def served_in_both(self) -> "Trips":
        kept = np.isfinite(self.before) & np.isfinite(self.after)
        return Trips._make(column[kept] for column in self)

    @property
    def serve_others(self) -> bool:
        """Whether one plan serves somebody whom the other does not, so that their averages do not compare."""
        return bool(self.weight[np.isinf(self.change)].any())

    @property
    def averages(self) -> tuple[float, float] | None:
        """Before and after, of those whom both plans serve. None if there is nobody."""
        _, weight, _, before, after = self.served_in_both
        return (weight @ before / weight.sum(), weight @ after / weight.sum()) if weight.any() else None


@dataclass(frozen=True, eq=False)
class Difference:
    """From a first plan to a second.

    `closed` holds positions in the first plan's sites; `opened` and `kept` hold positions in the second's.
    `change` is each point's distance in the second plan less that in the first; unserved is infinitely far.
    Of a divided point it has the largest part, and `trips` has all. Both are None unless the plans serve the
    same points in the same unit. `average_change` is then that of those whom both plans serve, and None
    if there is nobody or the unit differs.
    `better_off` and `worse_off` are sums of weights, out of `total_weight`. `goal_changes` are sentences on
    what the average does not show: the figure of a goal that both plans share, and the unserved weight.
    """

    opened: Ints
    closed: Ints
    kept: Ints
    average_change: float | None
    change: Floats | None
    better_off: float
    worse_off: float
    total_weight: float
    unit: str
    noun: str
    whom: str = "people"
    goal_changes: tuple[str, ...] = ()
    trips: Trips | None = None

    @property
    def sentence(self) -> str:
        """The difference in the planner's words."""
        parts = [f"Sites: {len(self.opened):,} opened, {len(self.closed):,} closed, {len(self.kept):,} kept."]
        parts += self.goal_changes
        average = f"The average {self.noun}"
        if self.trips is not None and self.trips.serve_others:
            average += " of those served in both"
        if self.average_change == 0:
            parts.append(f"{average} stays the same.")
        elif self.average_change is not None:
            verb = "rises" if self.average_change > 0 else "falls"
            amount = format_distance(abs(self.average_change), self.unit)
            parts.append(f"{average} {verb} by {amount}.")
        if self.better_off or self.worse_off:
            better, worse = (format_share(w / self.total_weight) for w in (self.better_off, self.worse_off))
            parts.append(f"Better off: {better} of {self.whom}. Worse off: {worse}.")
        return " ".join(parts)


def compare_plans(first_problem: Problem, first: Plan, second_problem: Problem, second: Plan) -> Difference:
    """What changes from the first plan to the second. Their problems may differ.

    Where the same places have other weights, both plans are measured on the second's, so that a change of
    people does not pass for a change of plan.

    Parameters
    ----------
    first_problem, first
        The plan to compare with, and its problem.
    second_problem, second
        The new plan, and its problem.

    Returns
    -------
    Difference
        The sites that open, close and stay, and who gains or loses.

    Raises
    ------
    InputError
        If a plan does not fit its problem.
    """
    second = _aligned(second_problem, second, first)
    before, after = measure(first_problem, first), measure(second_problem, second)
    same_unit, same_places = (
        first_problem.unit == second_problem.unit,
        _same_places(first_problem.points, second_problem.points),
    )
    notes = []
    if same_places and not _same_weights(first_problem.points, second_problem.points):
        own, before = before, _reweighted(before, second_problem.points)
        old, new = (format_distance(side.average, first_problem.unit) for side in (own, before))
        notes.append(
            f"Both plans are measured on the new weights, which alone take the first one's average "
            f"from {old} to {new}."
        )
    notes += _goal_changes(before, after)
    before, after = before.heads, after.heads
    change, trips, better_off, worse_off = None, None, 0.0, 0.0
    if same_unit and same_places:
        change, trips = _change(_point_distances(before), _point_distances(after)), _trips(before, after)
        better_off, worse_off = (float(trips.weight[sign * trips.change > 0].sum()) for sign in (-1, 1))
    averages = trips.averages if trips and trips.serve_others else (before.average, after.average)
    average_change = float(_change(*map(np.array, averages))) if same_unit and averages else None
    return Difference(
        *_match_sites(_site_keys(first_problem, first), _site_keys(second_problem, second)),
        average_change,
        change,
        better_off,
        worse_off,
        after.total_weight,
        second_problem.unit,
        distance_noun(second_problem),
        weight_noun(after.problem, definite=True),
        tuple(notes),
        trips,
    )


def problem_differences(first: Problem, second: Problem) -> list[str]:
    """The parts of the model in which two problems differ, in words."""
    if first is second:
        return []
    points, candidates = _same_places(first.points, second.points), first.candidates
    places = _same_places(candidates, second.candidates)
    differs = {
        "places": not points,
        "weights": points and not np.array_equal(first.points.weight, second.points.weight),
        "demands": points and not np.array_equal(first.points.demand, second.points.demand),
        "number of sites": first.site_range != second.site_range
        and (first.p, first.min_sites, first.max_sites) != (second.p, second.min_sites, second.max_sites),
        "candidates": points and not places,
        "capacities": places and not np.array_equal(candidates.capacity, second.candidates.capacity),
        "required or excluded sites": places and not np.array_equal(candidates.role, second.candidates.role),
        "distances": not _same_distance(first, second) or first.miles != second.miles,
        "goal": _goal_terms(first) != _goal_terms(second),
        "costs": first.goal is second.goal
        and (
            first.rate != second.rate
            or (places and not np.array_equal(first.opening_costs, second.opening_costs))
            or (places and not np.array_equal(first.unit_costs, second.unit_costs))
        ),
        "plants": points and places and first.goal is second.goal and not _same_supply(first, second),
        "sizes": places and not np.array_equal(first.site_of, second.site_of),
        "least loads": places and not np.array_equal(first.min_loads, second.min_loads),
        "sites that may close": _closure_terms(first) != _closure_terms(second),
    }
    for name, declared in Settings.declared().items():
        if name not in _COMPARED_IN_CONTEXT:
            differs[declared.noun] = getattr(first, name) != getattr(second, name)
    return [part for part, different in differs.items() if different]


def same_problem(first: Problem, second: Problem) -> bool:
    """Whether costs and bounds of the one hold for the other."""
    return not problem_differences(first, second)


def _same_weights(first: Points, second: Points) -> bool:
    old, new = (points.weight if points.count is None else points.count for points in (first, second))
    return np.array_equal(first.weight, second.weight) and np.array_equal(old, new)


def _reweighted(metrics: PlanMetrics, points: Points) -> PlanMetrics:
    """The same sites and assignment, serving the same places with other weights."""
    problem = replace(metrics.problem, points=points)
    plan = replace(metrics.plan, unserved=float(points.weight @ metrics.unserved_shares))
    if problem.goal is Goal.COST:
        plan = replace(plan, objective=sum(measure(problem, plan).costs.values()))
    return measure(problem, plan)


def _goal_changes(before: PlanMetrics, after: PlanMetrics) -> tuple[str, ...]:
    problem, other, sides = after.problem, before.problem, (before, after)
    figures = {}
    old, new = before.headline, after.headline
    is_alike = (problem.goal, problem.unit, new.label) == (other.goal, other.unit, old.label)
    if is_alike and problem.goal not in (Goal.AVERAGE, Goal.FEWEST_SITES):  # the sentence has these anyway
        figures[lower_first(new.label)] = [format_figure(new.kind, x.value, problem) for x in (old, new)]
    if before.plan.unserved or after.plan.unserved:
        figures["unserved share"] = [format_share(side.plan.unserved / side.total_weight) for side in sides]
    return tuple(
        f"The {name} stays at {new}." if old == new else f"The {name} goes from {old} to {new}."
        for name, (old, new) in figures.items()
    )


def _goal_terms(problem: Problem) -> tuple[object, ...]:
    return (
        problem.goal,
        problem.target_share,
        problem.within if problem.goal.needs_within or problem.has_promise else None,
    )


def _closure_terms(problem: Problem) -> tuple[object, ...]:
    if problem.max_closures is None and not (problem.closing_cost or problem.reassign_cost):
        return ()
    servers = problem.today_servers.tolist() if problem.reassign_cost else None
    return problem.max_closures, problem.today.tolist(), servers


def _same_supply(first: Problem, second: Problem) -> bool:
    if first.supply is None or second.supply is None:
        return first.supply is second.supply
    return all(map(np.array_equal, first.supply, second.supply))


def _aligned(problem: Problem, plan: Plan, other: Plan) -> Plan:
    """Two searches never put a free site on exactly the same spot, so a tiny shift counts as no move."""
    if FREE not in plan.sites:
        return plan
    apart, nearest = KDTree(other.site_xy).query(plan.site_xy)
    same = (plan.sites == FREE) & (apart <= _SAME_PLACE * np.ptp(problem.positions.points, axis=0).max())
    return replace(plan, site_xy=np.where(same[:, None], other.site_xy[nearest], plan.site_xy))


def _point_distances(metrics: PlanMetrics) -> Floats:
    return np.where(np.isnan(metrics.distances), np.inf, metrics.distances)


def _trips(before: PlanMetrics, after: PlanMetrics) -> Trips:
    """Within a divided point, those with the shortest trip in one plan are taken to have it in the other."""
    weight, is_whole = after.problem.points.weight, np.ones(after.problem.n, bool)
    for shares in filter(None, (before.plan.shares, after.plan.shares)):
        is_whole[shares.point] = False
    everyone = Trips(
        np.arange(len(weight)),
        weight,
        after.plan.assignment,
        _point_distances(before),
        _point_distances(after),
    )
    found = [Trips._make(column[is_whole] for column in everyone)]
    for point in np.flatnonzero(~is_whole).tolist():
        (old_ends, old, _), (new_ends, new, sites) = _parts(before, point), _parts(after, point)
        ends = np.union1d(old_ends, new_ends)
        was, now = np.searchsorted(old_ends, ends), np.searchsorted(new_ends, ends)
        amounts = weight[point] * np.diff(ends, prepend=0)
        found.append(Trips(np.full(len(ends), point), amounts, sites[now], old[was], new[now]))
    return Trips(*map(np.concatenate, zip(*found, strict=True)))


def _parts(metrics: PlanMetrics, point: int) -> tuple[Floats, Floats, Ints]:
    """A point's running share, distance and site, from its nearest part to the unserved rest."""
    flows = np.arange(*np.searchsorted(metrics.flows.point, [point, point + 1]))
    flows = flows[np.argsort(metrics.flow_distances[flows])]
    return (
        np.append(np.cumsum(metrics.flows.share[flows]).round(8), 1.0),
        np.append(metrics.flow_distances[flows], np.inf),
        np.append(metrics.flows.site[flows], UNSERVED),
    )


def _change(before: Floats, after: Floats) -> Floats:
    same = np.isclose(before, after, rtol=1e-9, atol=0)
    return np.subtract(after, before, out=np.zeros(same.shape), where=~same)


def _same_places(first: Points | Candidates, second: Points | Candidates) -> bool:
    if first.xy is None or second.xy is None:
        return first.xy is second.xy and np.array_equal(first.ids, second.ids)
    return first.geographic == second.geographic and np.array_equal(first.xy, second.xy)


def _same_distance(first: Problem, second: Problem) -> bool:
    a, b = first.distance, second.distance
    if isinstance(a, Matrix) and isinstance(b, Matrix):
        return a.values is b.values or np.array_equal(a.values, b.values)
    return a is b


def _site_keys(problem: Problem, plan: Plan) -> list[object]:
    """A site is known by its place or, where there are no coordinates, by its id."""
    if problem.candidates.xy is None and FREE not in plan.sites:
        return list(problem.candidates.ids[plan.sites])
    return [tuple(xy) for xy in plan.site_xy.round(6).tolist()]


def _match_sites(first: list[object], second: list[object]) -> tuple[Ints, Ints, Ints]:
    """Opened, closed and kept sites. Several may stand in one place, so each is matched once."""
    unmatched = defaultdict(list)
    for site, key in enumerate(first):
        unmatched[key].append(site)
    opened, kept = [], []
    for site, key in enumerate(second):
        if unmatched[key]:
            unmatched[key].pop(0)
            kept.append(site)
        else:
            opened.append(site)
    closed = sorted(site for sites in unmatched.values() for site in sites)
    return np.array(opened, np.int64), np.array(closed, np.int64), np.array(kept, np.int64)
