"""The ascent at the root, and then best-first branching on the sites.

Every bound here holds for the plans that beat the best known one. A node whose sites are all decided, and a
root with few arcs left, goes to an integer programme on the arcs that the bound leaves open.
"""

import heapq
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from cpmp_core.algorithms.auto.network.proof.kernels import CLOSED, OPENED, UNDECIDED
from cpmp_core.algorithms.auto.network.proof.relaxation import Pricing, Relaxation, SubgradientAscent, Terms
from cpmp_core.algorithms.auto.network.rules import WORK_PER_SECOND, Budget, needs_packing
from cpmp_core.algorithms.auto.network.tuning import PROOF
from cpmp_core.algorithms.bounds.ascent import StepControl
from cpmp_core.feasibility.checks import no_plan_exists
from cpmp_core.milp import Effort, Programme, Status, solve_programme
from cpmp_core.milp.arcs import Arcs
from cpmp_core.milp.network import FlowLayout, solve_network
from cpmp_core.model.capacities import loads_bind
from cpmp_core.model.checker import usable
from cpmp_core.model.objective import Objective
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.errors import SolverError

_WINDOW = 4  # the ascent has converged if so many stages gain less than the next share of the gap
_MIN_GAIN = 0.03
_WIDEST_GAP = 0.002  # of the cost; a wider gap may be the plan's fault
_CLOSED_GAP = 2e-5  # the rest is left to branching
_MIN_CHOICE = 8  # working candidates for each site


class DualStart(NamedTuple):
    """Where an ascent stands. The multipliers are by point, and the rest by candidate."""

    multipliers: Floats
    subsidy: Floats
    openness: Floats
    regret: Floats


