"""Simulated annealing for the largest partial cover, one region at a time.

Two tables price any move at once: what each column would cover that nobody does, and what it would keep of
the rows that only one site covers. They change only when a move is made, which few are.
"""

import math
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.auto.covering.cover import Cover, Lists, items_of, sums
from cpmp_core.algorithms.auto.covering.siting import Siting
from cpmp_core.algorithms.auto.covering.tuning import ANNEALING
from cpmp_core.algorithms.rng import pick, uniform
from cpmp_core.util.arrays import Bools, Floats, Ints
from cpmp_core.util.jit import hot, inner

_PROPOSALS = 16  # for one site, before the next is drawn
_PROPOSAL_WORK = 6


class _State(NamedTuple):
    """A slot is a position in `moving`."""

    moving: Ints
    best: Ints
    is_open: Bools  # by column
    weight: Floats  # by row, as are the next two
    times: Ints  # a site that stays counts twice, so that no slot is alone on its rows
    slot_sum: Ints
    gain: Floats  # by column
    kept: Floats  # by slot and column


def anneal(
    cover: Cover,
    weight: Floats,
    chosen: Ints,
    slots: Ints,
    heat: tuple[float, float],
    work: int,
    rng: np.random.Generator,
    halt: Bools,
) -> Ints:
    """Move the columns at these positions of `chosen` while cooling, and return the best choice met."""
    width, count = len(cover.candidates), 2 * cover.counts(np.delete(chosen, slots))
    is_open = np.zeros(width, np.bool_)
    is_open[chosen] = True
    gain, kept = sums(cover.columns, np.where(count == 0, weight, 0.0)), np.zeros((len(slots), width))
    state = _State(chosen[slots], chosen[slots], is_open, weight, count, np.zeros_like(count), gain, kept)
    spare = int(cover.today[chosen].sum()) - cover.min_today
    generator = rng.integers(2**62, size=1, dtype=np.uint64)
    _cool(cover.rows, cover.columns, cover.today, spare, state, *heat, int(work), generator, halt)
    result = chosen.copy()
    result[slots] = state.best
    return result


@hot
def _cool(
    rows: Lists,
    columns: Lists,
    today: Bools,
    spare: int,
    state: _State,
    first_heat: float,
    last_heat: float,
    work: int,
    generator: Ints,
    halt: Bools,
) -> None:
    """`spare` is the number of today's sites that may still close."""
    moving, gain = state.moving, state.gain
    for slot in range(len(moving)):
        for row in items_of(columns, moving[slot]):
            _change(rows, state, int(row), slot, 1)
    done, lost, least, heat, next_cooling = 0, 0.0, 0.0, first_heat, 0
    while done < work and not halt[0]:
        if done >= next_cooling:
            heat = first_heat * (last_heat / first_heat) ** (done / work)
            heat *= min((1 - done / work) / ANNEALING.quench_share, 1.0)
            next_cooling = done + work // 200
        done += _PROPOSALS * _PROPOSAL_WORK
        slot = int(uniform(generator) * len(moving))
        old, kept = moving[slot], state.kept[slot]
        covered = items_of(columns, old)
        is_far = len(covered) == 0 or uniform(generator) < ANNEALING.far_share
        near = covered if is_far else items_of(rows, pick(generator, covered))
        needed = kept[old] + heat * math.log(1.0 - uniform(generator))
        for _ in range(_PROPOSALS):
            new = int(uniform(generator) * len(gain)) if is_far else int(pick(generator, near))
            if gain[new] + kept[new] < needed or state.is_open[new]:
                continue
            if spare + int(today[new]) - int(today[old]) >= 0:
                spare += int(today[new]) - int(today[old])
                lost += kept[old] - gain[new] - kept[new]
                done += _move(rows, columns, state, slot, new)
                if lost < least:
                    least = lost
                    for other in range(len(moving)):
                        state.best[other] = moving[other]
                break


@inner
def _move(rows: Lists, columns: Lists, state: _State, slot: int, new: int) -> int:
    """Only the rows that one of the two columns covers and the other does not change. Returns the work."""
    before, after = items_of(columns, state.moving[slot]), items_of(columns, new)
    state.is_open[state.moving[slot]], state.is_open[new], state.moving[slot] = False, True, new
    i, j, work = 0, 0, 2 * (len(before) + len(after))
    while i < len(before) or j < len(after):
        if j == len(after) or (i < len(before) and before[i] < after[j]):
            work, i = work + _change(rows, state, int(before[i]), slot, -1), i + 1
        elif i == len(before) or after[j] < before[i]:
            work, j = work + _change(rows, state, int(after[j]), slot, 1), j + 1
        else:
            i, j = i + 1, j + 1
    return work


