"""`--out`: saving a plan, or the problem's model, in the format that the file's name asks for."""

import argparse
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from itertools import count
from pathlib import Path

from cpmp_cli.console import note
from cpmp_cli.flags import values
from cpmp_core import Dataset, InputError, Plan, Problem, to_mip
from cpmp_core.scenario import SCENARIO_SUFFIX, NamedRun, Scenario, dump_scenario
from cpmp_core.study import Decision
from cpmp_core.util import counted
from cpmp_core.writers import EXPORTS, check_writable, export_for, scratch_folder, write_file, write_plan

REPORT_SUFFIX = ".html"
MODEL_SUFFIXES = (".lp", ".mps")
SUFFIXES = ", ".join([*(entry.suffix for entry in EXPORTS.values()), REPORT_SUFFIX, SCENARIO_SUFFIX])


def add_out_argument(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument(
        "-o",
        "--out",
        type=values.output_file,
        action="append",
        default=[],
        metavar="FILE",
        help=f"{purpose}; repeatable",
    )


def check_destination(path: Path, inputs: Iterable[str | Path | None]) -> None:
    """Refuse a file that cannot be written, or that is one of the command's inputs."""
    check_writable(path)
    for source in (Path(given) for given in inputs if given is not None):
        if path.is_file() and source.is_file() and path.samefile(source):
            raise InputError(f"{path} is an input, and would be lost. Choose another name for the result.")


def check_format(path: Path, problem: Problem | None = None) -> None:
    """Refuse a name that asks for no known format, or for one that cannot hold this problem's plan."""
    if path.suffix.lower() in (REPORT_SUFFIX, SCENARIO_SUFFIX, *MODEL_SUFFIXES):
        return
    key = export_for(path)
    if key is None:
        raise InputError(
            f"A plan cannot be saved as {path.suffix}. End the name with one of {SUFFIXES}, or for the "
            f"model with {' or '.join(MODEL_SUFFIXES)}."
        )
    if problem is not None and (refusal := EXPORTS[key].refusal(problem)):
        raise InputError(refusal)


def save_each(paths: Iterable[Path], write: Callable[[Path], None], *, spare_suffix: str = "") -> None:
    """Write every file. One that fails, as when Excel has it open, goes under another name.

    If its format fails everywhere, that of `spare_suffix` is tried. The failures are raised at the end.
    """
    failures, closed_pipe = [], None
    for path in paths:
        try:
            if failure := save_or_spare(path, write, spare_suffix):
                failures.append(failure)
            else:
                note(f"Saved {path}")
        except BrokenPipeError as error:
            closed_pipe = error
    if failures:
        raise InputError(" ".join(failures))
    if closed_pipe:
        raise closed_pipe


def save_or_spare(path: Path, write: Callable[[Path], None], spare_suffix: str = "") -> str:
    """Write one file, under another name if need be. Return what went wrong, or an empty text."""
    try:
        write(path)
    except BrokenPipeError:
        raise
    except (InputError, OSError) as error:
        cause = str(error).removesuffix(" Choose another place.").rstrip(".")
        spare = next((each for each in _spare_paths(path, spare_suffix) if _wrote(each, write)), None)
        return f"{cause}. " + (f"Saved {spare} instead." if spare else "Choose another place.")
    return ""


def _spare_paths(path: Path, spare_suffix: str) -> Iterator[Path]:
    """Names that no file has: beside the path, and in the temporary folder."""
    for suffix in dict.fromkeys([path.suffix, spare_suffix or path.suffix]):
        for folder in (path.parent, Path(tempfile.gettempdir())):
            names = (folder / f"{path.stem}-{number}{suffix}" for number in count(2))
            yield next(name for name in names if not os.path.lexists(name))


def _wrote(path: Path, write: Callable[[Path], None]) -> bool:
    try:
        write(path)
    except (InputError, OSError):
        return False
    return True


def save(path: Path, dataset: Dataset, study: Decision, title: str = "") -> None:
    problem, plan = study.problem, study.plan
    if path.suffix.lower() == REPORT_SUFFIX:
        from cpmp_ui.report import html_report

        write_file(path, html_report(problem, plan, title=title, credit=dataset.credit, study=study))
    elif path.suffix.lower() == SCENARIO_SUFFIX:
        save_scenario(path, dataset, [(problem, plan)])
    elif path.suffix.lower() in MODEL_SUFFIXES:
        save_model(path, problem, plan.unserved)
    else:
        write_plan(path, problem, plan, title=title, credit=dataset.credit, study=study)


def needs_plan(path: Path, problem: Problem) -> bool:
    """A model needs none, unless the plan must first tell how much weight stays unserved."""
    return path.suffix.lower() not in MODEL_SUFFIXES or problem.serves_most_first


def save_model(path: Path, problem: Problem, max_unserved: float | None = None) -> None:
    full = to_mip(problem, max_unserved=max_unserved)
    with scratch_folder() as folder:  # the solver writes only to a file, and not atomically
        draft = folder / f"model{path.suffix.lower()}"
        full.write(draft)
        write_file(path, draft.read_bytes())


def save_scenario(path: Path, dataset: Dataset, solved: list[tuple[Problem, Plan]]) -> None:
    runs = (
        NamedRun(
            f"{counted(len(plan.sites), 'site')}, {plan.algorithm}", problem, plan, credit=dataset.credit
        )
        for problem, plan in solved
    )
    write_file(path, dump_scenario(Scenario(dataset, runs=tuple(runs))))
