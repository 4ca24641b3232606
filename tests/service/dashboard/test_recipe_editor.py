"""The recipe editor in Chromium: setting a mark up on a part."""

import re

import numpy as np
import pytest
import trimesh
from playwright.sync_api import expect
from scipy.spatial.transform import Rotation

from curvemark import Line
from hardware.simulator import demo
from hardware.simulator.samples import make_samples
from service.runtime.bootstrap import Services
from tests.curvemark.surfaces.test_models import step
from tests.service.dashboard.browser import button, ink
from tests.support import bench, new_product
from tests.support.manual import ROOT
from tests.support.new_product import drag, middle, settled, upload
from tests.support.service import needs, work
from workers.jobs.job import State

pytestmark = needs("chromium")

PAGE = 'xmlns="http://www.w3.org/2000/svg" width="10mm" height="10mm" viewBox="0 0 10 10"'
SQUARE = f'<svg {PAGE}><rect width="10" height="10"/></svg>'.encode()
CAMERA_LINE = {
    "camera": {"kind": "http", "source": "http://127.0.0.1:9/frame"},
    "conveyor": {"mode": "indexed", "recipe": "ticks", "trigger_mm": -400, "reject_mm": 130},
    "pens": {"citrus": {"power_pct": 25}},
    "pen_limits": {"power_pct": [0, 80]},
}
CAMERA_LINE["camera"]["to_station"] = [[1, 0, 0, -300], [0, -1, 0, 0], [0, 0, -1, 280], [0, 0, 0, 1]]


@pytest.fixture
def services(request, redis, redis_url, tmp_path):
    """The bench's line, which is a fixture without a camera, unless the test names other settings."""
    line = Line.parse(request.param) if hasattr(request, "param") else bench.LINE
    return Services(redis_url, tmp_path, line)


def begin(page, *files):
    page.goto("/#/recipes/new%20one")
    settled(page)
    page.locator("input[type=file]").set_input_files(list(files))
    expect(page.get_by_role("button", name="Element 1")).to_be_visible()
    return settled(page)


def saved_options(page, api):
    button(page, "Save draft").tap()
    expect(button(page, "Save draft")).to_be_disabled()
    return api.get("/v1/recipes/new one/draft").json()["options"]


def painted(page, most_red=255):
    """The left, top, right and bottom, on the page, of the canvas's pixels that are painted and no redder than this."""
    return page.locator("canvas").evaluate(
        """(canvas, mostRed) => {
          const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
          const box = [Infinity, Infinity, 0, 0];
          for (let pixel = 0; pixel < data.length / 4; pixel++) {
            if (!data[4 * pixel + 3] || data[4 * pixel] > mostRed) continue;
            const [x, y] = [pixel % width, Math.floor(pixel / width)];
            box.splice(0, 4, Math.min(box[0], x), Math.min(box[1], y), Math.max(box[2], x), Math.max(box[3], y));
          }
          const { left, top } = canvas.getBoundingClientRect();
          return box.map((side, index) => side + (index % 2 ? top : left));
        }""",
        most_red,
    )


def test_the_manuals_steps_lead_to_a_released_product_by_way_of_a_trial_part(page, api, services):
    mouse = next(sample.content for sample in make_samples() if sample.name == "mouse.stl")
    page.goto("/")
    steps = []
    for name in new_product.walk(page, mouse, demo.LEAF):
        steps.append(name)
        if name == "trial":
            assert api.get("/v1/recipes/mouse").status_code == 404
            work(services)
            (job_id,) = services.store.ids(State.READY)
            services.store.move(job_id, State.READY, State.DONE, results={"outcome": "marked"})

    manual = (ROOT / "docs/new-product.md").read_text()
    assert len(re.findall(r"^\d+\. ", manual, re.MULTILINE)) == len(steps)
    product = api.get("/v1/line").json()["product"]
    assert (product["recipe"], product["surface"], product["fields"]) == ("mouse", "mouse.stl", {"lot": "A7"})
    trial = services.job_service.get(job_id)
    assert trial.spec.options == api.get("/v1/recipes/mouse").json()["options"]
    assert (trial.report["pattern"]["texts"], trial.report["pens"][0]["power_pct"]) == (["A7-000001"], 30)


