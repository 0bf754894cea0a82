"""A problem in miles is solved in km, and whatever the search reports is converted back."""

from dataclasses import replace

from cpmp_core.distances.metric import KM_A_MILE
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import Plan
from cpmp_core.model.problem import Problem
from cpmp_core.model.trace import Progress, Step, Trace
from cpmp_core.running.observer import Observer


class InMiles(Observer):
    """Stands between a search of `problem.in_miles(False)` and the observer of `problem`."""

    def __init__(self, problem: Problem, observer: Observer) -> None:
        self._observer = observer
        self._factor = 1 / KM_A_MILE if problem.goal in (Goal.AVERAGE, Goal.LONGEST) else 1.0

    def plan(self, plan: Plan) -> Plan:
        curve = [
            Progress(at, self._scaled(cost), self._scaled(bound)) for at, cost, bound in plan.trace.curve
        ]
        trace = Trace(list(map(self._step, plan.trace.steps)), curve)
        return replace(
            plan,
            objective=plan.objective * self._factor,
            lower_bound=self._scaled(plan.lower_bound),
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
        return replace(step, objective=self._scaled(step.objective))

    def _scaled(self, value: float | None) -> float | None:
        return value and value * self._factor
