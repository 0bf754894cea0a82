"""Loading every kernel of the covering search, since a toy problem is often solved before it needs them."""

from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from cpmp_core.algorithms.auto.covering.annealing import anneal
from cpmp_core.algorithms.auto.covering.bounds import fewest_columns
from cpmp_core.algorithms.auto.covering.cover import Cover, with_more
from cpmp_core.algorithms.auto.covering.load_bounds import least_beyond
from cpmp_core.algorithms.auto.covering.loads import LoadAnnealer
from cpmp_core.algorithms.auto.covering.polish import polish
from cpmp_core.algorithms.auto.covering.rounds import Setting
from cpmp_core.algorithms.auto.covering.siting import Siting
from cpmp_core.algorithms.auto.covering.weighting import cover_all
from cpmp_core.algorithms.auto.median.warmup import prepare
from cpmp_core.algorithms.auto.params import AutoParams
from cpmp_core.algorithms.warmup import toy_problem
from cpmp_core.milp import Effort
from cpmp_core.model.goals import Goal
from cpmp_core.model.plan import Plan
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
    with suppress(SolverError):
        fewest_columns(cover, n, 0.0, Effort(light=True))


@cache
def load_capacity_kernels() -> None:
    run = Run(replace(toy_problem(capacitated=True), goal=Goal.LONGEST), max_iterations=1)
    siting, sites = Siting(run.problem), np.arange(run.problem.site_count)
    least_beyond(siting, 0.3, run.problem.points.weight, run.problem.site_count, 1, lambda: False)
    crowded = Plan(sites, run.problem.positions.candidates[sites], np.zeros(run.problem.n, np.int64), 0.0)
    with ThreadPool(run) as thread_pool:
        LoadAnnealer(Setting(run, AutoParams(), siting, thread_pool), crowded).cool(
            len(sites), 0.01, 1, insists=True
        )
    prepare()
