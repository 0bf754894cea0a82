"""Variable neighbourhood search: shake k sites, descend with IMP, keep what is better."""

import math
from collections.abc import Callable

import numpy as np

from cpmp_core.algorithms.papers.planar.descent import LocalOptimum, PlanarSearch
from cpmp_core.algorithms.papers.planar.params import DrawParams, ShakeParams
from cpmp_core.util.arrays import Floats

_SHAKES_RECORDED = 40


def basic_vns(work: PlanarSearch, current: LocalOptimum, params: ShakeParams) -> None:
    """BVNS: k runs from 1 to k_max again and again, and returns to 1 after every success."""
    k_max = min(params.k_max, work.problem.site_count)
    _search(work, current, params.patience * k_max, lambda failures: failures % k_max + 1)


def distribution_vns(work: PlanarSearch, current: LocalOptimum, params: DrawParams) -> None:
    """DVNS: every k is drawn at random."""
    k_max, rng = min(params.k_max, work.problem.site_count), work.run.rng
    chances = shake_chances(k_max, params.mode, params.peak)

    def draw(_: int) -> int:
        if params.draw == "transform":
            return min(int(transform(rng.random(), params.mode, params.peak) * k_max) + 1, k_max)
        return int(rng.choice(k_max, p=chances)) + 1

    _search(work, current, params.patience * k_max, draw)


def shake_chances(k_max: int, mode: float, peak: float) -> Floats:
    """The probabilities of k = 1, ..., k_max: the paper's density (10), integrated as in its (13)."""
    areas = np.diff(np.arctan((np.linspace(0, 1, k_max + 1) - mode) * math.sqrt(peak - 1) / mode))
    return areas / areas.sum()


def transform(x: float, mode: float, peak: float) -> float:
    """The paper's ψ, equation (9). For uniform x, ψ(x) does not have the density (10)."""
    constant = 3 * peak / (peak - 1) * mode**2
    return x * (x * x - 3 * mode * x + constant) / (1 - 3 * mode + constant)


def shaken(work: PlanarSearch, sites: Floats, k: int) -> Floats:
    """A copy in which k different sites stand on k different demand points."""
    sites = sites.copy()
    sites[work.run.rng.choice(len(sites), k, replace=False)] = work.random_points(k)
    return sites


def _search(
    work: PlanarSearch, current: LocalOptimum, most_failures: int, size: Callable[[int], int]
) -> None:
    run = work.run
    failures = shakes = 0
    while failures < most_failures and not run.should_stop():
        k = size(failures)
        work.place(shaken(work, current.sites, k))
        work.imp()
        result = work.solution
        accepted, shakes = result.beats(current.cost), shakes + 1
        if accepted or shakes <= _SHAKES_RECORDED:
            moved = "One site jumps to a random point" if k == 1 else f"{k} sites jump to random points"
            label = f"{moved}, and IMP finds {'a' if accepted else 'no'} better plan from there."
            work.record("Shake", label, {"k": k, "accepted": accepted})
        if accepted:
            work.offer()
        current, failures = (result, 0) if accepted else (current, failures + 1)
        run.count()
