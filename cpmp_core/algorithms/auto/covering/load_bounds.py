"""The Lagrangian bounds of the covering goals where loads bind.

Each unit of demand gets a multiplier. A site's value is the most that it can collect of them within the
radius, with a load between its limits. What the multipliers add up to beyond the values of the p best sites
stays out of reach. Parts of the map that share no site, such as islands, each need a whole number of sites.

Neighbouring points may share a multiplier. That is valid, as any multipliers are, and makes a step some
twenty times as quick. The steps are Adam's, as in `bounds.momentum`, on a smoothed choice of sites.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import block_array, csr_array
from scipy.sparse.csgraph import connected_components
from scipy.special import expit

from cpmp_core.algorithms.auto.covering.cover import Cover, Lists, sums
from cpmp_core.algorithms.auto.covering.demand import Reach
from cpmp_core.algorithms.auto.covering.full_cover import JUST_BELOW
from cpmp_core.algorithms.auto.covering.siting import Siting
from cpmp_core.algorithms.auto.covering.tuning import ASCENT, LIMITS, LOADS
from cpmp_core.model.checker import travelled_distances, usable
from cpmp_core.model.plan import Plan, proves
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Bools, Floats, Ints, first_positions
from cpmp_core.util.jit import hot

_ROUNDING = 1e-8  # of the multipliers' sum; more than the checker allows for in shares


def totals(group: Ints, amounts: Floats) -> Floats:
    """The sum of the amounts in each group."""
    return np.asarray(np.bincount(group, amounts), np.float64)


def filling_demand(problem: Problem) -> Floats:
    """What each point can do for least loads. One that stays whole meets one site's at most."""
    demand = problem.points.demand
    return demand if problem.divisible else np.minimum(demand, problem.min_loads[problem.allowed].max())


def most_sites(problem: Problem) -> int:
    """No more can open, for lack of candidates or of demand to meet their least loads."""
    needed = np.sort(problem.min_loads[problem.allowed]).cumsum()
    return min(
        problem.site_range[1], int((needed <= usable(filling_demand(problem).sum()) * (1 + 1e-9)).sum())
    )


class _Ascent:
    """The relaxation on groups of points. Iterating gives the number of each step.

    Attributes
    ----------
    multipliers, demand
        By group.
    values, loads, opened
        By column: after `collect`; and how far it was open in the last steps.
    """

    def __init__(
        self, problem: Problem, pairs: Cover, size: Floats, group: Ints, multipliers: Floats
    ) -> None:
        """`size` is each point's demand as it counts here; its `group` and first `multipliers` go with it."""
        positive = np.maximum(size, 1e-9 * (size.mean() or 1.0))  # a point without any still needs a site
        self.size, self.group, sites = positive, np.unique(group, return_inverse=True)[1], pairs.candidates
        self.amounts = csr_array((positive, (self.group, np.arange(problem.n)))) @ pairs.matrix
        self.demand = totals(self.group, positive)
        self.multipliers = totals(self.group, multipliers * positive) / self.demand
        self.capacity = (
            usable(np.minimum(problem.candidates.capacity[sites], size.sum())) + (positive - size).sum()
        )
        self.least, self.is_required = (
            problem.min_loads[sites] * (1 - _ROUNDING),
            np.isin(sites, problem.required),
        )
        self.values, self.loads, self.opened = np.zeros((3, len(sites)))
        self._rows, self._taken = Lists.of(self.amounts), self.amounts.copy()
        self._momentum, self._variance = (
            np.zeros(len(self.demand)),
            np.full(len(self.demand), ASCENT.first_variance),
        )
        self.rate, self._width = ASCENT.rate[0], ASCENT.smoothing[0]

    def __iter__(self) -> Iterator[int]:
        rates, widths = (np.geomspace(*ends, ASCENT.steps) for ends in (ASCENT.rate, ASCENT.smoothing))
        for step in range(ASCENT.steps):
            self.rate, self._width = rates[step], widths[step]
            yield step + 1

    def collect(self, multipliers: Floats) -> None:
        self.values[:], self.loads[:] = 0, 0
        order, limits = np.argsort(-multipliers, kind="stable"), (self.least, self.capacity)
        _fill(
            self._rows,
            self.amounts.data,
            order,
            multipliers,
            *limits,
            self.loads,
            self.values,
            self._taken.data,
        )

    def ranked(self) -> Ints:
        """The columns in the order in which they open."""
        return np.lexsort((-self.values, ~self.is_required))

    def choose(self, best: Ints) -> Floats:
        """Shares that add up to as many columns as these, and rise with the value on a logistic curve."""
        edge, scale = self.values[best[-1]], np.abs(self.values[best]).mean() or 1.0
        scores = np.where(self.is_required, np.inf, (self.values - edge) / (self._width * scale))
        for _ in range(4):
            shares = expit(scores)
            scores = scores - np.log(shares.sum() / len(best))
        shares *= len(best) / shares.sum()
        self.opened += ASCENT.mean_blend * (shares - self.opened)
        return np.asarray(shares)

    def move(self, wanted: Floats, chosen: Floats, floor: Floats | float) -> None:
        """Raise the multipliers of the groups of which the chosen sites take less than is wanted."""
        slope = (wanted - self._taken @ chosen) / self.demand
        self._momentum += ASCENT.momentum_blend * (slope - self._momentum)
        self._variance += ASCENT.variance_blend * (slope**2 - self._variance)
        scale = self.rate * (np.abs(self.multipliers) + floor)
        self.multipliers = self.multipliers + scale * self._momentum / np.sqrt(
            self._variance + ASCENT.min_variance
        )


