"""HiGHS through its C API, on the handle that python-mip owns: arrays in bulk, and progress reports."""

import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

import cffi
import mip
import numpy as np

from cpmp_core.milp.programme import Job, ProgrammeJob, Solution, Status, copied, doubles, unfinished

# python-mip declares this structure as an older HiGHS had it, with every field in the wrong place.
_reports = cffi.FFI()
_reports.cdef("""
    typedef struct {
        void *data; int log_type; double seconds; int simplex_steps, ipm_steps, pdlp_steps; double objective;
        int64_t nodes, lp_steps; double primal_bound, dual_bound, gap; double *values; int count;
    } Report;
""")

_OLDEST = (1, 15)  # the oldest version known to have this structure and these options
_OUT_OF_MEMORY = 18  # a model status that python-mip does not declare

_LINEAR = {"presolve": "off"}
_LIGHT = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pool_soft_limit": 1,
    "mip_pscost_minreliable": 0,
}


@cache
def has_known_internals() -> bool:
    """Whether python-mip and its HiGHS are laid out as this module assumes. Any other layout would crash.

    python-mip prefers any highspy that it can load to highsbox, so the version is not ours to choose.
    """
    model = mip.Model(solver_name=mip.HIGHS)
    try:
        lib = mip.highs.highslib
        version = (lib.Highs_versionMajor(), lib.Highs_versionMinor())
        index_bytes = lib.Highs_getSizeofHighsInt(model.solver._model)
    except AttributeError:
        return False
    if index_bytes != 4:
        raise mip.InterfacingError("python-mip needs a build of it with 32-bit indices")
    return _OLDEST <= version < (_OLDEST[0] + 1, 0)


@contextmanager
def attached(job: Job, model: "mip.Model") -> Iterator[None]:
    """Add to `model.optimize` what python-mip does not offer: progress reports, and some options."""
    callback = None
    if has_known_internals():
        handle = model.solver._model
        _set_options(handle, (_LIGHT if job.effort.light else {}) if model.num_int else _LINEAR)
        callback = _listen(job, handle) if model.num_int else None
    yield
    del callback


def _set_options(handle: Any, options: Mapping[str, object]) -> None:
    lib = mip.highs.highslib
    for name, value in options.items():
        mip.highs.check(lib.Highs_setStringOptionValue(handle, name.encode(), str(value).encode()))


def _listen(job: Job, handle: Any) -> Any:
    """Collect incumbents and bounds as they come. The result must outlive the solve."""
    lib, ffi = mip.highs.highslib, mip.highs.ffi

    def on_event(kind: int, _message: Any, data: Any, _answer: Any, _user: Any) -> None:
        report = _reports.cast("Report *", data)
        if kind == lib.kHighsCallbackMipInterrupt:
            job.bound = report.dual_bound
        elif report.count == lib.Highs_getNumCol(handle):
            job.incumbents.put(copied(_reports, report.values, report.count))

    callback = ffi.callback("HighsCCallbackType", on_event)
    lib.Highs_setCallback(handle, callback, ffi.NULL)
    lib.Highs_startCallback(handle, lib.kHighsCallbackMipImprovingSolution)
    if job.watched:
        lib.Highs_startCallback(handle, lib.kHighsCallbackMipInterrupt)
    return callback


