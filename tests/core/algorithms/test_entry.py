from dataclasses import replace

import pytest

from cpmp_core import Candidates, Matrix, Role, get_algorithm
from cpmp_core.algorithms.entry import Support
from cpmp_core.model.features import Feature
from cpmp_core.model.points import Plants
from cpmp_core.what_if import with_roles
from tests.support import line_problem


def two_sites(columns, **options):
    sites = Candidates([(0, 0), (9, 0)], **columns)
    return line_problem(p=1, candidates=sites, **{"goal": "cost", "opening_cost": 1, **options})


USES = {
    Feature.HANDLING: two_sites({"unit_cost": [1, 2]}),
    Feature.PLANTS: two_sites({}, plants=Plants([(5, 5)])),
    Feature.SIZES: two_sites({"site": ["A", "A"]}),
    Feature.CLOSING_COST: two_sites({"today": [1, 0]}, closing_cost=1),
    Feature.REASSIGN_COST: two_sites({"today": [1, 0]}, reassign_cost=1),
    Feature.COMPETITORS: two_sites({"role": [Role.OPTIONAL, Role.COMPETITOR]}, goal="coverage", within=1),
    Feature.CAPACITIES: line_problem(capacity=3),
    Feature.REQUIRED_SITES: with_roles(line_problem(), require=[0]),
    Feature.MAX_DISTANCE: line_problem(max_distance=5),
    Feature.MATRICES: line_problem(distance=Matrix([[1] * 6] * 6)),
    Feature.CANDIDATE_SITES: line_problem(),
    Feature.FREE_PLACEMENT: line_problem(free_placement=True),
    Feature.COVERAGE: line_problem(goal="coverage", within=1),
    Feature.FEWEST_SITES: line_problem(goal="fewest-sites", within=1, p=None),
    Feature.LONGEST: line_problem(goal="longest"),
    Feature.COST: line_problem(goal="cost", opening_cost=1),
    Feature.MIN_LOAD: line_problem(min_load=1),
    Feature.DIVISIBLE: line_problem(divisible=True),
    Feature.UNSERVED: line_problem(allow_unserved=True),
    Feature.TARGET_SHARE: line_problem(within=1, target_share=0.5),
    Feature.MAX_CLOSURES: line_problem(candidates=Candidates([(0, 0), (9, 0)], today=[1, 1]), max_closures=1),
}


@pytest.mark.parametrize("feature", Feature)
def test_an_algorithm_is_refused_each_feature_that_it_does_not_list(feature):
    able = replace(get_algorithm("auto"), supports=Support(frozenset(Feature)), objection=None)
    unable = replace(able, supports=Support(frozenset(Feature) - {feature}))
    assert able.refusal(USES[feature]) is None
    assert feature.refusal in unable.refusal(USES[feature])


def test_a_refusal_names_all_that_is_missing_at_once():
    refusal = get_algorithm("planar-alt").refusal(line_problem(capacity=3))
    assert "capacities" in refusal
    assert "free placement" in refusal
