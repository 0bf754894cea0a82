"""The searches for freely placed sites: without capacities, and by way of the search on candidates.

With capacities, that search assigns the points, and then every site finds its place.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import count

import numpy as np

from cpmp_core.algorithms.auto.free.annealing import Round, run_round
from cpmp_core.algorithms.auto.free.tuning import FREE_CAPACITIES, FREE_SEARCH
from cpmp_core.algorithms.auto.median.search import search_discrete
from cpmp_core.algorithms.auto.median.tuning import STALLING
from cpmp_core.algorithms.auto.params import AutoParams
from cpmp_core.algorithms.continuous.allocate import alternate
from cpmp_core.algorithms.continuous.layout import (
    FreeLayout,
    Space,
    cost_of,
    lift,
    load,
    lower,
    new_layout,
    owners_of,
    sites_of,
)
from cpmp_core.algorithms.continuous.locate import EXACT, locate
from cpmp_core.model.checker import site_capacities, usable
from cpmp_core.model.cost import serving_cost
from cpmp_core.model.plan import FREE, Plan, StopReason
from cpmp_core.model.points import Candidates, Role
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import HandUp, Run
from cpmp_core.running.threads import halt_flag, new_flag
from cpmp_core.util.arrays import Floats, Ints


def fit_sites(run: Run, space: Space, fixed: Floats, earlier: Floats) -> Floats:
    """Exactly p sites: the fixed ones, the busiest of the `earlier` ones, and new ones where needed."""
    p = run.problem.site_count
    sites = np.concatenate([fixed, earlier])
    if len(sites) > p:
        served = np.bincount(space.nearest(sites), space.weight, len(sites))[len(fixed) :]
        return np.concatenate([fixed, earlier[np.argsort(-served, kind="stable")[: p - len(fixed)]]])
    gaps = space.gaps(sites[space.nearest(sites)]) if len(sites) else np.ones(len(space))
    while missing := p - len(sites):
        batch = (
            missing
            if run.interrupted()
            else min(math.ceil(FREE_SEARCH.seeding_growth * len(sites)) or 1, missing)
        )
        added = _costly_points(space, gaps, batch, run.rng)
        nearer = space.gaps(added[space.nearest(added)])
        gaps = np.minimum(gaps, nearer) if len(sites) else nearer
        sites = np.concatenate([sites, added])
    return sites


def _costly_points(space: Space, gaps: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Places drawn in proportion to their cost, as in k-means++; a repeated place only as a last resort."""
    cost = serving_cost(space.weight, gaps) + space.penalty * np.maximum(gaps - space.reach, 0)
    drawn = space.xyz[np.argsort(-cost / rng.exponential(size=len(space)), kind="stable")[: 4 * count]]
    repeated = np.ones(len(drawn), bool)
    repeated[np.unique(drawn, axis=0, return_index=True)[1]] = False
    return drawn[np.resize(np.argsort(repeated, kind="stable"), count)]


STAGE = "Placing sites freely"


