"""The genetic algorithm, whose children take each parent's sites from one side of a random line."""

import math
from typing import NamedTuple

import numpy as np

from cpmp_core.algorithms.papers.planar.descent import SAME_COST, LocalOptimum, PlanarSearch
from cpmp_core.algorithms.papers.planar.multistart import STARTS_SHARE, local_optima
from cpmp_core.algorithms.papers.planar.params import GaParams
from cpmp_core.util.arrays import Floats, Ints

_GENERATIONS_RECORDED = 100


class Merge(NamedTuple):
    """Two parents, and the sites that each passes on."""

    first: LocalOptimum
    second: LocalOptimum
    angle: float
    from_first: Ints
    from_second: Ints

    @property
    def sites(self) -> Floats:
        return np.concatenate([self.first.sites[self.from_first], self.second.sites[self.from_second]])

    def line(self, points: Floats) -> Floats:
        """The ends of a line across `points`, midway between the cuts through the two parents."""
        along, half = _direction(self.angle), len(self.from_first)
        across = np.array([-along[1], along[0], 0.0])
        at_cut = slice(max(half - 1, 0), half + 1)
        cut = np.mean([np.sort(parent.sites @ along)[at_cut] for parent in (self.first, self.second)])
        extent = points @ across
        return cut * along + np.outer([extent.min(), extent.max()], across)


def line_merge(first: LocalOptimum, second: LocalOptimum, angle: float) -> Merge:
    """Seen along `angle`, the first ⌊p/2⌋ sites of one parent and the remaining, last ones of the other."""
    along, half = _direction(angle), len(first.sites) // 2
    from_first = np.argsort(first.sites @ along, kind="stable")[:half]
    from_second = np.argsort(second.sites @ along, kind="stable")[half:]
    return Merge(first, second, angle, from_first, from_second)


def admits(costs: Floats, cost: float) -> bool:
    """Whether a child replaces the worst member: it must be better, and cost the same as no member."""
    return bool(cost < costs.max() and np.abs(costs - cost).min() > SAME_COST * cost)


def evolve(work: PlanarSearch, params: GaParams, *, share: float = math.inf) -> LocalOptimum:
    """Breed until G generations in a row bring no new best plan, or `share` of the run is over."""
    run, problem = work.run, work.problem
    population = list(local_optima(work, params.population, theta=params.theta, share=STARTS_SHARE))
    costs = np.array([member.cost for member in population])
    patience = params.generations or math.ceil(problem.n * problem.site_count / 5)
    generation = idle = 0
    while idle < patience and run.spent < share and not run.should_stop():
        generation += 1
        first, second = run.rng.choice(len(population), 2, replace=False)
        merge = line_merge(population[first], population[second], run.rng.uniform(0, 2 * math.pi))
        work.place(merge.sites)
        merged = work.solution
        work.ialt()
        child = work.solution
        is_best = child.beats(costs.min())
        if is_best or generation <= _GENERATIONS_RECORDED:
            _record(work, generation, merge, merged, population, costs)
        if is_best:
            work.offer()
        if admits(costs, child.cost):
            worst = int(costs.argmax())
            population[worst], costs[worst] = child, child.cost
        idle = 0 if is_best else idle + 1
        run.count()
    return population[int(costs.argmin())]


def _direction(angle: float) -> Floats:
    return np.array([math.cos(angle), math.sin(angle), 0.0])


def _record(
    work: PlanarSearch,
    generation: int,
    merge: Merge,
    merged: LocalOptimum,
    population: list[LocalOptimum],
    costs: Floats,
) -> None:
    child = work.solution
    accepted = admits(costs, child.cost)
    fate = "replaces the worst member" if accepted else "is dropped"
    if child.beats(costs.min()):
        fate = "is the best plan so far"
    plans = {"first_parent": merge.first, "second_parent": merge.second, "merged": merged, "child": child}
    extremes = {"best": population[int(costs.argmin())], "worst": population[int(costs.argmax())]}
    facts = {name: work.true_cost(plan) for name, plan in (plans | extremes).items()}
    marks: dict[str, Floats | Ints] = {name: work.on_map(plan.sites) for name, plan in plans.items()}
    marks["line"] = work.on_map(merge.line(work.space.xyz))
    work.record(
        "Merge",
        f"Generation {generation:,}: two parents are joined along a line, and the child {fate}.",
        {"generation": generation, "angle": math.degrees(merge.angle), "accepted": accepted, **facts},
        {**marks, "from_first": merge.from_first, "from_second": merge.from_second},
    )
