"""Loading or compiling an algorithm's kernels before the clock starts.

The kernels fall into parts, which `cpmp setup` compiles side by side. A solve waits for a part that it needs
while that is being compiled, and then loads it.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from enum import StrEnum
from typing import Any

import numpy as np

from cpmp_core.algorithms.registry import DEFAULT_ALGORITHM, get_algorithm
from cpmp_core.distances import Matrix
from cpmp_core.distances.geometry import geometry_of_matrix
from cpmp_core.distances.nearest import nearest
from cpmp_core.model.features import Feature
from cpmp_core.model.points import Points, Role
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.util.errors import CpmpError
from cpmp_core.util.kernel_cache import kernel_lock

_OPTIONS: dict[Feature, dict[str, Any]] = {
    Feature.COVERAGE: {"goal": "coverage", "within": 0.2},
    Feature.FEWEST_SITES: {"goal": "fewest-sites", "p": None, "within": 0.3, "target_share": 0.9},
    Feature.LONGEST: {"goal": "longest"},
    Feature.COST: {"goal": "cost", "p": None, "opening_cost": 0.7},
    Feature.MIN_LOAD: {"min_load": 4},
    Feature.DIVISIBLE: {"divisible": True},
    Feature.UNSERVED: {"allow_unserved": True},
    Feature.MAX_CLOSURES: {"max_closures": 2},
    Feature.TARGET_SHARE: {"within": 0.4, "target_share": 0.5},
    Feature.SIZES: {},
    Feature.COMPETITORS: {},
}
# These can need other kernels.
_KINDS = frozenset({*_OPTIONS, Feature.CAPACITIES, Feature.FREE_PLACEMENT, Feature.MAX_DISTANCE})
_COVERING_GOALS = frozenset({Feature.COVERAGE, Feature.FEWEST_SITES, Feature.LONGEST})


class Part(StrEnum):
    """Kernels that one process compiles, in the order in which they are begun.

    The default plan's come first. Two that need no others follow, so that no core waits for those.
    """

    MEDIAN = "auto"
    BOUNDS = "lower bounds"
    ROADS = "road distances"
    MATHEURISTICS = "matheuristics"
    SWAPS = "auto without capacities"
    NETWORK = "auto with costs"
    COVERING = "auto with covering goals"
    FREE = "auto with free placement"
    OTHERS = "other algorithms"
    PLANAR = "planar algorithms"


DEFAULT_PARTS = (Part.MEDIAN, Part.BOUNDS)
# The earlier parts whose kernels a part also calls.
_CALLS: dict[Part, tuple[Part, ...]] = {
    Part.SWAPS: DEFAULT_PARTS,
    Part.NETWORK: DEFAULT_PARTS,
    Part.COVERING: (*DEFAULT_PARTS, Part.SWAPS, Part.NETWORK),
    Part.FREE: (*DEFAULT_PARTS, Part.SWAPS),
    Part.PLANAR: (Part.FREE,),
}
_FAMILIES = dict.fromkeys(["somala", "irma", "kmeans"], Part.MATHEURISTICS) | {"planar": Part.PLANAR}

_loaded: set[tuple[str, frozenset[Feature]]] = set()
_compiling: set[Part] = set()  # in this process, which must not wait for itself


def toy_problem(*, capacitated: bool, free_placement: bool = False) -> Problem:
    """Sixteen points and three sites."""
    points = Points(np.random.default_rng(0).random((16, 2)))
    return Problem(points, 3, capacity=6 if capacitated else None, free_placement=free_placement)


def warm_up(name: str, features: frozenset[Feature], on_wait: Callable[[], None] | None = None) -> None:
    """Run two iterations on a toy problem of this kind, once a process.

    `on_wait` is called if another process is still compiling the kernels.
    """
    kind = features & _KINDS
    if (name, kind) not in _loaded:
        part = part_of(name, kind)
        needed = set() if _compiling else {Part.BOUNDS, part, *_CALLS.get(part, ())}
        with _locked(needed, on_wait=on_wait), _garbage_kept():
            _run_toy(name, kind)
        _loaded.add((name, kind))


def part_of(name: str, features: frozenset[Feature]) -> Part:
    """The part with the kernels that an algorithm runs on such a problem."""
    if name != DEFAULT_ALGORITHM:
        return _FAMILIES.get(name.partition("-")[0], Part.OTHERS)
    if features & _COVERING_GOALS:
        return Part.COVERING
    if not features.isdisjoint(_OPTIONS):
        return Part.NETWORK
    if Feature.FREE_PLACEMENT in features:
        return Part.FREE
    if Feature.MAX_DISTANCE in features:  # its repair is a cover
        return Part.COVERING
    return Part.MEDIAN if Feature.CAPACITIES in features else Part.SWAPS


def all_kinds() -> list[frozenset[Feature]]:
    """Kinds of problem that between them reach every kernel, the default plan's first."""
    bases = [frozenset({Feature.CAPACITIES}), frozenset[Feature]()]
    further = [base | {feature} for base in bases for feature in Feature if feature in _KINDS]
    return list(dict.fromkeys(bases + further))


@contextmanager
def compiling(part: Part) -> Iterator[None]:
    """Make other processes wait for this part, after waiting for the parts that it calls."""
    with _locked({part, *_CALLS.get(part, ())}, exclusive=part), _garbage_kept():
        _compiling.add(part)
        try:
            yield
        finally:
            _compiling.discard(part)


@contextmanager
def _locked(
    parts: set[Part], *, exclusive: Part | None = None, on_wait: Callable[[], None] | None = None
) -> Iterator[None]:
    with ExitStack() as locks:
        for part in Part:  # always in one order, so that no two wait for each other
            if part in parts:
                lock = kernel_lock(part.name.lower(), exclusive=part is exclusive, on_wait=on_wait)
                locks.enter_context(lock)
        yield


@contextmanager
def _garbage_kept() -> Iterator[None]:
    """The collector would search the compiler's many objects again and again, for a tenth of the time."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


def _run_toy(name: str, features: frozenset[Feature]) -> None:
    algorithm, toy = get_algorithm(name), _toy_with(features)
    for geometry in (toy.geometry, geometry_of_matrix(Matrix(np.ones((1, 1))))):
        nearest(geometry, np.arange(1), np.arange(1), 1)
    if algorithm.refusal(toy) is None:
        with suppress(CpmpError):  # the real run may use another back end, and reports its own failures
            (algorithm.warm_up or algorithm.search)(Run(toy, max_iterations=2), algorithm.params())
    if algorithm.prepare is not None and features.isdisjoint(_OPTIONS):
        algorithm.prepare()


def _toy_with(features: frozenset[Feature]) -> Problem:
    toy = toy_problem(
        capacitated=Feature.CAPACITIES in features, free_placement=Feature.FREE_PLACEMENT in features
    )
    changes = {name: value for feature in features for name, value in _OPTIONS.get(feature, {}).items()}
    if Feature.MAX_DISTANCE in features:
        changes["max_distance"] = 0.9
    rows = np.arange(toy.n)
    candidates = toy.candidates.with_amounts(
        today=rows < toy.site_count if Feature.MAX_CLOSURES in features else None,
        site=rows % (toy.n - 2) if Feature.SIZES in features else None,
        role=Role.COMPETITOR * (rows == toy.n - 1) if Feature.COMPETITORS in features else None,
    )
    return replace(toy, candidates=candidates, **changes)