class NearestSiteSearch:
    """Holds the best sites so far, the required ones first. It offers its plans, whatever their loads."""

    site_xy: Floats  # the sites that were last offered
    fits: bool  # whether they keep the capacities

    def __init__(self, run: Run, earlier_xy: Floats, *, may_stall: bool) -> None:
        problem = run.problem
        self.run, self.space = run, Space.of(problem)
        self._fixed_xy = problem.positions.candidates[problem.required]
        movable = problem.site_count - len(problem.required)
        self._patience = (
            movable * min(40 * movable + 100, 2500) if may_stall or not movable else math.inf
        )  # kicks
        size = max(FREE_SEARCH.coarse_points, FREE_SEARCH.coarse_points_per_site * problem.site_count)
        self._coarse = self.space.coarsened(size, run.rng) if problem.n > 2 * size else None
        fixed, earlier = (lift(problem, self.space.metric, xy) for xy in (self._fixed_xy, earlier_xy))
        self.sites = fit_sites(run, self._coarse or self.space, fixed, earlier)
        self._report("The first places for the sites.")

    def improve(self, share: float) -> bool:
        """Search until `share` of the run is over, and say whether the search stalled before that."""
        patience = self._patience
        if self._coarse is None:
            return self._search(self.space, share, patience, heat=1.0)
        now = self.run.spent
        settled = self._search(
            self._coarse, now + FREE_SEARCH.coarse_share * (share - now), patience, heat=1.0
        )
        return self._search(self.space, share, patience / 20, heat=0.2) and settled

    def _search(self, space: Space, share: float, patience: float, *, heat: float) -> bool:
        run = self.run
        with ThreadPoolExecutor(run.threads) as pool, halt_flag(run, share) as halt:
            layout = new_layout(space, self.sites, halt, fixed=len(self._fixed_xy))
            cost, idle = self._settle(layout, space, "Sites and points settle, in turn."), 0
            for number in count():
                if idle >= patience or cost == 0:
                    break
                if run.should_stop() or (run.spent >= share and (number or run.is_timed)):
                    return False
                sites, kicks = run_round(space, layout, self._round(number, heat), run.rng, pool, run.threads)
                before = cost
                if not np.array_equal(sites, self.sites):
                    load(layout, sites, space.nearest(sites))
                    cost = self._settle(layout, space, "Sites jump, and the plan settles.", cost)
                idle = 0 if cost < before * (1 - STALLING.progress) else idle + kicks
                run.count()
        return True

    def _round(self, number: int, heat: float) -> Round:
        """Rounds start short, for a good plan at any time, and lengthen."""
        p = self.run.problem.site_count
        effort = min(2 * heat * 1.4 ** min(number, 50), FREE_SEARCH.max_effort)
        heat *= math.exp(self.run.rng.uniform(math.log(0.04), math.log(1.5))) * min(effort / 50, 1)
        size = (p, *FREE_SEARCH.region_sizes)[number % (1 + len(FREE_SEARCH.region_sizes))]
        if size > FREE_SEARCH.many_sites:
            return Round(size, min(effort, 10) / 2, 0.0)
        return Round(size, effort, heat)

    def _settle(self, layout: FreeLayout, space: Space, label: str, before: float = math.inf) -> float:
        """Descend to a local optimum, make it the present one and return its cost."""
        alternate(layout, EXACT, math.inf)
        self.sites, cost = sites_of(layout), cost_of(layout)
        if cost < before * (1 - EXACT):
            self._report(label, layout if space is self.space and not layout.halt[0] else None)
        return cost

    def _report(self, label: str, layout: FreeLayout | None = None) -> None:
        run, problem = self.run, self.run.problem
        owner = self.space.nearest(self.sites) if layout is None else owners_of(layout)
        site_xy = lower(problem, self.space, self.sites, owner)
        site_xy[: len(self._fixed_xy)] = self._fixed_xy
        sites = np.concatenate([problem.required, np.full(problem.site_count - len(self._fixed_xy), FREE)])
        loads = np.bincount(owner, problem.points.demand, problem.site_count)
        self.site_xy, self.fits = site_xy, bool((loads <= usable(site_capacities(problem, sites))).all())
        if run.offer_free(site_xy, owner, sites):
            run.step_best(STAGE, label)


def search_on_candidates(
    run: Run, params: AutoParams, extra_xy: Floats, share: float, *, resume: bool
) -> bool:
    """Choose among the points, the candidates and `extra_xy` until `share` of the run is over.

    With `resume`, it starts from the run's best plan, if there is one. Says whether the search was thorough.
    """
    problem = run.problem
    best = run.best if resume else None
    own_xy = np.empty((0, 2)) if best is None else best.site_xy[best.sites == FREE]
    variant = _variant(problem, np.concatenate([extra_xy, own_xy]))
    origin = np.full(len(variant.candidates), FREE)
    origin[variant.required] = problem.required

    def take(plan: Plan) -> None:
        if run.offer_free(plan.site_xy, plan.assignment, origin[plan.sites]):
            run.step_best("Choosing among known places", "A better choice of sites and assignment.")

    part = Run(
        variant,
        seed=int(run.rng.integers(2**31)),
        threads=run.threads,
        start=None if best is None else replace(best, sites=_positions_in(variant, problem, best)),
        observer=HandUp(run, take),
        wants_bound=problem.n <= FREE_SEARCH.max_points_proven,
    )
    left = max(share - run.spent, 0.0)
    if run.max_iterations is not None:
        part.max_iterations = max(math.floor(left * run.max_iterations), 1)
    else:
        part.time_limit = min(left * run.time_limit, run.remaining) if left else run.remaining
    reason = search_discrete(part, replace(params, stop_when_stalled=True)) or part.stop_reason()
    run.count(max(part.iterations, 1))
    return (
        reason in (StopReason.OPTIMAL, StopReason.STALLED) or part.iterations >= FREE_SEARCH.thorough_rounds
    )


