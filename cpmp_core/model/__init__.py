"""The problem, its plans, and the checker that judges them."""

from cpmp_core.model.checker import flow_distances
from cpmp_core.model.dataset import Dataset, capacity_for_load
from cpmp_core.model.features import Feature
from cpmp_core.model.plan import FREE, UNSERVED
from cpmp_core.model.points import Points
from cpmp_core.model.problem import OPTIONS
from cpmp_core.model.trace import Progress, Step, Trace

__all__ = [
    "FREE",
    "OPTIONS",
    "UNSERVED",
    "Dataset",
    "Feature",
    "Points",
    "Progress",
    "Step",
    "Trace",
    "capacity_for_load",
    "flow_distances",
]
