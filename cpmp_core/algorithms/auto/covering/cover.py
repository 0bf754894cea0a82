"""A covering problem: rows with weights, and columns that cover some of them; and greedy choices on it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numba
import numpy as np
from scipy.sparse import csr_array, vstack

from cpmp_core.algorithms.auto.covering.siting import Siting
from cpmp_core.algorithms.auto.covering.tuning import LIMITS
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.jit import hot


class Lists(NamedTuple):
    """List k is `items[start[k] : start[k + 1]]`, in rising order."""

    start: Ints
    items: Ints

    @classmethod
    def of(cls, matrix: csr_array) -> Self:
        """The rows of a matrix. Unsigned items spare the kernels a test at every look-up."""
        items = np.ascontiguousarray(matrix.indices, np.int32).view(np.uint32)
        return cls(matrix.indptr.astype(np.int64), items)


@dataclass(frozen=True, eq=False)
class Cover:
    """Choose columns so that the weight of the rows that none of them covers is least.

    Attributes
    ----------
    weight, points
        By row. A row of infinite weight must be covered. A merged row keeps the first of its points.
    candidates, today, min_today
        By column; and how many of the chosen columns must be today's sites.
    """

    matrix: csr_array
    weight: Floats
    points: Ints
    candidates: Ints
    today: Bools
    min_today: int

    @classmethod
    def build(
        cls,
        siting: Siting,
        points: Ints,
        limits: Floats,
        weight: Floats | None = None,
        candidates: Ints | None = None,
    ) -> Self:
        """The rows of those points that no required site covers. `limits` and `weight` are by point."""
        points = siting.finder.sorted_points(points[siting.to_required[points] > limits[points]])
        candidates = siting.optional if candidates is None else candidates
        matrix = siting.finder.pairs(points, limits[points], candidates)
        weights = np.full(len(points), np.inf) if weight is None else weight[points]
        return cls(matrix, weights, points, candidates, siting.is_today[candidates], siting.min_today)

    @classmethod
    def of_all(cls, siting: Siting, limits: Floats) -> Self:
        """A hard row for each point in the input's order, and a column for each site, required or not."""
        everyone, sites = np.arange(len(limits)), siting.finder.sorted_candidates(siting.problem.allowed)
        matrix, hard = siting.finder.pairs(everyone, limits, sites), np.full(len(limits), np.inf)
        return cls(matrix, hard, everyone, sites, siting.is_today[sites], siting.min_today)

    @cached_property
    def rows(self) -> Lists:
        """Each row's columns."""
        return Lists.of(self.matrix)

    @cached_property
    def columns(self) -> Lists:
        """Each column's rows."""
        return Lists.of(self.matrix.T.tocsr())

    @property
    def size(self) -> int:
        return int(self.matrix.nnz)

    @cached_property
    def is_hard(self) -> Bools:
        """By row, whether it must be covered."""
        return np.isinf(self.weight)

    def columns_of(self, chosen: Ints) -> Ints:
        order = np.argsort(self.candidates)
        return order[np.searchsorted(self.candidates, chosen, sorter=order)]

    def rows_of(self, columns: Ints) -> tuple[Ints, Ints]:
        """The rows of these columns, one after the other, and for each its column's position."""
        start, items = self.columns
        sizes = start[columns + 1] - start[columns]
        slots = np.repeat(np.arange(len(columns)), sizes)
        return items[np.arange(len(slots)) + (start[columns] - np.cumsum(sizes) + sizes)[slots]], slots

    def counts(self, columns: Ints) -> Ints:
        """By row, how many of these columns cover it."""
        return np.bincount(self.rows_of(columns)[0], minlength=len(self.weight))

    def losses(self, columns: Ints, weight: Floats) -> Floats:
        """The weight that each of these columns alone covers."""
        rows, slots = self.rows_of(columns)
        alone = np.bincount(rows)[rows] == 1
        return np.bincount(slots[alone], weight[rows[alone]], len(columns)).astype(np.float64)

    def with_rows(self, other: Self) -> Self:
        """With the rows of a cover that has the same columns."""
        return replace(
            self,
            matrix=vstack([self.matrix, other.matrix], format="csr"),
            weight=np.concatenate([self.weight, other.weight]),
            points=np.concatenate([self.points, other.points]),
        )

    def stand_ins(self, kept: Ints) -> Ints:
        """For each column, one that covers all its rows and is its own stand-in; -1 if it covers none.

        Today's sites and the `kept` candidates stand for themselves.
        """
        protected, width = self.today | np.isin(self.candidates, kept), len(self.candidates)
        stand_ins = np.where((np.diff(self.columns.start) == 0) & ~protected, -1, np.arange(width))
        _find_nested(self.columns, self.rows, protected, False, stand_ins, LIMITS.dominance_work)
        while ((further := np.where(stand_ins < 0, -1, stand_ins[stand_ins])) != stand_ins).any():
            stand_ins = further
        return stand_ins

    def without_dominated_columns(self, kept: Ints) -> Self:
        return self.take_columns(np.flatnonzero(self.stand_ins(kept) == np.arange(len(self.candidates))))

    def without_dominated_rows(self) -> Self:
        """Where all rows must be covered, drop each that is covered whenever another is."""
        height = len(self.weight)
        stand_ins = np.arange(height)
        _find_nested(
            self.rows, self.columns, np.zeros(height, np.bool_), True, stand_ins, LIMITS.dominance_work
        )
        return self.take_rows(np.flatnonzero(stand_ins == np.arange(height)), self.weight)

    def with_equal_rows_merged(self) -> Self:
        """Rows are told apart by two sums of random numbers, which make a hash of about 100 bits."""
        first, second = np.random.default_rng(0).random((2, len(self.candidates)))
        keys = sums(self.rows, first) + 1j * sums(self.rows, second)
        _, firsts, group = np.unique(keys, return_index=True, return_inverse=True)
        return self.take_rows(np.sort(firsts), np.bincount(firsts[group], self.weight).astype(np.float64))

    def take_columns(self, columns: Ints) -> Self:
        if len(columns) == len(self.candidates):
            return self
        matrix = self.matrix[:, columns]
        return replace(self, matrix=matrix, candidates=self.candidates[columns], today=self.today[columns])

    def take_rows(self, rows: Ints, weight: Floats) -> Self:
        if len(rows) == len(self.weight):
            return self
        return replace(self, matrix=self.matrix[rows], weight=weight[rows], points=self.points[rows])


