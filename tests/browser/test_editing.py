"""Working on the map: adding a candidate, moving a site, and undoing both, by mouse and by keyboard."""

from base64 import b64encode

import numpy as np
import pytest
from playwright.sync_api import expect

from cpmp_core import Matrix, Points, Problem, check_plan
from cpmp_core.scenario import load_scenario
from cpmp_core.study import measure, result_phrase
from cpmp_core.study.by_hand import plan_by_hand
from cpmp_ui.player.frames import pack_plan
from cpmp_ui.player.scene import Editing, pack_places, pack_rules
from cpmp_ui.report import html_report
from tests.browser.driving import (
    download,
    fill,
    hold_and_move,
    map_frame,
    open_app,
    pixel_of,
    player_state,
    settle,
    solve,
    upload,
    use_upload,
)

TOWNS = {
    "Aby": (14.0, 60.0, 900),
    "Bro": (14.3, 60.1, 200),
    "Cal": (14.1, 60.4, 100),
    "Dal": (16.0, 61.0, 800),
    "Ed": (16.3, 60.8, 300),
    "Fal": (15.7, 61.2, 100),
}


def solved_page(page, app_url, capacity):
    open_app(page, app_url)
    rows = [f"{name},{x},{y},{people}" for name, (x, y, people) in TOWNS.items()]
    upload(page, "Places to serve", "towns.csv", "\n".join(["name,longitude,latitude,population", *rows]))
    use_upload(page)
    fill(page, "Number of sites", 2)
    page.get_by_role("radio", name=capacity).click()
    settle(page)
    solve(page)
    return map_frame(page)


def headline(page):
    return page.locator(".st-key-plan-headline")


def shown_run(page):
    scenario = load_scenario(download(page, "Scenario", "Save scenario").path().read_bytes())
    run = next(run for run in scenario.runs if run.name == scenario.settings["plan.shown"])
    check_plan(run.problem, run.plan)
    return run


def press(page, label):
    page.get_by_role("button", name=label).click()
    settle(page)


def test_a_candidate_is_added_a_site_is_dragged_and_both_are_undone(page, app_url):
    frame = solved_page(page, app_url, "None")
    solved, camera = headline(page).get_by_role("heading").inner_text(), player_state(frame, "camera")

    page.mouse.click(*pixel_of(frame, (16.2, 60.2)))
    expect(page.get_by_role("button", name="Remove")).to_be_visible()
    fill(page, "Name", "Depot")
    expect(headline(page)).to_contain_text("Out of date: candidates changed")
    press(page, "Close")

    heard = page.evaluate("traffic.at")
    hold_and_move(page, frame, TOWNS["Dal"][:2], (15.5, 60.6))
    expect(frame.get_by_role("status")).to_contain_text("Before: Average distance")
    figure, moved = frame.get_by_role("status").locator("b").inner_text(), player_state(frame, "move")
    assert page.evaluate("traffic.at") == heard
    page.mouse.up()
    expect(headline(page)).to_contain_text(f"2 sites, a{figure[1:]}")
    settle(page)
    expect(headline(page)).not_to_contain_text("Out of date")
    run = shown_run(page)
    assert run.plan.objective / 2400 == pytest.approx(moved["average"], rel=1e-9)
    assert len(run.problem.candidates) == 8 and "Depot" in run.problem.candidates.names
    assert player_state(map_frame(page), "camera") == camera

    press(page, "Undo")
    expect(headline(page).get_by_role("heading")).to_have_text(solved)
    press(page, "Undo")
    map_frame(page).get_by_role("application").press("Control+z")
    expect(headline(page)).not_to_contain_text("Out of date")
    expect(page.get_by_role("button", name="Undo")).to_have_count(0)


