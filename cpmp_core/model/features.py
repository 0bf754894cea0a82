"""The parts of the model that a problem may use, and that an algorithm may or may not honour."""

from enum import Enum


class Feature(Enum):
    """`noun` names a feature in lists, and `refusal` completes "The algorithm ..." for one that lacks it."""

    CAPACITIES = "capacities", "cannot keep capacities"
    REQUIRED_SITES = "required sites", "cannot keep required sites"
    MAX_DISTANCE = "maximum distance", "cannot keep a maximum distance or avoid pairs with no route"
    MATRICES = "matrices", "cannot use a distance matrix"
    CANDIDATE_SITES = "candidate sites", "works only with free placement"
    FREE_PLACEMENT = "free placement", "cannot place sites freely"
    COVERAGE = "goal coverage", "does not solve for the goal coverage"
    FEWEST_SITES = "goal fewest-sites", "does not solve for the goal fewest-sites"
    LONGEST = "goal longest", "does not solve for the goal longest"
    COST = "goal cost", "does not solve for the goal cost"
    MIN_LOAD = "least load", "cannot keep a least load"
    DIVISIBLE = "divisible demand", "cannot divide demand between sites"
    UNSERVED = "unserved demand", "cannot leave demand unserved"
    TARGET_SHARE = "share within reach", "cannot keep a share within reach beside this goal"
    MAX_CLOSURES = "limit on closures", "cannot limit how many of today's sites close"
    HANDLING = "costs for each unit handled", "cannot count a cost for each unit that a site handles"
    PLANTS = "plants", "cannot count the way from the plants"
    SIZES = "sizes of a site", "cannot choose among the sizes of a site"
    CLOSING_COST = "closing cost", "cannot count a cost for closing a site"
    REASSIGN_COST = "cost of reassigning", "cannot count a cost for moving demand to another site"
    COMPETITORS = "competitors", "cannot take competitors into account"

    def __init__(self, noun: str, refusal: str) -> None:
        self.noun, self.refusal = noun, refusal


DISCRETE_MEDIAN = frozenset(
    {
        Feature.CANDIDATE_SITES,
        Feature.CAPACITIES,
        Feature.REQUIRED_SITES,
        Feature.MAX_DISTANCE,
        Feature.MATRICES,
    }
)
