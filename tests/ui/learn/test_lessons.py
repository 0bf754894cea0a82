"""The slides say what the solvers did: their numbers are worked out again here from what the map shows."""

import re
from functools import cache
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest

from cpmp_ui.learn.drawing import altair_chart
from cpmp_ui.learn.lesson import travelled
from cpmp_ui.learn.lessons import LESSONS
from cpmp_ui.learn.saved import chart_svg, lesson_html


@cache
def slideshow(name, end="default"):
    lesson = LESSONS[name]
    return lesson.build(**{setting.name: getattr(setting, end) for setting in lesson.settings})


def titled(name, words):
    found = [slide for slide in slideshow(name).slides if words in slide.title]
    assert found
    return found


def numbers(text):
    return [float(number) for number in re.findall(r"\d+(?:\.\d+)?", text)]


def drawn(slide, layer_id, column="at"):
    layers = [getattr(mark, "layer", mark) for mark in slide.marks]
    return np.array([row[column] for layer in layers if layer.id == layer_id for row in layer.data])


@pytest.mark.slow
@pytest.mark.parametrize("end", ["low", "default", "high"])
@pytest.mark.parametrize("name", LESSONS)
def test_every_lesson_is_whole_at_the_ends_of_its_sliders(name, end):
    problem, slides = slideshow(name, end)
    assert len(slides) >= 6
    for slide in slides:
        assert not re.search(r"\b(nan|inf|None)\b", " ".join([slide.title, slide.text, *slide.rule]))
        assert all(line.count("{") == line.count("}") for line in slide.rule)
        if slide.frame.objective is not None:
            assert travelled(problem, slide.frame).sum() == pytest.approx(slide.frame.objective)
    chart = [slide.chart for slide in slides if slide.chart][-1]()
    assert altair_chart(chart).to_dict()["layer"]
    assert ElementTree.fromstring(chart_svg(chart)).get("aria-label") == chart.title


@pytest.mark.slow
@pytest.mark.parametrize("name", LESSONS)
def test_the_same_settings_give_the_same_lesson(name):
    first, second = slideshow(name).slides, slideshow.__wrapped__(name).slides
    assert [(slide.text, slide.rule) for slide in first] == [(slide.text, slide.rule) for slide in second]


def test_the_winner_is_nearest_and_the_units_move_by_the_shown_pull():
    for winner, pull in zip(titled("som", "the winner"), titled("som", "the pull"), strict=True):
        town, before = drawn(winner, "town")[0], winner.frame.site_xy
        assert numbers(winner.rule[1])[0] == np.hypot(*(before - town).T).argmin() + 1
        unit, *_, share = numbers(pull.rule[1])
        moved = (pull.frame.site_xy - before)[int(unit) - 1]
        assert np.hypot(*moved) == pytest.approx(share * np.hypot(*(town - before[int(unit) - 1])), abs=0.7)


def test_rate_and_width_follow_the_shown_formula():
    for slide in titled("som", "unfolding"):
        for line in slide.rule:
            first, last, _, done, total, now = numbers(line)
            assert first * (last / first) ** (done / total) == pytest.approx(now, abs=0.001)


def test_locating_keeps_the_clusters_and_allocating_the_sites():
    problem, slides = slideshow("ala")
    for before, slide in pairwise(slides[2:-2]):
        kept = "assignment" if slide.title.endswith(": locate") else "site_xy"
        assert np.array_equal(getattr(before.frame, kept), getattr(slide.frame, kept))
        assert slide.frame.objective <= before.frame.objective + 1e-9
        assert np.bincount(slide.frame.assignment, problem.points.demand).max() <= problem.free_capacity


def test_the_pink_lines_start_at_the_towns_pushed_past_their_nearest_site():
    problem, [slide] = slideshow("ala").problem, titled("ala", "keep the capacities")
    nearest = np.linalg.norm(problem.points.xy[:, None] - slide.frame.site_xy, axis=2).argmin(axis=1)
    pushed = problem.points.xy[nearest != slide.frame.assignment].tolist()
    assert sorted(drawn(slide, "pushed", "start").tolist()) == sorted(pushed)
    assert f"{len(pushed)} towns **pushed past**" in slide.text


def test_a_better_piece_changes_nothing_outside_it():
    slides = slideshow("neighbourhoods").slides
    for slide in titled("neighbourhoods", "a better piece"):
        before, after = slides[slides.index(slide) - 1].frame, slide.frame
        assert set(np.flatnonzero(before.assignment != after.assignment)) <= set(before.focus)
        new, old = numbers(slide.rule[1])
        assert before.objective - after.objective == pytest.approx(old - new, abs=0.11)


def test_the_demand_shown_in_a_circle_adds_up_to_the_rule():
    for slide in titled("reductions", "R1:"):
        inside, *_, limit = numbers(slide.rule[1])
        assert drawn(slide, "demands", "text").astype(int).sum() == inside <= limit


def test_each_parent_gives_the_sites_on_its_side_of_its_line():
    for slide in titled("merge", "cut along a line"):
        angle = np.radians(numbers(slide.text)[0])
        along = np.array([np.cos(angle), np.sin(angle)])
        for parent, side in [("first", -1), ("second", 1)]:
            cut = (drawn(slide, f"{parent} cut", "start") + drawn(slide, f"{parent} cut", "end")) / 2
            assert (side * (drawn(slide, parent) - cut) @ along > -0.6).all()
            assert (side * (drawn(slide, f"{parent} left") - cut) @ along < 0.6).all()


def test_prices_less_profits_give_a_bound_below_the_plan():
    slides = slideshow("bound").slides
    for slide in titled("bound", "better prices"):
        prices, profits, bound = numbers(slide.rule[1])
        assert prices - profits == pytest.approx(bound, abs=0.02)
        assert bound <= slides[-1].frame.objective + 0.01


@pytest.mark.parametrize("name", LESSONS)
def test_a_saved_lesson_holds_every_slide_with_its_formulas_set(name):
    lesson, show = LESSONS[name], slideshow(name)
    page = lesson_html(lesson, {setting.name: setting.default for setting in lesson.settings}, show).decode()
    sections = re.findall(r"<section.*?</section>", page, re.DOTALL)
    assert len(sections) == len(show.slides)
    for section, slide in zip(sections, show.slides, strict=True):
        assert section.count('display="block"') == len(slide.rule)
        assert ("<svg" in section) == (slide.chart is not None)
        assert not re.search(r"\\|\$|\*\*", section)
