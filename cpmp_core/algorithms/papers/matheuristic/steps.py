"""Reporting layouts to a run, and sharing out its time."""

from typing import Any

from cpmp_core.algorithms.papers.matheuristic.location_allocation import without_detours
from cpmp_core.milp.arcs import Arcs
from cpmp_core.milp.layout import Layout
from cpmp_core.model.plan import Shares
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Ints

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
    """A run on a helper problem. It shares its parent's clock, Stop and random numbers, and is silent."""

    def __init__(self, parent: Run, problem: Problem) -> None:
        super().__init__(problem, parent.remaining, parent.max_iterations, observer=parent.observer)
        self.rng = parent.rng

    def offer(self, sites: Ints, assignment: Ints, shares: Shares | None = None) -> bool:
        return False

    def step(self, stage: str, label: str, **details: Any) -> None:
        return


def model_seconds(run: Run, share: float, arcs: Arcs) -> float:
    """A share of the run, but enough for the relaxation, without which a model gives nothing."""
    return max(share * run.time_limit, len(arcs.point) / ARCS_PER_SECOND)
