"""A programme as arrays, the effort to spend on it, what came of that, and a back end's job of solving it."""

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from queue import SimpleQueue
from typing import Any, Self

import numpy as np
from scipy.sparse import csc_array

from cpmp_core.running.run import Run
from cpmp_core.util.arrays import Bools, Floats, Ints

BACKENDS = ("highs", "cbc")


@dataclass(frozen=True, eq=False)
class Programme:
    """Minimise `costs @ x` subject to `row_lower <= rows @ x <= row_upper` and `lower <= x <= upper`.

    `rows` may be any SciPy sparse array. The last three fields are one value, or one a column; by default
    every variable is binary.
    """

    costs: Floats
    rows: csc_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats | float = 0.0
    upper: Floats | float = 1.0
    integer: Bools | bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.rows, csc_array):
            object.__setattr__(self, "rows", csc_array(self.rows))

    @property
    def is_linear(self) -> bool:
        return not np.any(self.integer)

    def relaxed(self) -> Self:
        """The linear relaxation."""
        return replace(self, integer=False)

    def reduced_costs(self, duals: Floats) -> Floats:
        return self.costs - duals @ self.rows

    def admits(self, values: Floats) -> bool:
        """Whether these values keep every row, up to rounding."""
        activity = self.rows @ values
        slack = 1e-9 * (1 + np.abs(activity))
        return bool(((activity >= self.row_lower - slack) & (activity <= self.row_upper + slack)).all())


class Rows:
    """The rows of a programme, added block by block."""

    def __init__(self) -> None:
        self._entries: list[list[Floats]] = []
        self._lower: list[Floats] = []
        self._upper: list[Floats] = []
        self._height = 0

    def add(
        self, count: int, lower: float, upper: float, *terms: tuple[Ints | int, Ints, Floats | float]
    ) -> None:
        """Each term gives rows within the block, columns and coefficients."""
        self._entries += [list(np.broadcast_arrays(self._height + row, *rest)) for row, *rest in terms]
        self._lower.append(np.full(count, float(lower)))
        self._upper.append(np.full(count, float(upper)))
        self._height += count

    def programme(self, costs: Floats, lower: Floats, integer: Bools | bool = True) -> Programme:
        """The programme on these rows, with a column for each cost and values from `lower` to 1."""
        row, column, entry = map(np.concatenate, zip(*self._entries, strict=True))
        rows = csc_array((entry, (row, column)), shape=(self._height, len(costs)))
        return Programme(
            costs, rows, np.concatenate(self._lower), np.concatenate(self._upper), lower, integer=integer
        )


def scale_into(largest: float, exponents: tuple[int, int]) -> float:
    """The power of two that brings an amount between these two, since solvers' tolerances are absolute."""
    exponent = math.frexp(largest)[1]
    return 2.0 ** (min(max(exponent, exponents[0]), exponents[1]) - exponent)


@dataclass(frozen=True, kw_only=True)
class Effort:
    """Who solves a programme, and when it gives up.

    `gap` is relative. `should_stop` is asked about twenty times a second, on the calling thread. `light`
    turns off HiGHS's heuristics, restarts and most of its cuts, which take most of the time on a small model.
    `bulk` hands the arrays to the back end at once, where its build allows; else python-mip's public API
    adds them one by one.
    """

    backend: str = BACKENDS[0]
    seconds: float = math.inf
    nodes: int | None = None
    gap: float = 0.0
    light: bool = False
    bulk: bool = True
    should_stop: Callable[[], bool] = lambda: False

    def within(self, run: Run) -> Self:
        """The same effort, ending with the run. Under an iteration limit, only the run's own clock counts."""
        return replace(
            self, seconds=min(run.by_clock(self.seconds), run.remaining), should_stop=run.interrupted
        )


class Status(Enum):
    OPTIMAL = auto()  # within the gap
    FEASIBLE = auto()  # a limit was reached with a solution in hand
    INFEASIBLE = auto()  # proven: there is no solution, or none below the cutoff
    UNKNOWN = auto()  # a limit was reached with no solution


@dataclass(frozen=True, eq=False)
class Solution:
    """`values` are rounded where integer. No solution costs less than `bound`, which may be infinite.

    `duals` has one value a row, for a linear programme that was solved to the end.
    """

    status: Status
    values: Floats | None = None
    objective: float = math.inf
    bound: float = -math.inf
    duals: Floats | None = None
    nodes: int = 0


# python-mip logs a warning when it falls back from highspy to highsbox, which is the usual way on Linux.
logging.getLogger("mip").addHandler(logging.NullHandler())

NO_VALUE = 1e30  # back ends report a missing bound as some number beyond this


class Job(ABC):
    """One solve. Other threads may read `bound` and `incumbents`, and call `interrupt`."""

    def __init__(self, effort: Effort, *, watched: bool) -> None:
        self.effort = effort
        self.watched = watched  # someone wants the bound while the solve goes on
        self.interrupted = False
        self.bound = -np.inf
        self.incumbents: SimpleQueue[Floats] = SimpleQueue()

    @abstractmethod
    def solve(self) -> Solution:
        """Block until the back end ends. The objective is left for the caller to work out."""

    def interrupt(self) -> None:
        """Ask the back end, from another thread, to end as soon as it can. It may not have begun yet."""
        self.interrupted = True


class ProgrammeJob(Job):
    """A solve of a programme that is given as arrays."""

    def __init__(
        self, programme: Programme, effort: Effort, start: Floats | None, cutoff: float, *, watched: bool
    ) -> None:
        super().__init__(effort, watched=watched)
        self.programme, self.start, self.cutoff = programme, start, cutoff

    def arrays(self, ffi: Any) -> dict[str, Any]:
        """The programme as C arrays, with the matrix by columns."""
        programme, rows = self.programme, self.programme.rows
        columns = len(programme.costs)
        return {
            "costs": doubles(ffi, programme.costs),
            "lower": doubles(ffi, np.full(columns, programme.lower)),
            "upper": doubles(ffi, np.full(columns, programme.upper)),
            "integer": integers(ffi, np.full(columns, programme.integer)),
            "row_lower": doubles(ffi, programme.row_lower),
            "row_upper": doubles(ffi, programme.row_upper),
            "starts": integers(ffi, rows.indptr),
            "indices": integers(ffi, rows.indices),
            "entries": doubles(ffi, rows.data),
        }


def unfinished(values: Floats | None, bound: float, nodes: int = 0) -> Solution:
    """The outcome of a solve that reached a limit."""
    status = Status.UNKNOWN if values is None else Status.FEASIBLE
    return Solution(status, values, bound=bound if abs(bound) < NO_VALUE else -np.inf, nodes=nodes)


def doubles(ffi: Any, values: Any) -> Any:
    return ffi.from_buffer("double[]", np.ascontiguousarray(values, np.float64))


def integers(ffi: Any, values: Any) -> Any:
    return ffi.from_buffer("int[]", np.ascontiguousarray(values, np.int32))


def copied(ffi: Any, pointer: Any, count: int) -> Floats:
    """The doubles behind a pointer that the back end owns."""
    return np.frombuffer(ffi.buffer(pointer, 8 * count)).copy()
