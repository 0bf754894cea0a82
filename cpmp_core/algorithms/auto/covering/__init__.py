"""The default solver for the goals coverage, fewest-sites and longest."""

from cpmp_core.algorithms.auto.covering.loads import search_with_loads
from cpmp_core.algorithms.auto.covering.nearest import search_nearest
from cpmp_core.algorithms.auto.covering.rounds import Setting
from cpmp_core.algorithms.auto.covering.siting import Siting
from cpmp_core.algorithms.auto.covering.warmup import load_capacity_kernels, load_kernels
from cpmp_core.algorithms.auto.params import AutoParams
from cpmp_core.feasibility.checks import no_plan_exists
from cpmp_core.model.features import DISCRETE_MEDIAN, Feature
from cpmp_core.model.plan import StopReason
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.running.threads import ThreadPool

GOALS = frozenset({Feature.COVERAGE, Feature.FEWEST_SITES, Feature.LONGEST})
FEATURES = GOALS | {Feature.UNSERVED, Feature.MAX_CLOSURES, Feature.COMPETITORS}
_HONOURED = DISCRETE_MEDIAN | FEATURES


def handles(problem: Problem) -> bool:
    return not problem.goal.is_sum_of_costs


def objection(problem: Problem) -> str | None:
    """Names every feature of a problem with one of these goals that the search does not honour."""
    missing = [feature.refusal for feature in Feature if feature in problem.features - _HONOURED]
    if not (handles(problem) and missing):
        return None
    way = "Leave that out" if problem.free_placement else "Choose the algorithm exact, leave that out"
    refusal = f"With the goal {problem.goal}, the algorithm auto {' and '.join(missing)}."
    return f"{refusal} {way}, or change the goal."


def search_covering(run: Run, params: AutoParams) -> StopReason | None:
    """Offer plans until the best is proven or the run ends. An iteration is one round on every thread."""
    load_kernels()
    if run.problem.capacitated:
        load_capacity_kernels()
    siting = Siting(run.problem)
    if siting.min_today > min(siting.most, siting.is_today.sum()):
        raise no_plan_exists(run.problem)
    with ThreadPool(run) as thread_pool:
        search = search_with_loads if run.problem.capacitated else search_nearest
        return search(Setting(run, params, siting, thread_pool))
