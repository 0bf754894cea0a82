"""Proofs that a number of sites cannot cover more.

Give each row a multiplier between 0 and its weight, and call the sum over a column's rows its value. Then k
columns leave uncovered at least the sum of all multipliers less the k highest values. That holds for any
multipliers. Good ones come from solving the linear relaxation approximately, by the primal-dual hybrid
gradient method with Halpern's anchoring and restarts (Lu and Yang, 2024).

As an integer programme, column j has the binary y[j], and a row i that may stay uncovered z[i]:

Σ_{j covers i} y[j] + z[i] ≥ 1        for each row
Σ_{j of today} y[j] ≥ min_today
Σ y ≤ count                           and Σ w z is minimised, or
Σ w z ≤ allowed                       and Σ y is minimised
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack, vstack

from cpmp_core.algorithms.auto.covering.cover import Cover, Lists, sums
from cpmp_core.milp import Effort, Programme, Solution, Status, solve_programme
from cpmp_core.util.arrays import Floats, Ints, are_whole

_FIRST_RESTART = 20  # iterations; later restarts come after a third as many as have been made
_CHECK_EVERY = 20
_ITERATION_WORK = 50_000  # beside that of the pairs
_SETTLED = 3e-4  # a restart that moves the bound by less than this share of a site's worth is fruitless


class Relaxation:
    """Holds what is proven about a cover for every number of columns.

    Attributes
    ----------
    floors
        k columns leave at least the weight `floors[k]` uncovered. Infinity means a hard row.
    opened, multipliers
        The relaxation's present solution, by column and by row.
    is_settled
        Whether further iterations are unlikely to prove more.
    """

    def __init__(self, cover: Cover) -> None:
        self._cover, width = cover, len(cover.candidates)
        self._rows, self._columns, self._cap = cover.rows, cover.columns, cover.weight
        self._need = np.ones(len(cover.weight))
        if cover.min_today:  # one more row, which must be covered so many times
            matrix = vstack([cover.matrix, csr_array(cover.today[None].astype(np.int8))], format="csr")
            self._rows, self._columns = Lists.of(matrix), Lists.of(matrix.T.tocsr())
            self._cap, self._need = np.append(self._cap, np.inf), np.append(self._need, cover.min_today)
        self._sizes = np.diff(self._rows.start)
        self._soft_total = float(cover.weight[~cover.is_hard].sum())
        self._is_whole = are_whole(cover.weight)
        self.opened: Floats = np.zeros(width)
        self.multipliers: Floats = np.where((self._sizes == 0) & np.isfinite(self._cap), self._cap, 0.0)
        is_hopeless = (cover.is_hard & (np.diff(cover.rows.start) == 0)).any()
        self.floors, self.is_settled = np.full(width + 1, np.inf if is_hopeless else 0.0), cover.size == 0
        self._count, self._price, self._balance, self._fruitless = -1, 0.0, 0.0, 0
        self._iterations, self._highest, self._rise = 0, -np.inf, np.inf
        self._note(self.multipliers)

    def floor(self, count: int) -> float:
        """The weight that so many columns must leave uncovered."""
        return float(self.floors[min(count, len(self.floors) - 1)])

    def fewest(self, allowed: float) -> int:
        """The number of columns below which more than the allowed weight stays uncovered."""
        return int((self.floors > allowed).sum())

    def refutes(self, count: int, allowed: float, work: float, should_stop: Callable[[], bool]) -> bool:
        """Whether so many columns are proven to leave more than the allowed weight. It gives up early."""

        def is_decided() -> bool:
            is_hopeless = self._iterations >= 5 * _FIRST_RESTART and self._highest + 4 * self._rise < allowed
            return self.floor(count) > allowed or is_hopeless or should_stop()

        self.improve(count, work, is_decided)
        return self.floor(count) > allowed

    def improve(self, count: int, work: float, should_stop: Callable[[], bool]) -> None:
        """Iterate towards the best bound for so many columns, and go on from there at the next call."""
        if count != self._count and self._cover.size:
            self._begin(count)
        while work > 0 and not (self.is_settled or should_stop()):
            for _ in range(_CHECK_EVERY):
                multipliers = self._iterate()
            work -= _CHECK_EVERY * (self._cover.size + _ITERATION_WORK)
            self._highest = max(self._highest, self._note(multipliers))
            if self._since >= max(_FIRST_RESTART, self._iterations // 3):
                self._restart()

    def _begin(self, count: int) -> None:
        worth = self._soft_total / max(count, 1) or 1.0
        scale = np.minimum(self._cap, worth / 4)
        if not self._balance:
            self._row_steps = scale / np.maximum(self._sizes, 1)
            self._column_steps = 1 / np.maximum(sums(self._columns, scale), 1e-9 * worth)
            self._balance = 1.0
        self._count, self._iterations, self._since, self._fruitless = count, 0, 0, 0
        self._anchor, self._highest, self._before = (self.opened, self.multipliers), -np.inf, -np.inf
        self._last, self._rise, self.is_settled = self._anchor, np.inf, False

    def _iterate(self) -> Floats:
        steps = self._column_steps / self._balance
        opened = self._projected(self.opened + steps * sums(self._columns, self.multipliers), steps)
        reflected = 2 * opened - self.opened
        shortfall = self._need - sums(self._rows, reflected)
        multipliers = np.clip(self.multipliers + self._balance * self._row_steps * shortfall, 0, self._cap)
        self._iterations, self._since, self._last = (
            self._iterations + 1,
            self._since + 1,
            (opened, multipliers),
        )
        pull = 1 / (self._since + 1)
        self.opened = (1 - pull) * reflected + pull * self._anchor[0]
        self.multipliers = (1 - pull) * (2 * multipliers - self.multipliers) + pull * self._anchor[1]
        return multipliers

    def _projected(self, wanted: Floats, steps: Floats) -> Floats:
        """Between 0 and 1, and adding up to the count. Newton's method finds the price that does that.

        Where all rows are hard, only the multipliers' ratios matter, and the price stays 1.
        """
        if not self._soft_total:
            self._price = 1.0
            return np.clip(wanted - steps, 0, 1)
        low, high = 0.0, float((wanted / steps).max(initial=0))
        for _ in range(30):
            opened = np.clip(wanted - self._price * steps, 0, 1)
            excess = float(opened.sum()) - self._count
            if abs(excess) < 1e-5 * self._count + 1e-9 or (excess < 0 and self._price == 0):
                break
            low, high = (self._price, high) if excess > 0 else (low, self._price)
            newton = max(self._price + excess / (float(steps @ ((opened > 0) & (opened < 1))) or 1e-300), 0.0)
            self._price = newton if low <= newton < high and newton != self._price else (low + high) / 2
        return opened

    def _restart(self) -> None:
        """Balance the two step sizes by how far each side has moved."""
        self.opened, self.multipliers = self._last
        primal = float((self.opened - self._anchor[0]) ** 2 @ (1 / self._column_steps))
        dual = float((self.multipliers - self._anchor[1]) ** 2 @ (1 / self._row_steps))
        if primal > 0 and dual > 0:
            self._balance *= float(np.clip(((dual / primal) ** 0.5 / self._balance) ** 0.5, 0.2, 5))
        self._rise = max(self._highest - self._before, self._rise / 2 if self._rise < np.inf else 0.0)
        is_fruitless = self._rise <= _SETTLED * self._price * self._count**0.5
        self._fruitless = self._fruitless + 1 if is_fruitless else 0
        self.is_settled = self._fruitless >= 2 and self._iterations >= 10 * _FIRST_RESTART
        self._anchor, self._since, self._before = self._last, 0, self._highest

    def _note(self, multipliers: Floats) -> float:
        """Raise the floors, and return the multipliers' bound for the present count."""
        highest = np.cumsum(np.sort(sums(self._columns, multipliers))[::-1])
        bounds = float(self._need @ multipliers) * (1 - 1e-11) - np.concatenate([[0.0], highest])
        floors = np.where(bounds > self._soft_total, np.inf, np.ceil(bounds) if self._is_whole else bounds)
        self.floors = np.maximum(self.floors, floors)
        return float(bounds[min(self._count, len(highest))])


