"""A run's limits, its observer, its threads and Stop."""

from cpmp_core.running.observer import SideObserver
from cpmp_core.running.threads import available_cores

__all__ = ["SideObserver", "available_cores"]