def _sizes(problem: Problem) -> Floats:
    return problem.points.demand if problem.capacitated else filling_demand(problem)


def _groups(siting: Siting, count: int) -> Ints:
    """So many cells of about equal width. Large points stay apart."""
    problem, centres = siting.problem, siting.completed(siting.optional[:0], min(count, len(siting.optional)))
    apart = len(problem.candidates) + np.arange(problem.n)
    return np.where(
        _sizes(problem) < problem.points.demand, apart, siting.nearest(siting.with_required(centres))[0]
    )


class CoverageBound:
    """Bounds the weight beyond reach.

    A site may make up its least load with points from beyond reach. Each unit of that has a price, which the
    demand of those points earns back.
    """

    def __init__(self, siting: Siting) -> None:
        problem, everyone = siting.problem, np.arange(siting.problem.n)
        self._problem, limits = problem, np.minimum(problem.radii, problem.reach)
        self._floors, self._price = np.zeros(len(problem.allowed) + 1), 0.0
        self._pairs: Cover | None = None
        if siting.finder.estimate(everyone, limits, siting.optional) <= LIMITS.loads:
            self._pairs = Cover.of_all(siting, limits)
            is_few = self._pairs.size <= ASCENT.max_coverage_pairs
            self._group = everyone if is_few else _groups(siting, ASCENT.coverage_groups)
            weight, size = problem.points.weight, _sizes(problem)
            self._multipliers = 0.5 * weight / np.maximum(size, 1e-9 * (size.mean() or 1.0))

    def floors(self, count: int, should_stop: Callable[[], bool], enough: float = np.inf) -> Floats:
        """For each number of sites from 0, a weight that they leave beyond reach; tightest at `count`."""
        problem, weight, floors = self._problem, self._problem.points.weight, self._floors
        if self._pairs is None:
            return floors
        ascent = _Ascent(problem, self._pairs, _sizes(problem), self._group, self._multipliers)
        size, total, highest = ascent.size, float(ascent.size.sum()), np.zeros(len(ascent.demand))
        np.maximum.at(highest, ascent.group, weight / size)
        usual, least = float(weight.sum()) / total, ascent.least
        for _ in ascent:
            ascent.collect(ascent.multipliers - self._price)
            ascent.values -= self._price * np.maximum(least - ascent.loads, 0)
            paid, ranked = ascent.multipliers[ascent.group] * size, ascent.ranked()
            owed = np.minimum(paid, weight).sum() * (1 - _ROUNDING) - self._price * total * (1 + _ROUNDING)
            np.maximum(floors, owed - np.append(0, np.cumsum(ascent.values[ranked])), out=floors)
            if floors[count] > enough or should_stop():
                break
            chosen = ascent.choose(ranked[:count])
            ascent.move(
                totals(ascent.group, size * (paid <= weight * (1 + _ROUNDING))),
                chosen,
                ASCENT.min_share * highest,
            )
            ascent.multipliers = np.clip(ascent.multipliers, 0, highest)
            lacking = (chosen @ np.maximum(ascent.loads, least) / total - 1) * least.any()
            step = (
                ascent.rate
                * (self._price + ASCENT.min_share * usual)
                * np.clip(ASCENT.price_gain * lacking, -1, 1)
            )
            self._price = max(self._price + step, 0.0)
        self._multipliers = ascent.multipliers[ascent.group]
        return floors


