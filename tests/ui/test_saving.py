import sqlite3

import numpy as np
import pytest

from cpmp_core import Dataset, InputError, Points
from cpmp_core.scenario import NamedRun, Scenario
from cpmp_core.scenario.arrays import ArrayWriter
from cpmp_ui.saving import autosave
from cpmp_ui.saving import store as store_module
from cpmp_ui.saving.autosave import Autosave, Saving
from cpmp_ui.saving.snapshot import snapshot
from cpmp_ui.saving.store import MAX_PER_BROWSER, Store, StoreError
from cpmp_ui.workspace import Workspace
from tests.plans import hand_plan, hand_problem


def work(seed, n=50):
    dataset = Dataset(name=f"Set {seed}", points=Points(np.random.default_rng(seed).random((n, 2))))
    return Scenario(
        dataset, settings={"plan.sites": seed}, runs=(NamedRun("Plan", hand_problem(), hand_plan()),)
    )


def save(store, browser, work_id, scenario):
    store.save(browser, work_id, scenario.dataset.name, scenario, ArrayWriter())


@pytest.fixture
def path(tmp_path):
    return tmp_path / "folder" / "work.sqlite"


@pytest.fixture
def store(path):
    return Store(path, 200_000)


def test_a_browser_gets_its_own_work_and_no_other(store):
    save(store, "mine", "a", work(1))
    save(store, "theirs", "b", work(2))
    assert [item.title for item in store.recent("mine")] == ["Set 1"]
    loaded = store.load("mine", "a")
    assert np.array_equal(loaded.dataset.points.xy, work(1).dataset.points.xy)
    assert (loaded.settings, loaded.runs[0].plan.objective) == ({"plan.sites": 1}, hand_plan().objective)
    with pytest.raises(InputError, match="damaged, or has been deleted"):
        store.load("mine", "b")
    store.delete("mine", "b")
    assert store.load("theirs", "b").dataset.name == "Set 2"


def test_a_save_that_is_cut_short_leaves_the_earlier_one_whole(store, monkeypatch):
    def full_disk(array):
        raise sqlite3.OperationalError("database or disk is full")

    save(store, "mine", "a", work(1))
    monkeypatch.setattr(store_module, "content_of", full_disk)  # by then the manifest has been replaced
    with pytest.raises(StoreError, match="disk is full"):
        save(store, "mine", "a", work(2))
    assert store.load("mine", "a").dataset.name == "Set 1"


def test_the_oldest_work_makes_room_and_too_large_work_is_refused(store):
    for seed in range(4):
        save(store, "mine", str(seed), work(seed, 4000))
    kept = [item.id for item in store.recent("mine")]
    assert kept[0] == "3" and "0" not in kept
    with pytest.raises(StoreError, match="larger than the limit"):
        save(store, "mine", "huge", work(9, 40_000))
    assert [item.id for item in store.recent("mine")] == kept
    for seed in range(MAX_PER_BROWSER + 2):
        save(store, "other", str(seed), work(seed, 3))
    assert len(store.recent("other")) == MAX_PER_BROWSER


def test_deleted_work_leaves_nothing_behind(store, path):
    save(store, "mine", "a", work(1))
    store.delete("mine", "a")
    assert sqlite3.connect(path).execute("SELECT count(*) FROM arrays").fetchone() == (0,)


def test_a_store_of_a_later_format_is_left_alone(store, path):
    save(store, "mine", "a", work(1))
    sqlite3.connect(path).execute("PRAGMA user_version = 99")
    with pytest.raises(StoreError, match="newer CPMP Studio"):
        save(store, "mine", "a", work(2))


def test_a_failure_is_noted_and_saving_resumes(store, path):
    saver, ws, saving = Autosave(store), Workspace(), Saving("mine", "a")
    saver.save_changes(ws, saving)
    assert not path.exists()  # nothing has been made yet
    path.parent.touch()
    ws.add_run("Plan", hand_problem(), hand_plan())
    saver.save_changes(ws, saving)
    assert "cannot be written" in saving.failure
    path.parent.unlink()
    saving.next_attempt = 0
    saver.save_changes(ws, saving)
    assert not saving.failure and len(store.load("mine", "a").runs) == 1


def test_no_snapshot_is_taken_of_unchanged_or_paused_work(store, monkeypatch):
    saver, ws, saving, taken = Autosave(store), Workspace(), Saving("mine", "a"), []
    monkeypatch.setattr(autosave, "snapshot", lambda ws: taken.append(ws) or snapshot(ws))
    ws.add_run("Plan", hand_problem(), hand_plan())
    for sites, is_paused in [(3, False), (3, False), (4, True), (4, False)]:
        ws.settings["plan.sites"], saving.is_paused = sites, is_paused
        saver.save_changes(ws, saving)
    assert len(taken) == 2 and store.load("mine", "a").settings["plan.sites"] == 4


def test_undo_goes_step_by_step_and_keeps_later_plans():
    ws = Workspace()
    first, second = (ws.add_run(name, hand_problem(), hand_plan()) for name in "AB")
    ws.show(first)
    with ws.undoable("Edit"):
        ws.store["edits"] = 1
        ws.set("plan.sites", 3)
    ws.remove_run(first)
    ws.rename_run(second, "C")
    later = ws.add_run("D", hand_problem(), hand_plan())
    ws.undo()
    assert ws.runs == [second, later]
    ws.undo()
    assert (ws.runs, ws.shown, ws.store) == ([first, second, later], first, {"edits": 1})
    ws.undo()
    assert (ws.store, ws.settings, ws.undo_steps) == ({}, {}, [])


def test_an_unexpected_failure_is_noted_too(store, monkeypatch):
    ws, saving = Workspace(), Saving("mine", "a")
    ws.add_run("Plan", hand_problem(), hand_plan())
    monkeypatch.setattr(store, "save", lambda *arguments: 1 / 0)
    Autosave(store).save_changes(ws, saving)
    assert "unexpected error" in saving.failure and saving.saved is None
