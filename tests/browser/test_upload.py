import sqlite3
import time
import zlib
from contextlib import closing

import geopandas
import pytest
from playwright.sync_api import expect

from tests.browser.driving import (
    choose,
    colourfulness,
    fill,
    map_pixels,
    open_app,
    settle,
    solve,
    upload,
    use_upload,
)
from tests.browser.launching import running_app
from tests.core.readers.files import workbook

TABLE = """Schulentwicklungsplan 2030
Stand: März

Ort;Längengrad;Breitengrad;Einwohner;**Schüler**
Köln;6,96;50,94;1.084.831;900
Bonn;7,10;50,73;336.465;400
<img src=x onerror=alert(1)>;6,08;50,78;252.136;300
Düren;6,48;50,80;93.207;100
Siegburg;7,20;50,80;42.049;50
Unbekannt;<b>**offen**</b>;50,80;1.000;10
Summe;;;1.809.688;1760
"""


def give_role(page, heading, role):
    box = page.get_by_test_id("stMultiSelect").filter(has_text=f"Role of {heading}").get_by_role("combobox")
    box.click()
    box.fill(role)
    page.get_by_role("option", name=role, exact=True).click()
    box.blur()  # the list stays open for a further role
    settle(page)


def test_upload_correct_and_solve_then_fail_and_lose_nothing(page, app_url):
    open_app(page, app_url)
    dialog = page.get_by_role("dialog")
    upload(page, "Places to serve", "**schulen**.csv", TABLE, "cp1252")
    dialog.get_by_text("5 places, total weight 1,808,688").wait_for()
    expect(dialog.get_by_test_id("stAlert")).to_contain_text('"<b>**offen**</b>" (row 10)')
    expect(dialog.get_by_role("tab", name="Left out (2)")).to_be_visible()

    give_role(page, "**Schüler**", "Weight")
    dialog.get_by_text("5 places, total weight 1,750").wait_for()
    dialog.get_by_role("button", name="Use this data").click()
    page.get_by_text("5 places · total weight 1,750").wait_for()
    settle(page)
    fill(page, "Number of sites", 2)
    solve(page)
    assert colourfulness(map_pixels(page)) > 0.001
    verdict = page.locator("[class*=st-key-plan-verdict-]").inner_text()

    upload(page, "Places to serve", "broken.xlsx", "PK\x03\x04 cut off")
    dialog.get_by_text("damaged or incomplete").wait_for()
    expect(dialog.get_by_role("button", name="Use this data")).to_be_disabled()
    page.keyboard.press("Escape")
    settle(page)
    expect(page.get_by_text("5 places · total weight 1,750")).to_be_visible()
    assert page.locator("[class*=st-key-plan-verdict-]").inner_text() == verdict
    assert page.locator("img[src=x]").count() == 0


def test_an_uploaded_matrix_replaces_the_straight_lines(page, app_url):
    open_app(page, app_url)
    upload(page, "Places to serve", "row.csv", "id,x,y\na,0,0\nb,1,0\nc,9,0\n")
    use_upload(page)
    upload(page, "Distance matrix", "ways.csv", "id,a,b,c\na,0,50,2\nb,50,0,3\nc,2,3,0\n")
    use_upload(page)
    fill(page, "Number of sites", 1)
    solve(page)
    expect(page.get_by_role("heading", name="1 site, average distance 1.67")).to_be_visible()


@pytest.mark.extended
def test_a_shapefile_in_parts_todays_sites_and_a_choice_of_distance(page, app_url, tmp_path):
    geometry = geopandas.points_from_xy([13.0, 13.19, 13.3], [55.6, 55.7, 55.84])
    towns = geopandas.GeoDataFrame({"id": list("abc"), "pop": [30, 20, 10]}, geometry=geometry, crs=4326)
    towns.to_file(tmp_path / "towns.shp")
    open_app(page, app_url)
    dialog = page.get_by_role("dialog")
    page.get_by_role("button", name="Your files").click()
    panel = page.get_by_role("tabpanel", name="Places to serve")
    panel.locator("input[type=file]").set_input_files(sorted(tmp_path.glob("towns.*")))
    dialog.get_by_text("3 places, total weight 60").wait_for()
    use_upload(page)
    upload(page, "Today's sites", "today.csv", "id,lon,lat\nS,13.1,55.65\n")
    dialog.get_by_text("4 candidates").wait_for()
    use_upload(page)
    ways = "from,to,time_car,time_bus\na,S,5,9\nb,S,6,30\nc,S,20,21\na,T,9,8\nb,T,3,4\nc,T,7,50\n"
    upload(page, "Distance matrix", "ways.csv", ways)
    dialog.get_by_text('Plan by "time_bus"', exact=True).click()
    settle(page)
    dialog.get_by_text("2 candidates").wait_for()
    use_upload(page)
    expect(page.locator(".st-key-plan-rests-on")).to_contain_text('column "time_bus"')


