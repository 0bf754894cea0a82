"""The units in which a problem is searched, and converting back whatever the search reports.

Distances are in km rather than miles, and have no detour factor. Tiny weights and demands are multiplied by
a power of two, which is exact, since the searches and the integer programmes have tolerances that suit
ordinary numbers.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import Plan
from cpmp_core.model.problem import Problem
from cpmp_core.model.trace import Progress, Step, Trace
from cpmp_core.running.observer import Observer
from cpmp_core.util.arrays import Floats

_TINY = 2.0**-6  # a smaller mean amount is scaled
_ORDINARY_EXPONENT = 5  # to just below this power of two


class SearchUnits(Observer):
    """Stands between a search of `problem`, which is in these units, and the observer of the user's own."""

    def __init__(self, asked: Problem, observer: Observer) -> None:
        weight, demand = _factor(asked.points.weight), _factor(asked.points.demand)
        self.problem = _scaled(asked.unscaled(), weight, demand)
        self._observer, self._weight = observer, weight
        self._factor = asked.scale if asked.goal in (Goal.AVERAGE, Goal.LONGEST) else 1.0
        if asked.goal not in (Goal.LONGEST, Goal.FEWEST_SITES):
            self._factor /= weight

    @staticmethod
    def differ_from(problem: Problem) -> bool:
        return problem.scale != 1 or _factor(problem.points.weight) * _factor(problem.points.demand) != 1

    def plan(self, plan: Plan) -> Plan:
        curve = [
            Progress(at, self._converted(cost), self._converted(bound))
            for at, cost, bound in plan.trace.curve
        ]
        trace = Trace(list(map(self._step, plan.trace.steps)), curve)
        return replace(
            plan,
            objective=plan.objective * self._factor,
            lower_bound=self._converted(plan.lower_bound),
            unserved=plan.unserved / self._weight,
            unserved_bound=plan.unserved_bound and plan.unserved_bound / self._weight,
            trace=trace,
        )

    def on_status(self, message: str) -> None:
        self._observer.on_status(message)

    def on_start(self) -> None:
        self._observer.on_start()

    def on_step(self, step: Step) -> None:
        self._observer.on_step(self._step(step))

    def on_plan(self, plan: Plan) -> None:
        self._observer.on_plan(self.plan(plan))

    def on_bound(self, bound: float) -> None:
        self._observer.on_bound(bound * self._factor)

    def should_stop(self) -> bool:
        return self._observer.should_stop()

    def _step(self, step: Step) -> Step:
        return replace(step, objective=self._converted(step.objective))

    def _converted(self, value: float | None) -> float | None:
        return value and value * self._factor


def _factor(amounts: Floats) -> float:
    mean = float(amounts.sum()) / max(int(np.count_nonzero(amounts)), 1)
    return 2.0 ** min(_ORDINARY_EXPONENT - math.frexp(mean)[1], 1000) if 0 < mean < _TINY else 1.0


def _scaled(problem: Problem, weight: float, demand: float) -> Problem:
    """Every amount of money grows with the weights, so the prices for a unit of weight stay."""
    if weight == demand == 1:
        return problem
    points, sites = problem.points, problem.candidates
    factors = {"capacity": demand, "min_load": demand, "opening_cost": weight, "unit_cost": weight / demand}
    columns: dict[str, Any] = {
        name: getattr(sites, name) * factors[name] for name in factors if getattr(sites, name) is not None
    }
    return replace(
        problem,
        points=replace(points, weight=points.weight * weight, demand=points.demand * demand),
        candidates=replace(sites, **columns),
        closing_cost=problem.closing_cost and problem.closing_cost * weight,
    )
