"""Follows docs/tutorial.md in Chromium, and redraws its pictures: `python -m benchmarks.tutorial_pictures`.

The demo's own output, with the simulator's report at its end, goes to the terminal.
"""

import re
import subprocess
import tempfile

import httpx
from playwright.sync_api import Page, expect

from benchmarks.editor_pictures import dashboard, sample, save
from tests.support.new_product import begin_recipe, press, settled, upload
from tests.support.service import START_LIMIT_S, command, eventually, free_port

RECIPE = "orange"
LOT = "L42"
TWO_DIGITS = re.compile(r"^Marked\d\d")  # enough parts have been marked to fill the page


def main() -> None:
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command("demo", "--port", port, "--data-dir", folder)) as demo,
    ):
        try:
            eventually(lambda: httpx.get(f"{url}/readyz", trust_env=False).is_success, START_LIMIT_S)
            follow(url)
        finally:
            demo.terminate()


def follow(url: str) -> None:
    """Go through the tutorial's steps on a demo that has just been started."""
    with dashboard(url, width=1024, height=768) as page:
        await_marked_parts(page)
        press(page, "1 h")
        expect(page.locator(".history > .row h2")).to_contain_text("Last 1 h")
        save("tutorial-line", page)
        set_up(page)
        try_and_release(page)
        change_over(page)
        find_part(page)
        press(page, "Stop")
        expect(page.locator("#state")).to_have_text("Stopped")


def await_marked_parts(page: Page) -> None:
    expect(page.locator(".tallies > div", has_text="Marked")).to_have_text(TWO_DIGITS)


def set_up(page: Page) -> None:
    begin_recipe(page, RECIPE)
    page.get_by_label("x, mm").fill("0")
    page.get_by_label("y, mm").fill("0")
    page.locator("input[type=file]").set_input_files([upload("logo.svg", sample("logo.svg"))])
    expect(page.get_by_role("button", name="Element 1")).to_be_visible()
    settled(page)
    press(page, "Add text")
    page.get_by_role("textbox", name="Text").fill("{lot}")
    expect(settled(page)).to_contain_text("no code")
    press(page, "Add code")
    page.get_by_role("tab", name="Pen").click()
    page.get_by_label("Spacing, mm").fill("0.15")
    expect(settled(page).locator(".verdict")).to_have_count(0)
    save("tutorial-editor", page)


def try_and_release(page: Page) -> None:
    dialog = page.get_by_role("dialog")
    press(page, "Trial part")
    dialog.get_by_label("lot").fill("TEST")
    press(page, "Mark one part")
    expect(dialog).to_contain_text("which the gate pushes off")
    save("tutorial-trial", dialog)
    press(page, "It is good: release")
    press(dialog, "Release")
    expect(page.locator("#toast")).to_have_text("Version 1 is released.")


def change_over(page: Page) -> None:
    page.get_by_role("link", name="Line", exact=True).click()
    press(page, "Change product")
    page.get_by_role("combobox", name="Recipe").select_option(RECIPE)
    page.get_by_role("textbox", name="lot").fill(LOT)
    press(page, "Next")
    press(page, "Change over")
    expect(page.locator(".product")).to_contain_text(re.compile(f"{LOT}.*Since part"))
    await_marked_parts(page)


def find_part(page: Page) -> None:
    page.get_by_role("link", name=LOT, exact=True).click()
    page.get_by_role("row").filter(has_text="Done").last.click()
    expect(page.get_by_text("Corrected: expected length error")).to_be_visible()
    press(page, "Both")
    save("tutorial-job", page)


if __name__ == "__main__":
    main()
