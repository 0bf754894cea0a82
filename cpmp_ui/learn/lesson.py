"""What a lesson is made of: slides, a small made-up map, and the steps that a solver takes on it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, SupportsInt

import numpy as np
from scipy.spatial.distance import cdist

from cpmp_core import Observer, Plan, Points, Problem, solve
from cpmp_core.model import Step
from cpmp_core.util import Floats, Ints
from cpmp_ui.learn.drawing import Chart, Mark

_SIZE = np.array([130.0, 100.0])
_CENTRES, _SPREAD = 7, 11.0
_TIME_LIMIT = 120.0  # a safeguard: the iteration limit ends a lesson's run long before


class Setting(NamedTuple):
    """A slider. `name` is its name in links, and the keyword under which the lesson receives it."""

    name: str
    label: str
    default: float  # an int makes it a whole number
    low: float
    high: float
    step: float = 1
    help: str | None = None


@dataclass(frozen=True, eq=False)
class Slide:
    """One idea: Markdown `text`, lines of LaTeX for the `rule`, and a map that shows `frame` and `marks`."""

    title: str
    text: str
    frame: Step
    rule: Sequence[str] = ()
    marks: Sequence[Mark] = ()
    chart: Chart | None = None


class Slideshow(NamedTuple):
    problem: Problem
    slides: list[Slide]


class Lesson(NamedTuple):
    """`build` takes the settings by name, and gives the same slides for the same settings."""

    name: str
    title: str
    settings: Sequence[Setting]
    build: Callable[..., Slideshow]


SEED = Setting("seed", "Map", 1, 1, 50, help="Each number gives other towns and other random draws.")
LOAD = Setting("load", "Load (%)", 92, 60, 96, 2, "The towns' demand as a share of all sites' capacity.")


def counted(count: SupportsInt, one: str, several: str) -> str:
    return f"{int(count):,} {one if int(count) == 1 else several}"


def towns(n: int, seed: int, *, clustered: float = 0.6) -> Points:
    """Towns that keep apart far enough to be told apart. A share of them gathers around a few centres."""
    rng = np.random.default_rng(seed)
    centres = rng.uniform(0.12, 0.88, (_CENTRES, 2)) * _SIZE
    apart, places = 0.42 * math.sqrt(_SIZE.prod() / n), np.empty((0, 2))
    while len(places) < n:
        near_centre = rng.random() < clustered
        place = np.round(rng.normal(rng.choice(centres), _SPREAD) if near_centre else rng.random(2) * _SIZE)
        if (place >= 0).all() and (place <= _SIZE).all() and (np.hypot(*(places - place).T) >= apart).all():
            places = np.vstack([places, place])
    return Points(places, demand=rng.integers(1, 10, n), names=[f"Town {i + 1}" for i in range(n)])


def populated_towns(n: int, seed: int) -> Points:
    """Towns with people: a few large ones where towns crowd, and many small ones."""
    points = towns(n, seed)
    assert points.xy is not None
    crowding = (cdist(points.xy, points.xy) < 2 * _SPREAD).sum(axis=1)
    sizes = crowding**1.5 * np.random.default_rng(seed).lognormal(0, 0.9, n)
    return Points(points.xy, weight=10 * np.ceil(sizes), names=points.names, unit="people")


def loaded_problem(n: int, p: int, load: int, seed: int) -> Problem:
    """Towns whose demand takes up about `load` per cent of the capacity."""
    points = towns(n, seed)
    return Problem(points, p, capacity=math.ceil(points.demand.sum() / p / (load / 100)))


class _Recorder(Observer):
    def __init__(self) -> None:
        self.steps: list[Step] = []

    def on_step(self, step: Step) -> None:
        self.steps.append(step)


def record(
    problem: Problem, algorithm: str, params: Mapping[str, object], *, iterations: int, seed: int
) -> tuple[list[Step], Plan]:
    """Every step of a run, which the plan's own trace may have thinned, and its plan."""
    recorder = _Recorder()
    plan = solve(
        problem,
        algorithm,
        params=params,
        time_limit=_TIME_LIMIT,
        max_iterations=iterations,
        seed=seed,
        threads=1,
        bound=False,
        observer=recorder,
    )
    return recorder.steps, plan


def best_plan(problem: Problem) -> Plan:
    """The proven optimum, which these small maps allow."""
    return solve(problem, "exact", time_limit=_TIME_LIMIT, threads=1)


def still(site_xy: Floats | None = None, *, focus: Ints | None = None) -> Step:
    """A frame with these sites, or with the towns alone."""
    return Step("", "", 0.0, np.empty((0, 2)) if site_xy is None else site_xy, focus=focus)


def frame_of(plan: Plan, *, with_cost: bool = True) -> Step:
    return Step("", "", 0.0, plan.site_xy, plan.sites, plan.assignment, plan.objective if with_cost else None)


def served_by(step: Step) -> Ints:
    assert step.assignment is not None
    return step.assignment


def cost_of(step: Step) -> float:
    assert step.objective is not None
    return step.objective


def travelled(problem: Problem, step: Step) -> Floats:
    """Each town's distance to its site."""
    return problem.distances_to(np.arange(problem.n), step.site_xy[served_by(step)])
