"""The default solver for networks: costs, sizes, least loads, divided or unserved demand, and promises."""

from cpmp_core.model.capacities import loads_bind
from cpmp_core.model.features import Feature
from cpmp_core.model.objective import SITE_COSTS
from cpmp_core.model.problem import Problem
from cpmp_core.util.messages import Message, WayOut

_ASSIGNING = frozenset({Feature.MIN_LOAD, Feature.DIVISIBLE, Feature.SIZES})
FEATURES = (
    SITE_COSTS
    | _ASSIGNING
    | {Feature.COST, Feature.CLOSING_COST, Feature.TARGET_SHARE, Feature.UNSERVED, Feature.MAX_CLOSURES}
)


def handles(problem: Problem) -> bool:
    """Whether a problem has more to it than the p-median, or than the covering search honours."""
    if problem.goal.needs_within:
        return Feature.SIZES in problem.features or (loads_bind(problem) and len(problem.competitors) > 0)
    return problem.goal.is_sum_of_costs and not FEATURES.isdisjoint(problem.features)


def objection(problem: Problem) -> str | None:
    """Why this search cannot solve a problem that it `handles`."""
    if not problem.free_placement:
        return None
    nouns = " or ".join(feature.noun for feature in Feature if feature in FEATURES & problem.features)
    return Message(
        f"The algorithm auto cannot combine free placement with {nouns}.",
        WayOut("choose sites among the candidates", free_placement=False),
        "change the problem",
    )