class Answer(NamedTuple):
    """The best columns found, if any, and a bound on the programme's objective."""

    columns: Ints | None
    bound: float


def least_uncovered(cover: Cover, count: int, below: float, effort: Effort) -> Answer:
    """Look for so many columns that leave less weight uncovered than `below`."""
    programme = _programme(cover, count, np.inf)
    costs = np.concatenate([np.zeros(len(cover.candidates)), cover.weight[~cover.is_hard]])
    solution = solve_programme(replace(programme, costs=costs), effort, cutoff=below)
    columns = _columns(cover, solution)
    if columns is not None and solution.status is Status.OPTIMAL:  # its z are exact only to a tolerance
        exact = float(cover.weight[cover.counts(columns) == 0].sum())
        if exact - solution.bound <= 1e-6 * costs.sum():
            return Answer(columns, min(exact, below))
    return Answer(columns, solution.bound)


def fewest_columns(cover: Cover, most: int, allowed: float, effort: Effort) -> Answer:
    """Look for at most so many columns that leave no more than the allowed weight uncovered."""
    solution = solve_programme(_programme(cover, most, allowed), effort)
    bound = min(solution.bound, most + 1)
    return Answer(_columns(cover, solution), math.ceil(bound - 1e-6) if bound > 0 else 0)


def _programme(cover: Cover, count: int, allowed: float) -> Programme:
    height, width = cover.matrix.shape
    soft = np.flatnonzero(~cover.is_hard)
    is_column = np.arange(width + len(soft)) < width
    unit = float(cover.weight[soft].mean()) if len(soft) else 1.0
    totals = np.zeros((3, len(is_column)))
    totals[0, :width], totals[1, :width], totals[2, width:] = 1, cover.today, cover.weight[soft] / unit
    covering = hstack([cover.matrix.astype(np.float64), eye_array(height, format="csc")[:, soft]])
    lower = np.concatenate([np.ones(height), [-np.inf, cover.min_today, -np.inf]])
    upper = np.concatenate([np.full(height, np.inf), [count, np.inf, allowed / unit]])
    return Programme(1.0 * is_column, vstack([covering, csr_array(totals)]), lower, upper, integer=is_column)


def _columns(cover: Cover, solution: Solution) -> Ints | None:
    return None if solution.values is None else np.flatnonzero(solution.values[: len(cover.candidates)])
