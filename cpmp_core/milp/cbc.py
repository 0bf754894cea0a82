"""CBC and Clp, its solver for linear programmes, through their C API: arrays in bulk, and Stop."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import cffi
import mip
import numpy as np

from cpmp_core.milp import ctrl_c
from cpmp_core.milp.programme import (
    NO_VALUE,
    Job,
    ProgrammeJob,
    Solution,
    Status,
    copied,
    doubles,
    integers,
    unfinished,
)

# The calls that python-mip does not declare.
_extra = cffi.FFI()
_extra.cdef("""
    typedef struct {
        int size, kind; double seconds, primal_bound, dual_bound, gap; int nodes, has_incumbent, has_bound;
    } Report;
    typedef int (*Listener)(void *model, const Report *report, void *user);
    void Cbc_setProgressCallback(void *model, Listener listener, void *user);
    int Cbc_getNodeCount(void *model);
    void *Clp_newModel(void);
    void Clp_deleteModel(void *model);
    void Clp_setLogLevel(void *model, int level);
    void Clp_setMaximumIterations(void *model, int count);
    int Clp_dual(void *model, int values_pass);
    int Clp_status(void *model);
    const double *Clp_getColSolution(void *model);
    const double *Clp_getRowPrice(void *model);
""")
for _solver in ("Cbc", "Clp"):
    _extra.cdef(f"""
        void {_solver}_loadProblem(
            void *model, int width, int height, const int *starts, const int *indices, const double *entries,
            const double *lower, const double *upper, const double *costs,
            const double *row_lower, const double *row_upper
        );
    """)

_CLP_OPTIMAL, _CLP_INFEASIBLE, _CLP_STOPPED = 0, 1, 3


@cache
def _cbc() -> Any:
    """The very file that python-mip has loaded. A wheel holds copies of it under other names."""
    return _extra.dlopen(str(_cbc_file()))


@cache
def _clp() -> Any:
    cbc = _cbc_file()
    return _extra.dlopen(str(min(cbc.parent.glob(f"libClp[.-]*{cbc.suffix[1:]}"), default=cbc)))


def _cbc_file() -> Path:
    if not import_module("mip.cbc").has_cbc:
        raise mip.InterfacingError("its library could not be loaded")
    return Path(mip.cbc.libfile)


@cache
def has_known_internals() -> bool:
    """Whether python-mip and its CBC have the handle and the calls that this module needs."""
    try:
        return (
            hasattr(_cbc(), "Cbc_setProgressCallback")
            and hasattr(_clp(), "Clp_newModel")
            and hasattr(mip.Model(solver_name=mip.CBC).solver, "_model")
        )
    except (AttributeError, OSError):
        return False


@contextmanager
def attached(job: Job, model: "mip.Model") -> Iterator[None]:
    """Add to `model.optimize` what python-mip does not offer: Stop, the bound, and a wall-clock limit."""
    with ctrl_c.kept():
        if not has_known_internals():
            yield
            return
        mip.cbc.cbclib.Cbc_setIntParam(model.solver._model, mip.cbc.INT_PARAM_ELAPSED_TIME, 1)
        with _listening(job, model.solver._model):
            yield


@contextmanager
def _listening(job: Job, handle: Any) -> Iterator[None]:
    """Pass Stop on, and note the bound, which CBC's own getter gives as 0 or 1.8e308 when there is none."""

    def on_progress(_model: Any, report: Any, _user: Any) -> int:
        if report.has_bound and abs(report.dual_bound) < NO_VALUE and not job.interrupted:
            job.bound = report.dual_bound
        return int(job.interrupted)

    listener = _extra.callback("Listener", on_progress)
    mip.cbc.cbclib.Cbc_setParameter(handle, b"progressInterval", b"0.1")
    _cbc().Cbc_setProgressCallback(handle, listener, _extra.NULL)
    yield
    del listener


def _problem_arguments(job: ProgrammeJob) -> list[Any]:
    arrays = job.arrays(_extra)
    names = ["starts", "indices", "entries", "lower", "upper", "costs", "row_lower", "row_upper"]
    return [*reversed(job.programme.rows.shape), *(arrays[name] for name in names)]


