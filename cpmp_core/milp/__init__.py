"""Linear and binary programmes. Only this package imports python-mip, and only when a model is needed."""

from cpmp_core.milp.layout import Layout
from cpmp_core.milp.programme import BACKENDS, Effort, Programme, Solution, Status
from cpmp_core.milp.solver import solve_programme

__all__ = ["BACKENDS", "Effort", "Layout", "Programme", "Solution", "Status", "solve_programme"]