@inner
def _change(rows: Lists, state: _State, row: int, slot: int, sign: int) -> int:
    """The slot begins or ceases to cover the row. Returns the work."""
    others, other = state.times[row] - (sign < 0), state.slot_sum[row] - slot * (sign < 0)
    state.times[row] += sign
    state.slot_sum[row] += sign * slot
    if others > 1:
        return 2
    amount, gain, kept = sign * state.weight[row], state.gain, state.kept[other if others else slot]
    if others:
        for column in items_of(rows, row):
            kept[column] -= amount
    else:
        for column in items_of(rows, row):
            gain[column] -= amount
            kept[column] += amount
    return 10 + len(items_of(rows, row))


def uncovered(cover: Cover, columns: Ints) -> tuple[int, float]:
    """The number of hard rows that these columns miss, and the weight of the other rows that they miss."""
    missed = cover.counts(columns) == 0
    return int((missed & cover.is_hard).sum()), float(cover.weight.sum(where=missed & ~cover.is_hard))


def improve_regions(
    siting: Siting, cover: Cover, columns: Ints, work: int, halt: Bools, rng: np.random.Generator
) -> Ints:
    """Anneal regions until the work is done. Returns candidates that are no worse, in the same order."""
    if not len(columns) or not cover.size:
        return cover.candidates[columns]
    soft, lost = np.where(cover.is_hard, 0.0, cover.weight), uncovered(cover, columns)
    cycles = int(2 ** rng.uniform(0, 3))
    for _ in range(cycles):
        size = round(np.exp(rng.uniform(*np.log(ANNEALING.region))))
        size = max(min(size, ANNEALING.max_table // len(cover.candidates)), 1)
        start, centre = columns, int(rng.integers(len(columns)))
        losses = cover.losses(columns, soft)
        if rng.random() < ANNEALING.kick_share:
            start, centre = _kicked(cover, soft, columns, losses, rng)
        places = cover.candidates[[start[centre], columns[centre]]]
        slots = _nearest(siting, places, cover.candidates[start], size)
        worth = float(np.median(losses[slots]) or losses.mean() or soft.mean() or 1.0)
        penalty = 2 * soft.sum() + 1 if lost[0] or rng.random() < 0.5 else worth * rng.uniform(0.05, 0.5)
        weight = np.where(cover.is_hard, penalty, soft)
        first_heat = worth * np.exp(rng.uniform(*np.log(ANNEALING.first_heat)))
        heat = first_heat, first_heat * ANNEALING.cooling
        trial = anneal(cover, weight, start, slots, heat, work // cycles, rng, halt)
        if (trial_lost := uncovered(cover, trial)) <= lost:
            columns, lost = trial, trial_lost
    return cover.candidates[columns]


def _kicked(
    cover: Cover, weight: Floats, columns: Ints, losses: Floats, rng: np.random.Generator
) -> tuple[Ints, int]:
    """Move a site that is little needed to where much is uncovered, which annealing alone rarely does."""
    slot = int(np.argmin(losses * rng.uniform(1, 2, len(losses))))
    gains = sums(cover.columns, np.where(cover.counts(columns) == 0, weight, 0.0))
    if cover.today[columns[slot]] and cover.today[columns].sum() == cover.min_today:
        gains = np.where(cover.today, gains + 1e-9, 0.0)
    gains[columns] = 0
    if not gains.any():
        return columns, slot
    chances, kicked = (gains / gains.max()) ** 3, columns.copy()
    kicked[slot] = rng.choice(len(gains), p=chances / chances.sum())
    return kicked, slot


def _nearest(siting: Siting, places: Ints, sites: Ints, count: int) -> Ints:
    """The positions of the sites that are nearest to any of these candidates, about equally many for each."""
    lengths = siting.problem.distances(siting.problem.anchors[places][:, None], sites)
    ranks = lengths.argsort(axis=1, kind="stable").argsort(axis=1).min(axis=0)
    return np.argsort(ranks, kind="stable")[:count]
