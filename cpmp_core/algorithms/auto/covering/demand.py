"""The weight to bring within a radius, and the points that must be within the maximum distance, as covers.

Where the pairs are too many, each cell of a grid has its points, and its candidates, merged into one.
"""

from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.auto.covering.cover import Cover, sums
from cpmp_core.algorithms.auto.covering.siting import Siting, farthest_of_each
from cpmp_core.algorithms.auto.covering.tuning import LIMITS
from cpmp_core.distances import Metric
from cpmp_core.model.checker import usable
from cpmp_core.util.arrays import Bools, Floats, Ints, distinct

_FINEST = 1 / 40  # the side of a cell, as a share of the radius
_COARSER = 1.25


class MergedCovers(NamedTuple):
    near: Cover  # at the true radius
    loose: Cover  # at a radius wide enough to hold every true pair, and so fit for a bound
    stand_in: Ints  # by candidate: the one that stands for it


def merged_covers(siting: Siting, points: Ints, radii: Floats, max_pairs: int) -> MergedCovers:
    """On the finest grid that leaves few enough pairs. Today's sites are not merged."""
    problem, finder, optional = siting.problem, siting.finder, siting.optional
    geometry, weight, radius = problem.geometry, problem.points.weight[points], float(radii[points].max())
    side, new = _FINEST * float(finder.span(np.array(radius))) or 1e-9, optional[~siting.is_today[optional]]
    while side <= finder.span(np.array(radius)):
        rows = points[_one_a_cell(geometry.points[points], side)]
        columns = optional[_one_a_cell(geometry.candidates[optional], side)]
        if (pairs := finder.estimate(rows, radii[rows], columns)) <= max_pairs:
            break
        side *= max(_COARSER, (pairs / max_pairs) ** 0.25)
    of_point, point_shift = _representatives(geometry.points[points], weight, side)
    of_new, new_shift = _representatives(geometry.candidates[new], np.ones(len(new)), side)
    stand_in = np.arange(len(problem.candidates))
    stand_in[new] = new[of_new]
    rows, columns = points[of_point == np.arange(len(points))], optional[stand_in[optional] == optional]
    merged_weight, shifts, longest = np.zeros((3, problem.n))
    np.maximum.at(longest, points[of_point], radii[points])
    np.add.at(merged_weight, points[of_point], weight)
    np.maximum.at(shifts, points[of_point], point_shift)
    wide = finder.widened(longest, (shifts + new_shift.max(initial=0)) * (1 + 1e-9))
    near = Cover.build(siting, rows, radii, merged_weight, columns)
    return MergedCovers(near, Cover.build(siting, rows, wide, merged_weight, columns), stand_in)


def _one_a_cell(positions: Floats, side: float) -> Ints:
    """Quickly, for an estimate: a few cells may share a key."""
    return np.sort(np.unique(np.floor(positions / side) @ (1, np.pi, np.e), return_index=True)[1])


def _representatives(positions: Floats, weight: Floats, side: float) -> tuple[Ints, Floats]:
    """For each place, the one nearest to its cell's centre of mass, and how far away that is."""
    grid = np.floor(positions / side)
    order = np.lexsort(grid.T[::-1])
    cell = np.empty(len(positions), np.int64)
    cell[order] = np.cumsum(np.diff(grid[order], axis=0, prepend=np.nan).any(axis=1)) - 1
    centres = np.column_stack(
        [np.bincount(cell, weight * axis) / np.bincount(cell, weight) for axis in positions.T]
    )
    apart, least = np.linalg.norm(positions - centres[cell], axis=1), np.full(len(centres), np.inf)
    np.minimum.at(least, cell, apart)
    central = np.flatnonzero(apart == least[cell])
    chosen = central[np.unique(cell[central], return_index=True)[1]][cell]
    return chosen, np.linalg.norm(positions - positions[chosen], axis=1)


