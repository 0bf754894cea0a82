"""Published costs. They serve to report gaps, and never reach a solver."""

import csv
import hashlib
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cpmp_core.distances import Matrix, Metric
from cpmp_core.model.goals import Goal
from cpmp_core.request.dataset import Dataset
from cpmp_core.util.errors import InputError

MATRIX = "matrix"

_PUBLISHED = Path(__file__).parent / "published"
_COVERED = "best_known_covered"
_COLUMNS = (
    {"instance", "p", "best_known"},
    {"instance", "p", _COVERED, "population", "within_km"},
    {"instance", "model", "best_known"},
)
# The values of the column `model`, which belongs to the goal cost, as keywords of a `Request`
MODELS: dict[str, dict[str, Any]] = {
    "no capacities": {"capacity": float("inf")},
    "divisible": {"divisible": True},
    "one site a customer": {},
}

Row = dict[str, str]


class PaperMean(NamedTuple):
    """A method's mean result as its authors report it, on their machine."""

    method: str
    cost: float
    seconds: float | None


@dataclass(frozen=True, kw_only=True)
class Reference:
    """The best known cost of one instance. It holds only under `distance`, a metric's name or "matrix".

    `precision` is what rounding in print may have taken from the cost. For the goal coverage, the cost is the
    weight beyond `within`, out of `total`. Gaps are then shares of the weight within reach, as published.
    """

    name: str
    p: int | None
    cost: float
    distance: str
    free_placement: bool = False
    points: int | None = None
    proven: bool = False
    precision: float = 0.0
    papers: tuple[PaperMean, ...] = ()
    goal: Goal = Goal.AVERAGE
    within: float | None = None
    total: float | None = None
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)  # from `MODELS`
    is_published: bool = False  # a bundled value, which holds only for the published content

    def gap(self, cost: float) -> float:
        """By how many per cent a cost exceeds this one, or a coverage falls short of it."""
        return 100 * (cost - self.cost) / self._scale

    def reached_by(self, cost: float, percent: float = 0.0) -> bool:
        return cost <= self.cost + self._scale * (percent / 100 + 1e-12) + self.precision

    @property
    def _scale(self) -> float:
        return self.cost if self.total is None else self.total - self.cost


class References:
    """The bundled values, overridden by those in `files`; of two files, the later counts."""

    def __init__(self, files: Iterable[Path] = ()) -> None:
        self._by_name: dict[tuple[str, bool, Goal], dict[int | None, Reference]] = defaultdict(dict)
        for reference in [
            *_bundled(),
            *_bundled_for_covering(),
            *(row for path in files for row in _read_table(path)),
        ]:
            known = self._by_name[reference.name.casefold(), reference.free_placement, reference.goal]
            if (earlier := known.get(reference.p)) and earlier.distance == reference.distance:
                is_same = earlier.is_published and math.isclose(earlier.cost, reference.cost, rel_tol=1e-4)
                reference = replace(
                    reference, papers=reference.papers or earlier.papers, is_published=is_same
                )
            known[reference.p] = reference

    def of(
        self, name: str, points: int, *, free_placement: bool, goal: Goal = Goal.AVERAGE
    ) -> dict[int | None, Reference]:
        """By p, the values for the instance of this name and size."""
        known = self._by_name.get((name.casefold(), free_placement, goal), {})
        ordered = sorted(known.items(), key=lambda item: item[0] or 0)
        return {p: reference for p, reference in ordered if reference.points in (None, points)}


def fingerprint(dataset: Dataset) -> str:
    """A digest of the numbers that decide an instance's best cost, however its file is named or laid out."""
    points = dataset.points
    matrix = dataset.distance.values if isinstance(dataset.distance, Matrix) else None
    digest = hashlib.sha256()
    for numbers in (points.xy, points.weight, points.demand, dataset.sites.capacity, matrix):
        digest.update(b"|" if numbers is None else np.ascontiguousarray(numbers, "<f4").tobytes())
    return digest.hexdigest()[:16]


def published_names(dataset: Dataset) -> list[str]:
    """The published instances that have this content. Some were published under two names."""
    return _names_by_fingerprint().get(fingerprint(dataset), [])


@cache
def _names_by_fingerprint() -> dict[str, list[str]]:
    names = defaultdict(list)
    for row in _rows(_PUBLISHED / "fingerprints.csv"):
        names[row["fingerprint"]].append(row["name"])
    return dict(names)


def is_reference_table(path: Path) -> bool:
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            names = {name.strip(' "\n') for name in file.readline(2000).split(",")}
            return any(names >= needed for needed in _COLUMNS)
    except OSError:
        return False


