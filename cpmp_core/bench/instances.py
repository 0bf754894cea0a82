"""Finding benchmark instances in folders and files."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import lru_cache
from itertools import chain, count
from pathlib import Path
from typing import Any, Self

import numpy as np

from cpmp_core.bench.references import MATRIX, Reference, References, is_reference_table, published_names
from cpmp_core.distances import Matrix
from cpmp_core.model.features import Feature
from cpmp_core.model.goals import Goal, goal_named
from cpmp_core.model.points import Points
from cpmp_core.model.problem import Problem
from cpmp_core.readers import Report, Source, read
from cpmp_core.readers.source import load
from cpmp_core.request.dataset import Dataset
from cpmp_core.request.question import Request
from cpmp_core.util.errors import InputError
from cpmp_core.util.messages import Message, WayOut
from cpmp_core.util.wording import encodable

INSTANCE_SUFFIXES = {".txt", ".dat", ".tsp"}  # in a folder; a file that is named may be of any kind
MATRIX_SUFFIX = ".grd"
_GIVE_COUNTS = WayOut("give the numbers of sites", "counts")


@dataclass(frozen=True)
class Origin:
    """A file, one of its problems, and its matrix. It holds their bytes, so a remote worker needs no copy."""

    file: Source
    part: int | None = None
    matrix: Source | None = None


@dataclass(frozen=True, eq=False)
class Instance:
    """One problem to measure on. Its data is read only when `load` is called.

    `remark` says why a file with a known name has no reference. `features` and `pairs`, of point and
    candidate, are what an algorithm must take; `surveyed` fills them in.
    """

    name: str
    n: int
    request: Request
    origin: Origin | Dataset = field(repr=False)
    reference: Reference | None = None
    remark: str = ""
    features: frozenset[Feature] = frozenset()
    pairs: int = 0

    @property
    def p(self) -> int | None:
        """None where the goal chooses it."""
        return self.request.p

    @property
    def title(self) -> str:
        """The name, and any goal other than the average, so that results for two goals are never mixed."""
        request, words = self.request, [self.name]
        if request.goal is not Goal.AVERAGE:
            words.append(request.goal)
        if request.within is not None:
            words.append(f"within {request.within:g}")
        if request.target_share != 1:
            words.append(f"for {100 * request.target_share:g} %")
        return " ".join(words)

    @property
    def label(self) -> str:
        return instance_label(self.title, self.p)

    def surveyed(self) -> Self:
        try:
            problem = self.load()
        except InputError:  # each of its runs will say so
            return self
        return replace(self, features=problem.features, pairs=problem.n * len(problem.allowed))

    def load(self) -> Problem:
        """A new problem each time, so that no run gains from what another has computed."""
        return self.request.problem(
            self.origin if isinstance(self.origin, Dataset) else read_origin(self.origin)[0]
        )


def instance_label(name: str, p: int | None) -> str:
    return name if p is None else f"{name}, p = {p:,}"


def generated_instance(n: int, p: int | None, **settings: Any) -> Instance:
    """Points spread evenly over a square, with demands from 1 to 100. The same n gives the same points.

    The settings are those of a `Request`.
    """
    rng = np.random.default_rng(n)
    points = Points(rng.uniform(0, 1000, (n, 2)), demand=rng.integers(1, 101, n))
    dataset = Dataset(name=f"uniform{n}", points=points)
    return Instance(dataset.name, n, Request(p=p, **settings), dataset)


@dataclass(frozen=True, kw_only=True)
class _Choice:
    request: Request  # what all instances share
    counts: Sequence[int]
    matrix: Path | None
    references: References
    wanted: Callable[[str], bool]


def find_instances(
    paths: Iterable[str | Path],
    *,
    only: Sequence[str] = (),
    skip: Sequence[str] = (),
    counts: Sequence[int] = (),
    free_placement: bool = False,
    distance: str | None = None,
    matrix: Path | None = None,
    references: Sequence[Path] | None = None,
    on_skip: Callable[[str], None] = lambda message: None,
    goal: Goal | str = Goal.AVERAGE,
    within: float | None = None,
    target_share: float | None = None,
) -> list[Instance]:
    """The instances in these files, folders and their direct subfolders, in natural order.

    `only` and `skip` hold names or patterns; "u724" also stands for "u724_*", and "pmedcap1 #2" is one
    problem of a file with several. A file that has no p of its own is taken with each of `counts`, or else
    with each p that has a reference value. Reference tables in and beside the folders are used by
    themselves, and `references` names further ones. `on_skip` is told of each file in a folder that is left
    out for a fault, and of each name that matches no file. `goal`, `within` and `target_share` are those of
    a `Request`; `within` defaults to that of the reference values.
    """
    places, goal = [Path(path) for path in paths], goal_named(goal)
    share = 1.0 if target_share is None else target_share
    request = Request(
        goal=goal, within=within, target_share=share, free_placement=free_placement, distance=distance
    )
    choice = _Choice(
        request=request,
        counts=counts,
        matrix=matrix,
        references=References([*_tables_near(places), *(references or ())]),
        wanted=lambda name: (not only or _matches(name, only)) and not _matches(name, skip),
    )
    found: list[Instance] = []
    files, only_files = instance_files(places, goal), [pattern.partition(" #")[0] for pattern in only]
    for path in files:
        if _matches(_stem(path), skip) or (only and not _matches(_stem(path), only_files)):
            continue
        try:
            found += _instances_in(path, choice)
        except InputError as error:
            if path in places:
                raise
            on_skip(error.message.framed(f"Left out {path.name}: "))
    read_origin.cache_clear()
    for pattern in [*only, *skip]:
        if not any(_matches(_stem(path), [pattern.partition(" #")[0]]) for path in files):
            on_skip(f"No instance is named {pattern}.")
    return with_distinct_names(found)


def with_distinct_names(instances: Iterable[Instance]) -> list[Instance]:
    """Of several files that give the same name, the later ones get a number, so their results stay apart."""
    distinct, labels = [], set[str]()
    for instance in instances:
        numbered = (_numbered(instance, number) for number in count(2))
        distinct.append(next(each for each in chain([instance], numbered) if each.label not in labels))
        labels.add(distinct[-1].label)
    return distinct


def _numbered(instance: Instance, number: int) -> Instance:
    """A value that the user's table gives by name cannot hold for both files."""
    numbered = replace(instance, name=f"{instance.name} ({number})")
    if instance.reference is None or instance.reference.is_published:
        return numbered
    remark = f"Several files are named {instance.name}. Its reference value goes to the first."
    return replace(numbered, reference=None, remark=remark)


