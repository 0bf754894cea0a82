"""Solving through python-mip's public API, which works with any build of the back ends."""

import math
from functools import cache

import mip
import numpy as np

from cpmp_core.milp import cbc, highs
from cpmp_core.milp.programme import Effort, Job, Programme, ProgrammeJob, Solution, Status, unfinished
from cpmp_core.util.arrays import Floats

_Status = mip.OptimizationStatus


@cache
def solver_name(backend: str) -> str:
    """python-mip's name for a back end, which is loaded and made safe to use.

    cffi looks a C function up under a lock, on its first use. If the garbage collector frees the first model
    while that lock is held, the look-up of the destructor waits for ever. So one model is freed here.
    """
    name = mip.CBC if backend == "cbc" else mip.HIGHS
    mip.Model(solver_name=name).solver = None
    return name


def new_model(backend: str) -> mip.Model:
    """An empty model that is minimised, in silence and with no gap."""
    model = mip.Model("cpmp", mip.MINIMIZE, solver_name(backend))
    model.verbose = 0
    model.max_mip_gap = model.max_mip_gap_abs = 0.0
    return model


class _OptimizeJob(Job):
    """A job that calls `Model.optimize`."""

    _running: mip.Model | None = None

    def interrupt(self) -> None:
        """Lower the time limit, which HiGHS reads at each step. CBC is stopped by `cbc.attached`."""
        super().interrupt()
        if (model := self._running) is not None:
            model.max_seconds = 0.0

    def _optimize(self, model: mip.Model) -> Solution:
        effort, is_cbc = self.effort, self.effort.backend == "cbc"
        model.max_mip_gap = effort.gap
        if math.isfinite(effort.seconds):
            model.max_seconds = effort.seconds
        if effort.nodes is not None:
            model.max_nodes = min(effort.nodes, 2**31 - 2)
        if not is_cbc:
            model.threads = 1
        self._running = None if is_cbc else model
        try:
            if self.interrupted:
                return Solution(Status.UNKNOWN)
            with (cbc if is_cbc else highs).attached(self, model):
                status = model.optimize()
        finally:
            self._running = None
        return self._outcome(model, status)

    def _outcome(self, model: mip.Model, status: mip.OptimizationStatus) -> Solution:
        is_cbc = self.effort.backend == "cbc"
        cut_short = is_cbc and self.interrupted  # CBC may then call a model solved, or infeasible
        if status in (_Status.INFEASIBLE, _Status.INT_INFEASIBLE) or (
            status is _Status.UNBOUNDED and _is_bounded(model)  # HiGHS's "unbounded or infeasible"
        ):
            return Solution(Status.UNKNOWN if cut_short else Status.INFEASIBLE)
        if status in (_Status.ERROR, _Status.UNBOUNDED, _Status.OTHER):
            raise mip.InterfacingError(f"it ended with status {status.name}")
        solved = status is _Status.OPTIMAL and not cut_short
        if not (solved or model.num_int):
            return Solution(Status.UNKNOWN)
        found = status in (_Status.OPTIMAL, _Status.FEASIBLE)
        values = np.array([variable.x for variable in model.vars]) if found else None
        if not model.num_int:
            return Solution(Status.OPTIMAL, values, duals=np.array([row.pi for row in model.constrs]))
        bound = self.bound if is_cbc else model.objective_bound
        return Solution(Status.OPTIMAL, values, bound=bound) if solved else unfinished(values, bound)


class ModelJob(_OptimizeJob):
    """A solve of a model that the caller has built."""

    def __init__(self, model: mip.Model, objective: mip.LinExpr, effort: Effort, *, watched: bool) -> None:
        super().__init__(effort, watched=watched)
        self.model, self.objective = model, objective

    def solve(self) -> Solution:
        self.model.objective = self.objective
        self.model.start = self.model.start  # HiGHS forgets its start when the model changes
        return self._optimize(self.model)


class RowByRowJob(ProgrammeJob, _OptimizeJob):
    """A solve of a programme through `add_var` and `add_constr`."""

    def solve(self) -> Solution:
        model = new_model(self.effort.backend)
        variables = _add_columns(model, self.programme)
        origins = self._add_rows(model, variables)
        if not self.programme.is_linear:
            if math.isfinite(self.cutoff):
                model.cutoff = self.cutoff
            if self.start is not None:
                model.start = [(variables[k], float(self.start[k])) for k in np.flatnonzero(self.start)]
        outcome = self._optimize(model)
        if outcome.duals is None:
            return outcome
        duals: Floats = np.zeros(len(self.programme.row_lower))
        np.add.at(duals, origins, outcome.duals)
        return Solution(Status.OPTIMAL, outcome.values, duals=duals)

    def _add_rows(self, model: mip.Model, variables: list[mip.Var]) -> list[int]:
        """Add the rows, and return each constraint's row. A row with two limits makes two constraints."""
        programme, origins = self.programme, []
        rows = programme.rows.tocsr()
        rows.sum_duplicates()
        starts, used = rows.indptr.tolist(), [variables[column] for column in rows.indices.tolist()]
        cells = list(zip(used, rows.data.tolist(), strict=True))
        limits = zip(programme.row_lower.tolist(), programme.row_upper.tolist(), strict=True)
        for row, (lower, upper) in enumerate(limits):
            if self.interrupted:
                break
            terms = dict(cells[starts[row] : starts[row + 1]])
            sides = [(mip.GREATER_OR_EQUAL, lower), (mip.LESS_OR_EQUAL, upper)]
            for sense, limit in [(mip.EQUAL, lower)] if lower == upper else sides:
                if math.isfinite(limit):
                    model.add_constr(mip.LinExpr(const=-limit, sense=sense, expr=terms))
                    origins.append(row)
        return origins


def _add_columns(model: mip.Model, programme: Programme) -> list[mip.Var]:
    fields = (programme.costs, programme.lower, programme.upper, programme.integer)
    columns = zip(*(np.full(len(programme.costs), field).tolist() for field in fields), strict=True)
    named = model.solver_name == mip.CBC  # it takes its start by name
    return [
        model.add_var(
            f"x{k}" if named else "", lower, upper, cost, mip.INTEGER if integer else mip.CONTINUOUS
        )
        for k, (cost, lower, upper, integer) in enumerate(columns)
    ]


def _is_bounded(model: mip.Model) -> bool:
    return all(math.isfinite(variable.ub if variable.obj < 0 else variable.lb) for variable in model.vars)
