"""A board's three questions, from the files to the documents. Every figure is worked out here as well."""

import re
from html import unescape

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from playwright.sync_api import expect

from cpmp_core import Metric
from cpmp_core.places.outlines import swedish_area
from cpmp_core.study import format_distance, format_share
from tests.browser.driving import (
    choose,
    colourfulness,
    difference,
    download,
    fill,
    map_pixels,
    open_app,
    settle,
    solve,
    upload,
    use_upload,
    wait_for_plan,
)
from tests.support import shared

MUNICIPALITIES = ["Avesta", "Borlänge", "Falun", "Malung-Sälen", "Mora", "Älvdalen"]


def kilometres(places, sites):
    return Metric.GREAT_CIRCLE.between(np.asarray(places)[:, None], np.asarray(sites))


def report_tables(page):
    """The rows of cells under each of the report's headings."""
    html = download(page, "Download", "Report").path().read_text("utf-8").partition("<body>")[2]
    parts = re.split(r"<h3>(.*?)</h3>", html.partition("<script")[0])[1:]
    return {
        unescape(heading): [
            [
                unescape(re.sub("<.*?>", "", cell)).strip()
                for cell in re.findall(r"<td.*?>(.*?)</td>", row, re.S)
            ]
            for row in re.findall(r"<tr><td.*?</tr>", body.partition("</section>")[0], re.S)
        ]
        for heading, body in zip(parts[::2], parts[1::2], strict=True)
    }


def open_tab(page, name):
    page.get_by_role("tab", name=name).click()
    settle(page)


def pick(page, label, option):
    box = page.get_by_test_id("stMultiSelect").filter(has_text=label).get_by_role("combobox")
    box.click()
    box.fill(option)
    page.get_by_role("option", name=option, exact=True).click()
    page.keyboard.press("Escape")
    settle(page)


def best_pair(reach, apart, weight):
    """The two further sites that give the least sum, by enumeration."""
    best = (np.inf, 0, 0)
    for first in range(apart.shape[1]):
        sums = weight @ np.minimum(np.minimum(reach, apart[:, first])[:, None], apart)
        best = min(best, (sums.min(), first, int(sums.argmin())))
    return list(best[1:])


@pytest.mark.extended
def test_the_dalarna_grid_and_a_forecast_give_a_report_for_the_board(page, app_url):
    grid = pd.read_csv(shared("data/sweden/population_grid_1km.csv"), dtype={"cell": str}).query(
        "county.str.startswith('Dalarna')"
    )
    centres = pd.read_excel(shared("data/uploads/dalarna_vardcentraler.xlsx"), engine="openpyxl")
    at = geopandas.points_from_xy(centres.Sweref99Y, centres.Sweref99X, crs=3006).to_crs(4326)
    today = pd.DataFrame({"lon": at.x, "lat": at.y}).dropna().round(5).drop_duplicates()
    today["name"] = [f"Centre {chr(65 + k // 9)}{'abcdefghi'[k % 9]}" for k in range(len(today))]
    plots = grid.nlargest(400, "population").iloc[::4][["lon", "lat"]] + 0.003
    plots["name"] = [f"Plot {chr(65 + k // 10)}{'abcdefghij'[k % 10]}" for k in range(len(plots))]
    grid["forecast"] = (grid.population * np.where(grid.lon < 14.2, 4, 1)).astype(int)
    grid["kommun"] = "Others"
    for name in MUNICIPALITIES:
        grid.loc[shapely.contains_xy(swedish_area(name), grid.lon, grid.lat), "kommun"] = name
    people, forecast, cells = grid.population.to_numpy(), grid.forecast.to_numpy(), grid[["lon", "lat"]]
    to_today, to_plots = kilometres(cells, today[["lon", "lat"]]), kilometres(cells, plots[["lon", "lat"]])
    before = to_today.min(axis=1)
    added, later = best_pair(before, to_plots, people), best_pair(before, to_plots, forecast)

    def trips(new):
        return np.column_stack([before, to_plots[:, new]]).min(axis=1)

    def average(lengths, weight=people):
        return format_distance(np.average(lengths, weights=weight), "km")

    open_app(page, app_url)
    files = {"Places": grid.drop(columns="county"), "Candidate sites": plots, "Today's sites": today}
    for number, (tab, frame) in enumerate(files.items()):
        upload(page, tab, f"file{number}.csv", frame.to_csv(index=False))
        use_upload(page)
    choose(page, f"Question ({len(today)} sites today)", "Add sites")
    fill(page, "Sites to add", 2)
    solve(page)
    open_tab(page, "For whom?")
    expect(page.get_by_test_id("stMultiSelect").filter(has_text="Figures by")).to_contain_text("kommun")
    fill(page, "Bands (km)", "5, 10")
    by_site = map_pixels(page)
    choose(page, "Show on the map", "kommun, today")
    assert difference(by_site, map_pixels(page)) > 0.005
    open_tab(page, "What if?")
    pick(page, "Other weights", "forecast")
    page.get_by_role("button", name="Try the cases").click()
    expect(page.get_by_text("The worst outage is that of")).to_be_visible()
    settle(page)
    tables = report_tables(page)

    for name, *figures in tables["By kommun"]:
        weight = people * ((grid.kommun == name) | (name == "All")).to_numpy()
        shares = [
            format_share(np.average(x <= band, weights=weight))
            for band in (5, 10)
            for x in (before, trips(added))
        ]
        assert figures == [
            f"{weight.sum():,}",
            average(before, weight),
            average(trips(added), weight),
            *shares,
        ]
    assert len(tables["By kommun"]) == len(MUNICIPALITIES) + 2
    assert [row[1:3] for row in tables["Under other facts"][1:]] == [
        [average(trips(added), forecast), average(trips(later), forecast)],
        [average(trips(added))] * 2,
        [average(1.25 * trips(added))] * 2,
    ]
    assert dict(tables["The changes that hold"]) == {
        f"Open {plots.name.iloc[x]}": "in every case" if x in later else 'not with weights of "forecast"'
        for x in added
    }
    first, second = sorted(added, key=lambda x: people @ trips([x]))
    assert [row[1:3] for row in tables["A good order"]] == [
        ["Today's sites", average(before)],
        [f"Open {plots.name.iloc[first]}", average(trips([first]))],
        [f"Open {plots.name.iloc[second]}", average(trips(added))],
    ]
    network, names = np.hstack([to_today, to_plots[:, added]]), [*today.name, *plots.name.iloc[added]]
    outages = {name: np.delete(network, out, axis=1).min(axis=1) for out, name in enumerate(names)}
    worst = sorted(names, key=lambda name: -people @ outages[name])[:10]
    assert [row[:3:2] for row in tables["Each site out in turn"]] == [[x, average(outages[x])] for x in worst]


