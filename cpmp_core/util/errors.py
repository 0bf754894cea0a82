"""The errors that the library raises on purpose. Each message names the cause and the way out."""

from collections.abc import Sequence
from typing import Any

from cpmp_core.util.messages import Message, WayOut, as_keywords


class CpmpError(Exception):
    """Base class, with the arguments of a `Message`. Its text is fit to show, and names Python's keywords.

    Attributes
    ----------
    message
        The cause, the figures, the settings at fault and the ways out.
    """

    def __init__(self, cause: str = "", /, *ways: WayOut | str, **figures: Any) -> None:
        self.message = Message(cause, *ways, **figures)
        super().__init__(self.message)

    def __str__(self) -> str:
        return self.message.worded(as_keywords)


class InputError(CpmpError, ValueError):
    """A file, number or setting cannot be used."""


class InfeasibleError(InputError):
    """No plan exists, and that is proven. `points` holds the positions of the points at fault, if any."""

    def __init__(
        self, cause: str, /, *ways: WayOut | str, points: Sequence[int] = (), **figures: Any
    ) -> None:
        super().__init__(cause, *ways, **figures)
        self.points = tuple(int(point) for point in points)


class OversizedDemandError(InfeasibleError):
    """Some points are larger than every capacity; `split_oversized` mends that."""


class UnsupportedError(InputError):
    """The chosen algorithm cannot honour a part of the problem."""


class NoPlanError(CpmpError):
    """The search ended without a plan. That does not prove that none exists."""


class InvalidPlanError(CpmpError):
    """A plan breaks a constraint or misstates its cost."""


class SolverError(CpmpError):
    """A linear programming back end failed or could not be loaded."""
