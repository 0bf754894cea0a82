"""What an algorithm works with: its limits, its random numbers, and the place to report to."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np

from cpmp_core.model.checker import Score, checked_score
from cpmp_core.model.plan import FREE, Plan, Shares, StopReason, proves
from cpmp_core.model.problem import Problem
from cpmp_core.model.trace import Progress, Step, Trace
from cpmp_core.model.zero_weight import reassign_zero_weight
from cpmp_core.running.observer import Observer
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.errors import InvalidPlanError


@dataclass(eq=False)
class Run:
    """One run of one algorithm. Its methods may be called from several threads.

    An algorithm offers every plan that it finds, records steps, and asks `should_stop` several times a
    second. It says itself what one iteration is. Under an iteration limit, nothing that it decides may
    depend on the clock, short of the time limit itself, so that the same seed gives the same plan.
    """

    problem: Problem
    time_limit: float = math.inf
    max_iterations: int | None = None
    seed: int = 0
    threads: int = 1
    start: Plan | None = None  # an earlier plan, with sites that are this problem's candidates
    observer: Observer = field(default_factory=Observer)
    wants_bound: bool = True
    gap: float = 0.0  # the run ends once its plan is proven within this share of the best possible

    def __post_init__(self) -> None:
        self.rng = np.random.default_rng(self.seed)
        self.trace = Trace()
        self.best: Plan | None = None
        self.lower_bound: float | None = None
        self.unserved_bound = 0.0 if self.problem.serves_most_first else None
        self.unserved_floor = 0.0  # plans that leave no more than this count as serving alike
        self.iterations = 0
        self._score: Score | None = None
        self._started = time.perf_counter()
        self._lock = threading.RLock()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @property
    def remaining(self) -> float:
        return max(self.time_limit - self.elapsed, 0.0)

    @property
    def is_timed(self) -> bool:
        """Whether the clock may decide things. Under an iteration limit, only counts may."""
        return self.max_iterations is None

    @property
    def spent(self) -> float:
        """The share of the run that is over: of its iterations if they are limited, else of its time."""
        if self.max_iterations is not None:
            return self.iterations / self.max_iterations
        return self.elapsed / self.time_limit

    def is_past(self, share: float) -> bool:
        """Whether this share of a timed run is over. Under an iteration limit it never is."""
        return self.is_timed and self.spent >= share

    def by_clock(self, seconds: float) -> float:
        """A limit in seconds that holds only in a timed run."""
        return seconds if self.is_timed else math.inf

    def by_count(self, amount: int) -> int | None:
        """A limit on work, such as a model's nodes, that takes the clock's place under an iteration limit."""
        return None if self.is_timed else amount

    def deadline(self, seconds: float) -> Callable[[], bool]:
        """A test for the end of a phase that starts now and, in a timed run, may take so long."""
        end = self.elapsed + self.by_clock(seconds)
        return lambda: self.interrupted() or self.elapsed > end

    @contextmanager
    def holding_back(self, share: float) -> Iterator[None]:
        """Keep this share of the time limit for what follows the block."""
        time_limit = self.time_limit
        self.time_limit *= 1 - share
        try:
            yield
        finally:
            self.time_limit = time_limit

    def part(self, problem: Problem, share: float, observer: Observer) -> "Run":
        """A run on a helper problem, with this share of what is left of the limit."""
        seed = int(self.rng.integers(2**31))
        part = Run(problem, self.remaining, seed=seed, threads=self.threads, observer=observer)
        if self.max_iterations is None:
            part.time_limit = max(share * self.remaining, 1e-3)
        else:
            part.max_iterations = max(int(share * (self.max_iterations - self.iterations)), 1)
        return part

    @property
    def best_cost(self) -> float:
        """The cost of the best plan so far; infinity before the first."""
        return math.inf if self.best is None else self.best.objective

    @property
    def is_proven(self) -> bool:
        """Whether no plan can be better than the best so far, ties aside."""
        return self._is_within(0.0)

    @property
    def is_within_gap(self) -> bool:
        """Whether the best plan so far is proven within `gap`, so that no higher bound is needed."""
        return self._is_within(self.gap)

    def count(self, iterations: int = 1) -> None:
        """Count finished iterations against the limit."""
        with self._lock:
            self.iterations += iterations

    def interrupted(self) -> bool:
        """Whether the user or the clock has ended the run. Ask this in the middle of an iteration."""
        return self.observer.should_stop() or self.remaining == 0

    def should_stop(self) -> bool:
        """Whether the run is over for any reason. Ask this between iterations."""
        return self.stop_reason() is not None

    def stop_reason(self) -> StopReason | None:
        if self.is_proven and (self.is_timed or self.best_cost == 0):
            return StopReason.OPTIMAL  # when a bound arrives depends on the clock
        if self.gap > 0 and self.is_within_gap:
            return StopReason.FINISHED
        if self.observer.should_stop():
            return StopReason.STOPPED
        if self.max_iterations is not None and self.iterations >= self.max_iterations:
            return StopReason.ITERATION_LIMIT
        return StopReason.TIME_LIMIT if self.remaining == 0 else None

    def offer(self, sites: Ints, assignment: Ints, shares: Shares | None = None) -> bool:
        """Keep this plan on candidates if it is feasible and the best so far, and say whether it was."""
        sites = np.array(sites, np.int64)
        return self._offer(sites, self.problem.positions.candidates[sites], assignment, shares)

    def offer_free(self, site_xy: Floats, assignment: Ints, sites: Ints | None = None) -> bool:
        """Like `offer`, for freely placed sites in the system of `Problem.positions`.

        `sites` names the candidates among them, with -1 for the others.
        """
        sites = np.full(len(site_xy), FREE) if sites is None else np.array(sites, np.int64)
        return self._offer(sites, np.array(site_xy, np.float64), assignment)

    def raise_bound(self, bound: float) -> None:
        """Report a lower bound that holds for the whole problem.

        Where unserved weight is minimised first, it must hold for the plans that serve as much as the best,
        or alike.
        """
        with self._lock:
            if math.isfinite(bound) and (self.lower_bound is None or bound > self.lower_bound):
                self.lower_bound = max(float(bound), 0.0)
                self._note_progress()
                self.observer.on_bound(self.lower_bound)

    def raise_unserved_bound(self, weight: float) -> None:
        """Report that every plan leaves at least this weight unserved."""
        with self._lock:
            if self.unserved_bound is not None and math.isfinite(weight):
                self.unserved_bound = max(self.unserved_bound, float(weight))

    def serve_alike(self, unserved: float, other: float) -> bool:
        """Whether plans that leave these weights unserved are ranked by their objectives."""
        return math.isclose(unserved, other, rel_tol=1e-9) or max(unserved, other) <= self.unserved_floor

    def bounded_best(self) -> Plan:
        """The best plan so far, with the bounds so far."""
        assert self.best is not None
        least = None if self.unserved_bound is None else min(self.unserved_bound, self.best.unserved)
        return replace(self.best, lower_bound=self._shown_bound(), unserved_bound=least, seed=self.seed)

    def step(
        self,
        stage: str,
        label: str,
        *,
        sites: Ints | None = None,
        site_xy: Floats | None = None,
        assignment: Ints | None = None,
        objective: float | None = None,
        chain: bool = False,
        focus: Ints | None = None,
        facts: Mapping[str, float] | None = None,
        marks: Mapping[str, Floats | Ints] | None = None,
    ) -> None:
        """Record a step for the replay (see `Step`). Give `sites` or `site_xy`. Arrays are copied."""
        if site_xy is None:
            assert sites is not None
            site_xy = self.problem.positions.candidates[sites]
        step = Step(
            stage,
            label,
            self.elapsed,
            np.array(site_xy, np.float64),
            None if sites is None else sites.astype(np.int32),
            None if assignment is None else assignment.astype(np.int16 if len(site_xy) < 2**15 else np.int32),
            None if objective is None else float(objective),
            chain,
            None if focus is None else focus.astype(np.int32),
            {name: float(value) for name, value in (facts or {}).items()},
            {name: array.copy() for name, array in (marks or {}).items()},
        )
        with self._lock:
            self.trace.add_step(step)
            self.observer.on_step(step)

    def step_best(self, stage: str, label: str) -> None:
        """Record the best plan so far as a step."""
        if (best := self.best) is not None:
            self.step(
                stage,
                label,
                sites=best.sites,
                site_xy=best.site_xy,
                assignment=best.assignment,
                objective=best.objective,
            )

    def _offer(self, sites: Ints, site_xy: Floats, assignment: Ints, shares: Shares | None = None) -> bool:
        assignment = np.array(assignment, np.int64)
        if shares is not None:
            point, site, share = shares
            shares = (
                Shares(point.astype(np.int64), site.astype(np.int64), share.astype(np.float64))
                if len(point)
                else None
            )
        try:
            score = checked_score(self.problem, sites, site_xy, assignment, shares)
        except InvalidPlanError:
            return False
        with self._lock:
            if not self._is_better(score, sites):
                return False
            if (sites != FREE).all():
                assignment = reassign_zero_weight(self.problem, sites, assignment, shares)
            self._score = score
            self.best = Plan(
                sites,
                site_xy,
                assignment,
                score.objective,
                seconds=self.elapsed,
                stop_reason=StopReason.RUNNING,
                shares=shares,
                unserved=score.unserved,
            )
            self._note_progress()
            self.observer.on_plan(self.bounded_best())
        return True

    def _is_within(self, gap: float) -> bool:
        best = self.best
        if best is None or not (self.unserved_bound is None or proves(self.unserved_bound, best.unserved)):
            return False
        return proves((self.lower_bound or 0.0) * (1 + gap), best.objective)

    def _is_better(self, score: Score, sites: Ints) -> bool:
        """Ties in the objective go to less unserved weight, more of today's sites, and then shorter trips."""
        if (best := self._score) is None or self.best is None:
            return True
        problem = self.problem
        serves_alike = problem.unserved_cost is not None or self.serve_alike(score.unserved, best.unserved)
        is_tied = math.isclose(score.objective, best.objective, rel_tol=1e-13)
        if not serves_alike and (is_tied or problem.serves_most_first):
            return score.unserved < best.unserved
        if not is_tied:
            return score.objective < best.objective
        kept, kept_before = (_kept_today(problem, each) for each in (sites, self.best.sites))
        return kept > kept_before if kept != kept_before else score.transport < best.transport * (1 - 1e-13)

    def _shown_bound(self) -> float | None:
        return None if self.lower_bound is None else min(self.lower_bound, self.best_cost)

    def _note_progress(self) -> None:
        cost = None if self.best is None else self.best.objective
        self.trace.add_progress(Progress(self.elapsed, cost, self._shown_bound()))


