"""A planner's other questions: who is within reach, how few sites, the longest trip, and the lowest cost."""

from io import BytesIO
from itertools import combinations

import numpy as np
import openpyxl
import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.browser.driving import (
    choose,
    download,
    fill,
    map_frame,
    open_app,
    pixel_of,
    settle,
    solve,
    upload,
    use_upload,
)
from tests.core.readers.files import workbook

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


def test_two_sheets_answer_each_goal_and_give_a_workbook_whose_costs_add_up(page, app_url):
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

    cheapest = min(YEARLY[sites].sum() + 0.5 * TONNES @ trips(sites) for sites in CHOICES)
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


def test_the_map_draws_no_line_to_a_place_that_a_competitor_holds(page, app_url):
    open_app(page, app_url)
    for tab, rows in {
        "Places": "name,x,y,people\nWon,1000,3000,50\nLost,9000,1000,70\n",
        "Candidate sites": "name,x,y\nOurs,1000,1000\n",
        "Competitors": "name,x,y\nTheirs,9000,3000\n",
    }.items():
        upload(page, tab, f"{tab}.csv", rows)
        use_upload(page)
    fill(page, "Within", 10_000)
    solve(page)
    frame = map_frame(page)
    expect(frame.locator(".legend")).to_contain_text("CCompetitor")

    def is_marked(xy):
        x, y = pixel_of(frame, xy)
        patch = page.screenshot(clip={"x": x - 4, "y": y - 4, "width": 8, "height": 8})
        return np.ptp(np.asarray(Image.open(BytesIO(patch)).convert("L"))) > 10

    assert is_marked((1000, 2000))
    assert not is_marked((5000, 1000))


def test_one_workbook_with_plants_and_sizes_gives_the_saving_against_today(page, app_url):
    sheets = {
        "Customers": [("Name", "x", "y", "Tonnes"), ("A", 0, 0, 30), ("B", 10, 0, 20), ("C", 100, 0, 10)],
        "Depots": [
            ("Name", "Site", "x", "y", "Capacity", "Fixed cost (EUR)", "Handling cost per tonne", "Today"),
            ("West S", "West", 0, 0, 50, 1000, 2, "yes"),
            ("West L", "West", 0, 0, 60, 1100, 1, "no"),
            ("East", "East", 100, 0, 50, 3000, 2, "yes"),
        ],
        "Plants": [("Name", "x", "y"), ("Mill", 0, 75)],
    }
    open_app(page, app_url)
    page.get_by_role("button", name="Your files").click()
    file = {"name": "network.xlsx", "mimeType": "application/octet-stream", "buffer": workbook(**sheets)}
    page.get_by_role("tabpanel", name="Places to serve").locator("input[type=file]").set_input_files(file)
    for offer in ("Use Depots as the candidate sites", "Use Plants as the plants"):
        page.get_by_role("button", name=offer).click()
        settle(page)
    use_upload(page)
    page.get_by_text("Another price from the plants").click()
    fill(page, "Inbound cost per tonne and unit of distance", 0.2)
    fill(page, "Cost of closing a site", 500)
    solve(page)
    expect(page.get_by_text("Changes size: West S to West L.")).to_be_visible()
    expect(page.get_by_text("The plan saves 1,560 EUR (29.3 %) of today's 5,320 EUR.")).to_be_visible()
    page.get_by_role("tab", name="Costs").click()
    expect(page.get_by_text("From the plants to the sites")).to_be_visible()
    book = openpyxl.load_workbook(download(page, "Download", "Excel workbook").path().open("rb"))
    overview = {row[0]: row[1:3] for row in book["Overview"].values}
    kinds = [
        overview[f"{kind} cost (EUR)"] for kind in ("Opening", "Closing", "Inbound", "Handling", "Outbound")
    ]
    assert kinds == [(4000, 1100), (0, 500), (1000, 900), (120, 60), (200, 1200)]
    assert overview["Total cost (EUR)"] == (5320, 3760)
