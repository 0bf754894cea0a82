"""What a plan means: its figures, what changes against today, how firm each choice is, and all in words."""

from cpmp_core.request.wording import (
    NO_PROOF,
    distance_noun,
    format_amount,
    format_distance,
    format_gap,
    format_limit,
    format_money,
    format_reach,
    format_share,
    format_weight,
    has_useful_bound,
    proof_phrase,
    served_noun,
    unserved_phrase,
    weight_heading,
    weight_noun,
    weight_unit,
)
from cpmp_core.study.by_hand import (
    ADDED_PREFIX,
    BY_HAND,
    appended,
    farthest_served,
    given_count,
    plan_by_hand,
    serves_nearest,
)
from cpmp_core.study.cases import OUTAGE, WhatIf, checked_cases, parse_cases, try_cases
from cpmp_core.study.description import distance_caveat
from cpmp_core.study.difference import Difference, compare_plans, problem_differences, same_problem
from cpmp_core.study.figures import PlanMetrics, measure, result_phrase, summary_sentence
from cpmp_core.study.groups import Grouping, bundled_levels, checked_bands, group_by, usual_grouping
from cpmp_core.study.names import candidate_names, name_list, point_names, spot_names
from cpmp_core.study.sections import Section, Sections
from cpmp_core.study.statement import Decision, study_plan
from cpmp_core.study.tables import Column, Tables
from cpmp_core.study.territories import areas_of
from cpmp_core.study.today import AGAINST_BEST, rate_against_best

__all__ = [
    "ADDED_PREFIX",
    "AGAINST_BEST",
    "BY_HAND",
    "NO_PROOF",
    "OUTAGE",
    "Column",
    "Decision",
    "Difference",
    "Grouping",
    "PlanMetrics",
    "Section",
    "Sections",
    "Tables",
    "WhatIf",
    "appended",
    "areas_of",
    "bundled_levels",
    "candidate_names",
    "checked_bands",
    "checked_cases",
    "compare_plans",
    "distance_caveat",
    "distance_noun",
    "farthest_served",
    "format_amount",
    "format_distance",
    "format_gap",
    "format_limit",
    "format_money",
    "format_reach",
    "format_share",
    "format_weight",
    "given_count",
    "group_by",
    "has_useful_bound",
    "measure",
    "name_list",
    "parse_cases",
    "plan_by_hand",
    "point_names",
    "problem_differences",
    "proof_phrase",
    "rate_against_best",
    "result_phrase",
    "same_problem",
    "served_noun",
    "serves_nearest",
    "spot_names",
    "study_plan",
    "summary_sentence",
    "try_cases",
    "unserved_phrase",
    "usual_grouping",
    "weight_heading",
    "weight_noun",
    "weight_unit",
]