def test_the_mark_lands_on_the_tapped_spot_of_the_turned_part(page, api, services):
    """The spot is worked out from the part's outline on the screen, with SciPy's rotations and trimesh's rays."""
    part = trimesh.creation.icosphere(3)
    x, y, z = part.vertices.T
    part.vertices = np.column_stack([26 * x * (1 + 0.2 * y), 38 * y, 31 * z * (1 - 0.2 * x)])
    part.apply_translation([70, -40, 15])
    begin(page, upload("part.stl", part.export(file_type="stl")), upload("square.svg", SQUARE))
    page.get_by_label("Width, mm").fill("4")
    for name in ("Spin", "Tip", "Roll", "Spin"):
        button(page, name).tap()
    turn = Rotation.from_euler("z", 90, degrees=True) * Rotation.from_euler("zxy", [90, 90, 90], degrees=True)

    # Seen aslant, the mark is drawn where the finger was.
    settled(page)
    finger = np.add(middle(page.locator("canvas")), [-22, -14])
    page.touchscreen.tap(*finger)
    settled(page)
    assert np.reshape(painted(page, most_red=60), (2, 2)).mean(axis=0) == pytest.approx(finger, abs=2)

    page.get_by_label("View").select_option("above")
    settled(page)
    left, top, right, bottom = painted(page)
    finger = np.round([left + 0.68 * (right - left), bottom - 0.37 * (bottom - top)])
    page.touchscreen.tap(*finger)
    expect(settled(page)).to_contain_text("expected error")
    button(page, "Trial part").tap()
    button(page, "Mark one part").tap()
    expect(page.get_by_role("dialog")).to_contain_text("Queued")
    work(services)

    turned = trimesh.Trimesh(turn.apply(part.vertices), part.faces)
    shares = [(finger[0] - left) / (right - left), (bottom - finger[1]) / (bottom - top), 2]
    (spot,), _, _ = turned.ray.intersects_location(
        [turned.bounds[0] + shares * turned.extents], [[0, 0, -1]], multiple_hits=False
    )
    spot_in_file = turn.inv().apply(spot)

    (job_id,) = services.store.ids(State.READY)
    pose = services.job_service.get(job_id).report["pose"]
    landed = services.job_service.on_part(job_id).points
    in_file = Rotation.from_euler("xyz", pose["tilt_deg"], degrees=True).inv().apply(landed - pose["offset_mm"])
    assert part.nearest.on_surface(in_file)[1].max() < 0.1
    two_pixels_mm = 2 * turned.extents[0] / (right - left)
    assert np.linalg.norm(in_file.mean(axis=0) - spot_in_file) < two_pixels_mm < 0.7

    # Left waiting, the trial would fire at whatever lies in the fixture when the line next runs.
    with page.expect_response("**/cancel"):
        button(page, "Withdraw").tap()
    assert services.job_service.get(job_id).state == State.CANCELLED


def test_elements_are_moved_and_sized_by_mouse_finger_and_keys(page, api):
    result = begin(page, upload("a.step", step(".CENTI.").encode()), upload("square.svg", SQUARE))
    expect(result).to_contain_text("the pattern is 14 x 14 mm")  # the middle of a triangle's box is on its edge
    square = page.get_by_role("button", name="Element 1")
    pixels_per_mm = square.locator(".frame").evaluate("frame => frame.getBoundingClientRect().width") / 14
    drag(page, page.locator(".handle .dot"), right=-3.5 * pixels_per_mm, down=-3.5 * pixels_per_mm)
    assert float(page.get_by_label("Width, mm").input_value()) == pytest.approx(7, abs=0.2)
    page.get_by_label("Width, mm").fill("6")
    page.locator("canvas").focus()
    for key in ["ArrowLeft"] * 9 + ["ArrowDown"] * 7:
        page.keyboard.press(key)
    expect(settled(page)).to_contain_text("0.00 % expected error")

    pixels_per_mm = square.locator(".frame").evaluate("frame => frame.getBoundingClientRect().width") / 6
    x, y = middle(square)
    touch = page.context.new_cdp_session(page)
    for kind, points in (("Start", [(x, y)]), ("Move", [(x + 2 * pixels_per_mm, y - pixels_per_mm)]), ("End", [])):
        event = {"type": f"touch{kind}", "touchPoints": [{"x": x, "y": y} for x, y in points]}
        touch.send("Input.dispatchTouchEvent", event)
    square.focus()
    for key in ("ArrowRight", "Shift+ArrowDown", "+", "Delete"):
        page.keyboard.press(key)
    button(page, "Undo").tap()

    options = saved_options(page, api)
    (element,) = options["elements"]
    assert (options["at"], element["size"]) == ([-9, -7], [6.3])
    assert element["at"] == pytest.approx([3, 0.9], abs=0.1)


def test_faults_and_warnings_name_the_editors_controls_and_can_be_mended_there(page):
    shapes = '<rect width="5" height="5"/><rect x="5" width="5" height="5" fill="yellow"/>'
    result = begin(page, upload("two.svg", f"<svg {PAGE}>{shapes}</svg>".encode()))
    expect(result).to_contain_text("\u201cInk: all\u201d marks it, \u201cColours\u201d chooses by colour")
    page.get_by_role("combobox", name="Ink").select_option("all")
    expect(result).to_contain_text("\u201cColour gap\u201d keeps a line")
    page.get_by_label("Colour gap, mm").fill("0.3")
    expect(settled(page).locator(".verdict")).to_have_count(0)
    expect(result).to_contain_text("14.0 \u00d7 7.0 mm")
    assert ink(page) > 200

    button(page, "Add text").tap()
    page.get_by_role("textbox", name="Text").fill("{ lot }")
    expect(result).to_contain_text("turn strict off under More")
    page.get_by_role("textbox", name="Text").fill("LOT {lot}")
    button(page, "Add code").tap()
    page.get_by_label("y, mm").fill("0")
    expect(result).to_contain_text("quiet zone")
    expect(page.get_by_role("button", name=re.compile("^Element"))).to_have_count(3)


