"""Distances from points to sites: a `Metric` on coordinates, or a `Matrix` (which roads also produce)."""

from typing import TypeAlias

from cpmp_core.distances.matrix import Matrix
from cpmp_core.distances.metric import KM_A_MILE, Metric

Distance: TypeAlias = Metric | Matrix


__all__ = ["KM_A_MILE", "Distance", "Matrix", "Metric"]