def _kept_today(problem: Problem, sites: Ints) -> tuple[int, int]:
    """Rises with the number of today's sites that stay, and then with those that keep their size."""
    return -len(problem.closed_by(sites)), int(np.isin(problem.today, sites).sum())


@dataclass
class HandUp(Observer):
    """Watches a run on a helper problem: hands its plans up to the main run, and ends it with that.

    Attributes
    ----------
    take
        Turns a plan of the helper problem into one of the main problem, and offers it.
    pause
        For a costly `take`: after each, plans are skipped for so many times as long as it took. Under an
        iteration limit, all are skipped once the main run has a plan. The caller takes the last one itself.
    shares_bounds
        Whether the helper problem's lower bounds hold for the main one.
    show
        Receives the helper's steps while the main run has no plan to show.
    is_done
        Says when the helper has served its purpose. By default, that is once the main run's plan is proven.
    """

    run: Run
    take: Callable[[Plan], object] = lambda _: None
    _: KW_ONLY
    pause: float = 0.0
    shares_bounds: bool = False
    show: Callable[[Step], object] = lambda _: None
    is_done: Callable[[], bool] | None = None
    _resume_at: float = field(default=0.0, init=False)

    def on_plan(self, plan: Plan) -> None:
        run, began = self.run, self.run.elapsed
        if not self.pause or run.best is None or (run.is_timed and began >= self._resume_at):
            self.take(plan)
            self._resume_at = run.elapsed + self.pause * (run.elapsed - began)

    def on_step(self, step: Step) -> None:
        if self.run.best is None:
            self.show(step)

    def on_bound(self, bound: float) -> None:
        if self.shares_bounds:
            self.run.raise_bound(min(bound, self.run.best_cost))

    def should_stop(self) -> bool:
        return self.run.interrupted() or (self.run.is_proven if self.is_done is None else self.is_done())
