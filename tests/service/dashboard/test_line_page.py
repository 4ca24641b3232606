"""The Line page in Chromium: changeovers, trials, the charts, and what a restored line or a wrong clock asks for."""

import re
import time
from datetime import datetime, timedelta

from playwright.sync_api import expect

from service.jobs.request import RecipeChoice
from tests.service.dashboard.browser import button
from tests.support.service import needs, order
from workers.jobs.job import Problem, State

pytestmark = needs("chromium")

LOT_RECIPE = {"text": "{lot} {grade} {serial}", "text_height": 2, "counters": {"serial": {}}}
LONG_SERIAL = 123_456_789_012_345_679  # no floating-point number is exactly this


def await_poll(page):
    """Wait until the page has shown another report of the line."""
    page.evaluate("new Promise((shown) => addEventListener('line', () => shown(), { once: true }))")


def product_of(api):
    product = api.get("/v1/line").json()["product"]
    return product["recipe"], product["surface"], product["fields"]


def test_a_runner_changes_the_product_and_sees_where_it_took_effect(page, api, services):
    api.put("/v1/recipes/lots/draft", json={"options": LOT_RECIPE, "surface": "ball.stl"}).raise_for_status()
    api.post("/v1/recipes/lots/draft/release", json={}).raise_for_status()
    services.trials.announce(services.trials.prepare(RecipeChoice(recipe="ticks", surface="ball.stl"), "erin"))
    key = services.keys.add("sam", "runner")
    api.headers["X-API-Key"] = services.keys.add("plc", "machine")
    page.goto("/")
    page.get_by_label("Key").fill(key)
    button(page, "Sign in").tap()

    expect(page.locator(".trial")).to_contain_text("The next part gets a trial of ticks, by erin")
    button(page, "Withdraw trial").tap()
    expect(page.locator(".trial")).to_be_hidden()
    expect(page.get_by_role("link", name="Audit")).to_be_hidden()

    button(page, "Change product").tap()
    page.get_by_role("combobox", name="Recipe").select_option("lots")
    expect(page.get_by_role("combobox", name="Part's shape")).to_have_value("ball.stl")
    page.get_by_role("textbox", name="lot").fill(" L42 ")
    button(page, "Add field").tap()
    page.get_by_label("Field's name").fill("lot")
    page.get_by_label("Its value").fill("0017")
    await_poll(page)
    button(page, "Next").tap()
    expect(page.get_by_text("There are two fields named lot")).to_be_visible()
    expect(button(page, "Change over")).to_be_disabled()
    button(page, "Back").tap()
    page.get_by_label("Field's name").fill("pallet")
    button(page, "Next").tap()
    expect(page.locator("form .verdict")).to_have_text([re.compile("grade is blank.*the PLC must send it")])
    assert product_of(api) == ("", "camera", {})

    button(page, "Change over").tap()
    expect(page.locator(".product")).to_contain_text(re.compile("lots.*L42.*From the next part.*sam"))
    assert product_of(api) == ("lots", "ball.stl", {"lot": "L42", "pallet": "0017"})

    job = api.post("/v1/jobs", json={"part_id": "P7", "fields": {"grade": "A"}}).json()
    problem = Problem(code="does_not_fit", message="x")
    services.store.move(job["id"], State.QUEUED, State.REJECTED, results={"error": problem})
    expect(page.locator(".product")).to_contain_text("Since part P7")
    expect(page.locator(".tallies > div")).to_have_text(["Parts1", "Marked0", "Rejected1", "Last serial1"])


def test_the_last_lot_is_never_filled_in_and_is_questioned_if_it_comes_again(page, api):
    api.put("/v1/recipes/lots", json=LOT_RECIPE).raise_for_status()
    product = {"recipe": "lots", "surface": "ball.stl", "fields": {"lot": "L42", "grade": "A", "pallet": "17"}}
    api.put("/v1/line/recipe", json=product).raise_for_status()
    page.goto("/")
    button(page, "Change product").tap()
    expect(page.get_by_role("textbox", name="lot")).to_be_focused()
    assert [field.input_value() for field in page.get_by_role("textbox").all()] == ["", "", ""]

    page.keyboard.type("L42\n")  # as a hand scanner does
    warnings = ["lot is still L42", "grade is blank", "pallet is blank.*recalled"]
    expect(page.locator("form .verdict")).to_have_text([re.compile(text) for text in warnings])
    page.keyboard.press("Enter")  # a second one goes back, and confirms nothing
    button(page, "Add field").tap()
    page.get_by_label("Field's name").fill("serial")
    page.get_by_label("Its value").fill("1")
    button(page, "Next").tap()
    button(page, "Change over").tap()
    expect(page.locator("form.form .fault")).to_contain_text("filled by the service")
    button(page, "Cancel").tap()
    expect(button(page, "Change product")).to_be_enabled()
    assert product_of(api) == tuple(product.values())


