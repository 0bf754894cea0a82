"""What a plan is judged by."""

from enum import StrEnum

from cpmp_core.util.errors import InputError


class Goal(StrEnum):
    """The quantity that is minimised. Among plans that tie on it, the shorter total distance wins."""

    AVERAGE = "average"  # the sum of weight × distance
    COVERAGE = "coverage"  # the weight that is not served within `within`
    FEWEST_SITES = "fewest-sites"  # the number of sites that serve `target_share` within `within`
    LONGEST = "longest"  # the longest distance of a point with weight
    COST = "cost"  # opening costs + `rate` × the sum of weight × distance

    @property
    def needs_within(self) -> bool:
        return self in (Goal.COVERAGE, Goal.FEWEST_SITES)

    @property
    def needs_p(self) -> bool:
        return self not in (Goal.FEWEST_SITES, Goal.COST)

    @property
    def is_sum_of_costs(self) -> bool:
        return self in (Goal.AVERAGE, Goal.COST)


def goal_named(name: object) -> Goal:
    if name not in list(Goal):
        raise InputError(f"There is no goal named {name!r}. Choose one of {', '.join(Goal)}.")
    return Goal(str(name))
