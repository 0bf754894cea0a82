"""The seconds that groups and outages add to a plan of 100 sites: `python -m benchmarks.study`."""

import time
from dataclasses import replace

import geopandas
import numpy as np
import shapely

from cpmp_core import Points, Problem, study_plan
from cpmp_core.model import Attributes
from cpmp_core.study import Sections, plan_by_hand

SITES, SIDE = 100, 15


def seconds(count: int) -> float:
    """By a column of 50 values and by 225 polygons, with today's figures, as tables and as records."""
    rng = np.random.default_rng(0)
    table = Attributes.of({"group": rng.integers(0, 50, count)})
    xy, weight = rng.uniform((5, 45), (20, 60), (count, 2)), rng.integers(1, 500, count)
    problem = Problem(Points(xy, weight=weight, geographic=True, table=table), SITES)
    today = np.isin(np.arange(count), np.arange(3, SITES + 3))
    problem, plan = plan_by_hand(
        replace(problem, candidates=replace(problem.candidates, today=today)), np.arange(SITES)
    )
    x, y = np.divmod(np.arange(SIDE**2), SIDE)
    areas = geopandas.GeoDataFrame(geometry=shapely.box(5 + x, 45 + y, 6 + x, 46 + y), crs=4326)
    started = time.perf_counter()
    study = study_plan(problem, plan, by=["group", areas], cases="outage")
    assert Sections(study).answers and study.groups and len(study.cases) == SITES
    return time.perf_counter() - started


if __name__ == "__main__":
    seconds(1000)  # loads the libraries and the gazetteer
    for count in (10_000, 30_000, 100_000):
        print(f"{count:>8,} places: {seconds(count):.2f} s")
