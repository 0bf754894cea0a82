"""The slides say what the solvers did: their numbers are worked out again here from what the map shows."""

import os
import re
from functools import cache
from itertools import combinations, pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from cpmp_ui.learn.drawing import chart_svg
from cpmp_ui.learn.lesson import travelled
from cpmp_ui.learn.lessons import LESSONS
from cpmp_ui.learn.saved import lesson_html

DRAWS = int(os.environ.get("CPMP_LESSON_DRAWS", "1"))  # settings drawn at random for each lesson
DELICATE = [
    ("neighbourhoods", {"sites": 10, "neighbours": 1, "load": 92, "seed": 5}),
    ("reductions", {"sites": 6, "alpha": 1.8, "beta": 6, "seed": 18}),
]


def settings_at(name, where):
    """`where` is an end of every slider, their defaults, or the seed of a draw among their notches."""
    if isinstance(where, str):
        return {setting.name: getattr(setting, where) for setting in LESSONS[name].settings}
    rng = np.random.default_rng(where)
    return {
        s.name: round(s.low + s.step * int(rng.integers(round((s.high - s.low) / s.step) + 1)), 6)
        for s in LESSONS[name].settings
    }


@cache
def slideshow(name):
    return LESSONS[name].build(**settings_at(name, "default"))


def titled(slides, words):
    return [slide for slide in slides if words in slide.title]


def numbers(text):
    return [float(number) for number in re.findall(r"\d+(?:\.\d+)?", text)]


def drawn(slide, layer_id, column="at"):
    layers = [getattr(mark, "layer", mark) for mark in slide.marks]
    return np.array([row[column] for layer in layers if layer.id == layer_id for row in layer.data])


def check_som(problem, slides, **_):
    for winner, pull in zip(titled(slides, "the winner"), titled(slides, "the pull"), strict=True):
        town, before = drawn(winner, "town")[0], winner.frame.site_xy
        lengths = np.hypot(*(before - town).T)
        assert lengths[int(numbers(winner.rule[1])[0]) - 1] == pytest.approx(lengths.min(), abs=1e-4)
        unit, *_, share = numbers(pull.rule[1])
        moved = (pull.frame.site_xy - before)[int(unit) - 1]
        assert np.hypot(*moved) == pytest.approx(share * lengths[int(unit) - 1], abs=0.8)
    later = [slide for slide in slides if "with every draw" in slide.text]
    assert later
    for slide in later:
        for line, name in zip(slide.rule, ["Rate", "width"], strict=True):
            first, last, _, done, total, now = numbers(line)
            assert first * (last / first) ** (done / total) == pytest.approx(now, abs=0.001)
            assert (last < first) == (name in slide.text.partition("shrink")[0])
    result = slides[-1].frame
    assert travelled(problem, result) == pytest.approx(cdist(problem.points.xy, result.site_xy).min(axis=1))


def check_ala(problem, slides, **_):
    xy, demand, capacity = problem.points.xy, problem.points.demand, problem.free_capacity
    assert ("happens to fit" in slides[1].text) == (
        np.bincount(slides[1].frame.assignment, demand).max() <= capacity
    )
    for before, slide in pairwise(slides[2:-2]):
        kept = "assignment" if slide.title.endswith(": locate") else "site_xy"
        assert np.array_equal(getattr(before.frame, kept), getattr(slide.frame, kept))
        assert slide.frame.objective <= before.frame.objective + 1e-9
        assert np.bincount(slide.frame.assignment, demand).max() <= capacity
    for slide in [*titled(slides, ": locate"), *titled(slides, "A local optimum")]:
        for site, place in enumerate(slide.frame.site_xy):
            cluster = xy[slide.frame.assignment == site]
            assert cdist([place], cluster).sum() <= cdist(cluster, cluster).sum(axis=1).min() + 1e-9
    for slide in [slides[2], *titled(slides, ": allocate")]:
        pushed = xy[travelled(problem, slide.frame) > cdist(xy, slide.frame.site_xy).min(axis=1) + 1e-9]
        assert sorted(drawn(slide, "pushed", "start").tolist()) == sorted(pushed.tolist())
        assert (f"show {len(pushed)} town" if len(pushed) else "Every town has its nearest") in slide.text
    assert slides[-1].frame.objective <= slides[-2].frame.objective + 1e-9


def check_neighbourhoods(problem, slides, *, neighbours, **_):
    ticked, gains = set(), 0
    for cut, slide in zip(slides[1:-1:2], slides[2:-1:2], strict=True):
        before, after = cut.frame, slide.frame
        picked = re.search(r"\*\*(\w)\*\*", cut.text)[1]
        assert picked not in ticked
        apart = np.hypot(*(before.site_xy - before.site_xy[ord(picked) - ord("A")]).T)
        added = [ord(letter) - ord("A") for letter in re.search(r"\((.*)\)", cut.text)[1].split(", ")]
        assert apart[added] == pytest.approx(np.sort(apart)[1 : neighbours + 1])
        assert set(np.flatnonzero(before.assignment != after.assignment)) <= set(before.focus)
        new, old = numbers(slide.rule[1])
        assert before.objective - after.objective == pytest.approx(old - new, abs=0.11)
        assert (new < old) == ("a better piece" in slide.title) != ("not be picked again" in slide.text)
        if new < old:
            gains += 1
        else:
            ticked.add(picked)
    assert slides[-1].text.startswith(f"{gains} of ")


