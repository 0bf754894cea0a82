"""Small tools that know nothing of facility location."""

from cpmp_core.util.arrays import Bools, Floats, Ints, Texts
from cpmp_core.util.atomic_write import atomic_write
from cpmp_core.util.errors import CpmpError, InputError
from cpmp_core.util.folders import work_folder
from cpmp_core.util.wording import (
    counted,
    listing,
    lower_first,
    number,
    round_figure,
    rounded_up,
    upper_first,
    without_flags,
)

__all__ = [
    "Bools",
    "CpmpError",
    "Floats",
    "InputError",
    "Ints",
    "Texts",
    "atomic_write",
    "counted",
    "listing",
    "lower_first",
    "number",
    "round_figure",
    "rounded_up",
    "upper_first",
    "without_flags",
    "work_folder",
]
