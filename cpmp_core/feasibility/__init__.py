"""Proofs that a problem has no plan, made before any search."""

from cpmp_core.feasibility.checks import check_problem
from cpmp_core.feasibility.reach import TooFarApartError

__all__ = ["TooFarApartError", "check_problem"]