def check_reductions(problem, slides, *, beta, **_):
    crowded, empty = titled(slides, "R1:")
    for slide in (crowded, empty):
        inside, *_, limit = numbers(slide.rule[1])
        assert drawn(slide, "demands", "text").astype(int).sum() == inside <= limit
    assert numbers(crowded.text)[-1] <= numbers(empty.text)[-1]
    [r2] = titled(slides, "R2:")
    assert len(drawn(r2, "kept")) <= beta * problem.p
    start, small, full = (slide.frame.objective for slide in (r2, *slides[-2:]))
    assert start + 1e-9 >= small >= full - 1e-9
    assert (
        ("lost **nothing**" in slides[-1].text)
        == (small < full + 1e-6)
        == (len(drawn(slides[-1], "cut", "start")) == 0)
    )


def check_merge(problem, slides, *, population, **_):
    assert f"from {population} different starts" in slides[0].text
    cuts = titled(slides, "cut along a line")
    assert f"showed the {len(cuts)} " in slides[-1].text
    for slide in cuts:
        angle = np.radians(numbers(slide.text)[0])
        along = np.array([np.cos(angle), np.sin(angle)])
        assert len(drawn(slide, "first")) + len(drawn(slide, "second")) == problem.p
        for parent, side in [("first", -1), ("second", 1)]:
            cut = (drawn(slide, f"{parent} cut", "start") + drawn(slide, f"{parent} cut", "end")) / 2
            assert (side * (drawn(slide, parent) - cut) @ along > -1.2).all()
            assert (side * (drawn(slide, f"{parent} left") - cut) @ along < 1.2).all()
    for slide in titled(slides, "smooth the seam"):
        (merged, child), (best, worst) = numbers(slide.rule[0]), numbers(slide.rule[2])
        assert child <= merged
        assert child <= worst or "is dropped" in slide.text
        assert child <= best or "best plan so far" not in slide.text


def check_bound(problem, slides, **_):
    best = slides[-1].frame.objective
    if problem.p <= 4:
        lengths = cdist(problem.points.xy, problem.points.xy)
        best = lengths[list(combinations(range(problem.n), problem.p))].min(axis=1).sum(axis=1).min()
    [first], bounds = titled(slides, "a bound"), []
    assert numbers(first.text.partition("less than")[2])[0] <= best
    for slide in [first, *titled(slides, "better prices")]:
        prices, profits, bound = numbers(slide.rule[1])
        assert prices - profits == pytest.approx(bound, abs=0.02)
        bounds.append(bound)
    assert bounds == sorted(bounds) and bounds[-1] <= best + 0.01
    assert 100 * (slides[-1].frame.objective / best - 1) <= numbers(slides[-1].rule[1])[-1] + 1e-6


def check_goals(problem, slides, *, reach, **_):
    weight = problem.points.weight
    trips = [travelled(problem, slides[index].frame) for index in (1, 3, 4)]
    figures = np.array([[weight @ each, weight @ (each > reach), each.max()] for each in trips])
    is_best = np.isclose(figures, figures.min(axis=0))
    assert is_best.diagonal().all()
    assert ("one plan wins" in slides[-1].title) == is_best.all(axis=1).any()
    assert ("price of fairness" in slides[-1].text) != is_best[0, 2]
    assert len(drawn(slides[2], "beyond")) == np.count_nonzero(trips[0] > reach)


CASES = [
    (name, settings_at(name, at)) for name in LESSONS for at in ["low", "default", "high", *range(DRAWS)]
]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "settings"), CASES + DELICATE, ids=str)
def test_a_lesson_is_whole_and_its_claims_hold_wherever_its_sliders_stand(name, settings):
    is_default = settings == settings_at(name, "default")
    problem, slides = slideshow(name) if is_default else LESSONS[name].build(**settings)
    assert len(slides) >= 6
    for slide in slides:
        assert not re.search(r"\b(nan|inf|None)\b", " ".join([slide.title, slide.text, *slide.rule]))
        assert all(line.count("{") == line.count("}") for line in slide.rule)
        if slide.frame.objective is not None:
            assert travelled(problem, slide.frame).sum() == pytest.approx(slide.frame.objective)
    chart = [slide.chart for slide in slides if slide.chart][-1]
    assert ElementTree.fromstring(chart_svg(chart)).get("aria-label") == chart.title
    globals()[f"check_{name}"](problem, slides, **settings)


@pytest.mark.slow
@pytest.mark.parametrize("name", LESSONS)
def test_the_same_settings_give_the_same_lesson(name):
    first, second = slideshow(name).slides, slideshow.__wrapped__(name).slides
    assert [(slide.text, slide.rule) for slide in first] == [(slide.text, slide.rule) for slide in second]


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
