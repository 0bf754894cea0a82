"""The papers' methods against their papers, and experiments on their steps and their models.

python -m benchmarks.papers targets FOLDER      SomAla and IRMA on all cores
python -m benchmarks.papers germany FILE        SomAla on the Destatis list of 31 March 2017
python -m benchmarks.papers methods FOLDER      the other methods, two runs at a time
python -m benchmarks.papers starts FILE... --iterations 30
python -m benchmarks.papers reductions FILE...
python -m benchmarks.papers interface FILE --algorithm irma --iterations 12

FOLDER has the instances in capacitated/, uncapacitated/ and tsplib/. --only narrows the first three to some
algorithms, and --instances to some instances or numbers of sites.
"""

import argparse
import time
import traceback
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from cpmp_core import Observer, Step, read, solve
from cpmp_core.algorithms.papers.irma import reduction_r1, transposed_r1
from cpmp_core.algorithms.papers.somala.ala import FIRST_STAGE
from cpmp_core.algorithms.warmup import warm_up
from cpmp_core.bench import Instance, Trial, find_instances, markdown_report, run_trial
from cpmp_core.milp import Solution
from cpmp_core.milp.public_api import RowByRowJob

STARTS = ("som", "greedy", "random", "mulvey-beck")
GERMAN_SITES, GERMAN_LOAD = (111, 553, 1106, 2212, 3317), 0.7


class Row(NamedTuple):
    """An algorithm on some instances. `enough` ends a run within so many per cent of the reference."""

    algorithm: str
    instances: Sequence[str]
    seconds: float
    enough: float | None = None
    params: Mapping[str, object] = {}


FAMILIES = ("u724_075", "rl1304_100", "pr2392_150", "p3038_600", "fnl4461_0250")
TARGETS = (
    Row("somala-mm", FAMILIES, 120),
    Row("somala-ms", FAMILIES, 120),
    Row("irma", ["u724"], 60, params={"runs": 1}),
)
METHODS = (
    Row("irma", ["SJC*"], 120, 0.1),
    Row("kmeans-fns", ["cpmp*"], 30, 0),
    Row("kmeans-fns", ["cpmp*"], 120, 0, {"runs": 1}),
    *(
        Row(name, ["pmed?", "pmed??"], 5, 0)
        for name in ("annealing", "ga-basic", "ga-hyper", "ga-improved", "volume")
    ),
    *(Row(f"planar-{name}", ["p654", "u1060"], 40) for name in ("alt", "imp")),
    *(Row(f"planar-{name}", ["p654", "u1060"], 40, 0.005) for name in ("bvns", "dvns", "ga", "comb")),
)


def targets(args: argparse.Namespace) -> None:
    """SomAla on one instance of each family of its paper, and IRMA on u724."""
    _measure(TARGETS, args, map, threads=None)


def methods(args: argparse.Namespace) -> None:
    with ProcessPoolExecutor(2) as pool:
        _measure(METHODS, args, pool.map, threads=1)


def _measure(
    rows: Sequence[Row], args: argparse.Namespace, each: Callable[..., Any], threads: int | None
) -> None:
    for row in rows:
        if args.only and row.algorithm not in args.only:
            continue
        is_planar = row.algorithm.startswith("planar")
        only, counts = args.instances or row.instances, (20, 50, 100) if is_planar else ()
        trials = [
            Trial(instance, row.algorithm, 0, row.params, row.seconds, None, threads, False, row.enough)
            for instance in find_instances(args.files, only=only, counts=counts, free_placement=is_planar)
        ]
        print(row, markdown_report(list(each(run_trial, trials))), sep="\n\n", flush=True)


def germany(args: argparse.Namespace) -> None:
    """The paper's five cases on its points. Its random demands are not ours."""
    dataset = read(args.files[0], random_demands=0)
    print("| Sites | Algorithm | Total km | Seconds | Ended by |\n| ---: | --- | ---: | ---: | --- |")
    for p, name in product(map(int, args.instances or GERMAN_SITES), args.only or ("somala-mm", "somala-ms")):
        plan = solve(dataset.problem(p, load=GERMAN_LOAD), name, time_limit=args.seconds, bound=False)
        print(
            f"| {p:,} | {name} | {plan.objective:,.0f} | {plan.seconds:.0f} | {plan.stop_reason} |",
            flush=True,
        )


class FirstAssignment(Observer):
    cost = np.nan

    def on_step(self, step: Step) -> None:
        if step.stage == FIRST_STAGE and step.objective is not None:
            self.cost = step.objective


def run_from(instance: Instance, start: str, iterations: int) -> tuple[float, float]:
    first, options = FirstAssignment(), {"start": start}
    plan = solve(
        instance.load(),
        "somala-mm",
        params=options,
        max_iterations=iterations,
        threads=1,
        bound=False,
        observer=first,
    )
    return first.cost, plan.objective


def starts(args: argparse.Namespace) -> None:
    """SomAla-MM's cost from each start, in per cent above that from the map; two runs at a time."""
    instances = find_instances(args.files)
    with ProcessPoolExecutor(2) as pool:
        runs = [pool.submit(run_from, *pair, args.iterations) for pair in product(instances, STARTS)]
        costs = np.array([run.result() for run in runs]).reshape(len(instances), len(STARTS), 2)
    above = 100 * (costs / costs[:, :1] - 1)
    print(
        "| Start | After the first step | At the end | At the end, by instance |\n| --- | ---: | ---: | --- |"
    )
    for start, figures in zip(STARTS, above.transpose(1, 2, 0), strict=True):
        print(f"| {start} | {figures[0].mean():.1f} | {figures[1].mean():.1f} | {figures[1].round(1)} |")


def reductions(args: argparse.Namespace) -> None:
    """The least alpha at which each form of R1 keeps all pairs of the plan that `auto` finds."""
    print("| Instance | Cost | R1 | Transposed |\n| --- | ---: | ---: | ---: |")
    for instance in find_instances(args.files):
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


def interface(args: argparse.Namespace) -> None:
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
    for instance in find_instances(args.files):
        problem = instance.load()
        warm_up(args.algorithm, problem.features)
        spent.clear()
        started = time.process_time_ns()
        with patch("cpmp_core.milp.solver._job_class", return_value=TimedJob):
            plan = solve(
                problem, args.algorithm, params=params, max_iterations=args.iterations, threads=1, bound=False
            )
        rest = time.process_time_ns() - started - spent.total()
        shares = "; ".join(f"{kind}: {100 * part / rest:.0f} %" for kind, part in spent.items())
        print(f"{instance.name}: {plan.objective:,.2f} in {rest / 1e9:.1f} s; {shares}", flush=True)


def main() -> None:
    experiments = {each.__name__: each for each in (targets, germany, methods, starts, reductions, interface)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("experiment", choices=experiments)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--iterations", type=int, default=400)
    parser.add_argument("--algorithm", default="somala-mm")
    parser.add_argument("--param", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--only", nargs="+", metavar="ALGORITHM")
    parser.add_argument("--instances", nargs="+", metavar="NAME")
    parser.add_argument("--seconds", type=float, default=120, help="for each of the German cases")
    args = parser.parse_args()
    experiments[args.experiment](args)


if __name__ == "__main__":
    main()