class RadiusBound:
    """Bisects for the longest radius that the relaxation refutes.

    `bound` holds for the plans that leave at most the weight `unserved`. `guess` is a radius to try first.
    """

    def __init__(self, siting: Siting, bound: float, unserved: float = 0.0, guess: float = np.inf) -> None:
        self._siting, self._problem, self._unserved, self.bound = siting, siting.problem, unserved, bound
        weight = siting.problem.points.weight
        self._serves_all = not (siting.problem.allow_unserved and (unserved or not weight.all()))
        self._multipliers = np.ones(len(weight))
        self._group: Ints | None = None
        self._guess, self._is_refined = guess, False
        self._ceiling = np.inf  # the relaxation did not refute this

    def improve(self, top: float, should_stop: Callable[[], bool]) -> bool:
        """Try one radius below `top`, the best plan's. Says whether another try could prove more."""
        siting, everyone, ceiling = self._siting, np.arange(self._problem.n), min(self._ceiling, top)
        is_narrow = ceiling <= self.bound * (1 + ASCENT.precision)
        if proves(self.bound, top) or (is_narrow and ceiling < top):
            return False
        if is_narrow:
            radius = top * JUST_BELOW
        elif self.bound < self._guess < ceiling:
            radius, self._guess = self._guess, np.inf
        else:
            radius = float(np.sqrt(self.bound * ceiling)) if self.bound else ASCENT.first_share * ceiling
        limits = np.where(self._problem.points.weight > 0, radius, self._problem.reach)
        if radius == np.inf or siting.finder.estimate(everyone, limits, siting.optional) > LIMITS.loads:
            self._ceiling = radius
            return self.bound > 0 or radius > ASCENT.precision * top
        reach, self._is_refined = Reach(siting, radius), False
        if (reach.is_hopeless and self._serves_all) or self._refutes(reach, should_stop):
            self.bound = max(siting.finder.gap_around(everyone, radius)[1], radius)
        elif self._is_refined:
            self._guess = radius
        elif not should_stop():
            self._ceiling = radius
        return True

    def _refutes(self, reach: Reach, should_stop: Callable[[], bool]) -> bool:
        """A point that the relaxation hardly covers leaves its group, which may call for another try."""
        if reach.pairs.size <= ASCENT.max_single_pairs:
            return self._ascend(reach, np.arange(self._problem.n), should_stop)[0]
        if self._group is None:
            self._group = _groups(self._siting, ASCENT.groups)
        is_refuted, opened = self._ascend(reach, self._group, should_stop)
        covered = sums(reach.pairs.rows, opened)
        order = np.argsort(covered, kind="stable")
        worst = order[first_positions(self._group[order])]
        worst = worst[covered[worst] < ASCENT.min_covered * (self._serves_all and opened.any())]
        self._group[worst] = self._group.max() + 1 + np.arange(len(worst))
        self._is_refined = len(worst) > ASCENT.retry_share * ASCENT.groups
        return is_refuted

    def _ascend(self, reach: Reach, group: Ints, should_stop: Callable[[], bool]) -> tuple[bool, Floats]:
        """Whether the radius is refuted, and how far each column was open, if it came anywhere near."""
        problem, p = self._problem, self._problem.site_count
        ascent = _Ascent(problem, reach.pairs, _sizes(problem), group, self._multipliers)
        islands, demand = _Islands(ascent.amounts, ascent.is_required), ascent.demand
        if len(ascent.values) < p or (self._serves_all and islands.count(ascent.capacity, demand) > p):
            return True, ascent.opened
        floor = ASCENT.min_scale * p * (1 / demand.sum() + 1 / (len(demand) * demand))
        is_refuted, highest = False, -np.inf
        for step in ascent:
            ascent.multipliers *= p / (
                np.abs(ascent.multipliers) @ demand or 1.0
            )  # a site is then worth about 1
            ascent.collect(ascent.multipliers)
            wanted = demand - totals(
                ascent.group, self._skipped(ascent.multipliers[ascent.group], ascent.size)
            )
            owed, best = ascent.multipliers * wanted, ascent.ranked()[:p]
            highest = max(highest, (owed.sum() - ascent.values[best].sum()) / p)
            is_counted = self._serves_all and step % ASCENT.count_every == 0
            is_refuted = highest > _ROUNDING or (is_counted and islands.count(ascent.values, owed) > p)
            if is_refuted or should_stop() or (step == ASCENT.review_at and highest < -ASCENT.max_rise):
                break
            ascent.move(wanted, ascent.choose(best), floor)
            ascent.multipliers = np.maximum(ascent.multipliers, -np.inf if ascent.least.any() else 0)
        self._multipliers = ascent.multipliers[ascent.group]
        return bool(is_refuted), ascent.opened * (highest > -ASCENT.max_rise)

    def _skipped(self, multipliers: Floats, size: Floats) -> Floats:
        """The demand of each point that collects most by staying unserved."""
        weight, demand = self._problem.points.weight, size * (multipliers > 0)
        if self._serves_all:
            return np.zeros(len(weight))
        order = np.argsort(-multipliers * demand / np.maximum(weight, 1e-150), kind="stable")
        room = np.empty(len(weight))
        room[order] = self._unserved * (1 + _ROUNDING) - (np.cumsum(weight[order]) - weight[order])
        return demand * np.where(weight > 0, np.clip(room / np.maximum(weight, 1e-150), 0, 1), 1.0)