BOOK = workbook(
    Lager=[["Lager", "PLZ", "Kapazität"], ["Nord", "21079", 90], ["Süd", "85748", 90], ["Ost", "14974", 90]],
    Kunden=[
        ["Kunden-Nr.", "Name", "Ort"],
        [1, "Ada", "München"],
        [2, "Bodo", "Hamburg"],
        [3, "Cleo", "Frankfurt"],
        [4, "Dirk", "Frankfurt"],
        [5, "Eva", "Dresden"],
    ],
    Aufträge=[
        ["Kunden-Nr.", "Tonnen", "Paletten"],
        *([1 + i % 5, 3 + i % 4, 1 + 2 * (i % 2)] for i in range(10)),
    ],
)


def wait_until_saved(folder, words):
    for _ in range(300):
        if (folder / "work.sqlite").exists() and (folder / "work.sqlite").stat().st_size:
            with closing(sqlite3.connect(folder / "work.sqlite")) as database:
                if any(
                    words in zlib.decompress(each)
                    for (each,) in database.execute("SELECT manifest FROM work")
                ):
                    return
        time.sleep(0.1)
    pytest.fail("The work was not saved.")


def test_a_workbook_with_doubtful_towns_becomes_a_plan_across_a_restart(page, tmp_path):
    saving, dialog = {"CPMP_SAVE_MB": 50, "CPMP_WORK_DIR": tmp_path}, page.get_by_role("dialog")
    with running_app(**saving) as app:
        open_app(page, app.url)
        page.get_by_role("button", name="Your files").click()
        file = {"name": "netz.xlsx", "mimeType": "application/octet-stream", "buffer": BOOK}
        page.get_by_role("tabpanel", name="Places to serve").locator("input[type=file]").set_input_files(file)
        expect(dialog).to_contain_text("5 places, total weight 43 tonnes")
        dialog.get_by_text('Take "Paletten" as the weight').click()
        expect(dialog).to_contain_text("total weight 20 pallets")
        dialog.get_by_role("button", name="Use Lager as the candidate sites").click()
        expect(dialog).to_contain_text("3 candidates")
        settle(page)
        dialog.get_by_text("Pick for each row").click()
        # While the fold opens it scrolls, which would close the list of a select box in it.
        page.wait_for_function("!document.getAnimations().some((x) => x.effect.target.matches('details'))")
        dialog.get_by_text("Row 5: 4, Dirk").evaluate("row => row.scrollIntoView({block: 'center'})")
        settle(page)
        choose(page, "Row 5: 4, Dirk, Frankfurt, 9, 4", "Frankfurt (Oder)")
        expect(dialog).to_contain_text("1 as you chose")
        choose(page, "Frankfurt (2 rows): several places have this name", "Frankfurt am Main")
        expect(dialog).to_contain_text("2 as you chose")
        page.mouse.click(5, 5)
        expect(page.get_by_text("Unfinished changes wait")).to_be_visible()
        wait_until_saved(tmp_path, b"Frankfurt (row 5)")

    with running_app(**saving):
        open_app(page, app.url)
        page.get_by_role("button", name="Your files").click()
        expect(dialog).to_contain_text("0 of 1 open")
        use_upload(page)
        fill(page, "Number of sites", 3)
        solve(page)
        rests_on = page.locator(".st-key-plan-rests-on")
        for words in ('column "Paletten"', "2 as you chose", 'sheet "Lager"'):
            expect(rests_on).to_contain_text(words)
