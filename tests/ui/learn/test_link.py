import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpmp_ui.learn.lessons import LESSONS
from cpmp_ui.learn.view import Link

NAMES = sorted({"step", *(setting.name for lesson in LESSONS.values() for setting in lesson.settings)})
values = st.text("09.e-_ <²٣", max_size=6) | st.floats().map(str) | st.integers(-5, 120).map(str)


@given(st.sampled_from(list(LESSONS)), st.dictionaries(st.sampled_from(NAMES), values))
def test_any_query_gives_values_that_the_sliders_can_take_and_a_stable_link(name, query):
    link = Link.from_query({"lesson": name, **query})
    for setting in link.lesson.settings:
        assert setting.low <= link.settings[setting.name] <= setting.high
        assert type(link.settings[setting.name]) is type(setting.default)
    assert link.step >= 1
    assert Link.from_query(link.query) == link


def test_bad_values_fall_back_one_by_one():
    query = {"lesson": "som", "sites": "99", "rate": "0.26", "width": "nan", "epochs": "<b>", "step": "-3"}
    expected = {"sites": "12", "rate": "0.25", "width": "1.6", "epochs": "20", "seed": "1", "step": "1"}
    assert Link.from_query(query).query == {"lesson": "som", **expected}


def test_an_unknown_lesson_opens_the_first_from_its_start():
    assert Link.from_query({"lesson": "gone", "sites": "3", "step": "7"}) == Link.from_query({})


@pytest.mark.parametrize("name", ["som", "ala", "neighbourhoods", "reductions", "merge", "bound"])
def test_published_names_open_their_lessons_and_defaults_lie_on_the_sliders(name):
    link = Link.from_query({"lesson": name})
    assert link.lesson.name == name
    assert Link.from_query(link.query) == link
