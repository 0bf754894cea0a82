"""The default solver."""

from functools import partial

from cpmp_core.algorithms.auto import covering, network
from cpmp_core.algorithms.auto.median.search import prepare, search_discrete
from cpmp_core.algorithms.auto.params import AutoParams
from cpmp_core.algorithms.auto.today import search_from_today
from cpmp_core.algorithms.entry import Algorithm, Support
from cpmp_core.model.features import DISCRETE_MEDIAN, Feature
from cpmp_core.model.plan import StopReason
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import HandUp, Run


def search(run: Run, params: AutoParams) -> StopReason | None:
    run.gap, problem = params.gap, run.problem
    if len(problem.today) and not (problem.free_placement or isinstance(run.observer, HandUp)):
        return search_from_today(run, partial(_search, params=params))
    return _search(run, params)


def _search(run: Run, params: AutoParams) -> StopReason | None:
    if network.handles(run.problem):
        from cpmp_core.algorithms.auto.network.rounds import search_network

        return search_network(run, params)
    if covering.handles(run.problem):
        return covering.search_covering(run, params)
    if run.problem.free_placement:
        from cpmp_core.algorithms.auto.free import search_free

        return search_free(run, params)
    return search_discrete(run, params, is_top_level=True)


def objection(problem: Problem) -> str | None:
    return network.objection(problem) if network.handles(problem) else covering.objection(problem)


ALGORITHMS = [
    Algorithm(
        name="auto",
        title="Automatic",
        description="The fastest way to a good plan, with a proof of how close to the best possible it is.",
        paper="CPMP Studio",
        params=AutoParams,
        supports=Support(
            DISCRETE_MEDIAN | covering.FEATURES | network.FEATURES | {Feature.FREE_PLACEMENT}, start_plan=True
        ),
        search=search,
        objection=objection,
        prepare=prepare,
        brings_bound=True,
    )
]