def test_the_charts_leave_gaps_and_a_tap_reads_one_interval(page, services):
    minute = 60 * (time.time() // 60)
    endings = [
        *[(minute - 1800, None, 0.2)] * 2,
        *[(minute - 1800, "does_not_fit", None)] * 2,
        (minute - 600, None, 0.8),
        (minute - 3 * 3600, "late", None),
    ]
    with services.database.transaction() as sql:
        sql.executemany("INSERT INTO endings VALUES ('job', ?, ?, ?, ?)", [(n, *row) for n, row in enumerate(endings)])
    title = page.locator(".history > .row h2")
    readings = page.locator("figcaption b")

    page.goto("/")
    expect(title).to_have_text("Last 8 h \u00b7 6 parts")
    button(page, "1 h").tap()
    expect(title).to_have_text("Last 1 h \u00b7 5 parts")
    expect(readings).to_have_text(["60.0 %", "0.1", "0.40 %", "2 parts"])
    assert page.get_by_role("img", name="Yield").locator(".solid").get_attribute("d").count("M") == 2

    columns = page.locator(".columns").bounding_box()
    page.touchscreen.tap(columns["x"] + 1.5, columns["y"] + columns["height"] / 2)
    expect(readings).to_have_text(["50.0 %", "4.0", "0.20 %", "2 parts"])
    expect(page.locator(".history .pair")).to_have_text([re.compile("does not fit.*2")])
    page.get_by_role("img", name="Yield").press("ArrowRight")
    expect(title).to_contain_text("0 parts")
    button(page, "Whole time").tap()
    expect(title).to_have_text("Last 1 h \u00b7 5 parts")


def test_the_clock_and_the_counters_are_confirmed_with_every_digit(page, api, services):
    api.put("/v1/recipes/lots", json=LOT_RECIPE).raise_for_status()
    services.serials.confirm({"long": LONG_SERIAL + 1}, digits={})
    services.serials.doubt = "the line was restored"
    services.clock_watch.doubt = "the clock jumped"
    page.goto("/")
    expect(page.locator(".alarm", has_text="No serial")).to_contain_text("Find the last serial that was marked")
    expect(page.locator(".product")).to_contain_text(str(LONG_SERIAL))

    counters = page.get_by_role("form", name="counters")
    inputs = counters.get_by_role("textbox")
    expect(inputs).to_have_count(2)
    assert [field.input_value() for field in inputs.all()] == ["", ""]
    page.get_by_label("Counter serial goes on at").fill("5000000")
    page.get_by_label("Counter long goes on at").fill(str(LONG_SERIAL + 2))
    button(page, "Confirm counters").tap()
    expect(counters.locator(".fault")).to_contain_text("has only 6 digits")
    page.get_by_label("Counter serial goes on at").fill("0500")

    clock = page.get_by_role("form", name="clock")
    now = datetime.now().astimezone()
    page.get_by_label("True date and time").fill(f"{now + timedelta(days=1):%Y-%m-%dT%H:%M}")
    button(page, "Confirm clock").tap()
    expect(clock.locator(".fault")).to_contain_text("set it right first")
    page.get_by_label("True date and time").fill(clock.locator("b").inner_text()[:16].replace(" ", "T"))
    button(page, "Confirm clock").tap()
    expect(clock).to_have_count(0)

    button(page, "Confirm counters").tap()
    expect(counters).to_have_count(0)
    assert api.get("/v1/counters").json() == {"long": LONG_SERIAL + 1, "serial": 499}
    assert api.post("/v1/jobs", json=order(recipe="lots", fields={"lot": "1", "grade": "A"})).is_success
