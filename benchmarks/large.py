"""All of Germany weighted by people, and generated problems of up to a million points.

python -m benchmarks.large germany --loads 0.8 0.95 0.99 --time-limit 30
python -m benchmarks.large uniform --points 100000 300000 1000000 -p 1000 --time-limit 90
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace

from cpmp_core import Dataset, Request, read
from cpmp_core.bench import Instance, Trial, run_trial
from cpmp_core.bench.instances import generated_instance


def germany(p: int, load: float) -> Instance:
    """With the cities that exceed a site's capacity split."""
    problem = read("germany").problem(p, load=load, split=True)
    dataset = Dataset(name=f"germany at {load:.0%}", points=problem.points, candidates=problem.candidates)
    return Instance(dataset.name, problem.n, Request(p=p), dataset)


def instances(args: argparse.Namespace) -> Iterator[Instance]:
    for load in args.loads:
        if args.data == "germany":
            yield germany(args.p, load)
        else:
            for n in args.points:
                yield replace(generated_instance(n, args.p, load=load), name=f"{n:,} points at {load:.0%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", choices=["germany", "uniform"])
    parser.add_argument("-p", type=int, default=111)
    parser.add_argument("--points", type=int, nargs="+", default=[100_000])
    parser.add_argument("--loads", type=float, nargs="+", default=[0.8])
    parser.add_argument("--algorithm", default="auto")
    parser.add_argument("--seeds", type=int, default=1, help="how many")
    parser.add_argument("--time-limit", type=float, default=30)
    args = parser.parse_args()

    print("| Instance | Seed | First plan, s | Seconds | Cost | Proven gap, % | Peak, MiB |")
    print("| --- | ---: | ---: | ---: | ---: | ---: | ---: |")
    for instance in instances(args):
        for seed in range(args.seeds):
            result = run_trial(Trial(instance, args.algorithm, seed, time_limit=args.time_limit))
            figures = [
                result.seconds_to_first_plan,
                result.seconds,
                result.objective,
                result.proven_gap,
                result.peak_mb,
            ]
            cells = ["none" if figure is None else f"{figure:,.2f}" for figure in figures]
            print(f"| {instance.label} | {seed} | {' | '.join(cells)} | {result.failure}", flush=True)


if __name__ == "__main__":
    main()
