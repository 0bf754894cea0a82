from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpmp_core import StopReason
from cpmp_core.study import format_distance, format_gap, format_share, summary_sentence
from tests.plans import hand_plan, hand_problem


@pytest.mark.parametrize(
    ("bound", "ending"),
    [
        (119.7, "at most 0.3 % above the best possible"),
        (119.9999, "at most 0.01 % above the best possible"),
        (120, "proven to be the best possible"),
        (None, "with no proof of how near the best possible it is"),
        (75, "at most 60 % above the best possible"),
        (0, "with no proof of how near the best possible it is"),
    ],
)
def test_the_sentence_says_only_what_is_proven(bound, ending):
    assert (
        summary_sentence(hand_problem(), hand_plan(lower_bound=bound)) == f"Average distance 1.20, {ending}"
    )


@pytest.mark.parametrize(("bound", "words"), [(None, "still being"), (7, "still being"), (100, "most 20 %")])
def test_a_running_search_states_its_gap_once_that_means_something(bound, words):
    plan = replace(hand_plan(lower_bound=bound), stop_reason=StopReason.RUNNING)
    assert words in summary_sentence(hand_problem(), plan)


@given(st.floats(1e-9, 50))
def test_a_gap_is_never_rounded_down(gap):
    assert float(format_gap(gap).rstrip(" %").replace(",", "")) >= 100 * gap * (1 - 1e-11)


def test_numbers_keep_what_matters():
    assert [format_distance(d, "km") for d in (0, 0.04321, 18.44, 1234.5)] == [
        "0 km",
        "43 m",
        "18.4 km",
        "1,234 km",
    ]
    assert [format_distance(d, "min") for d in (0.407, 4.07, 40.7)] == ["24 s", "4.1 min", "40.7 min"]
    assert [format_share(s) for s in (0, 1e-6, 0.123, 0.99999, 1)] == [
        "0 %",
        "0.1 %",
        "12.3 %",
        "99.9 %",
        "100 %",
    ]
