"""A planner's other questions: who is within reach, how few sites, the longest trip, and the lowest cost."""

from itertools import combinations

import numpy as np
import openpyxl
import pytest
from playwright.sync_api import expect

from tests.browser.driving import choose, download, fill, map_frame, open_app, solve, upload, use_upload

RNG = np.random.default_rng(2)
CUSTOMERS, TONNES = RNG.integers(0, 100, (30, 2)), RNG.integers(1, 40, 30)
DEPOTS, YEARLY = RNG.integers(10, 90, (8, 2)), RNG.integers(10, 30, 8) * 100
APART = np.linalg.norm(CUSTOMERS[:, None] - DEPOTS, axis=2)
CHOICES = [list(sites) for count in range(1, 9) for sites in combinations(range(8), count)]


def trips(sites):
    return APART[:, sites].min(axis=1)


def share(sites):
    return TONNES[trips(sites) <= 30].sum() / TONNES.sum()


def load_sheets(page, url):
    customers = "".join(
        f"Customer {i},{x},{y},{t}\n" for i, ((x, y), t) in enumerate(zip(CUSTOMERS, TONNES, strict=True))
    )
    depots = "".join(
        f"Depot {i},{x},{y},{cost}\n" for i, ((x, y), cost) in enumerate(zip(DEPOTS, YEARLY, strict=True))
    )
    open_app(page, url)
    upload(page, "Places", "customers.csv", "name,x,y,tonnes\n" + customers)
    use_upload(page)
    upload(page, "Candidate sites", "depots.csv", "name,x,y,yearly cost\n" + depots)
    use_upload(page)


def test_coverage_fewest_sites_and_longest_trip(page, app_url):
    threes = [sites for sites in CHOICES if len(sites) == 3]
    fewest = min(len(sites) for sites in CHOICES if share(sites) >= 0.8)
    load_sheets(page, app_url)
    fill(page, "Number of sites", 3)
    choose(page, "Goal", "within reach")
    fill(page, "Within", 30)
    solve(page)
    expect(
        page.get_by_role("heading", name=f"3 sites, {100 * max(map(share, threes)):.1f} % within 30")
    ).to_be_visible()
    expect(map_frame(page).get_by_text("of reach")).to_be_visible()

    choose(page, "Goal", "Fewest sites")
    fill(page, "Share (%)", 80)
    solve(page)
    expect(page.get_by_role("heading", name=f"{fewest} sites for")).to_be_visible()
    expect(page.get_by_text(f"{fewest - 1} cannot do it")).to_be_visible()

    choose(page, "Goal", "Shortest longest trip")
    solve(page)
    longest = min(trips(sites).max() for sites in threes)
    expect(page.get_by_role("heading", name=f"3 sites, longest distance {longest:.1f}")).to_be_visible()


def test_two_sheets_become_the_cheapest_network_and_a_workbook_whose_costs_add_up(page, app_url):
    cheapest = min(YEARLY[sites].sum() + 0.5 * TONNES @ trips(sites) for sites in CHOICES)
    load_sheets(page, app_url)
    choose(page, "Goal", "Lowest total cost")
    fill(page, "Transport cost per tonne and unit of distance", 0.5)
    solve(page)
    book = openpyxl.load_workbook(download(page, "Download", "Excel workbook").path().open("rb"))
    overview = {row[0]: row[1] for row in book["Overview"].values}
    sites, customers = (
        {c[0]: c[1:] for c in zip(*book[name].values, strict=True)} for name in ("Sites", "Assignments")
    )
    assert overview["Total cost"] == pytest.approx(cheapest)
    assert overview["Opening cost"] + overview["Transport cost"] == pytest.approx(cheapest)
    assert sum(sites["Total cost"]) == pytest.approx(cheapest)
    assert sum(sites["Opening cost"]) + sum(customers["Transport cost"]) == pytest.approx(cheapest)
