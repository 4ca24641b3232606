"""The recipe editor in Chromium: drafts, a colleague's edits, versions, and a key that may only look."""

import json

import pytest
from playwright.sync_api import expect

from tests.service.dashboard.browser import button, ink
from tests.support.new_product import settled
from tests.support.service import needs

pytestmark = needs("chromium")

URL = "/v1/recipes/label"
LABEL = {"elements": [{"text": "A", "at": [-5, 0]}, {"text": "B", "at": [5, 0]}], "fill": "none"}


@pytest.fixture
def editor(page, api):
    """The page, with the released recipe "label" open at the controls of its pen."""
    api.put(URL, json=LABEL).raise_for_status()
    page.goto("/#/recipes/label")
    page.get_by_role("tab", name="Pen").tap()
    return page


def test_keys_without_a_control_survive_an_edit_and_can_be_set_as_json(page, api):
    recipe = {
        "text": "{serial} {shift} {plants[plant]}",
        "text_height": 2,
        "fill": "none",
        "edition": 1,
        "shifts": [{"code": "A", "start": "06:00"}],
        "tables": {"plants": {"Lyon": "07"}},
    }
    before = api.put(URL, json=recipe).json()["options"]
    page.goto("/#/recipes/label")
    page.get_by_role("tab", name="More").tap()
    page.get_by_text("as JSON").first.tap()
    box = page.get_by_label("Recipe as JSON")
    assert json.loads(box.input_value()).keys() == recipe.keys()

    box.fill(json.dumps(recipe | {"tabels": {}}))
    button(page, "Apply").tap()
    expect(page.get_by_role("tabpanel")).to_contain_text("did you mean tables?")
    box.fill(json.dumps(recipe | {"tables": {"plants": {"Lyon": "08"}}, "max-strain": "20"}))
    button(page, "Apply").tap()
    expect(button(page, "Undo")).to_be_enabled()
    page.get_by_text("Trays").tap()
    page.get_by_label("Each part").select_option("true")
    page.reload()  # which loses nothing
    button(page, "Save draft").tap()
    expect(page.locator("#toast")).to_contain_text("The draft is saved")

    changes = {"tables": {"plants": {"Lyon": "08"}}, "max_strain": 20, "each_part": True}
    assert api.get(f"{URL}/draft").json()["options"] == before | changes
    assert api.get(URL).json()["options"] == before


def test_a_colleagues_draft_and_release_are_merged_with_ones_own_work(editor, api):
    editor.get_by_label("Power, %").fill("30")
    editor.get_by_label("Spacing, mm").fill("0.2")
    theirs = LABEL | {"pen": {"power_pct": 40, "frequency_khz": 20}}
    theirs["elements"] = [*LABEL["elements"], {"text": "C", "at": [0, 8]}]
    api.put(f"{URL}/draft", json={"options": theirs}).raise_for_status()
    api.put(URL, json=LABEL | {"rotate": 10}).raise_for_status()

    dialog = editor.get_by_role("dialog")
    button(editor, "Release").tap()
    expect(dialog).to_contain_text("Pen: Frequency")
    button(editor, "Merge").tap()
    expect(dialog).to_contain_text("Choose a value")
    dialog.get_by_label("Yours: 30").check()
    button(editor, "Merge").tap()
    expect(dialog).to_contain_text("released version 2")
    button(editor, "Merge").tap()
    dialog.get_by_label("Note").fill("both of us")
    dialog.get_by_role("button", name="Release").tap()
    expect(editor.locator("#toast")).to_have_text("Version 3 is released.")

    released = api.get(URL).json()
    options = released["options"]
    assert (options["pen"], options["spacing"], options["rotate"]) == ({"power_pct": 30, "frequency_khz": 20}, 0.2, 10)
    assert (options["elements"], released["note"]) == (theirs["elements"], "both of us")


def test_work_that_clashes_can_be_kept_apart(editor, api):
    editor.get_by_label("Power, %").fill("30")
    api.put(f"{URL}/draft", json={"options": {"text": "Z"}}).raise_for_status()
    button(editor, "Save draft").tap()
    editor.get_by_label("under a new name").fill("ticks")
    button(editor, "Save a copy").tap()
    expect(editor.get_by_role("dialog")).to_contain_text("called ticks already")
    editor.get_by_label("under a new name").fill("mine")
    button(editor, "Save a copy").tap()
    expect(editor.get_by_role("heading", name="mine")).to_be_visible()
    drafts = {draft["name"]: draft["options"] for draft in api.get("/v1/drafts").json()}
    assert (drafts["label"]["text"], drafts["mine"]["pen"]) == ("Z", {"power_pct": 30})


def test_a_version_is_compared_restored_exported_retired_and_imported(editor, api, tmp_path):
    api.put(f"{URL}?note=hotter", json=LABEL | {"pen": {"power_pct": 60}}).raise_for_status()
    button(editor, "Versions").tap()
    second = editor.get_by_role("article", name="Version 2")
    for text in ("Hotter", "Power 60"):
        expect(second).to_contain_text(text)
    button(editor, "Roll back to this").tap()
    expect(editor.get_by_role("article", name="Version 3, in use")).to_contain_text("Back to version 1")
    assert api.get(URL).json()["options"]["pen"] is None

    with editor.expect_download() as download:
        second.get_by_role("link", name="Export").tap()
    archive = tmp_path / download.value.suggested_filename
    download.value.save_as(archive)
    button(editor, "Retire").tap()
    expect(button(editor, "Bring back")).to_be_visible()
    assert api.get(URL).json()["retired"]
    button(editor, "Bring back").tap()
    expect(button(editor, "Retire")).to_be_visible()

    editor.get_by_role("link", name="Recipes", exact=True).tap()
    expect(editor.get_by_role("row", name="label")).to_contain_text("Version 3")
    editor.locator("input[type=file]").set_input_files(archive)
    expect(editor.get_by_label("As the draft of")).to_have_value("label")
    editor.get_by_role("dialog").get_by_role("button", name="Import").tap()
    button(editor, "Open it").tap()
    button(editor, "Versions").tap()
    expect(editor.get_by_role("article", name="Draft")).to_contain_text("Power 60")
    button(editor, "Discard draft").tap()
    expect(editor.get_by_role("article", name="Draft")).to_have_count(0)
    assert api.get("/v1/drafts").json() == []


def test_a_key_without_the_right_sees_the_mark_and_can_change_nothing(page, api, services):
    api.put(URL, json=LABEL).raise_for_status()
    page.context.request.post("/v1/session", data={"key": services.keys.add("shift-b", "viewer")})
    page.goto("/#/recipes")
    expect(page.get_by_role("link", name="label")).to_be_visible()
    expect(button(page, "New recipe")).to_have_count(0)
    page.get_by_role("link", name="label").tap()
    expect(settled(page)).to_contain_text("expected error")
    assert ink(page) > 20

    page.get_by_role("button", name="Element 2").focus()
    page.keyboard.press("ArrowRight")
    expect(page.get_by_label("x, mm")).to_have_value("5")
    enabled = page.locator("main :is(input, textarea, button):enabled:not([role=tab])")
    expect(enabled).to_have_text(["Versions"])
    button(page, "Versions").tap()
    expect(page.get_by_role("dialog").get_by_role("button")).to_have_text(["Close"])
