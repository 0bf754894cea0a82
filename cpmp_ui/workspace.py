"""Everything that a browser tab has made, with its undo steps. It outlives the tab's connection."""

import os
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np

from cpmp_core import Dataset, Plan, Problem
from cpmp_core.scenario import NamedRun
from cpmp_core.study import same_problem
from cpmp_ui.jobs import QUEUE, Job

ABSENT = object()  # the earlier value of a key that a step has added


@dataclass(frozen=True)
class UndoStep:
    """`settings` and `store` hold earlier values. `removed` holds runs with their earlier positions."""

    label: str
    settings: dict[str, Any]
    store: dict[str, Any]
    added: list[NamedRun]
    removed: list[tuple[int, NamedRun]]
    shown: NamedRun | None
    changed_shown: bool

    @property
    def is_empty(self) -> bool:
        return not (self.settings or self.store or self.added or self.removed)

    def earlier_runs(self, runs: Sequence[NamedRun]) -> list[NamedRun]:
        earlier = [run for run in runs if run not in self.added]
        for position, run in self.removed:
            earlier.insert(position, run)
        return earlier

    def with_successor(self, run: NamedRun, successor: NamedRun) -> "UndoStep":
        """The same step, once a job has put another run in this one's place."""
        return replace(
            self,
            added=[successor if other is run else other for other in self.added],
            shown=successor if self.shown is run else self.shown,
        )


def earlier_values(before: Mapping[str, Any], after: Mapping[str, Any]) -> dict[str, Any]:
    """What `before` held under each key that has been set, added or removed since."""
    values = {key: before.get(key, ABSENT) for key in {*before, *after}}
    return {key: value for key, value in values.items() if value is not after.get(key, ABSENT)}


REPLAY_BYTES = 48_000_000  # for all of a tab's runs; the newest keep their replays
MAX_REPLAYS = 20
MAX_UNDO_STEPS = 50


class Workspace:
    """Settings, runs and jobs. Jobs may add runs from their own threads."""

    def __init__(self) -> None:
        self.settings: dict[str, Any] = {}  # the values of kept widgets
        self.overridden: set[str] = set()  # settings that their widgets have yet to take over
        self.store: dict[str, Any] = {}
        self.memos: dict[str, tuple[object, Any]] = {}
        self.jobs: dict[str, Job] = {}
        self.runs: list[NamedRun] = []
        self.shown: NamedRun | None = None  # the run on the Plan page
        self.is_superseded = False  # whether the shown run gives way to other places that are chosen there
        self.dataset: Dataset | None = None  # what the Plan page has chosen, with its distances
        self.problem: Problem | None = None  # what the Plan page's controls describe
        self.undo_steps: list[UndoStep] = []
        self.outlives_tab = False  # whether its jobs go on when its tab is closed
        self.runs_unattended = False  # whether one is doing so now
        self._recording = False
        self._lock = threading.RLock()

    def set(self, key: str, value: object) -> None:
        """Change a kept widget's value, from its next drawing on."""
        self.settings[key] = value
        self.overridden.add(key)

    @contextmanager
    def undoable(self, label: str) -> Iterator[None]:
        """Make all that the block does to settings, store and runs one step that `undo` takes back.

        Replace the values in the store; a change within one is not noticed. Inner blocks join the outer.
        """
        with self._lock:
            if self._recording:
                yield
                return
            settings, store, runs, shown = dict(self.settings), dict(self.store), self.runs, self.shown
            self._recording = True
            try:
                yield
            finally:
                self._recording = False
                step = UndoStep(
                    label,
                    earlier_values(settings, self.settings),
                    earlier_values(store, self.store),
                    [run for run in self.runs if run not in runs],
                    [(position, run) for position, run in enumerate(runs) if run not in self.runs],
                    shown,
                    self.shown is not shown,
                )
                if not step.is_empty:
                    self.undo_steps = [*self.undo_steps, step][-MAX_UNDO_STEPS:]

    def undo(self) -> None:
        """Take back the last step, if there is one."""
        with self._lock:
            if not self.undo_steps:
                return
            step = self.undo_steps.pop()
            for values, earlier in ((self.settings, step.settings), (self.store, step.store)):
                for key, value in earlier.items():
                    if value is ABSENT:
                        values.pop(key, None)
                    else:
                        values[key] = value
            self.overridden.update(step.settings)
            self.runs = step.earlier_runs(self.runs)
            if step.changed_shown:
                self.shown, self.is_superseded = step.shown, True

    def start(self, name: str, work: Callable[[Job], Any], *, title: str, queued: bool = True) -> Job:
        """Run `work(job)` in the background, unless a job of this name is still active."""
        with self._lock:
            if name not in self.jobs or not self.jobs[name].active:
                self.jobs[name] = Job(work, title)
                QUEUE.submit(self.jobs[name], queued=queued)
            return self.jobs[name]

    @property
    def is_busy(self) -> bool:
        return any(job.active for job in list(self.jobs.values()))

    def stop_jobs(self) -> None:
        for job in list(self.jobs.values()):
            if job.active:
                job.stop()

    def add_run(self, name: str, problem: Problem, plan: Plan, credit: str = "") -> NamedRun:
        """Keep a run, under a name that no other has."""
        with self._lock:
            run = NamedRun(self._free_name(name), problem, plan, credit=credit)
            self.runs = [*self.runs, run]
            self._drop_old_replays()
            return run

    def add_runs(self, runs: Iterable[NamedRun], wanted: object) -> NamedRun | None:
        """Keep those saved runs that are not here yet. Return the one saved under the name `wanted`."""
        own, added = self.runs, {}
        for run in runs:
            twin = next((other for other in own if _is_same_run(run, other)), None)
            added[run.name] = twin or self.add_run(run.name, run.problem, run.plan, run.credit)
        return added.get(wanted) if isinstance(wanted, str) else None

    def show(self, run: NamedRun) -> None:
        """Put a run on the Plan page's map, whatever data is chosen there."""
        self.shown, self.is_superseded = run, False

    def rename_run(self, run: NamedRun, name: str) -> NamedRun:
        if name.strip() in ("", run.name):
            return run
        with self.undoable(f"Rename {run.name}"):
            renamed = replace(run, name=self._free_name(name))
            self.replace_run(run, renamed)
            return renamed

    def replace_run(self, run: NamedRun, successor: NamedRun) -> None:
        """Put another run in its place in the list and, if it is shown, on the map."""
        with self._lock:
            self.runs = [successor if other is run else other for other in self.runs]
            if self.shown is run:
                self.shown = successor
            if not self._recording:
                self.undo_steps = [step.with_successor(run, successor) for step in self.undo_steps]

    def remove_run(self, run: NamedRun) -> None:
        with self.undoable(f"Delete {run.name}"):
            self.runs = [other for other in self.runs if other is not run]
            if self.shown is run:
                self.shown, self.is_superseded = self.runs[-1] if self.runs else None, True

    def _free_name(self, name: str) -> str:
        name, taken = name.strip() or "Plan", {run.name for run in self.runs}
        variants = (name if number == 1 else f"{name} ({number})" for number in count(1))
        return next(variant for variant in variants if variant not in taken)

    def _drop_old_replays(self) -> None:
        held = 0
        for age, run in enumerate(reversed(self.runs)):
            trace = run.plan.trace
            held += sum(step.size for step in trace.steps)
            if age > 0 and run is not self.shown and (held > REPLAY_BYTES or age >= MAX_REPLAYS):
                trace.steps = []


