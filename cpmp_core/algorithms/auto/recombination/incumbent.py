"""The best plan of a search."""

from typing import Any

import numpy as np

from cpmp_core.algorithms.auto.instance import SearchInstance
from cpmp_core.algorithms.auto.recombination.crossover import CostedLayout, cross
from cpmp_core.milp.layout import Layout
from cpmp_core.model.cost import serving_cost
from cpmp_core.running.run import Run

IMPROVING = "Improving"


class Incumbent:
    """Takes the better regions from every plan that it is shown, and reports its progress to the run."""

    def __init__(self, run: Run, instance: SearchInstance) -> None:
        self.best: CostedLayout | None = None
        self._run, self._weight = run, instance.weight
        self._offered = np.inf
        self._shown: Layout | None = None
        self._shown_at = 0.0

    def merge(self, solution: CostedLayout | None) -> None:
        if solution is not None:
            candidates = len(self._run.problem.candidates)
            self.best = solution if self.best is None else cross(self.best, solution, candidates)

    def merge_layout(self, layout: Layout | None) -> None:
        """Merge a feasible layout from outside the search."""
        if layout is not None:
            problem = self._run.problem
            paid = serving_cost(self._weight, layout.travelled(problem))
            costs: Any = np.bincount(layout.assignment, paid, problem.p)
            self.merge(CostedLayout(layout.sites.astype(np.int32), layout.assignment.astype(np.int32), costs))

    def report(self, stage: str, label: str) -> None:
        """Offer the plan if it is new. Steps grow rarer as the run goes on, as improvements grow smaller."""
        run, best = self._run, self.best
        if best is None or best.cost >= self._offered * (1 - 1e-12):
            return
        self._offered = best.cost
        is_due = stage != IMPROVING or not run.is_timed or run.elapsed > 1.05 * self._shown_at
        if run.offer(best.sites, best.assignment) and is_due and run.best is not None:
            self.show(Layout(run.best.sites, run.best.assignment), stage, label, run.best_cost)

    def show(self, layout: Layout, stage: str, label: str, cost: float | None = None) -> None:
        layout = Layout(layout.sites.astype(np.int64), layout.assignment.astype(np.int64))
        if self._shown is not None and (layout.assignment != self._shown.assignment).mean() > 0.5:
            layout = layout.numbered_like(self._shown)
        self._shown, self._shown_at = layout, self._run.elapsed
        self._run.step(stage, label, sites=layout.sites, assignment=layout.assignment, objective=cost)