@pytest.mark.parametrize("services", [CAMERA_LINE], indirect=True)
def test_on_a_conveyor_the_camera_finds_the_model_and_a_trial_waits_for_a_part(page, api, samples):
    result = begin(page, upload("ball.stl", samples["ball.stl"]), upload("square.svg", SQUARE))
    button(page, "Add code").tap()
    page.get_by_text("Its own pen").tap()
    page.get_by_label("Speed, mm/s").first.fill("900")
    page.get_by_role("tab", name="Pen").tap()
    page.get_by_label("Material").select_option("citrus")
    expect(page.get_by_label("Power, % (0 to 80)")).to_have_attribute("placeholder", "25")
    page.get_by_label("Power, % (0 to 80)").fill("90")
    expect(result).to_contain_text("pen_limits allows 0 to 80")
    page.get_by_label("Power, % (0 to 80)").fill("")
    expect(settled(page)).to_contain_text("expected error")

    button(page, "Trial part").tap()
    button(page, "Mark one part").tap()
    expect(page.get_by_role("dialog")).to_contain_text("Waiting for the next part")
    expect(button(page, "Stop")).to_be_enabled()
    assert api.get("/v1/line").json()["trial"]["recipe"] == "new one"
    with page.expect_response(lambda response: response.request.method == "DELETE"):
        button(page, "Withdraw").tap()
    assert api.get("/v1/line").json()["trial"] is None

    options = api.get("/v1/recipes/new one/draft").json()["options"]
    assert (options["model"], options["pen"], list(options["counters"])) == ("ball.stl", {"name": "citrus"}, ["serial"])
    assert [element.get("pen") for element in options["elements"]] == [None, {"mark_speed_mm_s": 900}]

    # Without its model the part's tilt would turn each scan, so it goes too, and cannot be set again.
    button(page, "Tip").tap()
    page.get_by_role("tab", name="Part").tap()
    page.get_by_label("How the line knows the part").select_option("scan")
    button(page, "Tip").tap()
    options = saved_options(page, api)
    assert (options["model"], options["tilt"]) == (None, [0, 0, 0])


@pytest.mark.parametrize("services", [CAMERA_LINE], indirect=True)
def test_a_turned_part_is_marked_on_its_file_in_trial_and_product_and_a_new_field_is_asked_for(page, api):
    options = {"text": "{lot}", "text_height": 2, "tilt": [90, 0, 0]}
    api.put("/v1/recipes/turned/draft", json={"options": options, "surface": "ball.stl"}).raise_for_status()
    api.post("/v1/recipes/turned/draft/release").raise_for_status()
    page.goto("/")
    button(page, "Change product").tap()
    page.get_by_role("combobox", name="Recipe").select_option("turned")
    page.get_by_role("textbox", name="lot").fill("L1")
    button(page, "Next").tap()
    button(page, "Change over").tap()
    expect(page.locator(".product")).to_contain_text("on ball.stl")

    page.goto("/#/recipes/turned")
    page.get_by_role("tab", name="Artwork").tap()
    page.get_by_role("textbox", name="Text").fill("{lot} {grade}")
    dialog = page.get_by_role("dialog")
    button(page, "Trial part").tap()
    with page.expect_request("**/v1/line/trial") as trial:
        button(page, "Mark one part").tap()
    assert trial.value.post_data_json["surface"] == "ball.stl"
    expect(dialog).to_contain_text("is needed and was not given")
    button(page, "Cancel").tap()

    button(page, "Release").tap()
    expect(dialog).to_contain_text("grade is blank")
    dialog.get_by_label("grade").fill("A")
    button(dialog, "Release").tap()
    expect(page.locator("#toast")).to_have_text("Version 2 is released.")
    product = api.get("/v1/line").json()["product"]
    assert (product["surface"], product["fields"]) == ("ball.stl", {"lot": "L1", "grade": "A"})


def test_files_are_dropped_anywhere_and_one_that_is_refused_does_not_hold_up_the_rest(page):
    page.goto("/#/recipes/dropped")
    settled(page)
    page.locator("header").evaluate(
        """(header, square) => {
          const dataTransfer = new DataTransfer();
          for (const name of ["notes.doc", "square.svg"]) dataTransfer.items.add(new File([square], name));
          header.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
        }""",
        SQUARE.decode(),
    )
    expect(page.locator("#toast")).to_contain_text("notes.doc was not added")
    expect(page.get_by_role("combobox", name="Logo")).to_have_value("square.svg")
