"""A made-up network of 2,000 customers, 100 sites in three sizes and three plants, with a 95 % promise.

    python -m benchmarks.supply_chain [--seconds 30] [--seeds 3] [--highs]

It prints when `auto` has its first plan, and what is proven at the limit. `--highs` adds HiGHS on the full
model, which gets the same time after the model is built.
"""

import argparse
import resource
import time
from typing import Any

import numpy as np

from cpmp_core import Candidates, Plants, Points, Problem, read, solve, to_mip

CAPACITIES = np.array([2500, 5000, 10_000])
FIXED_COSTS = np.array([80_000, 125_000, 195_000])


def network(seed: int, customers: int = 2000, sites: int = 100) -> Problem:
    """Customers, sites and plants stand at German towns, the larger ones more often."""
    rng, towns = np.random.default_rng(seed), read("germany").points
    assert towns.xy is not None
    chance = np.sqrt(towns.weight) / np.sqrt(towns.weight).sum()
    drawn = [towns.xy[rng.choice(len(towns), count, False, chance)] for count in (customers, sites, 3)]
    points = Points(
        drawn[0],
        weight=np.ceil(rng.lognormal(3.2, 0.9, customers)),
        product=rng.choice(["dry", "chilled"], customers, p=[0.7, 0.3]),
        geographic=True,
    )
    candidates = Candidates(
        np.repeat(drawn[1], 3, axis=0),
        capacity=np.tile(CAPACITIES, sites),
        opening_cost=np.outer(rng.uniform(0.85, 1.15, sites), FIXED_COSTS).ravel(),
        unit_cost=np.repeat(rng.integers(6, 14, sites), 3),
        site=np.repeat(np.arange(sites), 3),
        geographic=True,
    )
    plants = Plants(drawn[2], product=["dry", "dry", "chilled"], geographic=True)
    rules: dict[str, Any] = {"rate": 0.5, "inbound_rate": 0.12, "within": 90, "target_share": 0.95}
    return Problem(points, candidates=candidates, plants=plants, goal="cost", **rules)


def highs_result(problem: Problem, seconds: float) -> str:
    began, model = time.perf_counter(), to_mip(problem).model
    built = time.perf_counter()
    model.optimize(max_seconds=seconds)
    found = f"{model.objective_value:,.0f}" if model.status.name in ("OPTIMAL", "FEASIBLE") else "no plan"
    times = f"{built - began:.0f} s to build, {time.perf_counter() - built:.0f} s to solve"
    return f"HiGHS: {found}, bound {model.objective_bound:,.0f}; {times}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--highs", action="store_true")
    args = parser.parse_args()
    for seed in range(args.seeds):
        problem = network(seed)
        plan = solve(problem, time_limit=args.seconds, threads=2)
        first = next(step.seconds for step in plan.trace.curve if step.objective is not None)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(
            f"Network {seed}: first plan after {first:.1f} s; {plan.objective:,.0f} with {len(plan.sites)} "
            f"sites, proven within {100 * (plan.gap or 0):.2f} %; {peak:,.0f} MB"
        )
        if args.highs:
            print(highs_result(problem, args.seconds))


if __name__ == "__main__":
    main()
