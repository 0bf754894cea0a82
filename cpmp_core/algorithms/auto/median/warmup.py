"""Loading what a short warm-up does not reach, so that no run compiles or imports on the clock."""

from contextlib import suppress
from functools import cache

import numpy as np

from cpmp_core.algorithms.auto.median.annealing import Chain
from cpmp_core.algorithms.auto.median.construction import rounded_sites
from cpmp_core.algorithms.auto.median.guide import find_any_plan
from cpmp_core.algorithms.auto.median.instance import build_instance
from cpmp_core.algorithms.bounds.proof import prepare_bounds
from cpmp_core.algorithms.warmup import toy_problem
from cpmp_core.running.run import Run
from cpmp_core.util.errors import SolverError


@cache
def prepare() -> None:
    toy, rng = toy_problem(capacitated=True), np.random.default_rng(0)
    instance = build_instance(toy, 1)
    sites, crowded = np.arange(toy.site_count), np.zeros(toy.n, np.int64)
    halted = Chain(toy, instance, 1, rng, np.ones(1, np.bool_))
    halted.load(sites, crowded)
    halted.settle()  # its descent halts at once, so the overload is left to the last resort
    rounded_sites(toy, instance, np.ones(toy.n), np.ones(toy.n), rng)
    with suppress(SolverError):
        find_any_plan(Run(toy.restricted(sites, sites, 1)))
    prepare_bounds()  # last, since another process may be compiling them