def _bundled() -> Iterator[Reference]:
    papers = defaultdict(list)
    for row in _rows(_PUBLISHED / "method_means.csv"):
        papers[row["name"], row["sites"]].append(_paper_mean(row["method"], row["cost"], row["seconds"]))
    for row in _rows(_PUBLISHED / "best_values.csv"):
        yield Reference(
            name=row["name"],
            p=int(row["sites"]),
            cost=float(row["cost"]),
            distance=row["distance"],
            free_placement=row["placement"] == "free",
            points=int(row["points"]),
            proven=row["proven"] == "yes",
            precision=_precision(row["cost"]),
            papers=tuple(papers[row["name"], row["sites"]]),
            is_published=True,
        )


def _bundled_for_covering() -> Iterator[Reference]:
    for row in _rows(_PUBLISHED / "covering_values.csv"):
        total = float(row["total"]) if row["total"] else None
        yield Reference(
            name=row["name"],
            p=int(row["sites"]),
            cost=float(row["value"]) if total is None else total - float(row["value"]),
            distance=row["distance"],
            points=int(row["points"]),
            proven=row["proven"] == "yes",
            precision=_precision(row["value"]),
            goal=Goal(row["goal"]),
            within=float(row["within"]) if row["within"] else None,
            total=total,
            is_published=True,
        )


def _read_table(path: Path) -> list[Reference]:
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the name and the folder.")
    if not is_reference_table(path):
        raise InputError(
            f"{path} is no table of reference values. Give a CSV file with the columns instance, p and "
            "best_known."
        )
    references: list[Reference] = []
    try:
        for row in _rows(path):
            references.append(_parse(row, path.stem.lower()))
    except (KeyError, ValueError, ArithmeticError, csv.Error):
        raise InputError(
            f"Line {len(references) + 2} of {path} needs a whole p, a best_known above 0 and, if any, a "
            f"distance among {', '.join([*Metric, MATRIX])} and a goal among {', '.join(Goal)}. In "
            f"place of p, it may have a model among {', '.join(MODELS)}."
        ) from None
    return references


def _parse(row: Row, title: str) -> Reference:
    """Unless columns do, the title tells of free placement ("planar") or the goal longest ("centre")."""
    free = row["placement"] == "free" if row.get("placement") else "planar" in title
    goal = Goal.LONGEST if "centre" in title or "center" in title else Goal.AVERAGE
    goal = Goal.COST if "p" not in row else goal
    goal = Goal.COVERAGE if _COVERED in row else Goal(row.get("goal") or goal)
    is_coverage = goal is Goal.COVERAGE
    printed, total = (row[_COVERED], float(row["population"])) if is_coverage else (row["best_known"], None)
    distance = row.get("distance") or _usual_distance(row, goal, free=free)
    if not 0 < float(printed) < float("inf"):
        raise ValueError("no gap can be taken to this value")
    methods = [key.removesuffix("_mean") for key in row if key.endswith("_mean") and row[key]]
    return Reference(
        name=row["instance"],
        p=None if goal is Goal.COST and not row.get("p") else int(row["p"]),
        options=MODELS[row["model"]] if goal is Goal.COST and row.get("model") else {},
        cost=float(printed) if total is None else total - float(printed),
        distance=MATRIX if distance == MATRIX else Metric(distance).value,
        free_placement=free,
        points=int(row["n"]) if row.get("n") else None,
        proven=row.get("proven_optimal") == "1",
        precision=_precision(printed),
        goal=goal,
        within=float(row["within_km"]) if is_coverage else None,
        total=total,
        papers=tuple(
            _paper_mean(method.replace("_", "-"), row[f"{method}_mean"], row.get(f"{method}_seconds", ""))
            for method in methods
        ),
    )


def _usual_distance(row: Row, goal: Goal, *, free: bool) -> str:
    """That of the studies of each goal. Those of the p-median on TSPLIB round down."""
    if goal is Goal.COVERAGE:
        return Metric.GREAT_CIRCLE
    if goal is Goal.COST:
        return MATRIX
    if goal is Goal.LONGEST:
        return Metric.EUCLIDEAN if row.get("file", ".tsp").endswith(".tsp") else MATRIX
    return Metric.EUCLIDEAN if free else Metric.FLOOR


def _rows(path: Path) -> Iterator[Row]:
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        for row in csv.DictReader(file, restval=""):
            yield {key.strip(): value.strip() for key, value in row.items() if key}


def _paper_mean(method: str, cost: str, seconds: str) -> PaperMean:
    return PaperMean(method, float(cost), float(seconds) if seconds else None)


def _precision(printed: str) -> float:
    """One unit of the last decimal, since some authors cut off and others round. Whole numbers are exact."""
    exponent = int(Decimal(printed).as_tuple().exponent)
    return 10.0**exponent if exponent < 0 else 0.0
