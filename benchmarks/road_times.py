"""Travel times on the bundled main roads, over a router's own, in bands of true minutes.

python -m benchmarks.road_times MATRIX.tsp.gz... [--fit MATRIX.tsp.gz...]

A matrix is gzipped TSPLIB, with rows of `id latitude longitude name` and then seconds between all pairs.
"""

import argparse
import gzip
import os
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.optimize import least_squares

from cpmp_core import Dataset, Points
from cpmp_core.roads import RoadOptions, estimate, main_roads, measure_roads
from cpmp_core.roads.sources.main_roads import MAIN_ROAD_KMH
from cpmp_core.util.arrays import Floats

BANDS = (3, 20, 60, 120, np.inf)
BUILT_IN = (MAIN_ROAD_KMH, estimate.START_MINUTES, estimate.CITY_SLOWDOWN)


def read_truth(path: Path) -> tuple[Dataset, Floats]:
    lines = gzip.decompress(path.read_bytes()).decode().splitlines()
    first, last = lines.index("NODE_COORD_SECTION") + 1, lines.index("EDGE_WEIGHT_SECTION")
    points = Points([line.split()[2:0:-1] for line in lines[first:last]], geographic=True)
    seconds = np.array([line.split() for line in lines[last + 1 :][: len(points)]], np.float64)
    return Dataset(name=path.name, points=points), seconds / 60


def ratios(dataset: Dataset, truth: Floats, values: Sequence[float] = BUILT_IN) -> list[Floats]:
    """For each band, the estimates over the truth. `values` stand in for those of `BUILT_IN`."""
    kmh, start, slowdown = values
    segments = main_roads().segments
    network = replace(main_roads(), segments=segments._replace(minutes=60 * segments.km / kmh))
    with patch.multiple(estimate, START_MINUTES=start, CITY_SLOWDOWN=slowdown):
        roads = measure_roads(dataset, network, RoadOptions(distance="road-time"), threads=1)
    minutes = roads.dataset.problem(1).geometry.table32
    bands = ((truth >= low) & (truth < high) for low, high in pairwise(BANDS))
    return [minutes[band] / truth[band] for band in bands]


def fit(truths: list[tuple[Dataset, Floats]]) -> list[float]:
    """Least squares of the logarithms, in which each band of each matrix counts the same."""

    def errors(values: Sequence[float]) -> Floats:
        bands = (band for truth in truths for band in ratios(*truth, values))
        return np.concatenate([np.log(band) / np.sqrt(len(band)) for band in bands])

    first = [80, 1, 0.2]
    found = least_squares(errors, first, bounds=(0, np.inf), x_scale=first, diff_step=0.02, max_nfev=4)
    return found.x.tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("matrices", nargs="+", type=Path)
    parser.add_argument("--fit", nargs="+", type=Path, help="first fit the speeds to these")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as os.environ["CPMP_CACHE_DIR"]:
        values = fit([read_truth(path) for path in args.fit]) if args.fit else BUILT_IN
        print("km/h on main roads, minutes a trip, slowdown in cities:", np.round(values, 2))
        for path in args.matrices:
            print(path.name, *(f"{np.median(band):.2f}" for band in ratios(*read_truth(path), values)))


if __name__ == "__main__":
    main()
