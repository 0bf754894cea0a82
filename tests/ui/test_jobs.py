import errno
import gc
import threading
import weakref

import numpy as np
import pytest

from cpmp_core import Plan, SolverError
from cpmp_core.model.trace import Step
from cpmp_ui import jobs, workspace
from cpmp_ui.jobs import Job, JobObserver, JobQueue
from cpmp_ui.workspace import Tabs, Workspace
from tests.support import line_problem

PATIENCE = 60


@pytest.fixture(autouse=True)
def queue(monkeypatch):
    two_cores = JobQueue(2)
    monkeypatch.setattr(jobs, "QUEUE", two_cores)
    monkeypatch.setattr(workspace, "QUEUE", two_cores)
    return two_cores


def until_stopped(job):
    while not job.should_stop():
        threading.Event().wait(0.01)
    return "ended"


def plan_with_replay(steps=3):
    sites, xy, assignment = np.array([1, 4]), np.array([[1.0, 0], [11, 0]]), np.array([0, 0, 0, 1, 1, 1])
    plan = Plan(sites, xy, assignment, 5.0)
    plan.trace.steps = [Step("Stage", "", 0.0, xy.copy(), assignment=assignment.copy()) for _ in range(steps)]
    return plan


def test_five_jobs_on_two_cores_wait_their_turn(queue):
    started = [Workspace().start("solve", until_stopped, title="Solving") for _ in range(5)]
    assert [queue.place(job) for job in started] == [None, None, 1, 2, 3]
    assert [job.threads for job in started[:2]] == [2, 1]

    started[3].stop()
    assert not started[3].active and started[3].result is None
    started[0].stop()
    assert started[0].wait(PATIENCE) and started[0].result == "ended"
    assert [queue.place(started[index]) for index in (2, 4)] == [None, 1]
    for job in started:
        job.stop()
    assert all(job.wait(PATIENCE) for job in started)


def test_light_work_passes_a_full_queue():
    ws = Workspace()
    for name in "ab":
        ws.start(name, until_stopped, title="Solving")
    download = ws.start("download", lambda job: 7, title="Fetching", queued=False)
    assert download.wait(PATIENCE) and download.result == 7
    ws.stop_jobs()


def test_a_second_start_joins_the_first():
    ws = Workspace()
    first = ws.start("solve", until_stopped, title="Solving")
    assert ws.start("solve", until_stopped, title="Solving") is first
    first.stop()


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (SolverError("CBC could not be loaded."), "CBC could not be loaded."),
        (OSError(errno.ENOSPC, "No space left", "/a/path"), "written: No space left. Check"),
        (MemoryError(), "out of memory"),
        (ZeroDivisionError("oops"), "(ZeroDivisionError)"),
    ],
)
def test_a_failure_becomes_a_message_and_frees_its_slot(error, words):
    def fail(job):
        raise error

    ws = Workspace()
    for _ in range(3):
        job = ws.start("solve", fail, title="Solving")
        assert job.wait(PATIENCE) and words in job.error


def test_the_preparing_notice_ends_with_the_preparation():
    job = Job(until_stopped, "Solving")
    job.report("Run 2 of 3")
    observer = JobObserver(job)
    observer.on_status("Preparing")
    assert (job.message, observer.elapsed) == ("Preparing", None)
    observer.on_start()
    assert job.message == "Run 2 of 3" and observer.elapsed >= 0


def test_runs_get_names_of_their_own_and_stay_shown_when_renamed():
    ws = Workspace()
    first, second = (ws.add_run("Plan", line_problem(), plan_with_replay()) for _ in range(2))
    assert (first.name, second.name) == ("Plan", "Plan (2)")
    ws.shown = second
    renamed = ws.rename_run(second, "North")
    assert ws.shown is renamed and ws.runs == [first, renamed]
    ws.remove_run(renamed)
    assert ws.shown is first


def test_a_hundred_runs_keep_their_plans_but_few_replays():
    ws, problem = Workspace(), line_problem()
    for _ in range(100):
        ws.add_run("Plan", problem, plan_with_replay())
    with_replay = [bool(run.plan.trace.steps) for run in ws.runs]
    assert with_replay == [False] * (100 - workspace.MAX_REPLAYS) + [True] * workspace.MAX_REPLAYS


def test_a_reload_finds_its_workspace_and_other_tabs_do_not():
    known = Tabs(lambda session: True)
    mine = known.visit("my token", "first connection", 0)
    assert known.visit("my token", "second connection", 1) is mine
    assert known.visit("another token", "third connection", 1) is not mine


def test_an_abandoned_tab_is_stopped_and_later_forgotten():
    connected = {"watching"}
    known = Tabs(connected.__contains__)
    watched = known.visit("a", "watching", 0).start("solve", until_stopped, title="Solving")
    left = weakref.ref(known.visit("b", "closed", 0))
    abandoned = left().start("solve", until_stopped, title="Solving")

    known.tidy(workspace.ABANDONED_AFTER - 1)
    assert not abandoned.stopped
    known.tidy(workspace.ABANDONED_AFTER + 1)
    assert abandoned.wait(PATIENCE) and left() is not None
    known.tidy(workspace.FORGOTTEN_AFTER + 1)
    gc.collect()
    assert left() is None and not watched.stopped
    watched.stop()


def test_the_owners_job_outlives_its_tab_and_another_tab_can_take_it_up():
    known = Tabs({"new"}.__contains__)
    left, own = known.visit("a", "closed", 0), known.visit("b", "new", 0)
    left.outlives_tab = True
    job = left.start("solve", until_stopped, title="Solving")
    known.tidy(workspace.FORGOTTEN_AFTER + 1)
    assert left.runs_unattended and not job.stopped
    assert not known.switch("a", own, 0)  # an open tab keeps its own
    assert known.switch("b", left, 0) and known.visit("b", "new", 0) is left
    job.stop()