def sums(lists: Lists, values: Floats) -> Floats:
    """For each list, the sum of its items' values."""
    totals = np.empty(len(lists.start) - 1)
    _add_up(lists, values, totals)
    return totals


@numba.njit(inline="always")  # a kernel without reference counting may make a slice, but not return one
def items_of(lists: Lists, index: int) -> Ints:
    return lists.items[lists.start[index] : lists.start[index + 1]]


@hot
def _add_up(lists: Lists, values: Floats, totals: Floats) -> None:
    for index in range(len(totals)):
        items, a, b, c, d = items_of(lists, index), 0.0, 0.0, 0.0, 0.0
        fours = len(items) // 4
        for k in range(fours):  # four sums, so that an addition need not wait for the one before
            a, b = a + values[items[4 * k]], b + values[items[4 * k + 1]]
            c, d = c + values[items[4 * k + 2]], d + values[items[4 * k + 3]]
        for k in range(4 * fours, len(items)):
            a += values[items[k]]
        totals[index] = a + b + c + d


@hot
def _find_nested(
    sets: Lists, holders: Lists, protected: Bools, drops_larger: bool, stand_ins: Ints, work: int
) -> None:
    """Of two sets of which one contains the other, let one stand in for the other, while the work lasts."""
    for small in range(len(stand_ins)):
        items = items_of(sets, small)
        if stand_ins[small] != small or protected[small] or len(items) == 0 or work < 0:
            continue
        others = items_of(holders, items[0])
        for item in items:
            if len(items_of(holders, item)) < len(others):
                others = items_of(holders, item)
        work -= len(others)
        for large in others:
            around = items_of(sets, large)
            if len(around) < len(items) or stand_ins[large] != large or large == small:
                continue
            if around[0] > items[0] or around[-1] < items[-1]:
                continue
            matched, passed = 0, 0
            while matched < len(items) and around[passed] <= items[matched]:
                matched += around[passed] == items[matched]
                passed += 1
            work -= passed
            if matched == len(items) and drops_larger:
                stand_ins[large] = small
            elif matched == len(items):
                stand_ins[small] = large
                break


_NEARLY_BEST = 0.98


def with_more(cover: Cover, weight: Floats, columns: Ints, most: int, allowed: float = 0.0) -> Ints:
    """Add columns, up to `most` in all, until no more than the `allowed` weight is uncovered."""
    left = np.where(cover.counts(columns) == 0, weight, 0.0)
    added = np.empty(max(most - len(columns), 0), np.int64)
    count = _add(cover.columns, left, sums(cover.columns, left), float(left.sum()) - allowed, added)
    return np.concatenate([columns, added[:count]])


def with_fewer(cover: Cover, weight: Floats, columns: Ints, count: int) -> Ints:
    """Drop columns down to `count`, a few at a time, within the limit on closures."""
    while len(columns) > count:
        order = np.argsort(cover.losses(columns, weight), kind="stable")
        today = cover.today[columns[order]]
        order = order[~today | (np.cumsum(today) <= today.sum() - cover.min_today)]
        columns = np.delete(columns, order[: (len(columns) - count) // 4 + 1])
    return columns


@hot
def _add(columns: Lists, left: Floats, gains: Floats, wanted: float, added: Ints) -> int:
    """Gains only fall, so each pass recounts just the columns that may still be nearly the best."""
    count, best = 0, np.inf
    while best > 0:
        threshold, best = _NEARLY_BEST * best, 0.0
        for column in range(len(gains)):
            if count == len(added) or wanted <= 0:
                return count
            if gains[column] >= threshold:
                gain = 0.0
                for row in items_of(columns, column):
                    gain += left[row]
                if gain >= threshold:
                    for row in items_of(columns, column):
                        left[row] = 0.0
                    added[count], count, wanted, gain = column, count + 1, wanted - gain, 0.0
                gains[column] = gain
            best = max(best, gains[column])
    return count
