"""Redraws the pictures of docs/new-product.md in Chromium: `python -m benchmarks.editor_pictures`."""

import io
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx
from PIL import Image
from playwright.sync_api import Locator, Page, expect, sync_playwright

from benchmarks.pictures import FOLDER
from hardware.simulator.demo import LEAF
from hardware.simulator.samples import make_samples
from tests.support import new_product
from tests.support.chromium import launch
from tests.support.service import RunningService

WAIT_MS = 120_000
# The station obeys the pens' layers, so that no warning about them fills the picture.
LINE_TOML = "[station]\nknows_layers = true\n"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        line = Path(folder, "line.toml")
        line.write_text(LINE_TOML)
        service = RunningService(Path(folder, "data"), "--workers", 1, "--line", line)
        with service, dashboard(str(service.client.base_url), width=1200, height=780) as page:
            draw_steps(page)
            draw_merge(page, service.client)


@contextmanager
def dashboard(url: str, width: int, height: int) -> Iterator[Page]:
    """The dashboard at this address, in a window of so many pixels."""
    expect.set_options(timeout=WAIT_MS)
    with sync_playwright() as playwright:
        page = launch(playwright).new_page(viewport={"width": width, "height": height}, base_url=url)
        page.set_default_timeout(WAIT_MS)
        page.goto("/")
        yield page


def sample(name: str) -> bytes:
    """One of the files that `curvemark samples` writes."""
    return next(file.content for file in make_samples() if file.name == name)


def draw_steps(page: Page) -> None:
    for step in new_product.walk(page, sample("mouse.stl"), LEAF):
        if step == "pen":
            save("editor", page)
        elif step == "trial":
            expect(page.get_by_role("dialog")).to_contain_text("Inspect the part")
            save("editor-trial", page.get_by_role("dialog"))


def draw_merge(page: Page, client: httpx.Client) -> None:
    url = f"/v1/recipes/{new_product.NAME}"
    page.get_by_label("Power, %").fill("35")
    released = client.get(url).json()
    theirs = released["options"] | {"spacing": 0.08, "pen": {"power_pct": 25}}
    client.put(f"{url}/draft", json={"options": theirs, "surface": released["surface"]}).raise_for_status()
    new_product.press(page, "Save draft")
    expect(page.get_by_role("dialog")).to_contain_text("You both changed")
    expect(page.locator("#toast")).to_be_hidden()
    save("editor-merge", page.get_by_role("dialog"))


def save(name: str, subject: Page | Locator) -> None:
    picture = Image.open(io.BytesIO(subject.screenshot(animations="disabled"))).convert("RGB")
    picture.quantize(dither=Image.Dither.NONE).save(FOLDER / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main()
