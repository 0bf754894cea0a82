"""Facility location with the p-median model, with or without capacities. See docs/api.md."""

from cpmp_core.algorithms.registry import algorithm_names, get_algorithm, list_algorithms
from cpmp_core.distances import Matrix, Metric
from cpmp_core.milp.full import MipModel, to_mip
from cpmp_core.model.capacities import split_oversized
from cpmp_core.model.checker import check_plan
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import Plan, Shares, StopReason
from cpmp_core.model.points import Candidates, Plants, Points, Role
from cpmp_core.model.problem import Problem
from cpmp_core.model.provenance import Provenance
from cpmp_core.model.trace import Step
from cpmp_core.readers import QuestionError, Source, from_dataframe, from_geodataframe, read
from cpmp_core.request import Dataset, Edit, Request
from cpmp_core.running.observer import Observer
from cpmp_core.solve import lower_bound, solve
from cpmp_core.study import Decision, Difference, PlanMetrics, compare_plans, measure, study_plan
from cpmp_core.util.errors import (
    CpmpError,
    InfeasibleError,
    InputError,
    InvalidPlanError,
    NoPlanError,
    OversizedDemandError,
    SolverError,
    UnsupportedError,
)
from cpmp_core.writers import read_plan, to_geodataframe, write_plan

__all__ = [
    "Candidates",
    "CpmpError",
    "Dataset",
    "Decision",
    "Difference",
    "Edit",
    "Goal",
    "InfeasibleError",
    "InputError",
    "InvalidPlanError",
    "Matrix",
    "Metric",
    "MipModel",
    "NoPlanError",
    "Observer",
    "OversizedDemandError",
    "Plan",
    "PlanMetrics",
    "Plants",
    "Points",
    "Problem",
    "Provenance",
    "QuestionError",
    "Request",
    "Role",
    "Shares",
    "SolverError",
    "Source",
    "Step",
    "StopReason",
    "UnsupportedError",
    "algorithm_names",
    "check_plan",
    "compare_plans",
    "from_dataframe",
    "from_geodataframe",
    "get_algorithm",
    "list_algorithms",
    "lower_bound",
    "measure",
    "read",
    "read_plan",
    "solve",
    "split_oversized",
    "study_plan",
    "to_geodataframe",
    "to_mip",
    "write_plan",
]