class HighsJob(ProgrammeJob):
    _solver: Any = None
    _handle_lock = threading.Lock()

    def solve(self) -> Solution:
        model = mip.Model(solver_name=mip.HIGHS)
        solver, model.solver = model.solver, None  # without the cycle, memory is freed at once
        self._lib, self._ffi = mip.highs.highslib, mip.highs.ffi
        self._set_options(solver._model)
        self._load(solver._model)
        callback = None if self.programme.is_linear else _listen(self, solver._model)
        self._solver = solver
        try:
            if self.interrupted:
                return Solution(Status.UNKNOWN)
            self._lib.Highs_run(solver._model)
        finally:
            with self._handle_lock:
                self._solver = None
        del callback
        return self._outcome(solver._model)

    def interrupt(self) -> None:
        """Lower the time limit, which HiGHS reads at each step.

        Its interrupt callback would need the GIL at each step, and so crawl beside any busy Python thread.
        """
        super().interrupt()
        with self._handle_lock:
            if self._solver is not None:
                self._lib.Highs_setDoubleOptionValue(self._solver._model, b"time_limit", 0.0)

    def _set_options(self, handle: Any) -> None:
        effort = self.effort
        options: dict[str, object] = {"output_flag": False, "threads": 1, "time_limit": effort.seconds}
        if self.programme.is_linear:
            options |= _LINEAR
        else:
            options |= {"mip_rel_gap": effort.gap, "mip_abs_gap": 0.0, "objective_bound": self.cutoff}
            options |= _LIGHT if effort.light else {}
            options |= {} if effort.nodes is None else {"mip_max_nodes": min(effort.nodes, 2**31 - 1)}
        _set_options(handle, options)

    def _load(self, handle: Any) -> None:
        lib, ffi, arrays = self._lib, self._ffi, self.arrays(self._ffi)
        height, width = self.programme.rows.shape
        sizes = (width, height, self.programme.rows.nnz, lib.kHighsMatrixFormatColwise)
        names = ["costs", "lower", "upper", "row_lower", "row_upper", "starts", "indices", "entries"]
        model = (handle, *sizes, lib.kHighsObjSenseMinimize, 0.0, *(arrays[name] for name in names))
        if self.programme.is_linear:
            mip.highs.check(lib.Highs_passLp(*model))
            return
        mip.highs.check(lib.Highs_passMip(*model, arrays["integer"]))
        if self.start is not None:
            lib.Highs_setSolution(handle, doubles(ffi, self.start), ffi.NULL, ffi.NULL, ffi.NULL)

    def _outcome(self, handle: Any) -> Solution:
        lib, ffi = self._lib, self._ffi
        status = lib.Highs_getModelStatus(handle)
        if status in (lib.kHighsModelStatusInfeasible, lib.kHighsModelStatusObjectiveBound):
            return Solution(Status.INFEASIBLE)
        if status == lib.kHighsModelStatusUnboundedOrInfeasible and self._is_bounded():
            return Solution(Status.INFEASIBLE)
        optimal = status == lib.kHighsModelStatusOptimal
        if status == _OUT_OF_MEMORY:
            raise mip.InterfacingError("it ran out of memory")
        if not optimal and not lib.kHighsModelStatusTimeLimit <= status <= lib.kHighsModelStatusInterrupt:
            raise mip.InterfacingError(f"it ended with model status {status}")

        height, width = self.programme.rows.shape
        values, duals = np.zeros(width), np.zeros(height)
        lib.Highs_getSolution(handle, doubles(ffi, values), ffi.NULL, ffi.NULL, doubles(ffi, duals))
        if self.programme.is_linear:
            return Solution(Status.OPTIMAL, values, duals=duals) if optimal else Solution(Status.UNKNOWN)
        bound, nodes, kind = ffi.new("double *", -math.inf), ffi.new("int64_t *"), ffi.new("int *")
        lib.Highs_getDoubleInfoValue(handle, b"mip_dual_bound", bound)
        lib.Highs_getInt64InfoValue(handle, b"mip_node_count", nodes)
        lib.Highs_getIntInfoValue(handle, b"primal_solution_status", kind)
        if optimal:
            return Solution(Status.OPTIMAL, values, bound=bound[0], nodes=nodes[0])
        return unfinished(values if kind[0] == lib.kHighsSolutionStatusFeasible else None, bound[0], nodes[0])

    def _is_bounded(self) -> bool:
        costs, programme = self.programme.costs, self.programme
        return bool(np.isfinite(np.where(costs < 0, programme.upper, programme.lower)).all())
