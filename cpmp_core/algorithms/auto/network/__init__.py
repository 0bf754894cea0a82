"""The default solver for networks: opening costs, least loads, divided or unserved demand, few closures."""

from cpmp_core.model.features import Feature
from cpmp_core.model.problem import Problem
from cpmp_core.util.messages import Message, WayOut

FEATURES = frozenset(
    {Feature.COST, Feature.MIN_LOAD, Feature.DIVISIBLE, Feature.UNSERVED, Feature.MAX_CLOSURES}
)


def handles(problem: Problem) -> bool:
    """Whether a problem is a sum of costs with more to it than the p-median."""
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
