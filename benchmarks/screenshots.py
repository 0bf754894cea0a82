"""Record the README's animation from the real app: `python -m benchmarks.screenshots`."""

from io import BytesIO
from itertools import groupby

import numpy as np
from PIL import Image
from playwright.sync_api import Frame, Page
from scipy.spatial import KDTree

from cpmp_core.util.arrays import Ints
from tests.browser.driving import map_frame, open_app, wait_for_plan, wait_until_drawn
from tests.browser.launching import ROOT, chromium, open_tab, running_app

TARGET = ROOT / "docs" / "images" / "plan.gif"
WIDTH = 1200
MOST_BYTES = 2_000_000
FRAMES_A_STAGE = 9

Shot = tuple[Image.Image, int]  # a picture, and the milliseconds for which it stays


def main() -> None:
    with running_app(CPMP_TILES="off") as app, chromium() as browser:
        page = open_tab(browser, width=1440, height=820)
        open_app(page, app.url)
        page.get_by_role("button", name="Watch SomAla").click()
        wait_for_plan(page)
        map_frame(page).locator(".caption").get_by_text("Final plan").wait_for()  # it plays by itself
        page.mouse.move(0, 0)
        save(record(page, map_frame(page)))
    size = TARGET.stat().st_size
    print(f"Wrote {TARGET.relative_to(ROOT)}: {size / 1e6:.2f} MB.")
    if size > MOST_BYTES:
        raise SystemExit(f"That is over {MOST_BYTES / 1e6:g} MB. Lower FRAMES_A_STAGE or WIDTH.")


def record(page: Page, player: Frame) -> list[Shot]:
    """The finished plan first, for viewers that show one frame; then a few steps of each stage."""
    shots, slider = [(screenshot(page, player), 2500)], player.get_by_label("Step", exact=True)
    for steps in stages(player)[:-1]:
        # The first steps of a stage change the most.
        for position in np.unique(np.geomspace(1, len(steps), FRAMES_A_STAGE).round().astype(int)):
            slider.fill(str(steps[position - 1]))
            slider.blur()
            shots.append((screenshot(page, player), 320))
    return shots


def stages(player: Frame) -> list[list[int]]:
    """The replay's steps, grouped by stage."""
    names = player.get_by_label("Step", exact=True).evaluate(
        """slider => Array.from({ length: Number(slider.max) + 1 }, (_, step) => {
            slider.value = step;
            slider.dispatchEvent(new Event("input"));
            return document.querySelector(".caption b").textContent;
        })"""
    )
    return [list(steps) for _, steps in groupby(range(len(names)), names.__getitem__)]


def screenshot(page: Page, player: Frame) -> Image.Image:
    wait_until_drawn(player)
    image = Image.open(BytesIO(page.screenshot())).convert("RGB")
    return image.resize((WIDTH, image.height * WIDTH // image.width), Image.Resampling.LANCZOS)


def save(shots: list[Shot]) -> None:
    """One palette for all frames, so that each stores only what has changed."""
    palette = np.reshape(shots[0][0].quantize(255, kmeans=3).getpalette() or [], (-1, 3))
    first, *rest = (indexed(image, palette) for image, _ in shots)
    TARGET.parent.mkdir(parents=True, exist_ok=True)
    first.save(TARGET, save_all=True, append_images=rest, duration=[stay for _, stay in shots], loop=0)


def indexed(image: Image.Image, palette: Ints) -> Image.Image:
    """Each pixel as its nearest palette colour. Pillow's own matching is coarse, and tints pale greys."""
    nearest = KDTree(palette).query(np.asarray(image))[1]
    result = Image.fromarray(nearest.astype(np.uint8))
    result.putpalette(palette.ravel().tolist())
    return result


if __name__ == "__main__":
    main()
