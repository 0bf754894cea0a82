"""The teacher steps through the lessons on the map and on alternation, and hands out a link."""

import re
from itertools import combinations

import pytest
from playwright.sync_api import expect
from scipy.spatial.distance import cdist

from cpmp_ui.learn.lesson import populated_towns
from tests.browser.driving import (
    canvas_pixels,
    colourfulness,
    difference,
    hold_and_move,
    map_frame,
    map_pixels,
    open_app,
    pixel_of,
    settle,
)


def slide(page):
    return page.locator(".st-key-learn-slide")


def expect_title(page, title):
    expect(slide(page).get_by_role("heading")).to_have_text(re.compile(title))
    settle(page)
    expect(page.locator(".katex-error")).to_have_count(0)


def step_through(page, *titles):
    for title in titles:
        page.get_by_role("button", name="Next").click()
        expect_title(page, title)


@pytest.mark.extended
def test_the_teacher_steps_through_two_lessons_and_shares_a_link(new_page, app_url):
    page = new_page()
    open_app(page, f"{app_url}/learn")
    expect_title(page, "Where should the sites go")
    towns = map_pixels(page)
    step_through(page, "A chain of units", "a random town", "the winner", "the pull")
    expect(slide(page)).to_contain_text("The winner moves 50% of the way")
    assert difference(towns, map_pixels(page)) > 0.005

    page.get_by_role("slider", name="Rate α").press("ArrowUp")
    expect(slide(page)).to_contain_text("The winner moves 55% of the way")
    page.get_by_role("button", name="Link").click()
    link = page.get_by_test_id("stPopoverBody").locator("code")
    expect(link).to_contain_text("rate=0.55")
    address = link.inner_text()
    page.keyboard.press("Escape")

    page.get_by_text("Locate and allocate", exact=True).click()
    expect_title(page, "Two easy halves")
    step_through(page, "nearest site", "keep the capacities")
    expect(slide(page)).to_contain_text("pushed past")
    expect(slide(page).get_by_role("img", name="Load of each site")).to_be_visible()
    assert colourfulness(map_pixels(page)) > 0.005
    map_frame(page).locator("canvas").click(position={"x": 20, "y": 120})
    page.keyboard.press("ArrowRight")
    expect_title(page, "Round 1: locate")
    step_through(page, "Round 1: allocate")
    page.get_by_role("slider", name="Step").press("End")
    expect_title(page, "Local is not always best")
    page.get_by_role("button", name="Back").click()
    expect_title(page, "A local optimum")
    page.go_back()
    expect_title(page, "Local is not always best")

    student = new_page()
    open_app(student, address)
    expect_title(student, "Draw 1 of .*: the pull")
    expect(slide(student)).to_contain_text("The winner moves 55% of the way")


def test_sliders_keep_the_step_and_leave_the_remote_to_the_lesson(page, app_url):
    def steps():
        counter = page.get_by_test_id("stSlider").filter(has_text="Step").first.inner_text()
        return tuple(map(int, re.search(r"Step (\d+) of (\d+)", counter).groups()))

    def press(key, step):
        page.keyboard.press(key)
        page.wait_for_url(re.compile(f"step={step}$"))
        settle(page)
        assert steps() == (step, count)

    def click_on(name, share):
        track = page.get_by_test_id("stSlider").filter(has=page.get_by_role("slider", name=name))
        box, thumb = track.bounding_box(), track.get_by_role("slider").bounding_box()
        page.mouse.click(box["x"] + share * box["width"], thumb["y"] + thumb["height"] / 2)
        settle(page)

    open_app(page, f"{app_url}/learn?lesson=ala&sites=4&seed=10&step=4")
    _, first_count = steps()
    click_on("Sites", 0.66)
    page.wait_for_url(re.compile("sites=5"))
    step, count = steps()
    assert step == 4 and count != first_count
    for key, step in [("PageDown", 5), ("ArrowRight", 6), ("ArrowLeft", 5), ("PageUp", 4)]:
        press(key, step)
    page.get_by_role("slider", name="Sites").focus()
    press("PageDown", 5)
    assert "sites=5" in page.url
    click_on("Step", 0.04)
    assert steps() == (1, count)
    press("PageDown", 2)


def test_a_student_places_sites_takes_an_ala_step_and_meets_the_optimum(page, app_url):
    towns = populated_towns(60, 1)
    costs = towns.weight[:, None] * cdist(towns.xy, towns.xy)

    def average(sites):
        return costs[:, list(sites)].min(axis=1).sum() / towns.weight.sum()

    open_app(page, f"{app_url}/learn?lesson=try&sites=3&seed=1")
    frame = map_frame(page)
    for town, title in enumerate(["Place 3 sites", "Place 2 more sites", "Place 1 more site"]):
        expect_title(page, title)
        page.mouse.click(*pixel_of(frame, towns.xy[town]))
    expect_title(page, f"Average distance {average([0, 1, 2]):.1f}")

    hold_and_move(page, frame, towns.xy[2], towns.xy[7])
    expect(frame.get_by_role("status")).to_contain_text(f"Average distance {average([0, 1, 7]):.1f}")
    page.mouse.up()
    expect_title(page, f"Average distance {average([0, 1, 7]):.1f}")

    clusters = costs[:, [0, 1, 7]].argmin(axis=1)
    medians = [costs[clusters == site].sum(axis=0).argmin() for site in range(3)]
    page.get_by_role("button", name="One ALA step").click()
    expect_title(page, f"Average distance {average(medians):.1f}")
    page.get_by_text("Optimum", exact=True).click()
    best = min(map(average, combinations(range(60), 3)))
    expect(slide(page)).to_contain_text(f"{100 * (average(medians) / best - 1):.2f} % above the optimum")
    expect(slide(page).get_by_role("img", name="Average distance")).to_contain_text("SomAla")
    page.get_by_role("button", name="Take back").click()
    expect_title(page, f"Average distance {average([0, 1, 7]):.1f}")


def test_a_saved_lesson_steps_with_no_server(browser, new_page, app_url, tmp_path):
    page = new_page(width=1366, height=768)
    open_app(page, f"{app_url}/learn?lesson=ala")
    map_frame(page)
    expect(page.get_by_test_id("stSlider").filter(has_text="Load")).to_be_in_viewport(ratio=1)
    with page.expect_download() as started:
        page.get_by_role("button", name="Save").click()
    started.value.save_as(tmp_path / "lesson.html")
    browser.set_offline(True)
    page.goto((tmp_path / "lesson.html").as_uri())
    first = canvas_pixels(page)
    page.get_by_role("button", name="Next").click()
    page.locator("canvas").click()
    page.keyboard.press("ArrowRight")
    expect(page.get_by_role("heading", level=2)).to_have_text("Allocate: keep the capacities")
    page.get_by_role("slider").focus()
    for key, title in [("PageDown", "Round 1: locate"), ("PageUp", "Allocate: keep the capacities")]:
        page.keyboard.press(key)
        expect(page.get_by_role("heading", level=2)).to_have_text(title)
    expect(page.get_by_role("img", name="Load of each site")).to_be_visible()
    assert difference(first, canvas_pixels(page)) > 0.005
