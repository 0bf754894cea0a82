"""Adding the columns that cover most, and dropping those that are needed least."""

import numpy as np

from cpmp_core.algorithms.auto.covering.model.cover import Cover, Lists, items_of, sums
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.jit import hot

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
