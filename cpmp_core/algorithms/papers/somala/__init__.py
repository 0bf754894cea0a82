"""SomAla (Steglich): a self-organising map, location-allocation, and neighbourhood optimisation."""

from collections.abc import Sequence

from cpmp_core.algorithms.entry import Algorithm
from cpmp_core.algorithms.papers.matheuristic import WHOLE_DISCRETE_MODEL
from cpmp_core.algorithms.papers.matheuristic.core_model import load_kernel
from cpmp_core.algorithms.papers.matheuristic.location_allocation import Locator
from cpmp_core.algorithms.papers.somala.ala import local_optimum
from cpmp_core.algorithms.papers.somala.neighbourhoods import (
    MAP_PASSES,
    MODEL_PASSES,
    UNCONFINED_PASSES,
    Pass,
    optimise_neighbourhoods,
)
from cpmp_core.algorithms.papers.somala.params import SomAlaModelParams, SomAlaParams
from cpmp_core.running.run import Run

PAPER = "Steglich, on a hybrid of self-organising maps and integer programming"


def search_mm(run: Run, params: SomAlaModelParams) -> None:
    _search(run, params, MODEL_PASSES if params.confined else UNCONFINED_PASSES)


def search_ms(run: Run, params: SomAlaParams) -> None:
    _search(run, params, MAP_PASSES)


def _search(run: Run, params: SomAlaParams, passes: Sequence[Pass]) -> None:
    """One iteration is one neighbourhood. The first two steps come before the first iteration."""
    locator = Locator(run.problem)
    layout = local_optimum(run, locator, params)
    if layout is not None:
        optimise_neighbourhoods(run, locator, layout, params, passes)


ALGORITHMS = [
    Algorithm(
        name="somala-mm",
        title="SomAla-MM",
        description="A self-organising map places the sites; small models then improve each neighbourhood.",
        paper=PAPER,
        params=SomAlaModelParams,
        supports=WHOLE_DISCRETE_MODEL,
        search=search_mm,
        prepare=load_kernel,
    ),
    Algorithm(
        name="somala-ms",
        title="SomAla-MS",
        description="A self-organising map places the sites; a new map then improves each neighbourhood.",
        paper=PAPER,
        params=SomAlaParams,
        supports=WHOLE_DISCRETE_MODEL,
        search=search_ms,
    ),
]
