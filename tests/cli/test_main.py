import subprocess
import sys
from argparse import ArgumentTypeError

import pytest

from cpmp_cli.flags.values import whole_numbers
from cpmp_cli.main import COMMANDS
from cpmp_core import algorithm_names, get_algorithm
from cpmp_core.util import kernel_cache
from tests.commands import cpmp


def test_the_bare_command_lists_all_commands():
    outcome = cpmp()
    assert outcome.code == 0 and all(command in outcome.out for command in COMMANDS)


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(command):
    assert cpmp(command, "--help").out.startswith(f"usage: cpmp {command}")


def test_algorithms_are_listed_and_described():
    assert [line.split()[0] for line in cpmp("algorithms").out.splitlines()[:-2]] == algorithm_names()
    markdown, description = cpmp("algorithms", "--markdown").out, cpmp("algorithms", "somala-mm").out
    for spec in get_algorithm("somala-mm").params.specs():
        assert f"| `{spec.name}` |" in markdown and f"--param {spec.name}=" in description


def test_setup_prepares_the_named_algorithm():
    outcome = cpmp("setup", "annealing")
    assert (outcome.code, outcome.err.splitlines()[-1]) == (0, "[1/1] annealing")


def test_lists_of_numbers():
    assert whole_numbers("7, 2-4,10-20:5,3") == [7, 2, 3, 4, 10, 15, 20]
    for wrong in ("", "5-2", "1-9:0", "a", "1-99999999999999999999"):
        with pytest.raises(ArgumentTypeError):
            whole_numbers(wrong)


def test_setup_is_skipped_until_the_code_changes_or_a_kernel_is_deleted(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "kernel_cache_root", lambda: tmp_path)
    (kernel := tmp_path / "walk.nbi").touch()
    code = kernel_cache.fingerprint()
    assert not kernel_cache.is_ready(code)
    kernel_cache.mark_ready(code)
    assert cpmp("setup").out == "The solvers are ready.\n"
    assert not kernel_cache.is_ready("other code")
    kernel.unlink()
    assert not kernel_cache.is_ready(code)


@pytest.mark.slow
def test_the_program_does_not_wait_for_a_back_end_that_was_left_behind():
    script = """
import threading
from cpmp_cli.main import main
from cpmp_core.milp import solver
threading.Thread(target=threading.Event().wait, name=solver._THREAD_NAME).start()
raise SystemExit(main())
"""
    ended = subprocess.run(
        [sys.executable, "-c", script, "inspect", "ring"], capture_output=True, timeout=120
    )
    assert ended.returncode == 0 and b"ring" in ended.stdout.lower()
