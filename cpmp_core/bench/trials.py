"""One measured run: its cost, its times and its peak memory."""

import ctypes
import gc
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from cpmp_core.algorithms.registry import DEFAULT_ALGORITHM
from cpmp_core.bench.instances import Instance, instance_label
from cpmp_core.bench.references import Reference
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import Plan, StopReason
from cpmp_core.model.problem import Problem
from cpmp_core.model.trace import Progress
from cpmp_core.running.observer import Observer
from cpmp_core.solve import solve
from cpmp_core.util.errors import CpmpError
from cpmp_core.writers import export

MARKS = (1.0, 0.1, 0.0)  # per cent above the reference
GAP_REACHED = "gap reached"


@dataclass(frozen=True)
class Trial:
    """The options are those of `solve`. `stop_at_gap` is in per cent above the reference value."""

    instance: Instance
    algorithm: str = DEFAULT_ALGORITHM
    seed: int = 0
    params: Mapping[str, object] = field(default_factory=dict)
    time_limit: float | None = None
    max_iterations: int | None = None
    threads: int | None = None
    bound: bool = True
    stop_at_gap: float | None = None
    keep_plan: bool = False

    @property
    def file_name(self) -> str:
        """A name for its plan file."""
        name = re.sub(r"[^\w.-]+", "_", self.instance.title)
        sites = "" if self.instance.p is None else f".p{self.instance.p}"
        return f"{name}{sites}.{self.algorithm}.seed{self.seed}.json"


@dataclass(frozen=True, kw_only=True)
class Result:
    """What a trial measured. Gaps are in per cent, and what is unknown or was never reached is None."""

    instance: str
    n: int
    p: int | None
    algorithm: str
    seed: int = 0
    distance: str = ""
    threads: int | None = None
    time_limit: float | None = None
    objective: float | None = None
    reference: Reference | None = None
    seconds: float | None = None
    seconds_to_first_plan: float | None = None
    seconds_to_1_percent: float | None = None
    seconds_to_0_1_percent: float | None = None
    seconds_to_reference: float | None = None
    lower_bound: float | None = None
    proven_gap: float | None = None
    peak_mb: float | None = None
    stop_reason: str = ""
    failure: str = ""
    curve: tuple[Progress, ...] = field(default=(), repr=False)
    plan_file: bytes | None = field(default=None, repr=False)

    @property
    def label(self) -> str:
        return instance_label(self.instance, self.p)

    @property
    def gap(self) -> float | None:
        return (
            None if self.reference is None or self.objective is None else self.reference.gap(self.objective)
        )


class _Stopwatch(Observer):
    """Notes when each mark is first reached. The solver learns of the reference only by being stopped."""

    def __init__(self, trial: Trial, outer: Observer, *, measure_memory: bool) -> None:
        self.first_plan: float | None = None
        self.reached: dict[float, float] = {}
        self.close_enough = False
        self._trial, self._outer, self._measure_memory = trial, outer, measure_memory

    def on_status(self, message: str) -> None:
        self._outer.on_status(message)

    def on_start(self) -> None:
        if self._measure_memory:
            reset_peak()
        self._outer.on_start()

    def on_plan(self, plan: Plan) -> None:
        if self.first_plan is None:
            self.first_plan = plan.seconds
        if (reference := self._trial.instance.reference) is None:
            return
        for mark in MARKS:
            if reference.reached_by(plan.objective, mark):
                self.reached.setdefault(mark, plan.seconds)
        enough = self._trial.stop_at_gap
        self.close_enough = enough is not None and reference.reached_by(plan.objective, enough)

    def should_stop(self) -> bool:
        return self.close_enough or self._outer.should_stop()


def run_trial(trial: Trial, observer: Observer | None = None, *, measure_memory: bool = True) -> Result:
    """Solve and measure. A refusal, or a search without a plan, is a result with a `failure`.

    The peak memory is that of the whole process while the clock runs. It is this run's own only if no other
    shares the process and, on systems other than Linux, none came before it.
    """
    instance = trial.instance
    result = Result(
        instance=instance.title,
        n=instance.n,
        p=instance.p,
        algorithm=trial.algorithm,
        seed=trial.seed,
        threads=trial.threads,
        time_limit=trial.time_limit,
        reference=instance.reference,
    )
    watch = _Stopwatch(trial, observer or Observer(), measure_memory=measure_memory)
    try:
        problem = instance.load()
        plan = solve(
            problem,
            trial.algorithm,
            params=trial.params,
            time_limit=trial.time_limit,
            max_iterations=trial.max_iterations,
            seed=trial.seed,
            threads=trial.threads,
            bound=trial.bound,
            observer=watch,
        )
    except CpmpError as error:
        return replace(result, failure=error.message)
    except MemoryError:
        return replace(result, failure="There was not enough memory.")
    return replace(
        _with_plan(result, plan, watch),
        proven_gap=_proven_gap(problem, plan),
        distance=problem.distance_name,
        peak_mb=peak_megabytes() if measure_memory else None,
        plan_file=export("json", problem, plan) if trial.keep_plan else None,
    )


def _proven_gap(problem: Problem, plan: Plan) -> float | None:
    """For the goal coverage, how much more than the plan another can reach, as with the reference values."""
    reached = float(problem.points.weight.sum()) - plan.objective
    if problem.goal is Goal.COVERAGE and plan.lower_bound is not None and reached > 0:
        return 100 * (plan.objective - plan.lower_bound) / reached
    return None if plan.gap is None else 100 * plan.gap


def _with_plan(result: Result, plan: Plan, watch: _Stopwatch) -> Result:
    near, nearer, there = (watch.reached.get(mark) for mark in MARKS)
    ended_early = watch.close_enough and plan.stop_reason is StopReason.STOPPED
    return replace(
        result,
        objective=plan.objective,
        seconds=plan.seconds,
        seconds_to_first_plan=watch.first_plan,
        seconds_to_1_percent=near,
        seconds_to_0_1_percent=nearer,
        seconds_to_reference=there,
        lower_bound=plan.lower_bound,
        stop_reason=GAP_REACHED if ended_early else str(plan.stop_reason),
        curve=(*plan.trace.curve, Progress(plan.seconds, plan.objective, plan.lower_bound)),
    )


def reset_peak() -> bool:
    """Give back what earlier work has freed, and count from now. Only Linux can; say whether it worked."""
    if sys.platform != "linux":
        return False
    gc.collect()
    with suppress(AttributeError, OSError):  # only glibc has it
        ctypes.CDLL(None).malloc_trim(0)
    try:
        Path("/proc/self/clear_refs").write_text("5")
    except OSError:
        return False
    return True


def peak_megabytes() -> float | None:
    """In units of 2²⁰ bytes; None on Windows."""
    if sys.platform == "win32":
        return None
    import resource

    with suppress(OSError):
        if match := re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text()):
            return int(match[1]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
