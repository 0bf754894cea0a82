"""Forty questions that mix every goal with every rule, on real populations.

python -m benchmarks.mixed ../shared/data/benchmarks --seeds 2 --time-limit 10

A question counts as agreed if its seeds differ by at most 1 %, or one site. It counts as proven within 3 %,
which for coverage is of the people reached; for longest within 10 %; and for fewest-sites within one site or
5 %. Where serving the most comes first, that too must be proven within 3 % of those served.
"""

import argparse
import csv
import math
from pathlib import Path
from typing import Any

import numpy as np

from cpmp_core import CpmpError, Dataset, Goal, Plan, Points, Problem, solve

NUMBERS = ("within", "target_share", "opening_cost", "capacity", "max_distance", "min_load")
SWITCHES = ("split", "divisible", "allow_unserved")
ALLOWED_GAPS = {Goal.LONGEST: 0.1, Goal.FEWEST_SITES: 0.05}


def pose(folder: Path, row: dict[str, str]) -> Problem:
    table = np.loadtxt(folder / "mixed" / row["file"], delimiter=",", skiprows=1, usecols=(1, 2, 3))
    dataset = Dataset(name=row["file"], points=Points(table[:, :2], weight=table[:, 2], geographic=True))
    options: dict[str, Any] = {name: float(row[name]) for name in NUMBERS if row[name]}
    options |= {name: True for name in SWITCHES if row[name]}
    return dataset.problem(int(row["p"]) if row["p"] else None, goal=row["goal"], **options)


def share_apart(problem: Problem, worse: float, better: float) -> float:
    """By what share two objectives differ. Under coverage, it is a share of the people reached."""
    base = problem.points.weight.sum() - worse if problem.goal is Goal.COVERAGE else better
    return (worse - better) / base if base else math.inf


def proven_gap(problem: Problem, plan: Plan) -> float:
    if plan.lower_bound is None:
        return math.inf
    served = problem.points.weight.sum() - plan.unserved
    could_serve = 0.0 if plan.unserved_bound is None else (plan.unserved - plan.unserved_bound) / served
    return max(share_apart(problem, plan.objective, plan.lower_bound), could_serve)


def judge(problem: Problem, plans: list[Plan]) -> tuple[float, float, bool, bool]:
    """The seeds' spread and the widest proven gap, and whether each is small enough."""
    objectives, counts_sites = [plan.objective for plan in plans], problem.goal is Goal.FEWEST_SITES
    spread = share_apart(problem, max(objectives), min(objectives))
    gap = max(proven_gap(problem, plan) for plan in plans)
    is_agreed = spread <= 0.01 or (counts_sites and np.ptp(objectives) <= 1)
    is_one_off = counts_sites and all(plan.objective - (plan.lower_bound or 0) <= 1 for plan in plans)
    return spread, gap, is_agreed, is_one_off or gap <= ALLOWED_GAPS.get(problem.goal, 0.03)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="that of mixed.csv")
    parser.add_argument("--only", nargs="+", help="the numbers of some cases")
    parser.add_argument("--seeds", type=int, default=2, help="how many")
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--threads", type=int, default=2)
    args = parser.parse_args()
    with (args.folder / "mixed.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if args.only is None or row["case"] in args.only]

    agreed = proven = 0
    print("| Case | Goal | Rules | Objectives | Unserved | Seeds differ, % | Proven, % | Seconds |")
    print("| ---: | --- | --- | --- | --- | ---: | ---: | ---: |")
    for row in rows:
        problem, cells = pose(args.folder, row), [row["case"], row["goal"], row["rules"]]
        try:
            limits = {"time_limit": args.time_limit, "threads": args.threads}
            plans = [solve(problem, seed=seed, **limits) for seed in range(args.seeds)]
        except CpmpError as error:
            cells.append(type(error).__name__)
        else:
            spread, gap, is_agreed, is_proven = judge(problem, plans)
            agreed, proven = agreed + is_agreed, proven + is_proven
            cells.append(" ".join(f"{plan.objective:.8g}" for plan in plans))
            cells.append(" ".join(f"{plan.unserved:.0f}" for plan in plans if plan.unserved))
            cells += [f"{100 * spread:.2f}", f"{100 * gap:.2f}", f"{max(plan.seconds for plan in plans):.1f}"]
        print(f"| {' | '.join(cells)} |", flush=True)
    print(f"\nOf {len(rows)}, the seeds agree in {agreed}, and {proven} are proven.")


if __name__ == "__main__":
    main()