class _Islands:
    """The parts of the map that share no site, and the most sites that each has been shown to need."""

    def __init__(self, amounts: csr_array, is_required: Bools) -> None:
        height, width = amounts.shape
        links = block_array([[csr_array((height, height)), amounts], [None, csr_array((width, width))]])
        count, part = connected_components(links, directed=False)
        self._of_row, self._of_column, self.is_required = part[:height], part[height:], is_required
        self._needed = np.bincount(self._of_column[is_required], minlength=count)

    def count(self, values: Floats, owed: Floats) -> int:
        """The sites needed in all, where those of each part must collect what its rows owe."""
        order = np.lexsort((-values, ~self.is_required, self._of_column))
        part, collected = self._of_column[order], np.maximum(values[order], 0)
        before = np.cumsum(collected) - collected
        before -= before[np.searchsorted(part, part)]
        wanted = np.bincount(self._of_row, owed, len(self._needed)) - _ROUNDING * np.abs(owed).sum()
        self._needed = np.maximum(
            self._needed, np.bincount(part[before < wanted[part]], minlength=len(wanted))
        )
        return int(self._needed.sum())


@hot
def _fill(
    rows: Lists,
    amounts: Floats,
    order: Ints,
    multipliers: Floats,
    least: Floats,
    capacity: Floats,
    loads: Floats,
    values: Floats,
    taken: Floats,
) -> None:
    """Each site takes the rows in this order until it is full, and those that do not pay while it must."""
    for row in order:
        limit = capacity if multipliers[row] > 0 else least
        for entry in range(np.uint64(rows.start[row]), np.uint64(rows.start[row + 1])):
            column = rows.items[entry]
            amount = max(min(amounts[entry], limit[column] - loads[column]), 0.0)
            loads[column] += amount
            values[column] += amount * multipliers[row]
            taken[entry] = amount


def typical_radius(problem: Problem, plan: Plan) -> float:
    """One within which the plan has most of its trips. The longest may only serve to fill the sites."""
    lengths = travelled_distances(problem, plan.sites, plan.site_xy, plan.assignment)
    return float(np.nanquantile(np.append(lengths, 0.0), ASCENT.typical_trips))


def bound_radius(run: Run, siting: Siting, seconds: float) -> None:
    """Raise the bound of a run whose plan leaves some weight unserved, for so long if the run is timed."""
    is_huge = run.problem.n > LOADS.max_points and len(run.problem.allowed) > LOADS.coarse_points
    if run.best is None or not run.wants_bound or is_huge:  # only the shortest radii would have few pairs
        return
    guess, is_over = typical_radius(run.problem, run.best), run.deadline(seconds)
    proof = RadiusBound(siting, run.lower_bound or 0.0, run.best.unserved, guess)
    for _ in range(ASCENT.max_radii):
        if is_over() or not proof.improve(run.best_cost, is_over):
            break
        run.raise_bound(min(proof.bound, run.best_cost))
