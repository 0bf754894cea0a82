"""The search for a full cover with a given number of columns.

Each step picks an uncovered row, and makes the best swap that covers it. Rows that stay uncovered then weigh
more, which leads the search out of local optima. Few rows decide whether all are covered, so a row takes part
only once the search has covered the others and missed it. Where the pairs are too many, an attempt's cover
holds only the points that have been missed, and if need be a sample of the candidates.
"""

from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.auto.covering.cover import Cover, Lists, items_of, with_fewer, with_more
from cpmp_core.algorithms.auto.covering.siting import Siting, farthest_of_each
from cpmp_core.algorithms.auto.covering.tuning import LIMITS, WEIGHTING
from cpmp_core.algorithms.rng import uniform
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.jit import hot, inline, inner

_NEVER = 2**38
_SLOT_BITS = 24  # a price holds its slot in its lowest bits, so that a minimum finds both without a branch
SITE_AMOUNT = 2**16  # in a sum row, about what one site can contribute


class SumRows(NamedTuple):
    """Rows in which the chosen columns' amounts must add up to enough. The last two change in place.

    A broken one counts as half an uncovered row, and as up to one more by what it lacks.
    """

    amounts: Ints  # by candidate and row, with room for further rows
    lacking: Ints  # by row, with the present choice
    penalty: Ints


_NO_SUMS = SumRows(np.zeros((0, 0), np.int32), np.zeros(0, np.int64), np.zeros(0, np.int64))


class _Rows(NamedTuple):
    """A slot is a position among the chosen columns. Two further slots stand for none and for several."""

    penalty: Ints  # 0 until the row takes part
    holder: Ints  # the slot that covers it
    times: Ints  # how many do
    slot_sum: Ints
    uncovered: Ints  # a list, of which the first so many are in use
    place: Ints  # in that list
    checked: Ints  # the last step at which a check of all rows found it covered


class _Columns(NamedTuple):
    start: Ints
    items: Ints  # the rows that take part, with room for all
    end: Ints
    slot: Ints  # or -1
    changed: Ints  # the step at which it last opened or closed
    today: Bools
    candidate: Ints
    drawn: Ints  # within a step: those to try for a sum row


class _Slots(NamedTuple):
    chosen: Ints
    loss: Ints  # the penalties of the rows that it holds
    price: Ints  # within a step: its loss, or `_NEVER` if it must stay
    price_if_new: Ints  # the same, if today's sites must stay
    shared: Ints  # within a step: the part of its loss that the tried column covers


def cover_all(
    cover: Cover,
    chosen: Ints,
    penalty: Ints,
    work: int,
    rng: np.random.Generator,
    halt: Bools,
    sum_rows: SumRows = _NO_SUMS,
) -> int:
    """Swap columns until all rows are covered. `chosen` and `penalty` change in place.

    Returns the work that is left, which is negative if rows remain uncovered.
    """
    height, width, count = len(penalty), len(cover.candidates), len(chosen)
    if (not count and (height or (sum_rows.lacking > 0).any())) or not np.diff(cover.rows.start).all():
        return -1
    start, items = cover.columns
    rows = _Rows(penalty, np.zeros(height, np.uint32), *np.zeros((5, height), np.int64))
    columns = _Columns(
        start=start,
        items=np.empty_like(items),
        end=start[:-1].copy(),
        slot=np.full(width, -1),
        changed=np.full(width, -10),
        today=cover.today,
        candidate=cover.candidates.astype(np.int64),
        drawn=np.zeros(WEIGHTING.max_tries, np.uint32),
    )
    columns.slot[chosen] = np.arange(count)
    slots = _Slots(chosen, *np.zeros((4, count + 2), np.int64))
    spare = int(cover.today[chosen].sum()) - cover.min_today
    generator = rng.integers(2**62, size=1, dtype=np.uint64)
    return _search(
        cover.rows, cover.columns, rows, sum_rows, columns, slots, spare, int(work), generator, halt
    )


