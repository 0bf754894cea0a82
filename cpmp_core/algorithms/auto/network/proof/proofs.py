"""The bounds of one run. Where unserved weight comes first, it has a bound of its own."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cpmp_core.algorithms.auto.network.proof.relaxation import (
    Pricing,
    Terms,
    least_unserved,
    new_terms,
    unserved_problem,
)
from cpmp_core.algorithms.auto.network.proof.tree import DualStart, Prover
from cpmp_core.algorithms.auto.network.rules import needs_packing
from cpmp_core.milp.network import FlowLayout
from cpmp_core.model.capacities import best_capacities
from cpmp_core.model.plan import Plan, proves
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Floats

_FEW_PAIRS = 10_000  # of point and candidate
_NEGLIGIBLE = 1e-6  # of the weight


class Proofs:
    """Works on the cost's bound and on that of the unserved weight by turns."""

    def __init__(
        self, run: Run, prices: Floats, offer: Callable[[FlowLayout], None], *, use_mip: bool
    ) -> None:
        self._run, self._prices, self._offer, self._use_mip = run, prices, offer, use_mip
        self._of_cost: Prover | None = None
        self._of_unserved: Prover | None = None
        self._bounded: Plan | None = None  # the cost's bound holds for the plans that serve as much
        self.first_start: DualStart | None = None
        if run.problem.serves_most_first:
            run.raise_unserved_bound(least := least_unserved(run.problem))
            run.unserved_floor = least and least + _lost_to_fractions(run.problem)

    @property
    def may_serve_more(self) -> bool:
        run = self._run
        if run.best is None or run.unserved_bound is None:
            return run.best is None
        return run.best.unserved > run.unserved_floor and not proves(run.unserved_bound, run.best.unserved)

    @property
    def pricing(self) -> Pricing | None:
        """The relaxation that should guide the search."""
        prover = self._of_unserved if self.may_serve_more and self._of_unserved else self._of_cost
        return None if prover is None else prover.root.pricing

    @property
    def is_ascending(self) -> bool:
        """Whether a bound is still on its first ascent, which gains far more than branching does."""
        provers = self._provers()
        return not self._is_current() or any(not (p.root.has_converged or p.is_finished) for p in provers)

    @property
    def is_finished(self) -> bool:
        return self._is_current() and all(prover.is_finished for prover in self._provers())

    def dual_start(self) -> DualStart | None:
        """For the cost's bound, which begins anew whenever a plan serves more."""
        return (self._of_cost and self._of_cost.root.dual_start()) or self.first_start

    def advance(self, seconds: float) -> None:
        """Work on the bounds for about so long. The run must have a plan."""
        run = self._run
        assert run.best is not None
        if self._bounds_unserved:
            if self._of_unserved is None:
                terms = new_terms(unserved_problem(run.problem), run.best, 0 * self._prices)
                self._of_unserved = self._prover(terms, run.best, self._unserved, run.raise_unserved_bound)
            self._of_unserved.advance(seconds / 2)
        if not self._is_current():
            plan, start = run.best, self.dual_start()
            alike = replace(plan, unserved=max(plan.unserved, run.unserved_floor))
            terms, self._bounded = new_terms(run.problem, alike, self._prices), plan
            self._of_cost = self._prover(terms, plan, self._cost, self._report)
            if start is not None:
                self._of_cost.root.resume(start)
        assert self._of_cost is not None
        self._of_cost.advance(seconds / (1 + self._bounds_unserved))

    @property
    def _bounds_unserved(self) -> bool:
        """Whether to relax the problem of the unserved weight.

        Where any site can serve any point, its knapsacks are subset sums, which take seconds, and it hardly
        beats `least_unserved`. Only a small problem can then be finished by branching.
        """
        problem = self._run.problem
        is_small = problem.n * len(problem.allowed) <= _FEW_PAIRS
        return self.may_serve_more and (problem.has_forbidden_pairs or is_small)

    def _prover(
        self, terms: Terms, plan: Plan, known: Callable[[], float], report: Callable[[float], None]
    ) -> Prover:
        return Prover(self._run, terms, plan.sites, known, report, self._offer, use_mip=self._use_mip)

    def _provers(self) -> list[Prover]:
        return [
            prover for prover in (self._of_cost, self._of_unserved if self.may_serve_more else None) if prover
        ]

    def _is_current(self) -> bool:
        return self._bounded is not None and self._serves_alike(self._run.best)

    def _serves_alike(self, plan: Plan | None) -> bool:
        if plan is None or self._bounded is None or not self._run.problem.serves_most_first:
            return True
        return self._run.serve_alike(self._bounded.unserved, plan.unserved)

    def _unserved(self) -> float:
        return np.inf if self._run.best is None else self._run.best.unserved

    def _cost(self) -> float:
        if self._serves_alike(best := self._run.best):
            self._bounded = best
        assert self._bounded is not None
        return self._bounded.objective

    def _report(self, bound: float) -> None:
        if self._run.wants_bound:
            self._run.raise_bound(bound)


def _lost_to_fractions(problem: Problem) -> float:
    """The room that the parts of split cities leave in full sites, where that is negligible.

    Only leaving such a part out would fill it, which serves one person more for far longer trips.
    """
    weight = problem.points.weight
    lost = float((np.ceil(weight) - weight).sum()) * (1 + 1e-6)
    is_short = needs_packing(problem) and problem.points.demand.sum() > best_capacities(problem).sum()
    return lost if is_short and lost <= _NEGLIGIBLE * weight.sum() else 0.0
