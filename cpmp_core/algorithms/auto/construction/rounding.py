"""Sites read off the relaxation. It covers the whole map, so each area gets the right number of sites."""

import numpy as np

from cpmp_core.algorithms.auto.construction.seeding import seed_sites
from cpmp_core.algorithms.auto.instance import SearchInstance, separation
from cpmp_core.algorithms.auto.tuning import STARTS
from cpmp_core.model.problem import Problem
from cpmp_core.util.arrays import Floats, Ints
from cpmp_core.util.jit import hot


def rounded_sites(
    problem: Problem,
    instance: SearchInstance,
    openness: Floats,
    multipliers: Floats,
    rng: np.random.Generator,
) -> Ints:
    """The p most often open candidates, after each has handed its share to a stronger one within its reach.

    Shares are varied at random, so each call gives other sites where the relaxation is undecided.
    """
    share = openness * rng.uniform(1, 1.3, len(openness))
    share[problem.required] = np.inf  # they rank first, and neither give nor take
    ranked = np.argsort(-share, kind="stable")[
        : min(np.count_nonzero(share > 0.02), 5 * problem.p, STARTS.max_ranked)
    ]
    anchors = problem.anchors[ranked]
    reach = multipliers[anchors] / np.maximum(problem.points.weight[anchors], 1e-300)
    gathered = share[ranked]
    _gather_shares(instance, ranked, reach, gathered)
    kept = np.argsort(-gathered, kind="stable")[: problem.p]
    return seed_sites(problem, instance, ranked[kept[gathered[kept] > 0]], rng)


@hot
def _gather_shares(instance: SearchInstance, ranked: Ints, reach: Floats, share: Floats) -> None:
    for rank in range(len(ranked)):
        best, least = rank, reach[rank]
        for earlier in range(rank):
            if 0 < share[earlier] < 1.3 - share[rank]:  # together they make no more than one site
                apart = separation(instance, ranked[rank], ranked[earlier])
                if apart < least:
                    best, least = earlier, apart
        if best != rank:
            share[best] += share[rank]
            share[rank] = 0.0
