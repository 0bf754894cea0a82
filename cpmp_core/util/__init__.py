"""Small tools that know nothing of facility location."""

from cpmp_core.util.arrays import Bools, Floats, Ints, Texts
from cpmp_core.util.errors import CpmpError, InputError
from cpmp_core.util.files import atomic_write, work_folder
from cpmp_core.util.jit import on_first_compile
from cpmp_core.util.kernel_cache import fingerprint, is_ready, is_worth_preparing, mark_ready
from cpmp_core.util.messages import Message, Status, WayOut
from cpmp_core.util.wording import (
    counted,
    encodable,
    listing,
    lower_first,
    number,
    round_figure,
    rounded_up,
    upper_first,
)

__all__ = [
    "Bools",
    "CpmpError",
    "Floats",
    "InputError",
    "Ints",
    "Message",
    "Status",
    "Texts",
    "WayOut",
    "atomic_write",
    "counted",
    "encodable",
    "fingerprint",
    "is_ready",
    "is_worth_preparing",
    "listing",
    "lower_first",
    "mark_ready",
    "number",
    "on_first_compile",
    "round_figure",
    "rounded_up",
    "upper_first",
    "work_folder",
]
