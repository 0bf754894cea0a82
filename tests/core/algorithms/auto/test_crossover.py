import numpy as np

from cpmp_core.algorithms.auto.median.recombination import CostedLayout, cross


def solution(sites, assignment, costs):
    return CostedLayout(np.array(sites, np.int32), np.array(assignment, np.int32), np.array(costs, float))


def test_each_region_comes_from_the_better_parent():
    child = cross(solution([0, 2], [0, 0, 1, 1], [1, 9]), solution([3, 1], [1, 1, 0, 0], [2, 5]), 4)
    assert (child.cost, child.sites[child.assignment].tolist()) == (3, [0, 0, 3, 3])


def test_regions_with_unequal_site_counts_are_swapped_only_in_balance():
    first = solution([0, 1, 2, 4], [0, 1, 2, 2, 3, 3], [0, 0, 7, 1])
    second = solution([0, 2, 3, 5], [0, 0, 1, 2, 3, 3], [3, 0, 0, 9])
    child = cross(first, second, 6)
    assert (child.cost, child.sites[child.assignment].tolist()) == (4, [0, 0, 2, 3, 4, 4])


def test_a_site_is_never_opened_twice():
    child = cross(solution([0, 1], [0, 1], [1, 9]), solution([1, 0], [0, 1], [8, 1]), 2)
    assert (child.cost, sorted(child.sites)) == (9, [0, 1])
