"""A cover as an integer programme. Column j has the binary y[j], and a row i that may stay uncovered z[i]:

Σ_{j covers i} y[j] + z[i] ≥ 1        for each row
Σ_{j of today} y[j] ≥ min_today
Σ y ≤ count                           and Σ w z is minimised, or
Σ w z ≤ allowed                       and Σ y is minimised
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack, vstack

from cpmp_core.algorithms.auto.covering.model.cover import Cover
from cpmp_core.milp import Effort, Programme, Solution, Status, solve_programme
from cpmp_core.util.arrays import Ints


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
