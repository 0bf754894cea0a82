"""Improving a partial cover one region at a time."""

import numpy as np

from cpmp_core.algorithms.auto.covering.model.cover import Cover, sums
from cpmp_core.algorithms.auto.covering.model.siting import Siting
from cpmp_core.algorithms.auto.covering.search.annealing import anneal
from cpmp_core.algorithms.auto.covering.tuning import ANNEALING
from cpmp_core.util.arrays import Bools, Floats, Ints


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
