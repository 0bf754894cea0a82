"""Compiling in parts, side by side, and in the background of the dashboard."""

import shutil
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import numba
import pytest
from streamlit.testing.v1 import AppTest

from cpmp_cli import setup
from cpmp_cli.setup import parts_for
from cpmp_core import algorithm_names
from cpmp_core.algorithms import warmup
from cpmp_core.algorithms.warmup import DEFAULT_PARTS, Part
from cpmp_core.model.features import Feature
from cpmp_core.util import kernel_cache
from cpmp_core.util.kernel_cache import kernel_lock
from cpmp_ui import preparation
from tests.commands import cpmp
from tests.support import ROOT


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "kernel_cache_root", lambda: tmp_path)
    return tmp_path


@pytest.fixture
def toys(cache, monkeypatch):
    """The algorithms that were warmed up. Nothing is compiled."""
    names = []
    monkeypatch.setattr(warmup, "_loaded", set())
    monkeypatch.setattr(warmup, "_run_toy", lambda name, kind: names.append(name))
    return names


def test_the_parts_hold_every_algorithm_and_begin_with_the_default_plan():
    parts = parts_for([])
    assert tuple(parts)[:2] == DEFAULT_PARTS and list(parts) == list(Part)
    assert set().union(*parts.values()) == set(algorithm_names())
    assert set(parts_for(["auto"])) == {*DEFAULT_PARTS, Part.SWAPS, Part.COVERING, Part.NETWORK, Part.FREE}
    assert "no algorithm named" in cpmp("setup", "nothing").err


def test_a_solve_waits_for_the_part_that_it_needs_and_for_no_other(toys):
    waits = threading.Event()
    solve = threading.Thread(target=warmup.warm_up, args=["auto", frozenset({Feature.COST}), waits.set])
    with kernel_lock("network", exclusive=True):
        warmup.warm_up("irma", frozenset(), pytest.fail)
        solve.start()
        assert waits.wait(60) and toys == ["irma"]
    solve.join(60)
    assert toys == ["irma", "auto"]


def test_solves_do_not_wait_for_each_other_nor_setup_for_itself(toys):
    with kernel_lock("median"):
        warmup.warm_up("auto", frozenset(), pytest.fail)
    with warmup.compiling(Part.MEDIAN):
        warmup.warm_up("auto", frozenset({Feature.CAPACITIES}), pytest.fail)
    assert toys == ["auto", "auto"]


def test_setup_waits_for_a_solve_that_compiles_but_not_for_ever(cache, monkeypatch):
    monkeypatch.setattr(kernel_cache, "PATIENCE_SECONDS", 0.2)
    waits = threading.Event()
    with kernel_lock("median"), kernel_lock("median", exclusive=True, on_wait=waits.set):
        assert waits.is_set()


def test_a_lock_that_cannot_be_had_is_passed_over(toys, cache):
    (cache / "median.lock").mkdir()
    (cache / "bounds.lock").write_text("This is no database. " * 20)
    warmup.warm_up("auto", frozenset(), pytest.fail)
    assert toys == ["auto"]


def test_nothing_is_prepared_for_a_cache_that_is_complete_full_or_read_only(cache, monkeypatch):
    free = SimpleNamespace(free=10**10)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: free)
    assert kernel_cache.is_worth_preparing()
    free.free = 1000
    assert not kernel_cache.is_worth_preparing()
    free.free = 10**10
    kernel_cache.mark_ready(kernel_cache.fingerprint())
    assert not kernel_cache.is_worth_preparing()
    monkeypatch.setattr(kernel_cache, "kernel_cache_root", lambda: None)
    assert not kernel_cache.is_worth_preparing()


def test_the_page_shows_the_progress_until_the_preparation_ends(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(preparation, "PREPARATION", running := preparation.Preparation())
    page = AppTest.from_string("from cpmp_ui.preparation import *\npreparation_notice()", default_timeout=60)
    running.start(
        f"import os, time\nprint('auto\\nlower bounds', flush=True)\n"
        f"for _ in range(6000): os.path.exists({str(tmp_path / 'end')!r}) and os._exit(1); time.sleep(0.01)"
    )
    running.wait_for_default()
    text = page.run().get("progress")[0].proto.text
    assert text.startswith("Ready to solve") and f"2 of {len(Part)}" in text
    (tmp_path / "end").touch()
    while running.active:
        time.sleep(0.01)
    assert not page.run().get("progress") and "ended early" in caplog.text


@pytest.mark.slow
def test_the_background_ends_with_the_server():
    program = "from cpmp_cli import setup; import time\n"
    program += "setup._compile = lambda *_: time.sleep(600)\nsetup.run_in_background()"
    ended = subprocess.run(
        [sys.executable, "-c", program], cwd=ROOT, input=b"", capture_output=True, timeout=120
    )
    assert (ended.returncode, ended.stderr) == (1, b"")


@pytest.mark.slow
def test_a_solve_that_has_to_compile_gets_a_helper_which_ends_with_it(cache, monkeypatch):
    helpers, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: helpers.append(popen(*a, **k)) or helpers[-1])
    monkeypatch.setattr(setup, "available_cores", lambda: 2)
    with setup.bounds_compiled_alongside():
        assert not helpers
        numba.njit(lambda: 1)()
    assert [helper.returncode is not None for helper in helpers] == [True]
