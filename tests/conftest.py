"""A real Redis-protocol server for the tests, and the service's parts wired to it in this process."""

import subprocess

import pytest
from fastapi.testclient import TestClient

from service.api.app import create_app
from service.runtime import embedded_redis
from service.runtime.bootstrap import Services
from service.runtime.stack import wait_for_redis
from service.storage.database import Database
from tests.support import bench
from workers.jobs.connection import connect
from workers.jobs.store import JobStore


@pytest.fixture(scope="session")
def redis_url(tmp_path_factory):
    """The address of one embedded Redis, which serves the whole test run."""
    folder = tmp_path_factory.mktemp("redis")
    with subprocess.Popen(embedded_redis.command(folder)) as server:
        try:
            url = embedded_redis.url(folder)
            wait_for_redis(url)
            yield url
        finally:
            server.terminate()


@pytest.fixture
def closing_databases(monkeypatch):
    """Close each database that a test opens. FastAPI keeps applications alive, and their files would add up."""
    opened = []
    open_database = Database.__init__

    def open_and_note(database, path):
        open_database(database, path)
        opened.append(database)

    monkeypatch.setattr(Database, "__init__", open_and_note)
    yield
    for database in opened:
        database.close()


@pytest.fixture
def redis(redis_url, closing_databases):
    """A connection to that Redis, which is emptied before each test."""
    with connect(redis_url) as client:
        client.flushall()
        yield client


@pytest.fixture
def store(redis):
    """An empty job store."""
    return JobStore(redis)


@pytest.fixture
def services(redis, redis_url, tmp_path):
    """The service's parts for the bench's line. It asks for `redis` so that Redis starts empty."""
    return Services(redis_url, tmp_path, bench.LINE)


@pytest.fixture(scope="session")
def samples(tmp_path_factory):
    """The bytes of three files, by name: a pattern, a part that can take it, and a part that is too thin for it."""
    folder = tmp_path_factory.mktemp("samples")
    bench.save_dxf(folder / "ticks.dxf", bench.ticks().strokes)
    bench.ball().export(folder / "ball.stl")
    bench.cylinder(13).export(folder / "pencil.stl")
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def stock(samples):
    """A function that uploads the sample files and the recipe "ticks" through a client, and returns that client."""

    def upload_samples(client):
        for name, data in samples.items():
            client.put(f"/v1/files/{name}", content=data).raise_for_status()
        recipe = {"pattern": "ticks.dxf", "pose": "as-is"}
        client.put("/v1/recipes/ticks", json=recipe).raise_for_status()
        return client

    return upload_samples


@pytest.fixture
def client(services, stock):
    """A client of the API, which has the samples. Housekeeping does not run, so a test decides when that happens."""
    app = create_app(services)
    return stock(TestClient(app, base_url="http://127.0.0.1"))