@hot
def _search(
    by_row: Lists,
    by_column: Lists,
    rows: _Rows,
    sum_rows: SumRows,
    columns: _Columns,
    slots: _Slots,
    spare: int,
    work: int,
    generator: Ints,
    halt: Bools,
) -> int:
    """`spare` is the number of today's sites that may still close."""
    chosen, missing, step = slots.chosen, _none(), 0
    for row in range(len(rows.penalty)):
        if rows.penalty[row]:
            missing = _admit(by_row, rows, columns, slots, row, missing)
    while True:
        step, broken = step + 1, 0
        for lacking in sum_rows.lacking:
            broken += lacking > 0
        if missing == 0 and broken == 0:
            missing = _admit_missed(by_row, by_column, rows, columns, slots, step)
            work -= 3 * len(rows.penalty)
            if missing == 0:
                return max(work, 0)
        if work < 0 or halt[0]:
            return -1
        drawn = int(uniform(generator) * (missing + broken))
        if drawn < missing:
            tries = items_of(by_row, rows.uncovered[drawn])
        else:
            count = _draw_columns(sum_rows, columns, drawn - missing, generator)
            tries = columns.drawn[:count]
        slot, column, effort = _best_swap(rows, sum_rows, columns, slots, spare, tries, step, generator)
        work -= effort + 2 * missing + 100
        if slot >= 0:
            old = chosen[slot]
            spare += int(columns.today[column]) - int(columns.today[old])
            columns.changed[column] = columns.changed[old] = step
            missing = _change(rows, columns, slots, slot, -1, missing)
            chosen[slot], columns.slot[old], columns.slot[column] = column, -1, slot
            missing = _change(rows, columns, slots, slot, 1, missing)
            for row in range(len(sum_rows.lacking)):
                sum_rows.lacking[row] += sum_rows.amounts[columns.candidate[old], row]
                sum_rows.lacking[row] -= sum_rows.amounts[columns.candidate[column], row]
        for position in range(missing):
            rows.penalty[rows.uncovered[position]] += 1
        for row in range(len(sum_rows.lacking)):
            sum_rows.penalty[row] += sum_rows.lacking[row] > 0


@inline
def _draw_columns(sum_rows: SumRows, columns: _Columns, rank: int, generator: Ints) -> int:
    """Draw closed columns for the broken row of this rank, and return how many.

    They have an amount in it. If amounts are negative, any other column would also help, and some are drawn.
    """
    row = -1
    while rank >= 0:
        row += 1
        rank -= sum_rows.lacking[row] > 0
    count, draws = 0, min(WEIGHTING.max_draws, 4 * len(columns.slot))
    for draw in range(draws):
        column = int(uniform(generator) * len(columns.slot))
        is_wanted = sum_rows.amounts[columns.candidate[column], row] != 0 or draw < WEIGHTING.blind_draws
        if is_wanted and columns.slot[column] < 0:
            columns.drawn[count], count = column, count + 1
            if count == len(columns.drawn):
                break
    return count


