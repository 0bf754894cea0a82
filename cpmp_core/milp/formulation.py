"""The formulation. Point i has weight w and demand q; candidate j has capacity Q and least load L.

Every goal shares these constraints:

    least ≤ Σ_j open[j] ≤ most                      the number of sites
    open[j] = 1                                     for required sites
    Σ_{j of one site} open[j] ≤ 1                   where a site has several sizes
    Σ_{j of site s} open[j] + closed[s] = 1         for each of today's sites
    Σ_s closed[s] ≤ max_closures
    Σ_j serve[i, j] + unserved[i] = 1               for each point
    serve[i, j] ≤ open[j]                           for each pair within the maximum distance
    L open[j] ≤ Σ_i q serve[i, j] ≤ Q open[j]       for each candidate

With transport = Σ w d[i, j] serve[i, j], the goals minimise:

    average, cost    Σ_j f[j] open[j] + rate × transport + unserved_cost × Σ_i w unserved[i]
                     + Σ c[i, j] serve[i, j] + closing_cost × Σ_s closed[s]
    coverage         Σ_i w beyond[i], where beyond[i] = 1 - Σ_{j within reach} serve[i, j]
    fewest-sites     Σ_j open[j], subject to Σ_i w beyond[i] ≤ (1 - target_share) Σ_i w
    longest          longest, subject to Σ_j d[i, j] serve[i, j] ≤ longest

Here c is the cost of handling, of the goods and their inbound leg, and of reassigning. A target share under
average or cost adds the constraint of fewest-sites. With competitors, a site is within reach only if nearer.

Without loads, each point may go to its nearest open site. The compact model therefore has covering rows
in place of `serve`:

    Σ_{j within the maximum distance} open[j] + unserved[i] ≥ 1
    Σ_{j within reach} open[j] + beyond[i] ≥ 1
"""

from collections import defaultdict
from collections.abc import Callable, Iterator

import mip
import numpy as np
from mip import BINARY, CONTINUOUS, xsum

from cpmp_core.milp.full import MipModel
from cpmp_core.milp.programme import scale_into
from cpmp_core.milp.public_api import new_model
from cpmp_core.milp.solver import loading
from cpmp_core.model.capacities import loads_bind
from cpmp_core.model.checker import usable
from cpmp_core.model.cost import serving_cost
from cpmp_core.model.goals import Goal
from cpmp_core.model.objective import Objective
from cpmp_core.model.problem import Problem
from cpmp_core.util.errors import UnsupportedError
from cpmp_core.util.messages import WayOut

MAX_DISTANCES = 200_000_000  # points × candidates
MAX_PAIRS = 1_000_000  # variables `serve`
MAX_COMPACT_PAIRS = 10_000_000  # entries of covering rows

Choices = Iterator[tuple[int, dict[int, float]]]  # a point, and its distance to each site that may serve it


def formulate(
    problem: Problem,
    backend: str,
    *,
    compact: bool = True,
    max_unserved: float | None = None,
    max_objective: float | None = None,
    checkpoint: Callable[[], None] = lambda: None,
) -> MipModel:
    """The variables, constraints and expressions of a problem. The model's objective is left unset.

    `max_objective` limits the goal's quantity. For the goal longest it drops the longer pairs, which is far
    stronger than a limit on a variable, and leaves `objective` empty. `checkpoint` is called for each
    point, and may raise to give up.
    """
    radius = max_objective if problem.goal is Goal.LONGEST else None
    compact = compact and not loads_bind(problem) and (problem.goal.needs_within or radius is not None)
    with loading(backend):
        full = MipModel(problem, new_model(backend), compact)
    _add_sites(full)
    _add_unserved(full, max_unserved)
    choices = _choices(problem, compact, radius, checkpoint)
    if compact:
        _add_covering_rows(full, choices, must_reach=problem.has_forbidden_pairs or radius is not None)
        distance = {}
    else:
        distance = _add_assignment(full, choices)
        _add_loads(full)
    full.objective = xsum([]) if radius is not None else _goal(full, distance)
    if max_objective is not None and radius is None:
        _add_limit(full.model, full.objective, max_objective, "objective_limit")
    return full


