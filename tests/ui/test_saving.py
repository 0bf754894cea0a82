import sqlite3
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from cpmp_core import Dataset, InputError, Points
from cpmp_core.scenario import ArrayWriter, NamedRun, Scenario, dump_scenario, load_scenario
from cpmp_ui.saving import autosave
from cpmp_ui.saving import store as store_module
from cpmp_ui.saving.autosave import Autosave, Saving
from cpmp_ui.saving.snapshot import snapshot
from cpmp_ui.saving.store import OWNER, SavedWork, Store, StoreError
from cpmp_ui.workspace import Workspace
from tests.plans import hand_plan, hand_problem


def work(seed, n=50):
    dataset = Dataset(name=f"Set {seed}", points=Points(np.random.default_rng(seed).random((n, 2))))
    return Scenario(
        dataset, settings={"plan.sites": seed}, runs=(NamedRun("Plan", hand_problem(), hand_plan()),)
    )


def save(store, account, work_id, scenario):
    earlier = next((x for x in store.recent(account) if x.id == work_id), SavedWork(work_id, "", 0))
    store.save(account, f"tab of {work_id}", earlier, scenario.dataset.name, scenario, ArrayWriter())


def execute(path, statement, *values):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement, values).fetchall()


def only_work(store):
    (saved,) = store.recent("mine")
    return store.load("mine", saved.id)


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


def test_nothing_is_deleted_for_its_number_its_size_or_its_age(store, path):
    for seed in range(30):
        save(store, "mine", str(seed), work(seed, 3))
    execute(path, "UPDATE work SET saved_at = saved_at - 1000 * 86400")
    save(store, "mine", "large", work(1, 8000))
    with pytest.raises(StoreError, match=r"does not fit into your 0\.2 MB"):
        save(store, "mine", "second", work(2, 8000))
    Autosave(store).save_all()
    assert len(store.recent("mine")) == 31 and store.recent("mine")[0].size > 100_000
    store.delete("mine", "large")
    save(store, "mine", "second", work(2, 8000))


def test_an_operator_may_set_a_retention(store, path):
    for name in ("old", "new"):
        save(store, "mine", name, work(1))
    execute(path, "UPDATE work SET saved_at = ? WHERE id = 'old'", time.time() - 31 * 86_400)
    Autosave(store, keep_days=30).save_all()
    assert [x.id for x in store.recent("mine")] == ["new"] and len(only_work(store).runs) == 1


def test_visitors_cannot_use_up_the_owners_space(store):
    with pytest.raises(StoreError, match="server's space"):
        for seed in range(20):
            save(store, f"visitor {seed}", "a", work(seed, 8000))
    save(store, OWNER, "a", work(1, 8000))


def test_deleted_work_leaves_nothing_in_the_file(store, path):
    save(store, "mine", "a", work(1))
    save(store, "mine", "b", work(2))
    with closing(sqlite3.connect(path)) as database:  # as release 0.2 replaced a row
        database.executescript(
            "PRAGMA secure_delete = OFF; UPDATE work SET title = 'Secret clinics' WHERE id = 'a';"
            "UPDATE work SET title = hex(zeroblob(3000)) WHERE id = 'a'"
        )
    before = execute(path, "SELECT content FROM arrays")
    store.delete("mine", "a")
    gone = set(before) - set(execute(path, "SELECT content FROM arrays"))
    assert gone and not any(trace in path.read_bytes() for (trace,) in [*gone, (b"Secret clinics",)])


def test_new_work_mends_a_damaged_array_that_it_shares(store, path):
    save(store, "mine", "a", work(1))
    execute(path, "UPDATE arrays SET content = substr(content, 1, 5)")
    with pytest.raises(InputError, match="damaged"):
        store.load("mine", "a")
    save(store, "mine", "b", work(1))
    assert [store.load("mine", name).dataset.name for name in "ab"] == ["Set 1", "Set 1"]


