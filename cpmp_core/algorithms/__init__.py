"""The algorithms, their registry and the lower bounds."""

from cpmp_core.algorithms.bounds.proof import prepare_bounds
from cpmp_core.algorithms.entry import Algorithm
from cpmp_core.algorithms.params import Spec
from cpmp_core.algorithms.registry import DEFAULT_ALGORITHM, get_algorithm
from cpmp_core.algorithms.warmup import DEFAULT_PARTS, Part, all_kinds, compiling, part_of, warm_up

__all__ = [
    "DEFAULT_ALGORITHM",
    "DEFAULT_PARTS",
    "Algorithm",
    "Part",
    "Spec",
    "all_kinds",
    "compiling",
    "get_algorithm",
    "part_of",
    "prepare_bounds",
    "warm_up",
]