def _add_sites(full: MipModel) -> None:
    problem, model, required = full.problem, full.model, set(full.problem.required.tolist())
    for j in problem.allowed.tolist():
        full.open[j] = model.add_var(f"open_{j}", lb=float(j in required), ub=1, var_type=mip.INTEGER)
    count, (least, most) = xsum(full.open.values()), problem.site_range
    if least == most:
        model += count == least, "sites"
    else:
        model += count >= least, "least_sites"
        model += count <= most, "most_sites"
    sizes: dict[int, list[mip.Var]] = defaultdict(list)
    for j, is_open in full.open.items():
        sizes[int(problem.site_of[j])].append(is_open)
    for site, choices in sizes.items():
        if len(choices) > 1:
            model += xsum(choices) <= 1, f"one_size_{site}"
    if problem.max_closures is not None or problem.closing_cost:
        for j in problem.today.tolist():
            full.closed[j] = model.add_var(f"closed_{j}", ub=1)
            model += xsum(sizes[int(problem.site_of[j])]) + full.closed[j] == 1, f"today_{j}"
    if problem.max_closures is not None:
        model += xsum(full.closed.values()) <= problem.max_closures, "closures"


def _add_unserved(full: MipModel, max_unserved: float | None) -> None:
    problem, weight = full.problem, full.problem.points.weight.tolist()
    if problem.allow_unserved:
        full.unserved = {i: full.model.add_var(f"unserved_{i}", ub=1) for i in range(problem.n)}
    full.unserved_weight = xsum(weight[i] * share for i, share in full.unserved.items())
    if max_unserved is not None:
        _add_limit(full.model, full.unserved_weight, max_unserved, "unserved_limit")


def _add_assignment(full: MipModel, choices: Choices) -> dict[tuple[int, int], float]:
    """Returns the distance of each pair in `serve`."""
    model, serve, weight = full.model, full.serve, full.problem.points.weight.tolist()
    kind, distance = CONTINUOUS if full.problem.divisible else BINARY, {}
    for i, sites in choices:
        for j, length in sites.items():
            serve[i, j], distance[i, j] = model.add_var(f"serve_{i}_{j}", ub=1, var_type=kind), length
            # The capacity rows imply these, but without them the relaxation is far too weak.
            model += serve[i, j] <= full.open[j], f"link_{i}_{j}"
        model += xsum(serve[i, j] for j in sites) + full.unserved.get(i, 0) == 1, f"assign_{i}"
    full.transport = xsum(serving_cost(weight[i], distance[i, j]) * serve[i, j] for i, j in serve)
    return distance


def _add_loads(full: MipModel) -> None:
    problem, model = full.problem, full.model
    if not loads_bind(problem):
        return
    unit = _unit(problem.points.demand.max())
    demand, total = (problem.points.demand / unit).tolist(), float(problem.points.demand.sum() / unit)
    capacity = np.minimum(problem.candidates.capacity / unit, total).tolist()
    min_load = (problem.min_loads / unit).tolist()
    load = {j: xsum([]) for j in full.open}
    for (i, j), share in full.serve.items():
        load[j].add_var(share, demand[i])
    for j, is_open in full.open.items():
        if capacity[j] < total:
            model += load[j] <= capacity[j] * is_open, f"capacity_{j}"
        if min_load[j] > 0:
            model += load[j] >= min_load[j] * is_open, f"min_load_{j}"
    if problem.capacitated and problem.p is None and not problem.allow_unserved:
        # Implied, but the solvers derive their cuts on the number of sites from it.
        model += xsum(capacity[j] * is_open for j, is_open in full.open.items()) >= total, "total_capacity"


def _add_covering_rows(full: MipModel, choices: Choices, *, must_reach: bool) -> None:
    problem, model = full.problem, full.model
    for i, sites in choices:
        if must_reach:
            model += xsum(full.open[j] for j in sites) + full.unserved.get(i, 0) >= 1, f"serve_{i}"
        if problem.goal.needs_within and problem.points.weight[i] > 0:
            full.beyond[i] = model.add_var(f"beyond_{i}", ub=float(not _covers_all(problem)))
            near = xsum(full.open[j] for j, length in sites.items() if length <= problem.radii[i])
            model += near + full.beyond[i] >= 1, f"cover_{i}"


