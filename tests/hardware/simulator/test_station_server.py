"""The simulated station in real time, against a stand-in for the service's API."""

import json
import threading
import time
from email.message import Message

import httpx
import pytest

from curvemark import Line
from hardware.simulator.belt import Encoder
from hardware.simulator.demo import RECIPE, install_recipe
from hardware.simulator.servers.station import SimulatedStation
from hardware.simulator.world import Infeed
from tests.support.service import eventually
from tests.support.simulated_marks import STROKES, dxf

# The one part is triggered at belt position 5, is under the head at 10, and reaches the gate at 110.
LINE = Line.parse({"conveyor": {"mode": "indexed", "counts_per_mm": 50, "trigger_mm": -5, "reject_mm": 100}})
ENCODER = Encoder(50)


class Api:
    """A stand-in for the service. A request waits while the event for its kind is clear."""

    def __init__(self):
        self.recipe = RECIPE
        self.stop_at = 10
        self.job_statuses = [202]
        self.jobs = []
        self.answers_reports = threading.Event()
        self.answers_reports.set()
        self.gives_artwork = threading.Event()
        self.client = httpx.Client(base_url="http://api", transport=httpx.MockTransport(self._answer))

    def _answer(self, request):
        path = request.url.path
        if path == "/v1/line/belt":
            self.answers_reports.wait()
            stop_at = ENCODER.count(self.stop_at)
            return httpx.Response(200, json={"run": True, "busy": False, "reject": False, "stop_at": stop_at})
        if path == "/v1/line":
            return httpx.Response(200, json={"product": {"recipe": "other", "chosen_by": "an operator"}})
        if path == "/v1/jobs":
            self.jobs.append(json.loads(request.content))
            return httpx.Response(self.job_statuses.pop(0))
        if path.endswith("/flat.dxf"):
            self.gives_artwork.wait()
            return httpx.Response(200, content=dxf(STROKES))
        if request.method == "PUT":
            self.recipe = json.loads(request.content)
        return httpx.Response(200, json={"options": self.recipe})


@pytest.fixture
def api():
    return Api()


@pytest.fixture
def station(api):
    station = SimulatedStation(LINE, Infeed(count=1, first=10, scatter=0), 50, api.client, "encoder")
    yield station
    station.stop()
    api.answers_reports.set()
    api.gives_artwork.set()


def get(station, path):
    return json.loads(station.routes[f"GET {path}"](Message(), b"").content)


def order(station, headers, body=None):
    message = Message()
    for name, value in {"X-Job-Id": "job", **headers}.items():
        message[name] = str(value)
    return station.routes["POST /mark"](message, dxf(STROKES) if body is None else body)


def test_a_job_is_requested_again_with_its_latched_count(api, station):
    api.job_statuses = [503, 429, 202]
    station.start()
    eventually(lambda: not api.job_statuses)
    assert api.jobs == [api.jobs[0]] * 3
    assert api.jobs[0]["encoder"] == ENCODER.count(5)


def test_the_watchdog_stops_the_belt_while_a_report_hangs(api, station):
    api.stop_at = 1000
    station.start()
    eventually(lambda: get(station, "/belt")["position"] > 0)
    api.answers_reports.clear()

    def is_at_rest():
        before = get(station, "/belt")["position"]
        time.sleep(0.05)
        return get(station, "/belt")["position"] == before

    eventually(is_at_rest, seconds=5)
    assert not get(station, "/report")["parts"]  # at the end of the run it would have stopped anyway


def test_the_report_is_final_only_after_the_last_inspection(api, station):
    station.start()
    eventually(lambda: api.jobs and get(station, "/belt")["position"] == pytest.approx(10))
    part_id = api.jobs[0]["part_id"]
    ordered_at = time.time()
    reply = order(station, {"X-Part-Id": part_id, "X-Start-Count": ENCODER.count(10.1), "X-Expires": ordered_at})
    assert reply.status == 410

    # The mark is made 5 mm too late on the belt.
    api.stop_at = 15
    eventually(lambda: get(station, "/belt")["position"] == pytest.approx(15))
    reply = order(station, {"X-Part-Id": part_id})
    assert reply.status == 200
    assert ordered_at < float(reply.headers["X-Started-At"]) < time.time()

    api.stop_at = 1000
    eventually(lambda: get(station, "/report")["parts"])
    report = get(station, "/report")
    assert (report["pending"], report["escaped"], report["finished"]) == (1, 0, False)

    api.gives_artwork.set()
    eventually(lambda: get(station, "/report")["finished"])
    assert get(station, "/report")["escaped"] == 1
    assert get(station, "/parts") == {part_id: {"fate": "passed", "good_mark": False, "foreign_ink": False}}


@pytest.mark.parametrize(
    ("headers", "body"),
    [({"X-Start-Count": "1.5"}, None), ({"X-Start-At": "inf"}, None), ({"X-Expires": "nan"}, None), ({}, b"0\nEOF")],
)
def test_a_malformed_order_is_refused(station, headers, body):
    assert order(station, headers, body).status == 422


@pytest.mark.parametrize(("stored_at", "installed_at"), [(None, [0, 0]), ([2, 1], [2, 1])])
def test_a_stored_recipe_is_kept_but_gets_a_place_if_it_has_none(api, stored_at, installed_at):
    api.recipe = {"spacing": 0.3, "at": stored_at}
    install_recipe(api.client)
    assert api.recipe == {"spacing": 0.3, "at": installed_at}