def _variant(problem: Problem, extra_xy: Floats) -> Problem:
    """The discrete problem. Its candidates end with `extra_xy`, and then the required ones."""
    points_xy, given_xy = problem.positions
    required = problem.required
    optional = problem.candidates.role == Role.OPTIONAL
    apart_xy = given_xy[:0] if problem.candidates_are_points else given_xy[optional]
    xy = np.concatenate([points_xy, apart_xy, extra_xy, given_xy[required]])
    count = len(xy) - len(required)
    candidates = Candidates(
        xy,
        capacity=np.concatenate(
            [np.full(count, problem.free_capacity), problem.candidates.capacity[required]]
        ),
        role=np.repeat([Role.OPTIONAL, Role.REQUIRED], [count, len(required)]),
        geographic=problem.points.geographic,
    )
    return replace(problem, candidates=candidates, free_placement=False)


def _positions_in(variant: Problem, problem: Problem, plan: Plan) -> Ints:
    """A plan's sites among the variant's candidates, the last p of which they are."""
    free = plan.sites == FREE
    first = len(variant.candidates) - problem.site_count
    return first + np.where(
        free, np.cumsum(free) - 1, free.sum() + np.searchsorted(problem.required, plan.sites)
    )


def search_capacitated(run: Run, params: AutoParams, earlier_xy: Floats) -> bool:
    """Search until the run ends or stalls, and say whether it stalled."""
    relaxed = NearestSiteSearch(run, earlier_xy, may_stall=params.stop_when_stalled)
    for share in FREE_CAPACITIES.relaxed_shares:
        stalled = relaxed.improve(share)
        if not relaxed.fits:
            break
        if stalled:
            return True

    # Further candidates slow the discrete solver, but a maximum distance may need them from the outset.
    extra_xy = relaxed.site_xy[: 0 if run.problem.max_distance is None else None]
    share = float(np.interp(run.problem.n, FREE_CAPACITIES.first_share_points, FREE_CAPACITIES.first_shares))
    search_on_candidates(run, params, extra_xy, share, resume=run.start is not None)
    _centre_sites(run, relaxed.space)
    return _refine(run, params, relaxed)


def _refine(run: Run, params: AutoParams, relaxed: NearestSiteSearch) -> bool:
    """Let the discrete solver choose among ever new places. A fruitless pass doubles the next one."""
    earlier: list[Floats] = []
    idle, length = 0, FREE_CAPACITIES.pass_share
    while not run.should_stop():
        if idle >= FREE_CAPACITIES.patience and params.stop_when_stalled:
            return True
        before, cost = run.best, run.best_cost
        extra_xy = np.concatenate([relaxed.site_xy, *earlier, _places_near_sites(run)])
        share = 1.0 if before is None else run.spent + length
        thorough = search_on_candidates(run, params, extra_xy, share, resume=True)
        _centre_sites(run, relaxed.space)
        if run.best_cost >= cost * (1 - STALLING.progress):
            idle, length = idle + thorough, min(2 * length, 1.0)
        elif before is not None:
            idle, earlier = 0, [*earlier, before.site_xy][-FREE_CAPACITIES.kept_passes :]
            length = FREE_CAPACITIES.pass_share if thorough else length
    return False


def _places_near_sites(run: Run) -> Floats:
    """Places a little way from the sites towards their members, where a changed cluster's centre may lie."""
    problem, plan = run.problem, run.best
    if plan is None:
        return np.empty((0, 2))
    members = run.rng.integers(
        problem.n, size=min(FREE_CAPACITIES.trial_places * problem.site_count, 2 * problem.n)
    )
    sites = problem.to_plane(plan.site_xy)[plan.assignment[members]]
    steps = run.rng.uniform(0.05, 0.5, (len(members), 1)) * (problem.plane.points[members] - sites)
    return problem.from_plane(sites + steps)


def _centre_sites(run: Run, space: Space) -> None:
    """Move each free site of the best plan to the best place for its members. The loads stay as they are."""
    problem, plan = run.problem, run.best
    if plan is None:
        return
    order = np.argsort(plan.sites == FREE, kind="stable")
    owner, fixed = np.argsort(order)[plan.assignment], len(problem.required)
    sites = lift(problem, space.metric, plan.site_xy[order])
    layout = new_layout(space, sites, new_flag(), fixed=fixed, owner=owner)
    locate(layout, EXACT)
    site_xy = lower(problem, space, sites_of(layout), owner)
    site_xy[:fixed] = plan.site_xy[order[:fixed]]
    if run.offer_free(site_xy, owner, plan.sites[order]):
        run.step_best(STAGE, "Each site moves to the best place for the points that it serves.")