@pytest.mark.extended
def test_the_keyboard_moves_a_site_under_capacities_and_the_solver_takes_over(page, app_url):
    frame = solved_page(page, app_url, "Target load")
    solved = headline(page).get_by_role("heading").inner_text()
    frame.get_by_role("button", name="Keyboard").press("Enter")
    for key in ["n", "Enter", *["ArrowRight"] * 3]:
        page.keyboard.press(key)
    expect(frame.get_by_role("status")).to_contain_text("Let go to see the new plan")
    page.keyboard.press("Enter")
    expect(headline(page)).to_contain_text("your own plan")
    settle(page)
    map_frame(page)
    for key in [*["ArrowUp"] * 3, "a"]:
        page.keyboard.press(key)
    expect(page.get_by_role("button", name="Remove")).to_be_visible()
    press(page, "Remove")

    press(page, "Keep this plan")
    press(page, "How far from the best?")
    expect(page.locator(".st-key-plan-own")).to_contain_text("% above that")
    settle(page)
    run = shown_run(page)
    assert run.name == "My plan" and run.problem.capacitated and run.plan.gap > 0
    press(page, "Improve it")
    expect(headline(page).get_by_role("heading")).to_have_text(solved)


_MOVE_IN_BROWSER = """async ([packs, spot]) => {
    const { unpack } = await import("player/unpack.js");
    const { rulerFor } = await import("player/editing/distances.js");
    const { NearestPlan } = await import("player/editing/nearest.js");
    const { describeFigures } = await import("player/editing/wording.js");
    const read = async (text) => unpack((await fetch(`data:application/octet-stream;base64,${text}`)).body);
    const [places, rules, [frame]] = await Promise.all(packs.map(read));
    const { figures } = new NearestPlan(places, rules, rulerFor(places, rules.measure), frame, 0).at(spot);
    return { ...figures, text: describeFigures(figures, rules) };
}"""
_GOALS = [
    {},
    {"goal": "coverage", "within": 60},
    {"goal": "longest"},
    {"goal": "cost", "opening_cost": np.arange(40) * 7.5, "rate": 0.3},
    {"goal": "cost", "opening_cost": 5, "rate": 2, "allow_unserved": True, "unserved_cost": 130},
    {"allow_unserved": True, "max_distance": 70},
]


def test_the_browser_gets_the_checkers_figures_for_every_distance_and_goal(page, tmp_path):
    rng = np.random.default_rng(0)
    weight = rng.integers(0, 50, 40)
    pacific = np.column_stack([(rng.uniform(179, 181, 40) + 180) % 360 - 180, rng.uniform(-18, -16, 40)])
    earth, plane = Points(pacific, weight=weight, geographic=True), Points(rng.uniform(0, 200, (40, 2)))
    cases = [(earth, metric) for metric in ("great-circle", "euclidean", "manhattan")]
    cases += [(plane, metric) for metric in ("euclidean", "floor", "squared")]
    cases += [(earth, Matrix(rng.uniform(0, 200, (40, 40)), unit="min"))]
    (tmp_path / "player.html").write_bytes(html_report(*plan_by_hand(Problem(plane, 1), np.array([0]))))
    page.goto((tmp_path / "player.html").as_uri())
    for points, distance in cases:
        for options in _GOALS:
            problem = Problem(points, 3, distance=distance, **options)
            first, *others, target = rng.choice(40, 4, replace=False).tolist()
            before, after = (plan_by_hand(problem, np.array([site, *others]))[1] for site in (first, target))
            packs = (
                pack_places(problem),
                pack_rules(problem, Editing()),
                pack_plan(problem, before, replay=False),
            )
            spot = {"candidate": target, "xy": points.xy[target].tolist()}
            found = page.evaluate(_MOVE_IN_BROWSER, [[b64encode(pack).decode() for pack in packs], spot])
            assert found["average"] == pytest.approx(measure(problem, after).average, rel=1e-9)
            assert found["unserved"] == np.count_nonzero(after.assignment < 0)
            assert found["text"].startswith(result_phrase(problem, after).partition(" with ")[0])
