"""What a plan means for people: its figures, its difference from another plan, and both in words."""

from cpmp_core.metrics.difference import Difference, compare_plans, problem_differences, same_problem
from cpmp_core.metrics.figures import PlanMetrics, measure
from cpmp_core.metrics.phrases import (
    distance_noun,
    format_distance,
    format_gap,
    format_share,
    gap_phrase,
    has_useful_bound,
    summary_sentence,
)

__all__ = [
    "Difference",
    "PlanMetrics",
    "compare_plans",
    "distance_noun",
    "format_distance",
    "format_gap",
    "format_share",
    "gap_phrase",
    "has_useful_bound",
    "measure",
    "problem_differences",
    "same_problem",
    "summary_sentence",
]