def _is_same_run(first: NamedRun, second: NamedRun) -> bool:
    """Whether one is a copy of the other, under whatever name."""
    a, b = first.plan, second.plan
    return (
        (a.algorithm, a.seed, a.seconds, a.objective) == (b.algorithm, b.seed, b.seconds, b.objective)
        and np.array_equal(a.site_xy, b.site_xy, equal_nan=True)
        and np.array_equal(a.assignment, b.assignment)
        and same_problem(first.problem, second.problem)
    )


ABANDONED_AFTER = float(os.environ.get("CPMP_ABANDON_SECONDS", "30"))
FORGOTTEN_AFTER = float(os.environ.get("CPMP_FORGET_SECONDS", "14400"))
MAX_ABANDONED = 16


@dataclass
class _Tab:
    last_seen: float
    workspace: Workspace = field(default_factory=Workspace)
    sessions: set[str] = field(default_factory=set)


class Tabs:
    """Workspaces by the secret token that each tab keeps. `connected` says whether a session is open."""

    def __init__(self, connected: Callable[[str], bool]) -> None:
        self._connected = connected
        self._tabs: dict[str, _Tab] = {}
        self._lock = threading.Lock()

    def visit(self, token: str, session: str, now: float) -> Workspace:
        """The tab's workspace, new if the token is."""
        with self._lock:
            tab = self._tabs.setdefault(token, _Tab(now))
            tab.sessions = {session, *filter(self._connected, tab.sessions)}
            tab.last_seen = now
            return tab.workspace

    def switch(self, token: str, workspace: Workspace, now: float) -> bool:
        """Give the tab this workspace, unless an open tab has it. Its own becomes that of a closed tab."""
        with self._lock:
            holders = [other for other, tab in self._tabs.items() if tab.workspace is workspace]
            if any(self._is_open(self._tabs[holder]) for holder in holders):
                return False
            for holder in holders:
                del self._tabs[holder]
            self._tabs[uuid.uuid4().hex] = _Tab(now, self._tabs[token].workspace)
            self._tabs[token].workspace = workspace
            return True

    def _is_open(self, tab: _Tab) -> bool:
        return any(map(self._connected, tab.sessions))

    def tidy(self, now: float) -> None:
        """Stop the jobs of abandoned tabs. Forget those abandoned long ago, and the oldest of too many."""
        with self._lock:
            for tab in self._tabs.values():
                ws, is_open = tab.workspace, self._is_open(tab)
                ws.runs_unattended = not is_open and ws.outlives_tab and ws.is_busy
                if is_open or ws.runs_unattended:
                    tab.last_seen = now
            absences = sorted((now - tab.last_seen, token) for token, tab in self._tabs.items())
            abandoned = [(absence, token) for absence, token in absences if absence > ABANDONED_AFTER]
            for rank, (absence, token) in enumerate(abandoned):
                self._tabs[token].workspace.stop_jobs()
                if absence > FORGOTTEN_AFTER or rank >= MAX_ABANDONED:
                    del self._tabs[token]

    def tidy_in_background(self) -> None:
        def tidy_forever() -> None:
            while True:
                time.sleep(1)
                self.tidy(time.monotonic())

        threading.Thread(target=tidy_forever, name="cpmp-tabs", daemon=True).start()