def instance_files(places: Iterable[Path], goal: Goal = Goal.AVERAGE) -> list[Path]:
    """These files, and those in these folders that may hold instances."""
    suffixes = INSTANCE_SUFFIXES | ({".csv"} if goal.needs_within else set())  # those instances are tables
    suffixes |= {".gz"} if goal is Goal.COST else set()
    return list(dict.fromkeys(file for place in places for file in _files(place, suffixes)))


def _stem(path: Path) -> str:
    return encodable(Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem)


def _files(place: Path, suffixes: set[str]) -> list[Path]:
    if place.is_file():
        return [place]
    if not place.is_dir():
        raise InputError(f"There is no file or folder {place}.")
    inside = [*place.glob("*"), *place.glob("*/*")]
    files = (path for path in inside if path.suffix.lower() in suffixes and path.is_file())
    files = (path for path in files if not is_reference_table(path))
    return sorted(files, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(12), str(path)))


def _tables_near(places: list[Path]) -> list[Path]:
    folders = [(place if place.is_dir() else place.parent).resolve() for place in places]
    nearby = dict.fromkeys(near for folder in folders for near in (folder.parent, folder))
    return [path for folder in nearby for path in sorted(folder.glob("*.csv")) if is_reference_table(path)]


def _matches(name: str, patterns: Sequence[str]) -> bool:
    forms = (pattern + ending for pattern in patterns for ending in ("", "_*", " #*"))
    return any(fnmatchcase(name.casefold(), form.casefold()) for form in forms)


