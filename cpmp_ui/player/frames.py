"""A plan, or the steps that led to it, as the frames and service areas that the browser draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from cpmp_core import Goal, Matrix, Plan, Problem, StopReason
from cpmp_core.model import FREE, UNSERVED, Step, flow_distances
from cpmp_core.places import bounds_of
from cpmp_core.study import BY_HAND, PlanMetrics, areas_of, measure, result_phrase
from cpmp_core.util import Floats, Ints
from cpmp_ui.player.colours import ColourHistory, sample_of, site_colours, step_colours
from cpmp_ui.player.packing import pack, polygon_rings

_MAX_CELLS = 12_000
_MAX_OWN_AREAS, _OWN_AREA_STEPS = 50_000, 10_000  # their borders are exact to one such step of the map
_HULL_GRID = 60  # the outer edge follows one point in each cell of such a grid


def service_areas(problem: Problem, assignment: Ints) -> list[tuple[int, shapely.Polygon]]:
    """(site, polygon) pairs, in the system of `Problem.positions`. A site may have several polygons, or none.

    They are a picture, not a result: large problems are sampled, and points without coordinates have none.
    """
    if problem.points.xy is None:
        return []
    sample = sample_of(problem.n, _MAX_CELLS)
    xy, stretch = problem.points.xy[sample], np.ones(2)
    if problem.points.geographic:
        xy[:, 0] += 360 * (xy[:, 0] < bounds_of(xy)[0])  # across the antimeridian
        stretch[0] = max(np.cos(np.radians(xy[:, 1].mean())), 0.1)
    origin, size = xy.min(axis=0), np.ptp(xy * stretch, axis=0).max()
    if size == 0:
        return []
    unit, first = np.unique(((xy - origin) * stretch / size).round(6), axis=0, return_index=True)
    try:
        areas = _unit_areas(unit, assignment[sample[first]])
    except shapely.errors.GEOSException:  # on nearly degenerate points; the map reads well without areas
        return []
    return [(site, shapely.transform(area, lambda at: at * size / stretch + origin)) for site, area in areas]


def _unit_areas(xy: Floats, served_by: Ints) -> list[tuple[int, shapely.Polygon]]:
    ground = _ground(xy)
    diagram = shapely.voronoi_polygons(shapely.multipoints(xy), extend_to=ground, ordered=True)
    cells = shapely.get_parts(diagram)
    sites = np.unique(served_by[served_by != UNSERVED])
    if not len(sites):
        return []
    merged = np.array([_merged(cells[served_by == site]) for site in sites], dtype=object)
    shapely.prepare(ground)
    outer = ~shapely.contains(ground, merged)
    merged[outer] = shapely.intersection(merged[outer], ground)
    parts, owners = shapely.get_parts(merged, return_index=True)
    return [(int(sites[owner]), part) for owner, part in zip(owners, parts, strict=True) if part.area > 0]


def _merged(cells: np.typing.NDArray[np.object_]) -> shapely.Geometry:
    try:
        return shapely.coverage_union_all(cells)
    except shapely.errors.GEOSException:  # the quick way needs edges that match to the last digit
        return shapely.union_all(shapely.make_valid(cells))


def _ground(xy: Floats) -> shapely.Geometry:
    """A rounded outline around points in the unit square."""
    spread = xy[np.unique((xy * _HULL_GRID).astype(int), axis=0, return_index=True)[1]]
    hull = shapely.concave_hull(shapely.multipoints(spread), ratio=0.15 if len(spread) > 150 else 0.5)
    margin = max(1.2 / _HULL_GRID, 0.3 / np.sqrt(len(xy)))
    return hull.buffer(3 * margin, quad_segs=6).buffer(-2 * margin, quad_segs=6)


def plan_steps(plan: Plan, *, replay: bool) -> list[Step]:
    """The steps that lead to a plan, or the plan alone. The last is always the plan itself."""
    final = Step(
        "Final plan",
        "The sites were placed by hand." if plan.algorithm == BY_HAND else "The best plan found.",
        plan.seconds,
        plan.site_xy,
        plan.sites,
        plan.assignment,
        plan.objective,
    )
    return [*(step for step in plan.trace.steps if replay and step.stage != final.stage), final]


def pack_plan(problem: Problem, plan: Plan, *, replay: bool, history: ColourHistory | None = None) -> bytes:
    """The frames of a plan, in the colours that `site_colours` gives it."""
    steps = plan_steps(plan, replay=replay)
    colours = step_colours(steps, problem=problem, last=site_colours(problem, plan, history))
    return pack_frames(problem, steps, colours, plan)


def pack_frames(problem: Problem, steps: Sequence[Step], colours: Sequence[Ints], plan: Plan | None) -> bytes:
    """One frame a step. Each assignment is sent as its difference from the one before, which packs well."""
    narrow = all(len(step.site_xy) < 2**15 for step in steps)
    before = np.zeros(problem.n, np.int16 if narrow else np.int32)
    frames = []
    for step, own_colours in zip(steps, colours, strict=True):
        frames.append(_frame(problem, step, own_colours))
        if step.assignment is not None:
            assignment = step.assignment.astype(before.dtype)
            frames[-1]["assignment"], before = assignment ^ before, assignment
    if plan is not None:
        frames[-1] |= _plan_details(measure(problem, plan))
    return pack(frames)


def _frame(problem: Problem, step: Step, colours: Ints) -> dict[str, Any]:
    plan = _step_plan(problem, step)
    return {
        "stage": step.stage,
        "label": step.label,
        "seconds": float(step.seconds),
        "siteXy": step.site_xy.astype(np.float64),
        "sites": None if step.sites is None else step.sites.astype(np.int32),
        "colours": colours.astype(np.uint8),
        "chain": step.chain,
        "focus": None if step.focus is None else step.focus.astype(np.int32),
        **({"figure": ""} if plan is None else _achievement(measure(problem, plan))),
    }


def plan_cost(step: Step) -> float | None:
    """The objective of a step that shows a whole plan."""
    is_plan = step.objective is not None and step.assignment is not None and np.isfinite(step.objective)
    return step.objective if is_plan else None


def _step_plan(problem: Problem, step: Step) -> Plan | None:
    """The step as a plan, if its figure can be worked out from what it holds."""
    if step.assignment is None or (cost := plan_cost(step)) is None:
        return None
    if step.sites is None and isinstance(problem.distance, Matrix):  # it has no distances to free places
        return None
    if problem.divisible and problem.goal is not Goal.COST:  # a step holds only the largest shares
        return None
    sites = np.full(len(step.site_xy), FREE) if step.sites is None else step.sites
    return Plan(sites, step.site_xy, step.assignment, cost)


def _achievement(metrics: PlanMetrics) -> dict[str, Any]:
    problem, beyond = metrics.problem, None
    if problem.within is not None:
        beyond = np.zeros(problem.n, np.uint8)
        beyond[metrics.flows.point[~metrics.flows_within(problem.within)]] = 1
    return {"figure": result_phrase(problem, metrics.plan), "beyond": beyond}


def _plan_details(metrics: PlanMetrics) -> dict[str, Any]:
    problem, plan = metrics.problem, metrics.plan
    areas = [] if plan.stop_reason is StopReason.RUNNING else _areas(metrics)
    totals = zip(metrics.site_counts.tolist(), metrics.site_weights, metrics.loads, strict=True)
    return _achievement(metrics) | {
        "unit": problem.unit,
        "names": metrics.site_names.tolist(),
        "totals": [{"count": count, "weight": weight, "load": load} for count, weight, load in totals],
        "shares": _shares(problem, plan),
        "distances": metrics.distances.astype(np.float32),
        "capacities": metrics.capacities,
        "areas": [{"site": site, "rings": polygon_rings(area)} for site, area in areas],
    }


def _areas(metrics: PlanMetrics) -> list[tuple[int, shapely.Polygon]]:
    """The user's own polygons where the places are such, and not too many; else `service_areas`."""
    own = areas_of(metrics) if metrics.problem.n <= _MAX_OWN_AREAS else None
    if own is None:
        return service_areas(metrics.problem, metrics.plan.assignment)
    shapes, _, sites = own
    west, south, east, north = shapely.total_bounds(shapes)
    simple = shapely.simplify(shapes, max(east - west, north - south) / _OWN_AREA_STEPS)
    parts, area = shapely.get_parts(simple, return_index=True)
    return [
        (site, part)
        for site, part in zip(sites[area].tolist(), parts, strict=True)
        if site != UNSERVED and isinstance(part, shapely.Polygon) and not part.is_empty
    ]


def _shares(problem: Problem, plan: Plan) -> dict[str, Any] | None:
    if plan.shares is None or not len(plan.shares.point):
        return None
    return {
        "point": plan.shares.point.astype(np.int32),
        "site": plan.shares.site.astype(np.int32),
        "share": plan.shares.share.astype(np.float32),
        "distance": flow_distances(problem, plan.sites, plan.site_xy, plan.shares).astype(np.float32),
    }