class Demand:
    """Needed points are hard rows. Where those are too many, each gets its row once a choice has missed it.

    Attributes
    ----------
    cover
        For the search. On a very large problem it is approximate.
    relaxed
        For the bound: no choice does better on the problem than the best one does on this.
    unreachable
        The weight that no candidate has within the radius.
    """

    def __init__(
        self, siting: Siting, radius: Floats | float, needed: Bools, *, is_rough: bool = False
    ) -> None:
        """A rough one has far fewer pairs, and needs a metric."""
        problem, finder = siting.problem, siting.finder
        limits = np.full(problem.n, radius)
        self._siting, self._radius = siting, limits
        self._needed = needed & (siting.to_required > problem.reach)
        weight = problem.points.weight
        self.unreachable = float(weight[siting.shortest > radius].sum())
        points = np.flatnonzero((weight > 0) & (siting.to_required > radius))
        pairs = finder.estimate(points, limits[points], siting.optional)
        self._loose: Cover | None = None
        self._stand_in: Ints = np.arange(len(problem.candidates))  # by candidate, in `_soft`
        if is_rough or (pairs > LIMITS.exact and isinstance(problem.distance, Metric)):
            self._soft, self._loose, self._stand_in = merged_covers(
                siting, points, limits, LIMITS.rough if is_rough else LIMITS.merged
            )
        else:
            self._soft = Cover.build(siting, points, limits, weight).with_equal_rows_merged()
        self._has_row, points = self._needed.copy(), np.flatnonzero(self._needed)
        if finder.estimate(points, np.full(len(points), problem.reach), siting.optional) > LIMITS.relaxation:
            self._has_row[:] = False
        self._assemble()

    @property
    def finite_weight(self) -> Floats:
        """The cover's weights, with a hard row outweighing all others together."""
        weight = self.cover.weight
        return np.minimum(weight, 2 * weight.sum(where=~self.cover.is_hard) + 1)

    def columns_for(self, chosen: Ints) -> Ints:
        """Columns that cover what these candidates do, and as many of them if the cover has so many."""
        columns = distinct(self._column[chosen])
        columns = columns[columns >= 0]
        unused = np.setdiff1d(np.arange(min(len(self.cover.candidates), 2 * len(chosen))), columns)
        return np.concatenate([columns, unused[: len(chosen) - len(columns)]])

    def beyond(self, chosen: Ints) -> float:
        """The weight beyond the radius, or infinity if a needed point is missed. Such points get rows."""
        siting, problem = self._siting, self._siting.problem
        servers, lengths = siting.nearest(siting.with_required(chosen))
        missed = np.flatnonzero(self._needed & (lengths > problem.reach))
        if len(unknown := missed[~self._has_row[missed]]):
            self._has_row[farthest_of_each(servers, lengths, unknown)] = True
            self._has_row[unknown[:: len(unknown) // (4 * len(chosen) + 20) + 1]] = True
            self._assemble()
        return np.inf if len(missed) else float(problem.points.weight[lengths > self._radius].sum())

    def _assemble(self) -> None:
        cover, points = self._soft, np.flatnonzero(self._has_row)
        if len(points):
            limits = np.full(len(self._needed), self._siting.problem.reach)
            hard = Cover.build(self._siting, points, limits, candidates=cover.candidates)
            cover = cover.with_rows(hard.without_dominated_rows())
        own = np.arange(len(cover.candidates))
        stand_ins = cover.stand_ins(own[:0]) if cover.size <= LIMITS.relaxation else own
        kept = np.flatnonzero(stand_ins == own)
        column = np.full(len(self._stand_in), -1)
        column[cover.candidates] = np.where(stand_ins < 0, -1, np.searchsorted(kept, stand_ins))
        self._column = column[self._stand_in]
        self.cover = cover if len(kept) == len(own) else cover.take_columns(kept).with_equal_rows_merged()
        self.relaxed = self._loose or self.cover


class Reach:
    """Who can be served from where, if no point with weight travels farther than a radius.

    Attributes
    ----------
    limits
        Each point's longest trip.
    pairs
        A row for each point. Its columns are the candidates with enough demand around to meet their least
        loads, and the required ones.
    cover
        The same, less the required sites and the rows that they cover. Where points may stay unserved, it
        has no rows.
    is_hopeless
        Whether that alone shows that no plan keeps the radius.
    """

    def __init__(self, siting: Siting, radius: float) -> None:
        problem, self.radius = siting.problem, radius
        self.limits = np.minimum(np.where(problem.points.weight > 0, radius, np.inf), problem.reach)
        pairs = Cover.of_all(siting, self.limits)
        allowed = pairs.candidates
        is_required = np.isin(allowed, problem.required)
        is_fit = usable(sums(pairs.columns, problem.points.demand) * (1 + 1e-9)) >= problem.min_loads[allowed]
        self.pairs = pairs.take_columns(np.flatnonzero(is_fit | is_required))
        self.optional = np.flatnonzero(~is_required[is_fit | is_required])  # among the columns of `pairs`
        uncovered = np.flatnonzero((siting.to_required > self.limits) & (not problem.allow_unserved))
        self.cover = self.pairs.take_columns(self.optional).take_rows(uncovered, pairs.weight)
        self.is_hopeless = (
            not (is_fit[is_required].all() and np.diff(self.cover.rows.start).all())
            or len(self.optional) < siting.least
            or self.cover.today.sum() < siting.min_today
        )
