"""Whether every goal and rule keeps its time limit and its memory on 200,000 points.

python -m benchmarks.limits --time-limit 2
python -m benchmarks.limits --time-limit 60 --stop-after 2 --goals cost longest

Half of the points lie in sixty towns. Each question has a process of its own. This needs Linux.
"""

import argparse
import math
import multiprocessing
import resource
import time
from itertools import product
from typing import Any

import numpy as np

from cpmp_core import CpmpError, Observer, Plan, Points, Problem, solve

P = 50
GOALS: dict[str, dict[str, Any]] = {
    "average": {"p": P},
    "cost": {"opening_cost": 4e6},
    "coverage": {"p": P, "within": 60},
    "fewest-sites": {"within": 80, "target_share": 0.9},
    "longest": {"p": P},
}
# Loads are in multiples of the demand over P.
RULES: dict[str, dict[str, Any]] = {
    "none": {},
    "capacity": {"capacity": 1.2},
    "reach": {"capacity": 1.5, "max_distance": 200},
    "short": {"capacity": 0.9, "allow_unserved": True},
    "unserved": {"max_distance": 90, "allow_unserved": True},
    "least-load": {"min_load": 0.6},
    "divisible": {"capacity": 1.2, "divisible": True},
}


class Stopwatch(Observer):
    def __init__(self, stop_after: float) -> None:
        self.stop_after, self.began, self.first_plan = stop_after, math.inf, math.inf

    def on_start(self) -> None:
        self.began = time.perf_counter()

    def on_plan(self, plan: Plan) -> None:
        self.first_plan = min(self.first_plan, time.perf_counter() - self.began)

    def should_stop(self) -> bool:
        return time.perf_counter() - self.began >= self.stop_after


def pose(n: int, goal: str, rule: str) -> Problem:
    rng = np.random.default_rng(0)
    towns = (rng.random((60, 2)) * 1000)[rng.integers(60, size=n)] + rng.normal(0, 15, (n, 2))
    xy = np.where(rng.random((n, 1)) < 0.5, rng.random((n, 2)) * 1000, towns)
    points, options = Points(xy, weight=rng.integers(1, 100, n)), GOALS[goal] | RULES[rule]
    options |= {
        name: options[name] * points.demand.sum() / P for name in ("capacity", "min_load") if name in options
    }
    return Problem(points, goal=goal, **options)


def measure(args: argparse.Namespace, goal: str, rule: str) -> str:
    watch = Stopwatch(args.stop_after)
    try:
        plan = solve(pose(args.points, goal, rule), time_limit=args.time_limit, observer=watch)
        result = f"{plan.objective:.6g}"
    except CpmpError as error:
        result = type(error).__name__
    seconds, peak = (
        time.perf_counter() - watch.began,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    )
    return f"| {goal} | {rule} | {watch.first_plan:.1f} | {seconds:.1f} | {peak:.0f} | {result} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--goals", nargs="+", choices=list(GOALS), default=list(GOALS))
    parser.add_argument("--rules", nargs="+", choices=list(RULES), default=list(RULES))
    parser.add_argument("--points", type=int, default=200_000)
    parser.add_argument("--time-limit", type=float, default=2)
    parser.add_argument("--stop-after", type=float, default=math.inf, help="seconds")
    args = parser.parse_args()

    print("| Goal | Rules | First plan, s | Ended, s | Peak, MiB | Objective |")
    print("| --- | --- | ---: | ---: | ---: | ---: |")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for goal, rule in product(args.goals, args.rules):
            print(pool.apply(measure, (args, goal, rule)), flush=True)


if __name__ == "__main__":
    main()
