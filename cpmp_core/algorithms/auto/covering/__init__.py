"""The default solver for the goals coverage, fewest-sites and longest."""

from cpmp_core.algorithms.auto.covering.nearest import search_nearest
from cpmp_core.algorithms.auto.covering.rounds import Setting
from cpmp_core.algorithms.auto.covering.siting import Siting
from cpmp_core.algorithms.auto.covering.warmup import load_capacity_kernels, load_kernels
from cpmp_core.algorithms.auto.params import AutoParams
from cpmp_core.feasibility.checks import no_plan_exists
from cpmp_core.model.capacities import loads_bind
from cpmp_core.model.features import Feature
from cpmp_core.model.plan import StopReason
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.running.threads import ThreadPool
from cpmp_core.util.messages import Message, WayOut

GOALS = frozenset({Feature.COVERAGE, Feature.FEWEST_SITES, Feature.LONGEST})
FEATURES = GOALS | {Feature.UNSERVED, Feature.MAX_CLOSURES, Feature.COMPETITORS}


def handles(problem: Problem) -> bool:
    return not problem.goal.is_sum_of_costs


def objection(problem: Problem) -> str | None:
    if not (handles(problem) and problem.free_placement):
        return None
    return Message(
        f"With the goal {problem.goal}, the algorithm auto {Feature.FREE_PLACEMENT.refusal}.",
        WayOut("choose sites among the candidates", free_placement=False),
        WayOut("change the goal", "goal"),
    )


def search_covering(run: Run, params: AutoParams) -> StopReason | None:
    """Offer plans until the best is proven or the run ends. An iteration is one round on every thread."""
    load_kernels()
    problem, search = run.problem, search_nearest
    if loads_bind(problem) or Feature.SIZES in problem.features:
        from cpmp_core.algorithms.auto.covering.loads import (
            search_with_loads,  # which loads the network search
        )

        load_capacity_kernels()
        search = search_with_loads
    siting = Siting(problem)
    if siting.min_today > min(siting.most, siting.is_today.sum()):
        raise no_plan_exists(problem)
    with ThreadPool(run) as thread_pool:
        return search(Setting(run, params, siting, thread_pool))
