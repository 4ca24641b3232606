"""The recipe editor in Chromium."""

from playwright.sync_api import expect

from hardware.simulator import demo
from tests.service.dashboard.browser import button, ink
from tests.support.service import needs

pytestmark = needs("chromium")


def test_a_recipe_is_built_previewed_and_saved(page, api):
    page.goto("/#/recipes")
    page.get_by_role("combobox", name="Recipe").select_option("")
    page.locator("input[type=file]").set_input_files(
        {"name": "leaf.svg", "mimeType": "image/svg+xml", "buffer": demo.LEAF}
    )
    page.get_by_label("Width, mm").fill("9")
    button(page, "Add text").tap()
    button(page, "Add code").tap()
    page.get_by_role("textbox", name="Text").fill("\u6f22")
    expect(page.locator(".verdict")).to_contain_text("no glyph")
    page.get_by_role("textbox", name="Text").fill("LOT {lot}")
    expect(page.get_by_text("s to mark")).to_be_visible()
    assert ink(page) > 2000
    page.get_by_label("Save as").fill("new one")
    button(page, "Save").tap()
    expect(page.locator("#toast")).to_have_text("Saved as version 1.")
    saved = api.get("/v1/recipes/new one").json()["options"]
    assert ([element.get("size") for element in saved["elements"]], list(saved["counters"])) == (
        [[9], None, [8]],
        ["serial"],
    )


def test_a_logos_lost_colour_is_warned_of_until_all_its_ink_is_chosen(page, api):
    shapes = '<rect width="5" height="5"/><rect x="5" width="5" height="5" fill="yellow"/>'
    logo = f'<svg xmlns="http://www.w3.org/2000/svg" width="10mm" height="5mm" viewBox="0 0 10 5">{shapes}</svg>'
    page.goto("/#/recipes")
    page.get_by_role("combobox", name="Recipe").select_option("")
    page.locator("input[type=file]").set_input_files({"name": "two.svg", "mimeType": "", "buffer": logo.encode()})
    expect(page.locator(".verdict")).to_contain_text("50 % of the ink")
    page.get_by_role("combobox", name="Ink").select_option("all")
    expect(page.locator(".verdict")).to_contain_text("touch")
    page.get_by_label("Colour gap, mm").fill("0.3")
    expect(page.locator(".verdict")).to_have_count(0)
    expect(page.get_by_text("14.0 \u00d7 7.0 mm")).to_be_visible()