def _goal(full: MipModel, distance: dict[tuple[int, int], float]) -> mip.LinExpr:
    """The goal's quantity, after adding the constraints that belong to the goal."""
    problem, weight = full.problem, full.problem.points.weight.tolist()
    if problem.goal.is_sum_of_costs:
        assert full.transport is not None
        if problem.has_promise:
            _add_target_share(full, _beyond(full, distance))
        opening = xsum(float(problem.opening_costs[j]) * is_open for j, is_open in full.open.items())
        closing = (problem.closing_cost or 0) * xsum(full.closed.values())
        skipping = (problem.unserved_cost or 0) * full.unserved_weight
        return opening + closing + problem.rate * full.transport + _site_costs(full) + skipping
    if problem.goal is Goal.LONGEST:
        return _longest(full, {(i, j): length for (i, j), length in distance.items() if weight[i] > 0})
    if problem.goal is Goal.COVERAGE:
        return _beyond(full, distance)
    _add_target_share(full, _beyond(full, distance))
    return xsum(full.open.values())


def _site_costs(full: MipModel) -> mip.LinExpr:
    point, candidate = np.array(list(full.serve), np.int64).reshape(-1, 2).T
    if not (kinds := Objective(full.problem).site_costs(point, candidate)):
        return xsum([])
    return mip.LinExpr(list(full.serve.values()), np.sum(list(kinds.values()), axis=0).tolist())


def _beyond(full: MipModel, distance: dict[tuple[int, int], float]) -> mip.LinExpr:
    """The weight that is not served within reach."""
    weight = full.problem.points.weight.tolist()
    if full.compact:
        return xsum(weight[i] * share for i, share in full.beyond.items())
    far = ((i, j) for (i, j), length in distance.items() if length > full.problem.radii[i])
    return xsum(weight[i] * full.serve[i, j] for i, j in far) + full.unserved_weight


def _add_target_share(full: MipModel, beyond: mip.LinExpr) -> None:
    most = sum(full.problem.points.weight.tolist()) * (1 - full.problem.target_share)
    _add_limit(full.model, beyond, most, "target_share")


def _longest(full: MipModel, distance: dict[tuple[int, int], float]) -> mip.LinExpr:
    model, trip = full.model, [xsum([]) for _ in range(full.problem.n)]
    full.longest = model.add_var("longest")
    for (i, j), length in distance.items():
        trip[i].add_var(full.serve[i, j], length)
        if full.problem.divisible:  # the smallest share counts with its whole distance
            full.used[i, j] = model.add_var(f"used_{i}_{j}", var_type=BINARY)
            model += full.serve[i, j] <= full.used[i, j], f"use_{i}_{j}"
            model += length * full.used[i, j] <= full.longest, f"trip_{i}_{j}"
    for i, length in enumerate(trip):
        model += length <= full.longest, f"trip_{i}"
    return xsum([full.longest])


def _choices(
    problem: Problem, compact: bool, radius: float | None, checkpoint: Callable[[], None]
) -> Choices:
    """For each point, the candidates that are near and large enough to serve it."""
    allowed, points = problem.allowed, problem.points
    _check_size(problem.n * len(allowed), MAX_DISTANCES, "distances")
    farthest = np.full(problem.n, problem.reach)
    if radius is not None or _covers_all(problem):
        limits = np.minimum(farthest, problem.radii if radius is None else radius)
        farthest = np.where(points.weight > 0, limits, farthest)
    elif compact and not problem.has_forbidden_pairs:
        farthest = problem.radii
    capacity = np.inf if problem.divisible else usable(problem.candidates.capacity[allowed])
    found, count = [], 0
    for i in range(problem.n):
        checkpoint()
        lengths = problem.distances(np.array([i]), allowed)
        kept = (lengths <= farthest[i]) & (points.demand[i] <= capacity)
        found.append((allowed[kept], lengths[kept]))
        count += int(kept.sum())
        _check_size(count, MAX_COMPACT_PAIRS if compact else MAX_PAIRS, "pairs of point and candidate")
    for i, (sites, lengths) in enumerate(found):
        checkpoint()
        yield i, dict(zip(sites.tolist(), lengths.tolist(), strict=True))


def _covers_all(problem: Problem) -> bool:
    return problem.goal is Goal.FEWEST_SITES and problem.target_share == 1


def _check_size(count: int, most: int, noun: str) -> None:
    if count > most:
        raise UnsupportedError(
            f"The full model would need more than {most:,} {noun}.",
            "take fewer points or candidates",
            WayOut("set a maximum distance", "max_distance"),
        )


def _add_limit(model: mip.Model, amount: mip.LinExpr, most: float, name: str) -> None:
    unit = _unit(max(amount.expr.values(), default=0.0))
    model += amount / unit <= most / unit, name


def _unit(largest: float) -> float:
    """A power of two to divide a row by, since tolerances are absolute. It is 1 for ordinary numbers."""
    return 1 / scale_into(largest, (1, 20))
