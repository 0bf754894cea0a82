"""Keeping today's sites, and shortening the average distance, by swaps that leave the goal no worse.

A swap changes three sums: what is unserved, the weight beyond the radius, and weight × distance. From each
point's two nearest sites, one look at a candidate prices its swap with every site (Whitaker, 1983).
"""

import math
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.auto.covering.siting import Siting
from cpmp_core.algorithms.auto.covering.tuning import POLISH
from cpmp_core.algorithms.rng import uniform
from cpmp_core.distances.geometry import Geometry, distance
from cpmp_core.model.cost import compiled_serving_cost
from cpmp_core.model.goals import Goal
from cpmp_core.running.run import Run
from cpmp_core.running.threads import ThreadPool
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.jit import hot, inline, inner

_STAGE = "Shortening the average"


class _Terms(NamedTuple):
    geometry: Geometry
    anchor: Ints  # by candidate, as are the next three
    is_open: Bools
    is_today: Bools  # as far as the limit on closures counts them
    stands: Bools  # all of today's sites
    weight: Floats
    need: Floats  # what it counts for that a point is unserved
    reach: float
    radius: Floats  # by point
    tolerance: float  # of a sum of weights
    fixed: int  # the first so many sites are required


class _Service(NamedTuple):
    """A slot is a position in `sites`."""

    sites: Ints
    slots: Ints  # by point: the two nearest
    lengths: Floats  # by point: the distances to them
    after: Ints  # by point: the next of the same nearest slot, or -1
    first: Ints  # by slot, as are the rest
    span: Floats  # a candidate farther than this from the site is of no use to its points
    removal: Floats  # the three sums' change if the site closes
    change: Floats  # the same if it gives way to the candidate last looked at


