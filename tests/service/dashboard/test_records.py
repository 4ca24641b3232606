"""A recall and the audit trail, in Chromium."""

import csv

from playwright.sync_api import expect

from tests.service.dashboard.browser import button
from tests.support.service import needs, order

pytestmark = needs("chromium")


def test_a_lot_is_recalled_with_its_csv_and_traced_to_its_settings(page, api, services):
    api.put("/v1/line/recipe", json={"recipe": "ticks", "surface": "ball.stl"}).raise_for_status()
    lots = {"A": "L41", "B": "L4/2&?", "C": "L4/2&?", "D": "M1"}
    for part_id, lot in lots.items():
        url = "/v1/line/trial" if part_id == "C" else "/v1/jobs"
        api.post(url, json=order(part_id, fields={"lot": lot})).raise_for_status()
    parts = page.locator("td:first-child")

    page.goto("/#/jobs")
    page.get_by_label("Value").fill("L4*")
    expect(parts).to_have_text(["C", "B", "A"])
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").tap()
    rows = csv.DictReader(download.value.path().read_text(encoding="utf-8-sig").splitlines())
    assert [row["fields.lot"] for row in rows] == ["L4/2&?", "L4/2&?", "L41"]

    page.get_by_label("Field").fill("")
    expect(page.locator("main .fault")).to_contain_text("Unknown filter")
    expect(parts).to_have_count(0)
    page.get_by_label("Field").fill("Lot")
    expect(page.locator("main .verdict")).to_contain_text("No job has a field named \u201cLot\u201d")
    page.get_by_label("Field").fill("lot")
    button(page, "Add field").tap()
    page.get_by_label("Value").last.fill("M1")
    expect(parts).to_have_text(["D", "C", "B", "A"])

    page.get_by_label("Part id").fill("B")
    expect(parts).to_have_text(["B"])
    page.get_by_role("link", name="B", exact=True).tap()
    expect(page.locator(".pair", has_text="Changeover")).to_have_text("Changeover1")
    page.get_by_role("link", name="L4/2&?").tap()
    expect(parts).to_have_text(["C", "B"])

    page.get_by_role("link", name="C", exact=True).tap()
    expect(page.get_by_text("This was a trial")).to_be_visible()
    page.locator(".pair", has_text="Calibration").get_by_role("link").tap()
    expect(page.locator("h1")).to_have_text(f"Line settings {services.settings_history.running.hash}")
    expect(page.get_by_role("cell", name="head.pivot_x_mm")).to_be_visible()


def test_the_audit_trail_is_searched_and_paged(page, services):
    for number in range(60):
        services.audit.record("erin", "put recipe", f"<b>{number}</b>")
    subjects = page.locator("td:nth-child(4)")

    page.goto("/")
    page.get_by_role("link", name="Audit").tap()
    with page.expect_response(lambda response: "text=ERIN" in response.url):
        page.get_by_label("Search").fill("ERIN")
    button(page, "Show older").tap()
    expect(subjects).to_have_text([f"<b>{number}</b>" for number in reversed(range(60))])
    expect(button(page, "Show older")).to_have_count(0)

    page.get_by_label("Search").fill("line.toml")
    page.get_by_role("link", name=services.settings_history.running.hash).tap()
    expect(page.get_by_role("cell", name="head.pivot_y_mm")).to_be_visible()
