"""Nothing that a person or the MES asks delays a trigger or a belt report.

No test here is timed. Each holds some work open, and sees the line's requests answered meanwhile.
"""

import asyncio
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import pytest

from curvemark import Line
from curvemark.recipes.recipe import Recipe
from service.api import guard, multipart
from service.api.app import create_app
from service.runtime.bootstrap import Services
from service.storage import database
from tests.support.service import eventually, order, served, work

HANG_S = 20  # this only stops a broken test from hanging
MORE_THAN_THE_SHARED_THREADS = 45


class Hold:
    """A function that does not return until it is released."""

    def __init__(self):
        self.entered = threading.Semaphore(0)
        self.released = threading.Event()

    def __call__(self, *_):
        self.entered.release()
        self.released.wait(3 * HANG_S)

    def before(self, function):
        def held(*arguments, **keywords):
            self()
            return function(*arguments, **keywords)

        return held

    def await_callers(self, count=1):
        assert all(self.entered.acquire(timeout=HANG_S) for _ in range(count))


@pytest.fixture
def hold():
    return Hold()


@pytest.fixture
def services(redis, redis_url, tmp_path, monkeypatch, hold):
    """Services for a line with a belt. Their SQL has a function `hold`."""
    connect = database._connect

    def connect_with_hold(path):
        connection = connect(path)
        connection.create_function("hold", 0, hold)
        return connection

    monkeypatch.setattr(database, "_connect", connect_with_hold)
    return Services(redis_url, tmp_path, Line.parse({"conveyor": {"mode": "indexed"}}))


@pytest.fixture
def api(services, stock):
    with served(services) as client:
        stock(client).put("/v1/recipes/serial", json={"text": "{n}", "counters": {"n": {}}}).raise_for_status()
        yield client


@pytest.fixture
def people(hold):
    """Threads for the requests that are held."""
    with ThreadPoolExecutor(MORE_THAN_THE_SHARED_THREADS) as threads:
        yield threads
        hold.released.set()


def assert_the_line_is_served(api):
    """Make each request that the line depends on. The trigger needs a serial, and so writes to the database."""
    job = api.post("/v1/jobs", json=order("on the belt", recipe="serial"), timeout=HANG_S).raise_for_status().json()
    replies = [
        api.post("/v1/line/belt", json={"encoder": 1}, timeout=HANG_S),
        api.get("/v1/line?reply=compact", timeout=HANG_S),
        api.get(f"/v1/jobs/{job['id']}?reply=compact", timeout=HANG_S),
        api.get(f"/v1/blobs/{job['files']['ball.stl']}", timeout=HANG_S),
        api.post("/v1/line/command?command=hold", timeout=HANG_S),
    ]
    assert [reply.status_code for reply in replies] == [200] * len(replies)


def test_a_long_query_does_not_hold_up_the_line(api, services, people, hold):
    people.submit(services.database.rows, "SELECT hold() FROM recipes")
    hold.await_callers()
    assert_the_line_is_served(api)


def test_people_who_fill_the_shared_threads_do_not_hold_up_the_line(api, services, people, hold, monkeypatch):
    monkeypatch.setattr(services.audit, "entries", hold.before(services.audit.entries))
    for _ in range(MORE_THAN_THE_SHARED_THREADS):
        people.submit(api.get, "/v1/audit")
    hold.await_callers(40)
    assert_the_line_is_served(api)


def child_processes():
    tasks = Path("/proc/self/task").glob("*/children")
    return {int(pid) for task in tasks for pid in task.read_text().split()}


@pytest.mark.parametrize("url", ["/v1/jobs", "/v1/jobs.csv"])
def test_lists_are_made_in_another_process(api, people, url):
    others = child_processes()
    api.get(url).raise_for_status()
    (lister,) = child_processes() - others
    os.kill(lister, signal.SIGSTOP)
    try:
        search = people.submit(api.get, url)
        assert_the_line_is_served(api)
        assert not search.done()
    finally:
        os.kill(lister, signal.SIGKILL)
    assert search.result().status_code in (200, 503)
    assert "on the belt" in api.get(url).text


