"""Reporting layouts to a run, and sharing out its time."""

from typing import Any

import numpy as np

from cpmp_core.algorithms.papers.matheuristic.location_allocation import without_detours
from cpmp_core.milp.arcs import Arcs
from cpmp_core.milp.layout import Layout
from cpmp_core.model.plan import Shares
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.running.threads import new_flag
from cpmp_core.util.arrays import Bools, Ints

TEACHING_SIZE = 200  # up to this many points, steps are recorded in full detail

ARCS_PER_SECOND = 4000  # roughly, in the relaxation of a p-median model


def offer(run: Run, layout: Layout) -> None:
    if not isinstance(run, SideRun):
        run.offer(*without_detours(run.problem, layout))


def record(run: Run, layout: Layout, stage: str, label: str, **details: Any) -> float:
    """Record a layout as a step, and return its cost."""
    cost = layout.cost(run.problem)
    run.step(stage, label, sites=layout.sites, assignment=layout.assignment, objective=cost, **details)
    return cost


def show(run: Run, layout: Layout, stage: str, label: str, **details: Any) -> float:
    """Offer a new feasible layout and record it."""
    offer(run, layout)
    return record(run, layout, stage, label, **details)


class SideRun(Run):
    """A run on a helper problem. It shares its parent's clock and Stop, and is silent.

    On a thread of its own it needs its own random numbers, and a `halt` flag by which it can be ended.
    """

    def __init__(
        self, parent: Run, problem: Problem, rng: np.random.Generator | None = None, halt: Bools | None = None
    ) -> None:
        super().__init__(problem, parent.remaining, parent.max_iterations, observer=parent.observer)
        self.rng = rng or parent.rng
        self._parent, self._halt = parent, new_flag() if halt is None else halt

    def interrupted(self) -> bool:
        return bool(self._halt[0]) or self._parent.interrupted()

    def offer(self, sites: Ints, assignment: Ints, shares: Shares | None = None) -> bool:
        return False

    def step(self, stage: str, label: str, **details: Any) -> None:
        return


def model_seconds(run: Run, share: float, arcs: Arcs) -> float:
    """A share of the run, but enough for the relaxation, without which a model gives nothing."""
    return max(share * run.time_limit, len(arcs.point) / ARCS_PER_SECOND)