class ClpJob(ProgrammeJob):
    """CBC's own call for linear programmes prints whatever the log level, and cannot be interrupted."""

    _handle: Any = None

    def solve(self) -> Solution:
        clp, (height, width) = _clp(), self.programme.rows.shape
        handle = _extra.gc(clp.Clp_newModel(), clp.Clp_deleteModel)
        clp.Clp_setLogLevel(handle, 0)
        clp.Clp_loadProblem(handle, *_problem_arguments(self))
        self._handle = handle
        if self.interrupted:
            return Solution(Status.UNKNOWN)
        clp.Clp_dual(handle, 0)
        status = clp.Clp_status(handle)
        if status == _CLP_OPTIMAL:
            values = copied(_extra, clp.Clp_getColSolution(handle), width)
            return Solution(Status.OPTIMAL, values, duals=copied(_extra, clp.Clp_getRowPrice(handle), height))
        if status not in (_CLP_INFEASIBLE, _CLP_STOPPED):
            raise mip.InterfacingError(f"it ended with status {status}")
        return Solution(Status.INFEASIBLE if status == _CLP_INFEASIBLE else Status.UNKNOWN)

    def interrupt(self) -> None:
        super().interrupt()
        if self._handle is not None:
            _clp().Clp_setMaximumIterations(self._handle, 0)


class CbcJob(ProgrammeJob):
    def solve(self) -> Solution:
        extra = _cbc()
        model = mip.Model(solver_name=mip.CBC)
        solver, model.solver = model.solver, None  # without the cycle, memory is freed at once
        self._lib, self._ffi = mip.cbc.cbclib, mip.cbc.ffi
        self._lib.Cbc_storeNameIndexes(solver._model, b"\0")
        extra.Cbc_loadProblem(solver._model, *_problem_arguments(self))
        for column in np.flatnonzero(np.full(len(self.programme.costs), self.programme.integer)).tolist():
            self._lib.Cbc_setInteger(solver._model, column)
        return self._branch(solver._model)

    def _branch(self, handle: Any) -> Solution:
        lib = self._lib
        self._set_options(handle)
        if self.interrupted:
            return Solution(Status.UNKNOWN)
        with ctrl_c.kept(), _listening(self, handle):
            lib.Cbc_solve(handle)
        if lib.Cbc_isAbandoned(handle) or lib.Cbc_isContinuousUnbounded(handle):
            raise mip.InterfacingError("it met numerical trouble or an unbounded programme")
        nodes = _cbc().Cbc_getNodeCount(handle)
        # A solve that is cut short in its first LP may call the programme infeasible.
        if lib.Cbc_isProvenInfeasible(handle) and not self.interrupted:
            return Solution(Status.INFEASIBLE, nodes=nodes)
        optimal = lib.Cbc_isProvenOptimal(handle)
        values = None
        if optimal or lib.Cbc_numberSavedSolutions(handle):
            values = copied(self._ffi, lib.Cbc_getColSolution(handle), len(self.programme.costs))
        if optimal and not self.interrupted:
            return Solution(Status.OPTIMAL, values, bound=self.bound, nodes=nodes)
        return unfinished(values, self.bound, nodes)

    def _set_options(self, handle: Any) -> None:
        lib, effort = self._lib, self.effort
        lib.Cbc_setLogLevel(handle, 0)
        if math.isfinite(effort.seconds):
            lib.Cbc_setIntParam(handle, mip.cbc.INT_PARAM_ELAPSED_TIME, 1)  # not all threads' CPU time
            lib.Cbc_setMaximumSeconds(handle, effort.seconds)
        lib.Cbc_setAllowableFractionGap(handle, effort.gap)
        if effort.nodes is not None:
            lib.Cbc_setMaximumNodes(handle, min(effort.nodes, 2**31 - 1))
        if math.isfinite(self.cutoff):
            lib.Cbc_setCutoff(handle, self.cutoff)
        if self.start is not None:
            used = np.flatnonzero(self.start)
            columns, values = integers(self._ffi, used), doubles(self._ffi, self.start[used])
            lib.Cbc_setMIPStartI(handle, len(used), columns, values)