def choose_a_recipe(api, services, hold, patch):
    read = services.recipes.released
    patch.setattr(services.recipes, "released", lambda name: (hold.before(read) if name == "ticks" else read)(name))
    return api.put("/v1/line/recipe", json={"recipe": "ticks"})


def hold_recipe_check(hold, patch):
    validate = Recipe.model_validate

    def check(values):
        if values.get("text") == "held":
            hold()
        return validate(values)

    patch.setattr(Recipe, "model_validate", check)


def save_a_recipe(api, services, hold, patch):
    hold_recipe_check(hold, patch)
    return api.put("/v1/recipes/r", json={"text": "held"})


def upload_a_job(api, services, hold, patch):
    patch.setattr(multipart._SortedParts, "_add_file", hold.before(multipart._SortedParts._add_file))
    return api.post("/v1/jobs", data=order("M"), files={"pattern": ("p.svg", b"<svg/>")})


def read_the_openapi_document(api, services, hold, patch):
    patch.setattr("fastapi.applications.get_openapi", hold.before(lambda **_: {}))
    return api.get("/openapi.json")


@pytest.mark.parametrize("ask", [choose_a_recipe, save_a_recipe, upload_a_job, read_the_openapi_document])
def test_a_persons_request_does_no_work_on_the_event_loop(api, services, people, hold, monkeypatch, ask):
    reply = people.submit(ask, api, services, hold, monkeypatch)
    hold.await_callers()
    assert_the_line_is_served(api)
    hold.released.set()
    assert reply.result().is_success


def test_a_serial_is_written_before_the_writes_that_wait(services, people):
    written = []

    def write(name, **urgency):
        with services.database.transaction(**urgency):
            written.append(name)

    waiting = services.database._turns._changed._waiters
    with services.database.transaction():
        writes = [people.submit(write, "audit") for _ in range(5)]
        eventually(lambda: len(waiting) == 5)
        writes.append(people.submit(write, "serial", urgent=True))
        eventually(lambda: len(waiting) == 6)
    for future in writes:
        future.result()
    assert written == ["serial", *["audit"] * 5]


def test_a_flood_from_the_plcs_address_does_not_use_up_its_requests(client, monkeypatch):
    monkeypatch.setattr(guard, "BURST", 3)
    monkeypatch.setattr(guard, "REQUESTS_A_SECOND", 1e-6)
    assert [client.get("/v1/files").status_code for _ in range(4)][-1] == 429
    assert client.post("/v1/jobs", json=order()).status_code == 201
    assert client.post("/v1/line/belt", json={"encoder": 1}).status_code == 200


def test_a_large_reply_leaves_in_pieces(client, services):
    content = os.urandom(3 << 20)
    client.put("/v1/files/large.stl", content=content).raise_for_status()
    app = create_app(services)
    sizes = []

    async def measuring_app(scope, receive, send):
        async def measure(message):
            sizes.append(len(message.get("body", b"")))
            await send(message)

        await app(scope, receive, measure)

    async def download():
        async with httpx.AsyncClient(transport=httpx.ASGITransport(measuring_app)) as browser:
            return await browser.get("http://localhost/v1/files/large.stl")

    assert asyncio.run(download()).content == content
    assert max(sizes) <= 1 << 20


def test_a_large_drawing_is_written_by_the_previewer(client, services, monkeypatch):
    job_id = client.post("/v1/jobs", json=order(mark=False)).json()["id"]
    work(services)
    url = f"/v1/jobs/{job_id}/vectors.gcode"
    written_here = client.get(url).content

    tasks = []
    run = services.previewer.run
    monkeypatch.setattr(services.previewer, "run", lambda task, *rest: tasks.append(task) or run(task, *rest))
    monkeypatch.setattr("service.api.results._MOST_POINTS_OTHERWISE", 10)
    assert client.get(url).content == written_here
    assert len(tasks) == 1