@inline
def _sums_cost(sum_rows: SumRows, closing: int, opening: int) -> int:
    """What the sum rows count for after a swap of candidates, in `SITE_AMOUNT`s of penalty."""
    leaving, joining, cost = sum_rows.amounts[closing], sum_rows.amounts[opening], 0
    for row in range(len(sum_rows.lacking)):
        lacking = sum_rows.lacking[row] + leaving[row] - joining[row]
        cost += sum_rows.penalty[row] * (min(lacking, SITE_AMOUNT) + SITE_AMOUNT // 2) * (lacking > 0)
    return cost


@inline
def _admit_missed(
    by_row: Lists, by_column: Lists, rows: _Rows, columns: _Columns, slots: _Slots, step: int
) -> int:
    """Of every so many uncovered rows, let the one with the fewest columns take part. Returns how many."""
    for column in slots.chosen:
        for row in items_of(by_column, column):
            rows.checked[row] = step
    missing, seen, hardest = _none(), 0, -1
    for row in range(len(rows.penalty)):
        if rows.checked[row] != step:
            seen += 1
            if hardest < 0 or len(items_of(by_row, row)) < len(items_of(by_row, hardest)):
                hardest = row
        if hardest >= 0 and (seen == WEIGHTING.missed_per_row or row == len(rows.penalty) - 1):
            rows.penalty[hardest] = 1
            missing, seen, hardest = _admit(by_row, rows, columns, slots, hardest, missing), 0, -1
    return missing


@inner
def _admit(by_row: Lists, rows: _Rows, columns: _Columns, slots: _Slots, row: int, missing: int) -> int:
    for column in items_of(by_row, row):
        columns.items[columns.end[column]] = row
        columns.end[column] += 1
        if columns.slot[column] >= 0:
            rows.times[row] += 1
            rows.slot_sum[row] += columns.slot[column]
    return _hold(rows, slots, row, missing)


@inline
def _hold(rows: _Rows, slots: _Slots, row: int, missing: int) -> int:
    """Enter a row with its holder, and return the number of uncovered rows."""
    times = rows.times[row]
    holder = rows.slot_sum[row] if times == 1 else len(slots.chosen) + (times > 1)
    rows.holder[row] = holder
    slots.loss[holder] += rows.penalty[row]
    if times == 0:
        rows.uncovered[missing], rows.place[row] = row, missing
    return missing + (times == 0)


@inline
def _change(rows: _Rows, columns: _Columns, slots: _Slots, slot: int, sign: int, missing: int) -> int:
    """Open or close a slot's column, and return the number of uncovered rows."""
    column = slots.chosen[slot]
    for row in columns.items[columns.start[column] : columns.end[column]]:
        slots.loss[rows.holder[row]] -= rows.penalty[row]
        if rows.times[row] == 0:
            missing -= 1
            last = rows.uncovered[missing]
            rows.uncovered[rows.place[row]], rows.place[last] = last, rows.place[row]
        rows.times[row] += sign
        rows.slot_sum[row] += sign * slot
        missing = _hold(rows, slots, row, missing)
    return missing


@inline
def _best_swap(
    rows: _Rows,
    sum_rows: SumRows,
    columns: _Columns,
    slots: _Slots,
    spare: int,
    tries: Ints,
    step: int,
    generator: Ints,
) -> tuple[int, int, int]:
    """A slot, its new column and the work done. The last swap or two stay, and older columns win ties."""
    chosen, shared, changed, holder = slots.chosen, slots.shared, columns.changed, rows.holder
    none, recent, never = len(chosen), step - 1 - int(2 * uniform(generator)), _NEVER << _SLOT_BITS
    cheapest = cheapest_if_new = never
    for slot in range(none + 2):
        may_close = slot < none and (changed[chosen[slot]] < recent or none <= 2)
        slots.price[slot] = (slots.loss[slot] << _SLOT_BITS) + slot if may_close else never
        slots.price_if_new[slot] = (
            slots.price[slot] if may_close and not columns.today[chosen[slot]] else never
        )
        cheapest, cheapest_if_new = (
            min(cheapest, slots.price[slot]),
            min(cheapest_if_new, slots.price_if_new[slot]),
        )

    best_slot, best_column, best, best_age, work = -1, -1, _NEVER // 2, 0, 3 * none
    if len(sum_rows.lacking):
        best *= SITE_AMOUNT
    stride = len(tries) // WEIGHTING.max_tries + 1
    for position in range(int(uniform(generator) * stride), len(tries), stride):
        column = tries[position]
        if changed[column] >= recent:
            continue
        covered = columns.items[columns.start[column] : columns.end[column]]
        keeps_today = spare == 0 and not columns.today[column]
        price, least = (slots.price_if_new, cheapest_if_new) if keeps_today else (slots.price, cheapest)
        for row in covered:
            shared[holder[row]] += rows.penalty[row]
        if len(sum_rows.lacking):
            change, slot = best + 1, 0
            for other in range(none):
                trial = ((price[other] >> _SLOT_BITS) - shared[other] - shared[none]) * SITE_AMOUNT
                if trial < change and price[other] != never:
                    trial += _sums_cost(sum_rows, columns.candidate[chosen[other]], columns.candidate[column])
                    work += len(sum_rows.lacking)
                    if trial < change:
                        change, slot = trial, other
        else:
            for row in covered:
                least = min(least, price[holder[row]] - (shared[holder[row]] << _SLOT_BITS))
            change, slot = (least >> _SLOT_BITS) - shared[none], least & (2**_SLOT_BITS - 1)
        for row in covered:
            shared[holder[row]] = 0
        work += 5 * len(covered) + 30
        if change <= best:
            age = changed[column] + changed[chosen[slot]]
            if change < best or age < best_age:
                best_slot, best_column, best, best_age = slot, column, change, age
    return best_slot, best_column, work


@inline
def _none() -> int:
    """A count of 0. For a literal one, numba would compile each function that takes it a second time."""
    return int(np.int64(0))


_MIN_PAIRS_PER_POINT = 40  # with fewer, nearly every point would need its row anyway
_BUILD_WORK = (500_000, 6, 30)  # of a new cover: a base, for each of its pairs, and for each point


class Attempt:
    """`penalty` is above 0 for the points that are hard to cover. `searched` is the work since `aim`."""

    def __init__(self, siting: Siting, rng: np.random.Generator, halt: Bools) -> None:
        self._siting, self._rng, self._halt, n = siting, rng, halt, siting.problem.n
        self.penalty, self.searched = np.zeros(n, np.int64), 0
        self._servers, self._lengths = np.full(n, -1), np.full(n, np.inf)
        self._limits: Floats = np.empty(0)
        self._cover: Cover | None = None
        self._has_all_points = self._has_all_candidates = False

    def aim(self, chosen: Ints, limits: Floats, count: int | None) -> None:
        """Go from these sites to `count` that keep each point's limit. With None, only add sites."""
        if not (self._has_all_points and np.array_equal(limits, self._limits)):
            self._cover = None
        was_tested = self.searched > WEIGHTING.patience  # then points that were never missed again may go
        self.chosen, self._limits, self._count, self.searched = chosen, limits, count, 0
        self.penalty = (self.penalty > was_tested).astype(np.int64)
        self._has_row = self.penalty > 0

    def advance(self, work: int) -> int:
        """Returns the work that is left, which is negative unless `chosen` has reached the aim."""
        while True:
            if self._cover is None:
                if not len(missed := self._missed_points()) and self._count in (None, len(self.chosen)):
                    return max(work, 0)
                if work < 0 or (self._halt[0] and self._count is not None):
                    return -1
                self._cover = self._build(missed)
                work -= int(np.dot(_BUILD_WORK, (1, self._cover.size, len(self._limits))))
            cover, ones = self._cover, np.ones(len(self._cover.points))
            columns, penalty = cover.columns_of(self.chosen), self.penalty[cover.points]
            if self._count is None:
                columns, left = with_more(cover, ones, columns, self._siting.most), work
            else:
                columns, given = with_fewer(cover, ones, columns, self._count), max(work, 2 * cover.size)
                left = cover_all(cover, columns, penalty, given, self._rng, self._halt)
                self.searched, work = self.searched + given - left, work - given + left
            self.chosen, self.penalty[cover.points] = cover.candidates[columns], penalty
            if not self._has_all_candidates or (left >= 0 and not self._has_all_points):
                self._cover = None
            if left < 0 or self._has_all_points:
                return -1 if left < 0 else max(work, 0)

    def _missed_points(self) -> Ints:
        sites = self._siting.with_required(self.chosen)
        doubtful = np.flatnonzero((self._lengths > self._limits) | ~np.isin(self._servers, sites))
        self._servers[doubtful], self._lengths[doubtful] = self._siting.nearest(sites, doubtful)
        return np.flatnonzero(self._lengths > self._limits)

    def _build(self, missed: Ints) -> Cover:
        """Each site's farthest missed point gets a row, and so do others at random."""
        siting, limits, candidates = self._siting, self._limits, self._siting.optional
        points = np.flatnonzero(np.isfinite(limits))
        pairs = siting.finder.estimate(points, limits[points], candidates)
        self._has_all_points = self._has_all_candidates = pairs <= max(
            LIMITS.full_cover, _MIN_PAIRS_PER_POINT * len(points)
        )
        if not self._has_all_points:
            self._has_row[farthest_of_each(self._servers, self._lengths, missed)] = True
            self._has_row[self._rng.permutation(missed)[: LIMITS.added * len(points) // pairs]] = True
            points = points[self._has_row[points]]
            share = LIMITS.full_cover / max(siting.finder.estimate(points, limits[points], candidates), 1)
            self._has_all_candidates = share >= 1
            needed = np.isin(candidates, np.concatenate([self.chosen, siting.home[points]]))
            drawn = self._rng.random(len(candidates)) < share
            candidates = candidates[drawn | needed | siting.is_today[candidates]]
        return Cover.build(siting, points, limits, candidates=candidates)
