"""Renew the digests by which the published instances are recognised, from a folder with their files.

python -m benchmarks.fingerprints FOLDER > fingerprints.csv

Then move the result to cpmp_core/bench/published/.
"""

import sys

from cpmp_core import Goal
from cpmp_core.bench import References, find_instances
from cpmp_core.bench.instances import Origin, read_origin
from cpmp_core.bench.references import fingerprint


def main() -> None:
    published, rows = References(), set()
    for goal in (Goal.AVERAGE, Goal.COVERAGE):
        for instance in find_instances(sys.argv[1:], goal=goal, counts=[1]):
            kinds = [(free, each) for free in (False, True) for each in Goal]
            if any(published.of(instance.name, instance.n, free_placement=free, goal=g) for free, g in kinds):
                origin = instance.origin
                assert isinstance(origin, Origin)
                for form in (Origin(origin.file, origin.part), origin):  # without and with its matrix
                    rows.add(f"{instance.name},{fingerprint(read_origin(form)[0])}")
    print("name,fingerprint", *sorted(rows), sep="\n")


if __name__ == "__main__":
    main()
