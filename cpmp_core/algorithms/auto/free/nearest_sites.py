"""The search for sites when every point goes to its nearest, that is, without capacities."""

import math
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np

from cpmp_core.algorithms.auto.free.annealing import Round, run_round
from cpmp_core.algorithms.auto.free.tuning import FREE_SEARCH
from cpmp_core.algorithms.auto.median.tuning import STALLING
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
from cpmp_core.algorithms.continuous.locate import EXACT
from cpmp_core.model.checker import site_capacities, usable
from cpmp_core.model.cost import serving_cost
from cpmp_core.model.plan import FREE
from cpmp_core.running.run import Run
from cpmp_core.running.threads import halt_flag
from cpmp_core.util.arrays import Floats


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
