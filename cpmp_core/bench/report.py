"""Results by instance and by algorithm, beside the published ones; as CSV and as Markdown."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import NamedTuple, TypeVar

from cpmp_core.bench.trials import Result
from cpmp_core.util.errors import InputError
from cpmp_core.util.files import check_writable, writing
from cpmp_core.util.text_tables import csv_lines, markdown_table
from cpmp_core.util.wording import listing

Key = TypeVar("Key", bound=Hashable)

COLUMNS = (
    "instance",
    "n",
    "p",
    "distance",
    "algorithm",
    "seed",
    "threads",
    "time_limit",
    "objective",
    "reference",
    "gap",
    "seconds",
    "seconds_to_first_plan",
    "seconds_to_1_percent",
    "seconds_to_0_1_percent",
    "seconds_to_reference",
    "lower_bound",
    "proven_gap",
    "peak_mb",
    "stop_reason",
    "failure",
)


class Figure(NamedTuple):
    """A number in a table. A mean over only some of the runs says over how many."""

    value: float
    decimals: int = 0
    have: int | None = None
    runs: int | None = None

    def __str__(self) -> str:
        text = f"{self.value:z,.{self.decimals}f}"
        if self.have is None:
            return text if self.runs is None else f"{text} of {self.runs}"
        return f"{text} ({self.have}/{self.runs})"


Row = dict[str, str | Figure]  # an empty text is an empty cell


@dataclass(frozen=True)
class Group:
    """Some results. A statistic is over those that have the figure, and None if none has."""

    results: Sequence[Result]

    def values(self, figure: str) -> list[float]:
        return [value for result in self.results if (value := getattr(result, figure)) is not None]

    def mean(self, figure: str) -> float | None:
        return _mean(self.values(figure))

    def most(self, figure: str) -> float | None:
        return max(self.values(figure), default=None)

    def least(self, figure: str) -> float | None:
        return min(self.values(figure), default=None)

    @property
    def stop_reasons(self) -> str:
        counts = Counter(result.stop_reason or "failed" for result in self.results)
        return ", ".join(
            reason if len(counts) == 1 else f"{n} {reason}" for reason, n in counts.most_common()
        )


def by_instance(results: Iterable[Result]) -> list[Group]:
    """One group for each instance, p and algorithm."""
    return list(_grouped(results, lambda result: (result.instance, result.p, result.algorithm)).values())


def _grouped(results: Iterable[Result], key: Callable[[Result], Key]) -> dict[Key, Group]:
    members = defaultdict(list)
    for result in results:
        members[key(result)].append(result)
    return {name: Group(group) for name, group in members.items()}


def _mean(values: list[float]) -> float | None:
    return fmean(values) if values else None


class ResultLog:
    """A CSV file that grows by a row as each run ends. An earlier log at the same path is continued."""

    def __init__(self, path: Path) -> None:
        check_writable(path)
        self._path = path
        header = csv_lines([COLUMNS])
        if not path.is_file() or path.stat().st_size == 0:
            self._append(header)
            return
        with path.open("rb") as earlier:
            if earlier.readline(2 * len(header)).strip() != header.strip().encode():
                raise InputError(f"{path} holds something other than benchmark results. Choose another name.")

    def add(self, result: Result) -> None:
        self._append(csv_lines([_csv_row(result)]))

    def _append(self, lines: str) -> None:
        with writing(self._path), self._path.open("a", encoding="utf-8", newline="") as file:
            file.write(lines)


def csv_report(results: Iterable[Result]) -> str:
    return csv_lines([COLUMNS, *map(_csv_row, results)])


def markdown_report(results: Sequence[Result]) -> str:
    """A table by instance, one by algorithm, and the failures."""
    failed = "\n".join(f"- {failure}" for failure in failures(results))
    tables = [_markdown(instance_rows(results), left=2), _markdown(algorithm_rows(results), left=1)]
    return "\n\n".join([*tables, failed]).strip() + "\n"


def failures(results: Sequence[Result]) -> list[str]:
    """Why runs gave no plan. Instances that failed for the same reason share a line."""
    instances: dict[tuple[str, str], dict[str, None]] = {}
    for result in results:
        if result.failure:
            instances.setdefault((result.algorithm, result.failure), {})[result.instance] = None
    return [f"{name} on {listing(where, len(where))}: {why}" for (name, why), where in instances.items()]


def instance_rows(results: Sequence[Result]) -> list[Row]:
    """Means over the seeds. A time that not every run reached says how many did."""
    return _without_empty_columns([_instance_row(group) for group in by_instance(results)])


def algorithm_rows(results: Sequence[Result]) -> list[Row]:
    """The algorithms that ran, then the papers that report on any of the instances."""
    rows = []
    for name, runs in _grouped(results, lambda result: result.algorithm).items():
        gaps = [group.mean("gap") for group in by_instance(runs.results) if group.values("objective")]
        rows.append(_algorithm_row(name, gaps, runs.values("seconds"), runs))
    published = defaultdict(list)
    for reference in dict.fromkeys(r.reference for r in results if r.reference and not r.failure):
        for paper in reference.papers:
            published[paper.method].append((reference.gap(paper.cost), paper.seconds))
    for method, means in published.items():
        seconds = [each for _, each in means if each is not None]
        rows.append(_algorithm_row(f"{method} (published)", [gap for gap, _ in means], seconds, Group(())))
    return _without_empty_columns(rows)


def _instance_row(group: Group) -> Row:
    first, several = group.results[0], len(group.results) > 1
    return {
        "Instance": first.instance,
        "Algorithm": first.algorithm,
        "n": Figure(first.n),
        "p": _figure(first.p, 0),
        "Reference": _figure(first.reference.cost if first.reference else None, 2),
        "Best cost": _figure(group.least("objective"), 2),
        "Mean gap %": _figure(group.mean("gap"), 3),
        "Worst gap %": _figure(group.most("gap") if several else None, 3),
        "Proven gap %": _partial_mean(group, "proven_gap", 3),
        "Seconds": _figure(group.mean("seconds"), 2),
        "To 1 %": _partial_mean(group, "seconds_to_1_percent", 2),
        "To 0.1 %": _partial_mean(group, "seconds_to_0_1_percent", 2),
        "To reference": _partial_mean(group, "seconds_to_reference", 2),
        "Peak MB": _figure(group.most("peak_mb"), 0),
        "Stop reason": group.stop_reasons,
    }


def _algorithm_row(name: str, gaps: Sequence[float | None], seconds: list[float], runs: Group) -> Row:
    """`gaps` has the mean of each solved instance, so that each counts once."""
    known = [gap for gap in gaps if gap is not None]
    count, failed = len(runs.results), sum(bool(result.failure) for result in runs.results)
    rated = sum(result.reference is not None for result in runs.results)
    return {
        "Algorithm": name,
        "Instances": Figure(len(gaps)),
        "Runs": _figure(count or None, 0),
        "Failed": _figure(failed or None, 0),
        "Mean gap %": _figure(_mean(known), 3),
        "Worst instance %": _figure(max(known, default=None), 3),
        "Worst run %": _figure(runs.most("gap"), 3),
        "At reference": Figure(len(runs.values("seconds_to_reference")), runs=rated) if rated else "",
        "Proven gap %": _partial_mean(runs, "proven_gap", 3),
        "Seconds": _figure(_mean(seconds), 2),
        "Slowest": _figure(runs.most("seconds"), 2),
        "Peak MB": _figure(runs.most("peak_mb"), 0),
    }


def _csv_row(result: Result) -> list[object]:
    values = {name: getattr(result, name) for name in COLUMNS}
    values["reference"] = result.reference.cost if result.reference else None
    return [round(value, 6) + 0.0 if isinstance(value, float) else value for value in values.values()]


def _partial_mean(group: Group, figure: str, decimals: int) -> Figure | str:
    mean, have, runs = group.mean(figure), len(group.values(figure)), len(group.results)
    return _figure(mean, decimals) if mean is None or have == runs else Figure(mean, decimals, have, runs)


def _figure(value: float | None, decimals: int) -> Figure | str:
    return "" if value is None else Figure(value, decimals)


def _without_empty_columns(rows: list[Row]) -> list[Row]:
    return [{name: text for name, text in row.items() if any(r[name] for r in rows)} for row in rows]


def _markdown(rows: list[Row], *, left: int) -> str:
    cells = [list(map(str, row.values())) for row in rows]
    return markdown_table(list(rows[0]), cells, left=left) if rows else ""
