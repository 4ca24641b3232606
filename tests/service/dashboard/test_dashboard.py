"""The dashboard in Chromium, by touch at 1024 x 768."""

import re

from playwright.sync_api import expect

from tests.service.dashboard.browser import button, ink
from tests.support import trays
from tests.support.service import needs, order, work
from workers.controller.line_controls import LineControls
from workers.controller.packml import LineState
from workers.jobs.job import Problem, State

pytestmark = needs("chromium")

MARKUP = '<img src=x onerror="document.title=1">'


def test_the_line_is_held_stopped_and_started_and_fits_the_screen(page, services):
    page.goto("/")
    for name, shown, state in (
        ("Hold", "Held", LineState.HELD),
        ("Stop", "Stopped", LineState.STOPPED),
        ("Start", "Running", LineState.EXECUTE),
    ):
        button(page, name).tap()
        expect(page.locator("#state")).to_have_text(shown)
        assert LineControls(services.redis).state() == state
    assert page.locator("main").evaluate(
        "main => main.scrollHeight <= main.clientHeight && main.scrollWidth <= main.clientWidth"
    )
    assert min(control.bounding_box()["height"] for control in page.locator("button:visible, nav a").all()) >= 44


def test_a_lost_connection_is_obvious_and_mends_itself(page):
    page.goto("/")
    expect(page.locator("#state")).to_have_text("Running")
    page.context.set_offline(True)
    expect(page.locator("#offline")).to_be_visible()
    page.context.set_offline(False)
    expect(page.locator("#offline")).to_be_hidden()


def test_a_trays_page_draws_and_lists_every_part(page, api, services):
    trays.stock(api)
    good = api.post("/v1/jobs", json=trays.order("good")).json()
    api.put("/v1/recipes/tray", json=trays.RECIPE | {"min_marked": 4})
    short = api.post("/v1/jobs", json=trays.order("short")).json()
    work(services)

    page.goto(f"/#/jobs/{good['id']}")
    expect(page.get_by_text("Corrected: expected length error")).to_be_visible()
    rows = page.locator(".pair", has_text="Part ")
    expect(rows).to_have_text([re.compile(text) for text in ("1.*0007", "2.*Does not fit", "3.*0008", "4.*0009")])
    with_marks = ink(page)

    page.goto(f"/#/jobs/{short['id']}")
    expect(page.get_by_text("Nothing has a mark")).to_be_visible()
    expect(page.get_by_text("Too few parts to mark")).to_be_visible()
    expect(rows).to_have_count(4)
    assert with_marks > 1.3 * ink(page) > 0  # what is left are the parts' numbers


def test_jobs_are_found_drawn_and_explained_and_their_text_stays_text(page, api, services):
    api.post("/v1/jobs", json=order(MARKUP, mark=False))
    api.post("/v1/jobs", json=order("thin", surface="pencil.stl"))
    work(services)
    page.goto("/#/jobs")
    page.get_by_label("Part id").fill("<img")
    expect(page.locator("tbody tr")).to_have_count(1)
    page.get_by_text(MARKUP).tap()
    expect(page.get_by_text("Corrected: expected length error")).to_be_visible()
    assert (dark := ink(page)) > 2000
    button(page, "Strain map").tap()
    assert (ink(page) < dark / 2, page.title()) == (True, "Curvemark")
    with page.expect_download() as download:
        page.get_by_role("link", name="DXF").tap()
    assert download.value.path().read_bytes().endswith(b"EOF\n")

    page.goto("/#/jobs")
    page.get_by_label("Part id").fill("")
    page.get_by_label("State").select_option("rejected")
    page.get_by_text("thin", exact=True).tap()
    expect(page.locator(".verdict")).to_contain_text("Make the mark smaller")


def test_a_job_is_cancelled_another_resolved_and_its_alarm_acknowledged(page, api, services):
    waiting, doubtful = (api.post("/v1/jobs", json=order(part)).json()["id"] for part in "AB")
    services.store.move(
        doubtful, State.QUEUED, State.UNCERTAIN, results={"error": Problem(code="station_lost", message="x")}
    )
    for job_id, name, state in ((waiting, "Cancel job", "Cancelled"), (doubtful, "It is marked", "Done")):
        page.goto(f"/#/jobs/{job_id}")
        expect(page.locator(".alarm", has_text="may not be marked")).to_be_visible()
        button(page, name).tap()
        expect(page.locator(".tag")).to_have_text(state)
    page.locator(".alarm", has_text="Now over: 1 part").get_by_role("button").tap()
    expect(page.locator(".alarm", has_text="may not be marked")).to_have_count(0)


def test_a_jobs_page_shows_its_read_and_its_pens_and_an_older_report_has_none(page, api, services):
    new, old = (api.post("/v1/jobs", json=order(part)).json()["id"] for part in "AB")
    work(services)
    read_back = {"verdict": "wrong_read", "codes": [{"marked": "(10)A(21)7", "read": None}], "others": ["10A\x1d218"]}
    results = {"error": Problem(code="wrong_read", message="x"), "read_back": read_back}
    services.store.move(new, State.READY, State.UNCERTAIN, results=results)
    report = services.store.get(old).report
    for key in ("pens", "dose_range_pct", "defocus_range_mm"):
        del report[key]
    services.store.move(old, State.READY, State.DONE, results={"report": report})

    page.goto(f"/#/jobs/{new}")
    for text in ("Another code was read", "(10)A(21)7", "10A<GS>218", "Defocus", "Dose"):
        expect(page.get_by_text(text)).to_be_visible()
    expect(page.locator(".pair", has_text="The line's")).to_contain_text(re.compile(r"50\s%.*mm/s.*30\skHz"))
    page.goto(f"/#/jobs/{old}")
    expect(page.get_by_text("Marking time")).to_be_visible()
    expect(page.get_by_role("heading", name=re.compile("Pens|Read-back"))).to_have_count(0)


def test_signing_in_gives_the_keys_rights(page, services):
    key = services.keys.add("shift-b", "viewer")
    page.goto("/")
    for attempt in ("wrong", key):
        page.get_by_label("Key").fill(attempt)
        button(page, "Sign in").tap()
        expect(page.locator(".fault")).to_contain_text("not known")
    expect(button(page, "Hold")).to_be_disabled()
    button(page, "Sign out shift-b").tap()
    expect(page.get_by_label("Key")).to_be_visible()


def test_the_api_page_needs_no_internet(page):
    page.goto("/docs")
    expect(page.get_by_text("/v1/line/belt").first).to_be_visible()
