"""`cpmp setup`: compile every kernel now, so that no first solve has to."""

import argparse
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from cpmp_cli.console import note
from cpmp_core import algorithm_names, get_algorithm
from cpmp_core.algorithms import (
    DEFAULT_ALGORITHM,
    DEFAULT_PARTS,
    Part,
    all_kinds,
    compiling,
    part_of,
    prepare_bounds,
    warm_up,
)
from cpmp_core.executor import LocalExecutor, exit_after
from cpmp_core.running import available_cores
from cpmp_core.util import fingerprint, is_ready, is_worth_preparing, mark_ready, on_first_compile

MAX_JOBS = 4  # each holds a compiler, of several hundred MB
_NICENESS = 3  # beside a dashboard, for the default plan's parts
_LATER_NICENESS = 12  # added for the others


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "setup",
        help="compile the solvers ahead of their first use",
        description="Compile the solvers and keep them on disk. Nothing is compiled twice.",
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="only these algorithms")
    parser.add_argument("--jobs", type=int, metavar="N", help="processes at a time (default: the cores)")
    parser.set_defaults(handler=run)


def run(args: argparse.Namespace) -> None:
    code = fingerprint()
    if not args.names and is_ready(code):
        print("The solvers are ready.")
        return
    parts, started = parts_for(args.names), time.monotonic()
    note("Preparing the solvers. The first time, this can take a few minutes.")
    for done, part in enumerate(_compile(parts, args.jobs), start=1):
        note(f"[{done}/{len(parts)}] {_title(part, parts[part])}")
    if not args.names:
        mark_ready(code)
    print(f"Ready after {time.monotonic() - started:.0f} s.")


def run_in_background() -> None:
    """The setup beside a dashboard: it prints each finished part, and ends when its input is closed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    exit_after(partial(os.read, sys.stdin.fileno(), 1))
    _give_way(_NICENESS)
    code = fingerprint()
    for part in _compile(parts_for([]), None, _LATER_NICENESS):
        print(part, flush=True)
    mark_ready(code)


@contextmanager
def bounds_compiled_alongside() -> Iterator[None]:
    """If the block has to compile, another core does the lower bounds, which a solve comes to last."""

    def start_helper() -> None:
        if available_cores() > 1 and is_worth_preparing():
            program = (
                "from cpmp_core.algorithms import prepare_bounds; import gc; gc.disable(); prepare_bounds()"
            )
            variables = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
            with suppress(OSError):
                helper = subprocess.Popen(
                    [sys.executable, "-P", "-c", program], stderr=subprocess.DEVNULL, env=variables
                )
                ending.enter_context(helper)
                ending.callback(helper.kill)

    with ExitStack() as ending, on_first_compile(start_helper):
        yield


def parts_for(names: list[str]) -> dict[Part, list[str]]:
    """The parts that these algorithms need, each with its algorithms. No names stand for everything."""
    parts: dict[Part, list[str]] = {part: [] for part in Part}
    for name in names or algorithm_names():
        get_algorithm(name)  # refuses an unknown one
        for part in {part_of(name, kind) for kind in all_kinds()}:
            parts[part].append(name)
    if DEFAULT_ALGORITHM in names:
        parts[Part.BOUNDS].append(DEFAULT_ALGORITHM)
    return {part: users for part, users in parts.items() if users or not names}


def _title(part: Part, names: list[str]) -> str:
    return str(part) if names in ([], [DEFAULT_ALGORITHM]) else ", ".join(names)


def _compile(parts: dict[Part, list[str]], jobs: int | None, later_niceness: int = 0) -> Iterator[Part]:
    """Yield each part as it is finished."""
    executor = LocalExecutor(min(available_cores(), MAX_JOBS, len(parts)) if jobs is None else jobs)
    for position, _ in executor.run(
        [partial(_compile_part, *item, later_niceness) for item in parts.items()]
    ):
        yield list(parts)[position]


def _compile_part(part: Part, names: list[str], later_niceness: int) -> None:
    if part not in DEFAULT_PARTS:
        _give_way(later_niceness)
    with compiling(part):
        if part is Part.BOUNDS:
            prepare_bounds()
        elif part is Part.ROADS:
            from cpmp_core.roads import prepare

            prepare()
        for name in names:
            for kind in all_kinds():
                if part_of(name, kind) is part:
                    warm_up(name, kind)


def _give_way(niceness: int) -> None:
    if sys.platform != "win32":
        os.nice(niceness)