def _instances_in(path: Path, choice: _Choice) -> Iterator[Instance]:
    whole = Origin(load(path))
    problems = read_origin(whole)[1]
    for origin in [replace(whole, part=k + 1) for k in range(problems)] if problems > 1 else [whole]:
        dataset = read_origin(origin)[0]
        if not choice.wanted(dataset.name if origin.part else _stem(path)):
            continue
        known = _references_of(dataset, choice)
        counts: Sequence[int | None] = [dataset.p] if dataset.p is not None else choice.counts or list(known)
        if not choice.request.goal.needs_p:
            counts = choice.counts or [None]
        if not counts and dataset.candidates is not None and dataset.candidates.opening_cost is not None:
            raise InputError(
                f"{dataset.name} has opening costs.", WayOut("let them decide", goal="cost"), _GIVE_COUNTS
            )
        if not counts:
            raise InputError(f"{dataset.name} does not say how many sites to open.", _GIVE_COUNTS)
        for p in counts:
            yield _instance(path, origin, p, known, choice).surveyed()


def _references_of(dataset: Dataset, choice: _Choice) -> dict[int | None, Reference]:
    """The user's own values for this name, or else those published for this content, or for this name."""
    n, request = len(dataset.points), choice.request
    by_name, *by_content = (
        choice.references.of(name, n, free_placement=request.free_placement, goal=request.goal)
        for name in [dataset.name, *published_names(dataset)]
    )
    is_own = by_name and not any(reference.is_published for reference in by_name.values())
    return by_name if is_own or by_name in by_content else next(filter(None, by_content), by_name)


def _is_content_of(reference: Reference, dataset: Dataset) -> bool:
    return reference.name.casefold() in map(str.casefold, published_names(dataset))


def _instance(
    path: Path, origin: Origin, p: int | None, known: dict[int | None, Reference], choice: _Choice
) -> Instance:
    dataset, reference = read_origin(origin)[0], known.get(p)
    convention, request = reference or next(iter(known.values()), None), choice.request
    distance = MATRIX if choice.matrix else request.distance or (convention.distance if convention else None)
    if choice.matrix or (distance == MATRIX and not isinstance(dataset.distance, Matrix)):
        origin = _with_matrix(origin, path, choice.matrix)
    request = replace(request, p=p, distance=None if distance == MATRIX else distance)
    if convention is not None:
        within = convention.within if request.within is None else request.within
        request = replace(request, within=within, **convention.options)
    if request.goal.needs_within and request.within is None:
        raise InputError(
            f"No distance within reach is known for {dataset.name}.", WayOut("give one", "within")
        )
    if reference and (reference.distance != distance or reference.within not in (None, request.within)):
        reference = None
    remark = ""
    if reference and reference.is_published and not _is_content_of(reference, read_origin(origin)[0]):
        remark = f"{path.name} is not the published {reference.name}, so the values of that do not apply."
        reference = None
    return Instance(dataset.name, len(dataset.points), request, origin, reference, remark)


def _with_matrix(origin: Origin, path: Path, given: Path | None) -> Origin:
    """With the given matrix, or the first one beside the file that fits."""
    fault = Message(
        f"{_stem(path)} is measured on a matrix.",
        f"put its {MATRIX_SUFFIX} file beside it",
        WayOut("name that file", "matrix"),
    )
    for matrix in [given] if given else sorted(path.parent.glob(f"*{MATRIX_SUFFIX}")):
        try:
            read_origin(paired := replace(origin, matrix=load(matrix)))
        except InputError as error:
            fault = error.message
        else:
            return paired
    raise InputError(fault)


@lru_cache(maxsize=1)
def read_origin(origin: Origin) -> tuple[Dataset, int]:
    """The data, and the number of problems in its file."""
    report = Report()
    dataset = read(origin.file, problem=origin.part, matrix=origin.matrix, report=report)
    return dataset, report.problems