def test_polygons_are_balanced_into_territories_against_todays_allocation(page, app_url, tmp_path):
    column, row = np.divmod(np.arange(24), 4)
    sales = np.random.default_rng(2).integers(20, 60, 24)
    areas = geopandas.GeoDataFrame(
        {
            "name": [f"District {letter}" for letter in "ABCDEFGHIJKLMNOPQRSTUVWX"],
            "sales": sales,
            "served by": np.where(column < 4, "Anna", np.where(row < 2, "Ben", "Cleo")),
        },
        geometry=shapely.box(9 + column / 4, 50 + row / 4, 9.25 + column / 4, 50.25 + row / 4),
        crs=4326,
    )
    reps = pd.DataFrame(
        {"name": ["Anna", "Ben", "Cleo"], "lon": [9.3, 10.1, 10.2], "lat": [50.5, 50.2, 50.8]}
    )
    capacity = int(1.1 * sales.sum() / 3)
    open_app(page, app_url)
    upload(page, "Places", "districts.geojson", areas.to_json(drop_id=True))
    use_upload(page)
    upload(page, "Today's sites", "reps.csv", reps.assign(capacity=capacity).to_csv(index=False))
    use_upload(page)
    solve(page)
    assert colourfulness(map_pixels(page)) > 0.005
    open_tab(page, "Who moves")
    expect(page.get_by_text("by reallocating alone")).to_be_visible()

    download(page, "Download", "GeoPackage").save_as(path := tmp_path / "plan.gpkg")
    out, territories = (geopandas.read_file(path, layer=layer) for layer in ("areas", "territories"))
    assert out.geom_equals(areas.geometry).all() and out["served by"].tolist() == areas["served by"].tolist()
    assert territories.load.max() <= capacity < sales[column < 4].sum()
    for site in territories.itertuples():
        own = out.site_name == site.name
        assert site.geometry.equals(shapely.union_all(areas.geometry[own])) and site.load == sales[own].sum()
    tables, moves = report_tables(page), out.site_name != areas["served by"]
    assert {row[0] for row in tables["Who moves"]} == set(areas.name[moves])
    apart = kilometres(shapely.get_coordinates(shapely.centroid(areas.geometry.values)), reps[["lon", "lat"]])
    for row, sites in zip(
        tables["Where the gain comes from"], [areas["served by"], out.site_name], strict=True
    ):
        lengths = apart[np.arange(24), reps.name.searchsorted(sites)]
        assert float(row[1].split()[0]) == pytest.approx(np.average(lengths, weights=sales), abs=0.1)


@pytest.mark.extended
def test_an_example_study_opens_with_one_click(page, app_url):
    open_app(page, app_url)
    page.get_by_role("button", name="Three more clinics in Dalarna").click()
    wait_for_plan(page)
    expect(page.get_by_text("By municipality")).to_be_visible()
    open_tab(page, "What if?")
    expect(page.get_by_text("The worst outage is that of")).to_be_visible()
    expect(page.get_by_text("Out of date")).to_have_count(0)
