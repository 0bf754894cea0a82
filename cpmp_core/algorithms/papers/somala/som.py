"""The self-organising map: a chain of p units that unfolds over the points."""

import math
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.papers.matheuristic.location_allocation import weighted_points
from cpmp_core.algorithms.papers.matheuristic.steps import TEACHING_SIZE, SideRun
from cpmp_core.algorithms.papers.somala.params import SomAlaParams
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.jit import hot

STAGE = "Training the map"
LAST_RATE = 0.05
LAST_WIDTH = 0.15  # in units: in the end only the winner moves
MAX_COMPARISONS = 1_000_000_000
COMPARISONS_PER_SECOND = 50_000_000  # of the time limit, so that a short run still finishes its map
MAX_DRAWS = 2_000_000


class TrainingSchedule(NamedTuple):
    """For each draw, the point, the learning rate and the width of the neighbourhood."""

    point: Ints
    rate: Floats
    width: Floats


def train_map(run: Run, params: SomAlaParams) -> Floats:
    """The units' places in `Problem.plane`. They start on random points."""
    problem, xy = run.problem, run.problem.plane.points
    units = xy[run.rng.choice(problem.n, problem.site_count, replace=problem.site_count > problem.n)]
    comparisons = min(MAX_COMPARISONS, COMPARISONS_PER_SECOND * max(run.time_limit, 1))
    draws = min(params.epochs * problem.n, MAX_DRAWS, int(comparisons / problem.site_count))
    schedule = TrainingSchedule(
        weighted_points(problem, run.rng, draws),
        np.geomspace(params.rate, LAST_RATE, draws),
        np.geomspace(max(params.width * problem.site_count, LAST_WIDTH), LAST_WIDTH, draws),
    )
    if isinstance(run, SideRun) and draws * problem.site_count < MAX_COMPARISONS / 20:
        train(xy, schedule, 0, draws, units)
        return units

    label = "The units of the chain start on random points."
    run.step(STAGE, label, site_xy=problem.from_plane(units), chain=True, facts={"draw": 0, "draws": draws})
    done = 0
    for draw in _shown_draws(draws, one_by_one=30 if problem.n <= TEACHING_SIZE else 3):
        if run.interrupted():
            break
        train(xy, schedule, done, draw, units)
        before = units.copy()
        winner = train(xy, schedule, draw, draw + 1, units)
        _record(run, schedule, draw, winner, before, units)
        done = draw + 1
    return units


def _shown_draws(draws: int, *, one_by_one: int) -> list[int]:
    """Dense at first, while the chain contracts, then evenly spaced while it unfolds."""
    early = np.geomspace(1, max(draws / 40, 1), 14)
    shown = np.concatenate([np.arange(one_by_one), early, np.linspace(0, draws - 1, 41)]).astype(int)
    return np.unique(shown[shown < draws]).tolist()


def _record(
    run: Run, schedule: TrainingSchedule, draw: int, winner: int, before: Floats, units: Floats
) -> None:
    problem, draws = run.problem, len(schedule.point)
    point, rate, width = (column[draw] for column in schedule)
    pull = rate * np.exp(-((np.arange(problem.site_count) - winner) ** 2) / (2 * width**2))
    run.step(
        STAGE,
        f"Draw {draw + 1:,} of {draws:,}: the nearest unit and its neighbours move towards the drawn point.",
        site_xy=problem.from_plane(units),
        chain=True,
        focus=np.array([point]),
        facts={
            "draw": draw + 1,
            "draws": draws,
            "point": point,
            "winner": winner,
            "rate": rate,
            "width": width,
        },
        marks={"before": problem.from_plane(before), "pull": pull},
    )


@hot
def train(xy: Floats, schedule: TrainingSchedule, first: int, end: int, units: Floats) -> int:
    """Apply the draws from `first` up to `end`, and return the last winner."""
    winner = -1
    for draw in range(first, end):
        x, y = xy[schedule.point[draw], 0], xy[schedule.point[draw], 1]
        least = np.inf
        for unit in range(len(units)):
            squared = (units[unit, 0] - x) ** 2 + (units[unit, 1] - y) ** 2
            if squared < least:
                winner, least = unit, squared
        width = schedule.width[draw]
        span = int(5 * width) + 1  # farther along the chain, the pull is below four millionths
        for unit in range(max(winner - span, 0), min(winner + span + 1, len(units))):
            pull = schedule.rate[draw] * math.exp(-((unit - winner) ** 2) / (2 * width * width))
            units[unit, 0] += pull * (x - units[unit, 0])
            units[unit, 1] += pull * (y - units[unit, 1])
    return winner
