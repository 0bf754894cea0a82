"""Experiments from the papers, and on the way that their models reach the solver.

python -m benchmarks.papers starts FILE... --iterations 30
python -m benchmarks.papers reductions FILE...
python -m benchmarks.papers interface FILE --algorithm irma --iterations 12
"""

import argparse
import time
import traceback
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from cpmp_core import Observer, Step, solve
from cpmp_core.algorithms.papers.irma import reduction_r1, transposed_r1
from cpmp_core.algorithms.papers.somala.ala import FIRST_STAGE
from cpmp_core.algorithms.warmup import warm_up
from cpmp_core.bench import Instance, find_instances
from cpmp_core.milp import Solution
from cpmp_core.milp.public_api import RowByRowJob

STARTS = ("som", "greedy", "random", "mulvey-beck")


class FirstAssignment(Observer):
    cost = np.nan

    def on_step(self, step: Step) -> None:
        if step.stage == FIRST_STAGE and step.objective is not None:
            self.cost = step.objective


def run_from(instance: Instance, start: str, iterations: int) -> tuple[float, float]:
    first, options = FirstAssignment(), {"start": start}
    plan = solve(
        instance.load(), "somala-mm", params=options, max_iterations=iterations, bound=False, observer=first
    )
    return first.cost, plan.objective


def starts(instances: list[Instance], args: argparse.Namespace) -> None:
    """SomAla-MM's cost from each start, in per cent above that from the map; two runs at a time."""
    with ProcessPoolExecutor(2) as pool:
        runs = [pool.submit(run_from, *pair, args.iterations) for pair in product(instances, STARTS)]
        costs = np.array([run.result() for run in runs]).reshape(len(instances), len(STARTS), 2)
    above = 100 * (costs / costs[:, :1] - 1)
    print(
        "| Start | After the first step | At the end | At the end, by instance |\n| --- | ---: | ---: | --- |"
    )
    for start, figures in zip(STARTS, above.transpose(1, 2, 0), strict=True):
        print(f"| {start} | {figures[0].mean():.1f} | {figures[1].mean():.1f} | {figures[1].round(1)} |")


def reductions(instances: list[Instance], args: argparse.Namespace) -> None:
    """The least alpha at which each form of R1 keeps all pairs of the plan that `auto` finds."""
    print("| Instance | Cost | R1 | Transposed |\n| --- | ---: | ---: | ---: |")
    for instance in instances:
        problem = instance.load()
        plan = solve(problem, max_iterations=args.iterations, threads=1)
        cells = []
        for reduction in (reduction_r1, transposed_r1):
            low, high = 0.0, float(problem.site_count)
            while high - low > 0.001:
                alpha = (low + high) / 2
                keeps_all = reduction(problem, alpha).used_by(plan.sites[plan.assignment]).sum() == problem.n
                low, high = (low, alpha) if keeps_all else (alpha, high)
            cells.append(f"{high:.2f}")
        print(f"| {instance.name} | {plan.objective:,.2f} | {' | '.join(cells)} |", flush=True)


def interface(instances: list[Instance], args: argparse.Namespace) -> None:
    """Processor time in python-mip outside `optimize`, by kind of model, against the rest of the run."""
    spent: Counter[str] = Counter()

    class TimedJob(RowByRowJob):
        def __init__(self, *arguments: Any, **options: Any) -> None:
            super().__init__(*arguments, **options)
            caller = [frame for frame in traceback.extract_stack() if "algorithms" in frame.filename][-1]
            self.kind = f"{Path(caller.filename).stem}, {'LP' if self.programme.is_linear else 'MIP'}"

        def solve(self) -> Solution:
            return self.timed(super().solve, 1)

        def _optimize(self, model: Any) -> Solution:
            optimize = model.optimize
            model.optimize = lambda: self.timed(optimize, -1)
            return super()._optimize(model)

        def timed(self, call: Callable[[], Any], sign: int) -> Any:
            started = time.thread_time_ns()
            result = call()
            spent[self.kind] += sign * (time.thread_time_ns() - started)
            return result

    params = dict(pair.split("=") for pair in args.param)
    for instance in instances:
        problem = instance.load()
        warm_up(args.algorithm, problem.features)
        spent.clear()
        started = time.process_time_ns()
        with patch("cpmp_core.milp.solver._job_class", return_value=TimedJob):
            plan = solve(problem, args.algorithm, params=params, max_iterations=args.iterations, bound=False)
        rest = time.process_time_ns() - started - spent.total()
        shares = "; ".join(f"{kind}: {100 * part / rest:.0f} %" for kind, part in spent.items())
        print(f"{instance.name}: {plan.objective:,.2f} in {rest / 1e9:.1f} s; {shares}", flush=True)


def main() -> None:
    experiments = {each.__name__: each for each in (starts, reductions, interface)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("experiment", choices=experiments)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--iterations", type=int, default=400)
    parser.add_argument("--algorithm", default="somala-mm")
    parser.add_argument("--param", action="append", default=[], metavar="KEY=VALUE")
    args = parser.parse_args()
    experiments[args.experiment](list(find_instances(args.files)), args)


if __name__ == "__main__":
    main()
