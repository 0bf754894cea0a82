"""The heuristics of the paper on the planar p-median problem: IALT, IMP, BVNS, DVNS, GA and COMB."""

from collections.abc import Callable
from typing import TypeVar

from cpmp_core.algorithms.entry import Algorithm, Support
from cpmp_core.algorithms.papers.planar.descent import PlanarSearch
from cpmp_core.algorithms.papers.planar.genetic import evolve
from cpmp_core.algorithms.papers.planar.multistart import STARTS_SHARE, best_start
from cpmp_core.algorithms.papers.planar.params import (
    AltParams,
    BvnsParams,
    CombParams,
    DvnsParams,
    GaParams,
    ImpParams,
    TransferParams,
)
from cpmp_core.algorithms.papers.planar.vns import basic_vns, distribution_vns
from cpmp_core.distances import Metric
from cpmp_core.model.features import Feature
from cpmp_core.model.problem import Problem
from cpmp_core.running.run import Run
from cpmp_core.running.threads import halt_flag

Settings = TypeVar("Settings", bound=TransferParams)

_PAPER = "New heuristic algorithms for solving the planar p-median problem (Zbl 1348.90388)"
_BREEDING_SHARE = 2 / 3  # of COMB's limit, starts included


def _alt(work: PlanarSearch, params: AltParams) -> None:
    best_start(work, params.starts, theta=None)


def _imp(work: PlanarSearch, params: ImpParams) -> None:
    best_start(work, params.starts, theta=params.theta)


def _bvns(work: PlanarSearch, params: BvnsParams) -> None:
    basic_vns(work, best_start(work, params.starts, theta=params.theta, share=STARTS_SHARE), params)


def _dvns(work: PlanarSearch, params: DvnsParams) -> None:
    distribution_vns(work, best_start(work, params.starts, theta=params.theta, share=STARTS_SHARE), params)


def _comb(work: PlanarSearch, params: CombParams) -> None:
    distribution_vns(work, evolve(work, params, share=_BREEDING_SHARE), params)


def _objection(problem: Problem) -> str | None:
    if problem.distance in (Metric.EUCLIDEAN, Metric.GREAT_CIRCLE):
        return None
    return (
        f"The planar algorithms work with unrounded straight-line distance, not {problem.distance_name}. "
        "Choose auto, or the Euclidean or great-circle distance."
    )


def _entry(
    name: str,
    title: str,
    description: str,
    params: type[Settings],
    method: Callable[[PlanarSearch, Settings], object],
) -> Algorithm:
    def search(run: Run, settings: Settings) -> None:
        with halt_flag(run) as halt:
            method(PlanarSearch(run, halt, settings.transfers), settings)

    return Algorithm(
        name=name,
        title=title,
        description=description,
        paper=_PAPER,
        params=params,
        supports=Support(frozenset({Feature.FREE_PLACEMENT})),
        search=search,
        objection=_objection,
    )


ALGORITHMS = [
    _entry(
        "planar-alt",
        "Cooper's alternation",
        "Moves sites and reassigns points in turn, then tries border points with their second site.",
        AltParams,
        _alt,
    ),
    _entry(
        "planar-imp",
        "START and IMP",
        "Merges points into clusters, then moves each site in turn to the best place in the whole plane.",
        ImpParams,
        _imp,
    ),
    _entry(
        "planar-bvns",
        "Basic variable neighbourhood search",
        "Throws one site, then two, then more onto random points, and repairs the plan with IMP.",
        BvnsParams,
        _bvns,
    ),
    _entry(
        "planar-dvns",
        "Distribution-based variable neighbourhood search",
        "Throws a randomly drawn number of sites onto random points, and repairs the plan with IMP.",
        DvnsParams,
        _dvns,
    ),
    _entry(
        "planar-ga",
        "Genetic algorithm with a line merge",
        "Breeds plans by joining two parents along a random line.",
        GaParams,
        evolve,
    ),
    _entry(
        "planar-comb",
        "Genetic algorithm, then neighbourhood search",
        "Improves the best plan of planar-ga with planar-dvns; the paper's strongest method.",
        CombParams,
        _comb,
    ),
]