@pytest.mark.parametrize("share", [0.0001, 0.5, 0.9])
def test_a_file_that_is_cut_short_is_set_aside_and_saving_goes_on(store, path, share):
    saver, ws = Autosave(store), Workspace()
    saver.watched[ws] = Saving("mine", "tab")
    save(store, "first", "a", work(1))
    for seed in range(2, 6):
        save(store, f"visitor {seed}", "a", work(seed, 8000))
    ws.add_run("Plan", hand_problem(), hand_plan())
    saver.save_all()
    path.write_bytes(rest := path.read_bytes()[: int(share * path.stat().st_size)])
    rescued = store.recent("first")
    assert store.set_aside.read_bytes() == rest
    assert [store.load("first", x.id).dataset.name for x in rescued] == ([] if share < 0.5 else ["Set 1"])
    saver.save_all()
    assert len(only_work(store).runs) == 1


def test_two_tabs_that_change_one_piece_of_work_keep_both_versions(store):
    saver, first, second = Autosave(store), Workspace(), Workspace()
    first.add_run("Shared", hand_problem(), hand_plan())
    saver.save_changes(first, one := Saving("mine", "tab 1"))
    second.add_runs(first.runs, None)
    other = Saving("mine", "tab 2", one.work, snapshot(second))
    saver.save_changes(second, other)
    assert len(store.recent("mine")) == 1
    for ws, saving, name in [(second, other, "A"), (first, one, "B"), (second, other, "C")]:
        ws.add_run(name, hand_problem(), hand_plan())
        saver.save_changes(ws, saving)
    names = [[run.name for run in store.load("mine", x.id).runs] for x in store.recent("mine")]
    assert names == [["Shared", "A", "C"], ["Shared", "B"]]
    assert (one.has_branched, other.has_branched) == (True, False)
    assert store.work_of_tab("mine", "tab 1") == one.work_id != other.work_id


def test_the_owner_takes_over_one_browsers_work_and_is_offered_no_visitors(store):
    for account, name in [(OWNER, "a"), ("mine", "b"), ("theirs", "c")]:
        save(store, account, name, work(1))
    store.take_over("mine")
    assert [x.id for x in store.recent(OWNER)] == ["b", "a"] and len(store.load(OWNER, "b").runs) == 1
    assert (store.recent("mine"), len(store.recent("theirs")), store.unclaimed()) == ([], 1, [])


def test_opening_ones_own_scenario_adds_only_the_plans_that_are_missing():
    ws = Workspace()
    first, second = (ws.add_run(f"Seed {x}", hand_problem(), replace(hand_plan(), seed=x)) for x in (1, 2))
    saved = load_scenario(dump_scenario(Scenario(None, runs=tuple(ws.runs))))
    renamed = ws.rename_run(first, "Mine")
    ws.remove_run(second)
    assert ws.add_runs(saved.runs, "Seed 1") is renamed
    assert [run.name for run in ws.runs] == ["Mine", "Seed 2"]


def test_undo_takes_back_a_plan_that_a_job_has_rated_since():
    ws = Workspace()
    with ws.undoable("Move"):
        ws.show(moved := ws.add_run("Moved", hand_problem(), hand_plan()))
    ws.replace_run(moved, replace(moved, plan=replace(moved.plan, lower_bound=0.0)))
    ws.undo()
    assert (ws.runs, ws.shown) == ([], None)


def test_a_store_of_a_later_format_is_left_alone(store, path):
    save(store, "mine", "a", work(1))
    execute(path, "PRAGMA user_version = 99")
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
    assert not saving.failure and len(only_work(store).runs) == 1


def test_no_snapshot_is_taken_of_unchanged_or_paused_work(store, monkeypatch):
    saver, ws, saving, taken = Autosave(store), Workspace(), Saving("mine", "a"), []
    monkeypatch.setattr(autosave, "snapshot", lambda ws: taken.append(ws) or snapshot(ws))
    ws.add_run("Plan", hand_problem(), hand_plan())
    for sites, is_paused in [(3, False), (3, False), (4, True), (4, False)]:
        ws.settings["plan.sites"], saving.is_paused = sites, is_paused
        saver.save_changes(ws, saving)
    assert len(taken) == 2 and only_work(store).settings["plan.sites"] == 4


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
