"""The search for good multipliers, in stages, within a fixed amount of memory.

Where the arcs of all candidates are too many, the ascent works on a sample of the candidates. Its value is
then no bound, until one pass over all the others has shown what they could earn. The best of them join.

Two kinds of problem begin otherwise. With cities, the volume algorithm is slow, and `momentum` takes its
place. With very large clusters, the first multipliers come from merged points.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.bounds.arcs import ArcFinder, add_profits, count_arcs, list_arcs_unless, new_finder
from cpmp_core.algorithms.bounds.ascent import AscentState, StepControl, ascend
from cpmp_core.algorithms.bounds.coarse import coarse_multipliers
from cpmp_core.algorithms.bounds.momentum import ascend_in_stages
from cpmp_core.algorithms.bounds.multipliers import first_multipliers, large_demands, typical_multipliers
from cpmp_core.algorithms.bounds.relaxed import RelaxedProblem, evaluate, new_relaxed, update_all_profits
from cpmp_core.model.points import Role
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Floats, Ints, are_whole

_MIN_GAP = 0.01  # of the best known cost
_MIN_GAIN = 0.02  # of the gap, since the last restart


class RestartRule:
    """Allows restarts while the gap is wide and the last one has narrowed it."""

    def __init__(self) -> None:
        self._last_value = -math.inf

    def allows(self, value: float, target: float) -> bool:
        """Note that the ascent has levelled off at `value`, and say whether to restart it."""
        gap, gain = target - value, value - self._last_value
        self._last_value = value
        return gap > _MIN_GAP * target and gain > _MIN_GAIN * gap


_SECONDS_PER_ARC = 8e-9  # in a pricing pass over all candidates, until one has been timed
_PRICED = (6e7, 1e10)  # arcs in one pass: so many are always tried, and never more than so many
_UNTIMED_MARGIN = 2  # on that guess, since a pass that is cut short gives no bound at all
_TIMED_MARGIN = 1.3


def priceable_arcs(seconds: float) -> float:
    """The most arcs for which a pricing pass is begun with so much time left."""
    return min(_PRICED[0] + seconds / _SECONDS_PER_ARC, _PRICED[1])


class TimeReserve:
    """Keeps back the seconds for one pricing pass. Without a sample there is no such pass, and no reserve."""

    def __init__(self, remaining: Callable[[], float], all_arcs: float, *, sampled: bool) -> None:
        self._remaining, self._sampled = remaining, sampled
        self._pricing_seconds = _UNTIMED_MARGIN * _SECONDS_PER_ARC * all_arcs * sampled
        self._listing_seconds = 0.0

    def is_reached(self, *, must_list: bool = False) -> bool:
        """Whether the time left only suffices to price, after listing the arcs anew if `must_list`."""
        return self._remaining() <= self._pricing_seconds + must_list * self._listing_seconds

    @contextmanager
    def timing_listing(self) -> Iterator[None]:
        """Expect the next listing of arcs to take as long as this block."""
        started = time.perf_counter()
        yield
        self._listing_seconds = (time.perf_counter() - started) * self._sampled

    @contextmanager
    def timing_pricing(self) -> Iterator[None]:
        """Expect the next pricing pass to take a little longer than this block."""
        started = time.perf_counter()
        yield
        self._pricing_seconds = _TIMED_MARGIN * (time.perf_counter() - started) * self._sampled


_USUAL_ARCS = 3_000_000  # an ascent step over these takes a few milliseconds
_MAX_ARCS = 60_000_000  # 13 bytes each
_CITY_ARCS = (5000, 8_000_000)  # between these, a problem with cities is left to `momentum`
_QUICKLY_PRICED = 1e8  # with fewer arcs, a pass over all candidates follows every stage
_MIN_CHOICE = 12  # candidates a site in a sample
# The least and most share by which a multiplier may rise before its arcs are listed anew
_HEADROOM = (0.15, 2.0)
_STEPS_PER_STAGE = 80
_MAX_STAGES = 120
_PATIENCE = 10
_FIRST_STEP_SIZE, _LAST_STEP_SIZE = 0.1, 2e-5
_COARSE_STEP_SIZE = 0.01  # the first one after a start from merged points
_COARSE_SHARE = 0.5  # of the time, at most, for that start
_WORK_PER_SLICE = 40_000_000  # arcs between two looks at the clock


class _Listing(NamedTuple):
    """The working candidates with their arcs, and the ascent on them."""

    finder: ArcFinder
    relaxed: RelaxedProblem
    ascent: AscentState
    first_value: float  # of the multipliers for which the arcs were listed


class Relaxation:
    """Lagrangian relaxation of one problem, begun from a plan."""

    def __init__(self, problem: Problem, sites: Ints, assignment: Ints) -> None:
        self.problem = problem
        self.multipliers = first_multipliers(problem, sites, assignment)
        self._sites = sites
        self._order = np.argsort(assignment, kind="stable")  # neighbours together, for the cache's sake
        self._assignment, self._floor = assignment, typical_multipliers(problem, self.multipliers)
        self._headroom = np.full(problem.n, _HEADROOM[0])
        self._rng = np.random.default_rng(0)
        self.openness: Floats = np.zeros(len(problem.candidates))
        self._prices = np.zeros(len(problem.candidates))
        self.regret: Floats | None = None  # by candidate: how much opening it would raise `value`
        self.value = 0.0  # the bound that belongs to `multipliers` and `regret`

    def bounds(self, target: Callable[[], float], remaining: Callable[[], float]) -> Iterator[float]:
        """Yield valid bounds until they stop rising. `target` is the best known cost.

        `remaining` gives the seconds left, and 0 to stop at once.
        """
        if remaining() <= 0:
            return
        all_arcs = self.all_arcs
        if _CITY_ARCS[0] < all_arcs < _CITY_ARCS[1] and large_demands(self.problem).any():
            yield from self._ascend_with_momentum(target, remaining)
        else:
            yield from self._ascend(all_arcs, target, remaining)

    def rounded(self, bound: float) -> float:
        """The bound, or the next whole number where no plan can cost anything between."""
        return float(np.ceil(bound - 1e-6)) if self._costs_are_whole else bound

    @cached_property
    def all_arcs(self) -> float:
        """About how many arcs all candidates have at first."""
        return self._estimate_arcs(self._everyone, self.multipliers)

    @cached_property
    def _everyone(self) -> ArcFinder:
        return new_finder(self.problem, self.problem.allowed)

    def _ascend_with_momentum(
        self, target: Callable[[], float], remaining: Callable[[], float]
    ) -> Iterator[float]:
        stages = ascend_in_stages(
            self.problem, self.multipliers, self._order, target, lambda: remaining() <= 0
        )
        for ascent, estimate in stages:
            self.openness[ascent.candidates] = estimate.openness
            if self.regret is None or estimate.value > self.value:
                profit = np.full(len(self.problem.candidates), -np.inf)
                profit[ascent.candidates] = ascent.exact_profits(estimate.multipliers)
                self._keep(estimate.multipliers, profit)
                yield self.rounded(self.value)

    def _ascend(
        self, all_arcs: float, target: Callable[[], float], remaining: Callable[[], float]
    ) -> Iterator[float]:
        working = self._first_sample(all_arcs)
        if working is None or all_arcs > priceable_arcs(remaining()):
            return
        sampled = len(working) < len(self.problem.allowed)
        reserve, restart = TimeReserve(remaining, all_arcs, sampled=sampled), RestartRule()
        control = StepControl(0.0, _FIRST_STEP_SIZE, 0.3, 0)
        listing: _Listing | None = None
        unpriced_work, stale = 0.0, True
        if sampled and (start := self._coarse_start(remaining)) is not None:
            self.multipliers, control = start, control._replace(step_size=_COARSE_STEP_SIZE)
            listing = self._list(working, None, remaining)
            with reserve.timing_pricing():
                if listing is None or not self._price(listing, remaining):
                    return
                yield self.rounded(self.value)
            control, stale = control._replace(value=listing.first_value), False
        for _ in range(_MAX_STAGES):
            if listing is None or stale:
                last, listing = listing.ascent if listing else None, None  # which frees the old arcs first
                with reserve.timing_listing():
                    listing = self._list(working, last, remaining)
                if listing is None:
                    return
                control = control._replace(value=listing.first_value)
            before = control.value
            control = _volume_stage(listing, control, target, reserve)
            control, stale = self._review_stage(listing, control)
            level = control.step_size < _LAST_STEP_SIZE or control.value == before == target()
            unpriced_work += _STEPS_PER_STAGE * len(listing.relaxed.arcs.point)
            hurried = reserve.is_reached(must_list=stale)
            if level or hurried or not sampled or all_arcs < max(unpriced_work / 20, _QUICKLY_PRICED):
                with reserve.timing_pricing():
                    if not self._price(listing, remaining):
                        return
                    yield self.rounded(self.value)
                unpriced_work = 0.0
                if sampled and self._sample_misleads(control.value, target()):
                    working, stale = self._renewed(working), True
                    control, level = control._replace(step_size=max(control.step_size, 0.01)), False
                if reserve.is_reached(must_list=stale):  # a further stage could not be priced
                    return
            if level and control.value - before < 1e-6 * abs(control.value):
                if not restart.allows(control.value, target()):
                    return
                control = control._replace(step_size=_FIRST_STEP_SIZE)
            control = control._replace(blend=max(0.9 * control.blend, 0.03))

    def _coarse_start(self, remaining: Callable[[], float]) -> Floats | None:
        kept = min(remaining(), 1e100) * (1 - _COARSE_SHARE)
        return coarse_multipliers(self.problem, self._sites, self._assignment, lambda: remaining() <= kept)

    def _review_stage(self, listing: _Listing, control: StepControl) -> tuple[StepControl, bool]:
        """Keep a stage's results and fit the headroom to them. Also says whether arcs must be listed anew."""
        candidates, ascent = listing.finder.candidates, listing.ascent
        self.openness[candidates], self._prices[candidates] = ascent.openness, listing.relaxed.price
        at_ceiling = (ascent.multipliers >= 0.97 * ascent.ceiling) & (ascent.multipliers > 0)
        self._headroom = np.clip(self._headroom * np.where(at_ceiling, 3, 0.5), *_HEADROOM)
        if at_ceiling.mean() > 0.02:  # the ceiling, not the step size, has limited the ascent
            control = control._replace(step_size=max(control.step_size, 0.02))
        return control, bool(at_ceiling.any())

    def _sample_misleads(self, sample_value: float, target: float) -> bool:
        """Whether pricing all candidates has given a bound well below the sample's value."""
        return sample_value - self.value > max(0.1 * (target - sample_value), 1e-5 * sample_value)

    def _ceiling(self, multipliers: Floats) -> Floats:
        return multipliers + self._headroom * (multipliers + 0.2 * self._floor)

    def _estimate_arcs(self, finder: ArcFinder, multipliers: Floats) -> float:
        probes = self._order[:: self.problem.n // 200 + 1].copy()
        found = count_arcs(finder, self._ceiling(multipliers), probes).sum()
        return float(found) * self.problem.n / len(probes)

    def _first_sample(self, all_arcs: float) -> Ints | None:
        allowed = self.problem.allowed
        size = max(int(len(allowed) * _USUAL_ARCS / max(all_arcs, 1)), _MIN_CHOICE * self.problem.site_count)
        if 2 * size >= len(allowed) and all_arcs <= _MAX_ARCS:
            return allowed
        if all_arcs * size / len(allowed) > _MAX_ARCS:
            return None
        return np.union1d(self._sites, self._rng.permutation(allowed)[:size])

    def _list(
        self, working: Ints, last: AscentState | None, remaining: Callable[[], float]
    ) -> _Listing | None:
        """List these candidates' arcs, to go on from the `last` ascent. None if memory or time is short."""
        multipliers = self.multipliers.copy() if last is None else last.multipliers
        finder = new_finder(self.problem, working)
        if self._estimate_arcs(finder, multipliers) > 1.5 * _MAX_ARCS or remaining() <= 0:
            return None
        ceiling, unserved = self._ceiling(multipliers), np.zeros(len(multipliers))
        arcs = list_arcs_unless(lambda: remaining() <= 0, finder, ceiling, self._order)
        if arcs is None:
            return None
        relaxed = new_relaxed(self.problem, finder.candidates, arcs)
        relaxed.price[:] = self._prices[finder.candidates]
        value = evaluate(relaxed, multipliers, unserved)
        direction = unserved.copy() if last is None else last.direction
        scale, openness = multipliers + 0.1 * self._floor, self.openness[finder.candidates]
        ascent = AscentState(multipliers, ceiling, scale, direction, multipliers.copy(), unserved, openness)
        return _Listing(finder, relaxed, ascent, value)

    def _price(self, listing: _Listing, remaining: Callable[[], float]) -> bool:
        """Set `multipliers`, `value` and `regret` from all candidates' profits. False if time ran out."""
        problem, multipliers = self.problem, listing.ascent.multipliers
        finder, relaxed = listing.finder, listing.relaxed
        profit = np.full(len(problem.candidates), -np.inf)
        update_all_profits(relaxed, multipliers)
        if len(finder.candidates) < len(problem.allowed):
            everyone = self._everyone
            prices = self._borrowed_prices(finder.candidates, relaxed.price)
            earned = (
                prices * np.minimum(problem.candidates.capacity[everyone.candidates], 1e100) * (1 + 1e-12)
            )
            slices = (
                int(self._estimate_arcs(everyone, multipliers) // (_WORK_PER_SLICE / 4))
                + problem.n // 2000
                + 1
            )
            for points in np.array_split(self._order, slices):
                if remaining() <= 0:
                    return False
                add_profits(everyone, multipliers, points, problem.points.demand, prices, earned)
            profit[everyone.candidates] = earned
        profit[finder.candidates] = relaxed.profit
        self._keep(multipliers, profit)
        return True

    def _keep(self, multipliers: Floats, profit: Floats) -> None:
        problem = self.problem
        optional = np.sort(profit[problem.candidates.role == Role.OPTIONAL])[::-1]
        optional = optional[: problem.site_count - len(problem.required)]
        self.multipliers = multipliers.copy()
        self.value = float(multipliers.sum() * (1 - 1e-12) - profit[problem.required].sum() - optional.sum())
        self.regret = np.maximum(optional[-1] - profit, 0) if len(optional) else np.full(len(profit), np.inf)
        self.regret[problem.required] = 0

    def _borrowed_prices(self, working: Ints, prices: Floats) -> Floats:
        """For every candidate, the price of capacity at a working one nearby. Any price gives a bound."""
        candidates = self._everyone.candidates
        if not self.problem.capacitated:
            return np.zeros(len(candidates))
        return prices[self.problem.nearest(working, points=self.problem.anchors[candidates])[0][:, 0]]

    def _renewed(self, working: Ints) -> Ints:
        """Swap the least useful quarter of the sample for outsiders that would have been chosen."""
        assert self.regret is not None
        outside = np.setdiff1d(self.problem.allowed, working)
        joining = self._rng.permutation(outside[self.regret[outside] == 0])[: len(working) // 4]
        staying = working[np.argsort(self.regret[working], kind="stable")[: len(working) - len(joining) // 2]]
        return np.union1d(np.union1d(staying, joining), self._sites)

    @cached_property
    def _costs_are_whole(self) -> bool:
        return are_whole(self.problem.points.weight) and self.problem.has_whole_distances


def _volume_stage(
    listing: _Listing, control: StepControl, target: Callable[[], float], reserve: TimeReserve
) -> StepControl:
    """One stage of the ascent, in slices, until only the reserve is left."""
    steps = int(np.clip(_WORK_PER_SLICE // (len(listing.relaxed.arcs.point) + 1), 1, _STEPS_PER_STAGE))
    for _ in range(_STEPS_PER_STAGE // steps):
        if reserve.is_reached():
            break
        control = ascend(listing.relaxed, listing.ascent, control, target(), steps, _PATIENCE)
    return control
