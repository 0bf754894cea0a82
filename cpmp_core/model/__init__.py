"""The problem, its plans, and the checker that judges them."""

from cpmp_core.model.attributes import Attributes
from cpmp_core.model.capacities import capacity_for_load
from cpmp_core.model.checker import flow_distances
from cpmp_core.model.features import Feature
from cpmp_core.model.plan import FREE, UNSERVED
from cpmp_core.model.settings import Quantity, Setting, conversion
from cpmp_core.model.trace import Progress, Step, Trace

__all__ = [
    "FREE",
    "UNSERVED",
    "Attributes",
    "Feature",
    "Progress",
    "Quantity",
    "Setting",
    "Step",
    "Trace",
    "capacity_for_load",
    "conversion",
    "flow_distances",
]