def polish(run: Run, siting: Siting, thread_pool: ThreadPool) -> None:
    """Improve the run's best plan, in which every point is at its nearest site, for a short while."""
    problem, is_over = siting.problem, run.deadline(max(POLISH.seconds, run.elapsed / 10))
    assert run.best is not None
    chosen = siting.chosen_among(run.best.sites)
    if not 0 < len(chosen) < len(siting.optional):
        return
    pass_work = 10 * (POLISH.near_tries + POLISH.far_tries) * (7 * problem.n + len(run.best.sites) ** 2)
    warm = min(POLISH.warm_work // pass_work, POLISH.max_warm_passes, len(siting.optional))
    schedules: list[list[float]] = [[], np.geomspace(1, 0.03, warm).tolist()] if warm > 3 else [[]]
    for heats in schedules:
        for heat in [*heats, *[0.0] * POLISH.max_passes]:
            if is_over():
                return
            before, chosen = chosen, _pass(run, siting, chosen, POLISH.heat * heat, thread_pool)
            if not np.array_equal(before, chosen):
                siting.offer(run, chosen, _STAGE, "Sites moved to shorten the trips, at no cost to the goal.")
            elif heat == 0:
                break


def _pass(run: Run, siting: Siting, chosen: Ints, heat: float, thread_pool: ThreadPool) -> Ints:
    problem, sites = siting.problem, siting.with_required(chosen)
    weight, count = problem.points.weight, len(sites)
    slots, lengths = np.full((problem.n, 2), -1), np.full((problem.n, 2), np.inf)
    slots[:, :count], lengths[:, :count] = problem.nearest(sites, 2)
    served = (weight > 0) & (lengths[:, 0] <= problem.reach)
    is_longest = problem.goal is Goal.LONGEST
    limit = lengths[served, 0].max(initial=0) if is_longest else np.minimum(problem.radii, problem.reach)
    radius = np.full(problem.n, limit)
    beyond = float(weight[lengths[:, 0] > radius].sum())
    slack = max(problem.allowed_beyond - beyond, 0.0) if problem.goal is Goal.FEWEST_SITES else -1.0

    is_open = np.zeros(len(problem.candidates), np.bool_)
    is_open[sites] = True
    stands = np.isin(np.arange(len(is_open)), problem.today)
    anchor, tolerance = problem.anchors.astype(np.int64), 1e-14 * float(weight.sum())
    need = weight if problem.allow_unserved else np.full(problem.n, weight.mean() or 1.0)
    fixed, reach = len(problem.required), problem.reach
    terms = _Terms(
        problem.geometry,
        anchor,
        is_open,
        siting.is_today,
        stands,
        weight,
        need,
        reach,
        radius,
        tolerance,
        fixed,
    )
    after, first = np.empty(problem.n, np.int64), np.empty(count, np.int64)
    service = _Service(
        sites, slots, lengths, after, first, np.empty(count), np.empty((count, 3)), np.empty((count, 3))
    )
    near = problem.nearest(siting.optional, POLISH.near_tries, points=anchor[chosen])[0]
    far = run.rng.integers(len(siting.optional), size=(len(chosen), POLISH.far_tries))
    if len(closed := np.flatnonzero((stands & ~is_open)[siting.optional])):
        far = np.hstack([far, np.resize(run.rng.permutation(closed), (len(chosen), POLISH.today_tries))])
    tries = run.rng.permutation(siting.optional[np.hstack([near, far])])
    spare = int(siting.is_today[chosen].sum()) - siting.min_today
    heat *= float(weight[served] @ lengths[served, 0]) / count
    generator = run.rng.integers(2**62, size=1, dtype=np.uint64)
    thread_pool.run_all(
        [lambda: _swap(terms, service, tries, slack, spare, heat, generator, thread_pool.halt)]
    )
    return sites[fixed:]


@hot
def _swap(
    terms: _Terms,
    service: _Service,
    tries: Ints,
    slack: float,
    spare: int,
    heat: float,
    generator: Ints,
    halt: Bools,
) -> None:
    """Make the best swap for each row of `tries`.

    So much more weight as `slack` may get beyond the radius. If it is negative, less beyond is an aim.
    """
    sites, change, tolerance = service.sites, service.change, terms.tolerance
    _regroup(terms, service)
    for group in range(len(tries)):
        best_slot, best_candidate, best_beyond, best = -1, -1, 0.0, -1e-9
        for candidate in tries[group]:
            if terms.is_open[candidate] or halt[0]:
                continue
            _price(terms, service, candidate)
            noise = heat * math.log(1.0 - uniform(generator))
            for slot in range(terms.fixed, len(sites)):
                unserved, beyond, transport = change[slot, 0], change[slot, 1], change[slot, 2] + noise
                if unserved > tolerance or beyond > max(slack, tolerance):
                    continue
                if unserved < -tolerance or (slack < 0 and beyond < -tolerance):
                    transport = 1e100 * (min(unserved, 0.0) + min(beyond, 0.0))
                elif terms.stands[candidate] != terms.stands[sites[slot]]:
                    transport = -1e50 if terms.stands[candidate] else np.inf
                if transport < best and spare + int(terms.is_today[candidate]) >= terms.is_today[sites[slot]]:
                    best_slot, best_candidate, best_beyond, best = slot, candidate, beyond, transport
        if best_slot >= 0:
            slack = slack if slack < 0 else max(slack - best_beyond, 0.0)
            spare += int(terms.is_today[best_candidate]) - int(terms.is_today[sites[best_slot]])
            terms.is_open[sites[best_slot]], terms.is_open[best_candidate] = False, True
            sites[best_slot] = best_candidate
            _remeasure(terms, service, best_slot)
            _regroup(terms, service)


@inline
def _difference(terms: _Terms, point: int, before: float, after: float) -> tuple[float, float, float]:
    """The three sums' change when a point's distance changes."""
    weight, reach, radius = terms.weight[point], terms.reach, terms.radius[point]
    return (
        terms.need[point] * (int(after > reach) - int(before > reach)),
        weight * (int(after > radius) - int(before > radius)),
        compiled_serving_cost(
            weight, (after if after <= reach else 0.0) - (before if before <= reach else 0.0)
        ),
    )


@inner
def _price(terms: _Terms, service: _Service, candidate: int) -> None:
    change, unserved, beyond, transport = service.change, 0.0, 0.0, 0.0
    for slot in range(len(service.sites)):
        a, b, c = service.removal[slot, 0], service.removal[slot, 1], service.removal[slot, 2]
        apart = distance(terms.geometry, terms.anchor[service.sites[slot]], candidate)
        point = service.first[slot] if apart <= service.span[slot] else -1
        while point >= 0:
            length, near, far = distance(terms.geometry, point, candidate), *_two(service, point)
            if length < far:
                x, y, z = _difference(terms, point, far, max(length, near))
                a, b, c = a + x, b + y, c + z
            if length < near:
                x, y, z = _difference(terms, point, near, length)
                unserved, beyond, transport = unserved + x, beyond + y, transport + z
            point = service.after[point]
        change[slot, 0], change[slot, 1], change[slot, 2] = a, b, c
    for slot in range(len(service.sites)):
        change[slot, 0] += unserved
        change[slot, 1] += beyond
        change[slot, 2] += transport


@inline
def _two(service: _Service, point: int) -> tuple[float, float]:
    return service.lengths[point, 0], service.lengths[point, 1]


@inner
def _remeasure(terms: _Terms, service: _Service, changed: int) -> None:
    """Find each point's two nearest sites after a slot has got another site."""
    slots, lengths = service.slots, service.lengths
    for point in range(len(slots)):
        low, high = changed, changed + 1
        if slots[point, 0] == changed or slots[point, 1] == changed:
            low, high = 0, len(service.sites)
            slots[point, 1], lengths[point, 0], lengths[point, 1] = -1, np.inf, np.inf
        for slot in range(low, high):
            length = distance(terms.geometry, point, service.sites[slot])
            if length < lengths[point, 0]:
                slots[point, 1], lengths[point, 1] = slots[point, 0], lengths[point, 0]
                slots[point, 0], lengths[point, 0] = slot, length
            elif length < lengths[point, 1]:
                slots[point, 1], lengths[point, 1] = slot, length


@inner
def _regroup(terms: _Terms, service: _Service) -> None:
    removal = service.removal
    for slot in range(len(service.sites)):
        service.first[slot], service.span[slot] = -1, 0.0
        removal[slot, 0] = removal[slot, 1] = removal[slot, 2] = 0.0
    for point in range(len(service.slots)):
        slot, (near, far) = service.slots[point, 0], _two(service, point)
        service.after[point], service.first[slot] = service.first[slot], point
        service.span[slot] = max(service.span[slot], near + far)
        unserved, beyond, transport = _difference(terms, point, near, far)
        removal[slot, 0] += unserved
        removal[slot, 1] += beyond
        removal[slot, 2] += transport