class Root:
    """The ascent before any branching.

    Where the arcs of all candidates are too many, it works on a part of the candidates. Pricing the others
    after each stage gives a valid bound, and the most profitable of them join.
    """

    def __init__(self, relaxation: Relaxation, sites: Ints) -> None:
        problem = relaxation.problem
        self._relaxation, self._sites, self._rng = relaxation, sites, np.random.default_rng(0)
        self.status = np.full(len(problem.candidates), CLOSED, np.int8)
        self.status[problem.allowed], self.status[problem.required] = UNDECIDED, OPENED
        openness = np.isin(np.arange(len(self.status)), sites) * 1.0
        self._ascent = SubgradientAscent(
            relaxation.terms.first, openness, StepControl(0.0, PROOF.first_step_size, PROOF.first_blend, 0)
        )
        self._working: Ints = np.zeros(0, np.int64)
        self._regret: Floats = np.zeros(len(self.status))
        self._values: list[float] = []
        self.pricing: Pricing | None = None  # the latest
        self.bound, self.has_converged, self.is_sampled = 0.0, False, False

    def resume(self, start: DualStart) -> None:
        """Go on from the ascent on a similar problem."""
        terms, ascent = self._relaxation.terms, self._ascent
        ascent.multipliers = np.minimum(start.multipliers, terms.highest)
        ascent.control = ascent.control._replace(step_size=PROOF.resumed_step_size)
        ascent.openness, self._regret, terms.subsidy = start.openness, start.regret, start.subsidy

    def dual_start(self) -> DualStart | None:
        """None while the ascent has hardly begun."""
        if len(self._values) < PROOF.resumed_after:
            return None
        ascent = self._ascent
        return DualStart(ascent.multipliers, self._relaxation.terms.subsidy, ascent.openness, self._regret)

    def advance(self, known: float, cutoff: float) -> None:
        """One stage. It closes the candidates that no plan below the cutoff opens."""
        relaxation, ascent = self._relaxation, self._ascent
        alive = np.flatnonzero(self.status != CLOSED)
        arcs = relaxation.estimate_arcs(alive, ascent.multipliers)
        size = max(int(len(alive) * PROOF.usual_arcs / max(arcs, 1)), _MIN_CHOICE * len(self._sites))
        size = min(size, int(len(alive) * PROOF.max_arcs / max(arcs, 1)))
        self.is_sampled = 2 * size < len(alive)
        working = self._renewed(alive, size) if self.is_sampled else alive
        if arcs * len(working) / len(alive) > 2 * PROOF.max_arcs:
            self.has_converged = self.is_sampled = True
            return
        stages = int(np.clip(len(alive) / len(working) / 4, 1, 5))  # so that pricing takes a small share
        for _ in range(stages):
            relaxation.run_stage(ascent, working, self.status, known, PROOF.steps)
        if (pricing := relaxation.price(ascent, self.status)) is None:
            return
        self.bound = max(self.bound, pricing.value)
        if not pricing.decide(self.status, cutoff):
            self.bound = np.inf
            return
        self.pricing, self._regret = pricing, pricing.regret
        is_subsidised = len(self._values) < PROOF.subsidy_stages and relaxation.raise_subsidies(pricing)
        if self.is_sampled:
            self._regret = -pricing.profit
            if ascent.control.value - pricing.value > 0.1 * (known - ascent.control.value):
                ascent.control = ascent.control._replace(step_size=max(ascent.control.step_size, 0.01))
        self._values.append(self.bound)
        window = _WINDOW * (4 if self.is_sampled else 1)
        gain = self.bound - self._values[-window - 1] if len(self._values) > window else np.inf
        gap = min(known - self.bound, _WIDEST_GAP * known)
        self.has_converged = (gain < _MIN_GAIN * gap and self.bound > 0) or gain == 0
        self.has_converged &= not is_subsidised
        self.has_converged |= gap < _CLOSED_GAP * known and not self.is_sampled

    def _renewed(self, alive: Ints, size: int) -> Ints:
        """The sites that must be there, most of the working ones, and the best of the others."""
        problem = self._relaxation.problem
        used = np.flatnonzero((self.status == OPENED) | (self._ascent.openness > 0.01))
        kept = np.concatenate([self._sites, problem.today, used])
        working = self._working[np.argsort(self._regret[self._working], kind="stable")][: 3 * size // 4]
        outside = self._rng.permutation(np.setdiff1d(alive, working))
        wanted = size - len(working)
        best = outside[np.argsort(self._regret[outside], kind="stable")][: 3 * wanted]
        joining = self._rng.permutation(best)[:wanted]  # the very best tend to stand together
        self._working = np.intersect1d(np.concatenate([kept, working, joining]), alive)
        return self._working


@cache
def load_back_end() -> None:
    """The first call, which is the warm-up's, takes the time to import the solver."""
    with suppress(SolverError):
        solve_programme(Programme(np.ones(1), csc_array([[1.0]]), np.ones(1), np.ones(1)), Effort())


def model_effort(run: Run, tries: int, arcs: int) -> Effort:
    """Under an iteration limit no clock may end a solve, so a large model gets few nodes."""
    nodes, seconds = PROOF.model_nodes * 4 ** min(tries, 10), PROOF.model_seconds * 4 ** min(tries, 10)
    if not run.is_timed:
        nodes = min(nodes, PROOF.counted_arc_nodes // (arcs + 1) + 1)
    return Effort(nodes=nodes, seconds=seconds).within(run)


def open_arcs(relaxation: Relaxation, pricing: Pricing, alive: Ints, cutoff: float, most: int) -> Arcs | None:
    """The arcs to these candidates that a plan below the cutoff can use. None if there are too many."""
    problem, multipliers = relaxation.problem, pricing.multipliers
    has_target = relaxation.objective.allowed_beyond is not None
    may_be_partial = problem.divisible and (loads_bind(problem) or has_target)  # a small share costs little
    slack = np.inf if may_be_partial else cutoff - pricing.value
    if relaxation.count(alive, multipliers + slack) > min(20 * most, PROOF.usual_arcs):
        return None
    candidates, listed, beyond = relaxation.listed(alive, multipliers + slack)
    site = np.repeat(candidates, np.diff(listed.start))
    arcs = Arcs(listed.point.astype(np.int64), site, listed.cost)
    if not may_be_partial:
        margin = multipliers[arcs.point] - arcs.cost - (multipliers[-1] * beyond if len(beyond) else 0)
        priced_margin = margin - pricing.price[site] * problem.points.demand[arcs.point]
        loss = pricing.profit[site] - pricing.fractional[site] - np.minimum(priced_margin, 0)
        loss = np.maximum(loss, np.maximum(-margin, 0) * (pricing.price[site] >= 0))
        arcs = arcs.take(pricing.if_opened[site] + loss < cutoff)
    arcs = _fitting(problem, arcs)
    return arcs if len(arcs.point) <= most else None


def find_any_plan(run: Run, tries: int) -> FlowLayout | None:
    """Ask the whole model, if it is small. Raises `InfeasibleError` if it proves that there is no plan."""
    problem = run.problem
    if problem.n * len(problem.allowed) > PROOF.max_model_arcs:
        return None
    point, site = (index.ravel() for index in np.meshgrid(np.arange(problem.n), problem.allowed))
    lengths = problem.distances(point, site)
    arcs = Arcs(point, site, lengths).take(lengths <= problem.reach)
    objective = Objective(problem)
    arcs = arcs._replace(cost=objective.of_pairs(*arcs))
    with suppress(SolverError):
        forced = np.isin(problem.allowed, problem.required)
        effort = model_effort(run, tries, len(arcs.point))
        layout, solution = solve_network(objective, problem.allowed, forced, _fitting(problem, arcs), effort)
        if solution.status is Status.INFEASIBLE:
            raise no_plan_exists(problem)
        return layout
    return None


def _fitting(problem: Problem, arcs: Arcs) -> Arcs:
    fits = problem.points.demand[arcs.point] <= usable(problem.candidates.capacity[arcs.candidate])
    return arcs.take(fits | problem.divisible)


@dataclass(order=True)
class _Node:
    priority: float
    number: int
    bound: float = field(compare=False)
    status: Ints = field(compare=False)
    multipliers: Floats = field(compare=False)
    tries: int = field(compare=False, default=0)  # of its integer programme


class Prover:
    """Bounds the problem of `terms`, which is the run's own or the one of its unserved weight.

    `known` gives the best known objective, `report` takes each bound and `offer` each plan that is found.
    """

    def __init__(
        self,
        run: Run,
        terms: Terms,
        sites: Ints,
        known: Callable[[], float],
        report: Callable[[float], None],
        offer: Callable[[FlowLayout], None],
        *,
        use_mip: bool,
    ) -> None:
        self._run, self._problem, self._use_mip = run, terms.objective.problem, use_mip
        self._known, self._report, self._offer = known, report, offer
        self._relaxation = Relaxation(terms, run.interrupted)
        self.root = Root(self._relaxation, sites)
        self._nodes: list[_Node] | None = None
        self._numbers, self._given_up = count(), np.inf  # the least bound of the nodes that were left
        self._delayed: dict[int, float] = {}  # by number, the bounds of the nodes with a later priority
        self.bound = 0.0

    @property
    def is_finished(self) -> bool:
        return self._nodes == [] or self.bound >= self._cutoff()

    def advance(self, seconds: float) -> None:
        budget, relaxation = Budget(self._run, seconds), self._relaxation
        while not self.is_finished:
            before = relaxation.work
            if self._nodes is None:
                self._advance_root()
            else:
                self._visit(heapq.heappop(self._nodes))
            budget.spend(relaxation.work - before)
            self._publish()
            if budget.spent >= 1:
                return
        self._publish()

    def _cutoff(self) -> float:
        """A bound from which on no plan is better than the best known."""
        known = self._known()
        return known - (1 - 1e-6 - 1e-12 * known if self._relaxation.terms.has_whole_costs else 1e-10 * known)

    def _publish(self) -> None:
        known, cutoff, bound = self._known(), self._cutoff(), self.root.bound
        if self._nodes is not None:
            bound = min([self._given_up, *(node.bound for node in self._nodes[:1]), *self._delayed.values()])
        if self._relaxation.terms.has_whole_costs and bound < np.inf:
            bound = float(np.ceil(bound - 1e-6))
        bound = known if bound >= cutoff else min(bound, known)
        if bound > self.bound + 1e-6 * (known - self.bound) or bound == known:
            self.bound = bound
            self._report(bound)

    def _advance_root(self) -> None:
        root = self.root
        root.advance(self._known(), self._cutoff())
        if not root.has_converged:
            return
        self._nodes = []
        if root.pricing is None or root.is_sampled:
            self._given_up = root.bound
            return
        node = _Node(
            root.bound, next(self._numbers), root.bound, root.status.copy(), root.pricing.multipliers
        )
        is_easy = not needs_packing(self._problem) and root.bound > (1 - PROOF.easy_gap) * self._known()
        if not self._solve_model(node, root.pricing, PROOF.easy_model_arcs if is_easy else PROOF.model_arcs):
            self._push(node.bound, node.status, node.multipliers)

    def _visit(self, node: _Node) -> None:
        self._delayed.pop(node.number, None)
        if node.bound >= self._cutoff():
            return
        control = StepControl(0.0, PROOF.node_step_size, PROOF.first_blend, 0)
        ascent = SubgradientAscent(
            node.multipliers, (node.status == OPENED) * 1.0, control, headroom=PROOF.node_headroom
        )
        alive, status = np.flatnonzero(node.status != CLOSED), node.status
        if not len(alive):
            return
        self._relaxation.run_stage(ascent, alive, status, self._known(), PROOF.node_steps)
        if ascent.control.value >= self._cutoff():
            return
        pricing, cutoff = self._relaxation.price(ascent, status), self._cutoff()
        if pricing is None:
            self._push(node.bound, status, node.multipliers)
            return
        node.bound, node.multipliers = max(node.bound, pricing.value), pricing.multipliers
        if not pricing.decide(status, cutoff):
            return
        undecided = np.flatnonzero(status == UNDECIDED)
        if not len(undecided):
            self._settle(node, pricing)
            return
        openness = pricing.openness[undecided]
        site = undecided[np.argmax(np.minimum(openness, 1 - openness) * self._branching_weights(undecided))]
        for decision, bound in ((OPENED, pricing.if_opened[site]), (CLOSED, pricing.if_closed[site])):
            child = status.copy()
            child[site] = decision
            self._push(max(node.bound, float(bound)), child, node.multipliers)

    def _branching_weights(self, sites: Ints) -> Floats:
        opening = np.abs(self._relaxation.objective.opening[sites])
        return opening + 0.1 * (opening.mean() or 1.0)

    def _settle(self, node: _Node, pricing: Pricing) -> None:
        """All sites are decided. An unfinished model is tried again later, with more effort."""
        if self._solve_model(node, pricing, PROOF.max_model_arcs):
            return
        if node.tries:
            priority = self._known() - (self._known() - node.bound) / 2**node.tries
            self._push(node.bound, node.status, node.multipliers, priority=priority, tries=node.tries)
        else:
            self._given_up = min(self._given_up, node.bound)

    def _solve_model(self, node: _Node, pricing: Pricing, max_arcs: int) -> bool:
        """Whether an integer programme has finished the node. If not, it may have raised its bound."""
        alive, cutoff, relaxation = np.flatnonzero(node.status != CLOSED), self._cutoff(), self._relaxation
        if not len(alive):
            return True
        if not self._use_mip or (arcs := open_arcs(relaxation, pricing, alive, cutoff, max_arcs)) is None:
            node.tries = 0
            return False
        forced, effort = node.status[alive] == OPENED, model_effort(self._run, node.tries, len(arcs.point))
        max_unserved = relaxation.terms.max_unserved
        try:
            layout, solution = solve_network(
                relaxation.objective, alive, forced, arcs, effort, cutoff=cutoff, max_unserved=max_unserved
            )
        except SolverError:  # the search does without a back end that fails
            self._use_mip, node.tries = False, 0
            return False
        relaxation.work += 1e-5 * WORK_PER_SECOND * len(arcs.point) * (10 + solution.nodes / 10)
        if layout is not None:
            self._offer(layout)
        node.bound, node.tries = max(node.bound, solution.bound), node.tries + 1
        if solution.status is Status.OPTIMAL and self._known() > solution.bound * (1 + 1e-9):
            self._given_up = min(self._given_up, node.bound)  # the checker has refused its plan
        return solution.status in (Status.OPTIMAL, Status.INFEASIBLE)

    def _push(
        self, bound: float, status: Ints, multipliers: Floats, *, priority: float = -np.inf, tries: int = 0
    ) -> None:
        assert self._nodes is not None
        if len(self._nodes) * (len(multipliers) + len(status) // 8) > PROOF.max_stored:
            self._given_up = min([self._given_up, bound, *(node.bound for node in self._nodes)])
            self._nodes.clear()
        elif bound < self._cutoff():
            node = _Node(max(priority, bound), -next(self._numbers), bound, status, multipliers, tries)
            heapq.heappush(self._nodes, node)
            self._delayed |= {node.number: bound} if tries else {}
