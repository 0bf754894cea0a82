"""The full model, solved to proven optimality: unserved weight first, then the goal, then ties."""

from contextlib import suppress
from dataclasses import dataclass

from cpmp_core.algorithms.entry import Algorithm, Support
from cpmp_core.algorithms.exact.median import search_median
from cpmp_core.algorithms.exact.stages import RunEndedError, Stages, search_radii
from cpmp_core.algorithms.papers.matheuristic import STEFANELLO_2015, backend_param
from cpmp_core.algorithms.params import Params, param
from cpmp_core.milp import Effort
from cpmp_core.model.features import DISCRETE_MEDIAN, Feature
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import StopReason
from cpmp_core.running.run import Run

MAX_PAIRS = 250_000
NODES_PER_ITERATION = 1000


@dataclass(frozen=True)
class ExactParams(Params):
    gap: float = param(0.0, "Stop once the plan is proven within this share of the best.", low=0, high=1)
    backend: str = backend_param()


def search(run: Run, params: ExactParams) -> StopReason | None:
    """One iteration is a thousand nodes in the search tree of each model."""
    problem = run.problem
    nodes = None if run.max_iterations is None else run.max_iterations * NODES_PER_ITERATION
    effort = Effort(backend=params.backend, nodes=nodes, gap=params.gap)
    if problem.features <= DISCRETE_MEDIAN:
        finished = search_median(run, effort)
        with suppress(RunEndedError):
            if finished:
                Stages(run, effort).keep_today()
    else:
        finished = _search_in_stages(run, effort)
    if finished or run.interrupted():
        return None
    return StopReason.TIME_LIMIT if nodes is None else StopReason.ITERATION_LIMIT


def _search_in_stages(run: Run, effort: Effort) -> bool:
    """Returns whether every stage came to its end."""
    problem = run.problem
    stages = Stages(run, effort)
    with suppress(RunEndedError):
        if problem.serves_most_first:
            stages.serve_most()
        if problem.goal is Goal.LONGEST:
            search_radii(stages)
        else:
            stages.minimise_goal()
        if problem.goal is not Goal.AVERAGE or problem.unserved_cost is not None:
            stages.break_ties()
        else:
            stages.keep_today()
    return not stages.unfinished


def _warm_up(run: Run, params: ExactParams) -> None:
    """Only the p-median model's warm start has kernels."""
    if run.problem.features <= DISCRETE_MEDIAN:
        search(run, params)


ALGORITHMS = [
    Algorithm(
        name="exact",
        title="Exact model",
        description="Solves the full model of any goal to a proven optimum, for up to a few hundred points.",
        paper=STEFANELLO_2015,
        params=ExactParams,
        supports=Support(frozenset(Feature) - {Feature.FREE_PLACEMENT}, max_pairs=MAX_PAIRS),
        search=search,
        warm_up=_warm_up,
    )
]
