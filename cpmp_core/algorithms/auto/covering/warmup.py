"""Loading every kernel of the covering search, since a toy problem is often solved before it needs them."""

from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from cpmp_core.algorithms.auto.covering.annealing import anneal
from cpmp_core.algorithms.auto.covering.bounds import fewest_columns
from cpmp_core.algorithms.auto.covering.cover import Cover, with_more
from cpmp_core.algorithms.auto.covering.load_bounds import RadiusBound
from cpmp_core.algorithms.auto.covering.polish import polish
from cpmp_core.algorithms.auto.covering.siting import Siting
from cpmp_core.algorithms.auto.covering.weighting import cover_all
from cpmp_core.algorithms.warmup import toy_problem, warm_up
from cpmp_core.milp import Effort
from cpmp_core.model.features import Feature
from cpmp_core.model.goals import Goal
from cpmp_core.running.run import Run
from cpmp_core.running.threads import ThreadPool
from cpmp_core.util.errors import SolverError


@cache
def load_kernels() -> None:
    run = Run(replace(toy_problem(capacitated=False), goal=Goal.LONGEST), max_iterations=1)
    siting, n, first = Siting(run.problem), run.problem.n, np.arange(run.problem.site_count)
    cover = Cover.build(siting, np.arange(n), np.full(n, 0.3))
    cover.without_dominated_rows()
    with_more(cover, np.ones(n), first, n)
    siting.offer(run, first, "", "")
    with ThreadPool(run) as thread_pool:
        cover_all(cover, first.copy(), np.ones(n, np.int64), 1, run.rng, thread_pool.halt)
        anneal(cover, np.ones(n), first, first, (1.0, 1.0), 1, run.rng, thread_pool.halt)
        polish(run, siting, thread_pool)
    RadiusBound(siting, 0.0).improve(1.0, lambda: False)
    with suppress(SolverError):
        fewest_columns(cover, n, 0.0, Effort(light=True))


@cache
def load_capacity_kernels() -> None:
    warm_up("auto", frozenset({Feature.CAPACITIES}))
    warm_up("auto", frozenset({Feature.CAPACITIES, Feature.MIN_LOAD}))
