"""A real Redis-protocol server for the tests, and the service's parts wired to it in this process."""

import subprocess

import pytest
from fastapi.testclient import TestClient

from service.api.app import create_app
from service.runtime import embedded_redis
from service.runtime.bootstrap import Services
from service.runtime.stack import wait_for_redis
from tests.support import bench
from workers.jobs.connection import connect
from workers.jobs.store import JobStore


@pytest.fixture(scope="session")
def redis_url(tmp_path_factory):
    folder = tmp_path_factory.mktemp("redis")
    with subprocess.Popen(embedded_redis.command(folder)) as server:
        try:
            wait_for_redis(embedded_redis.url(folder))
            yield embedded_redis.url(folder)
        finally:
            server.terminate()


@pytest.fixture
def redis(redis_url):
    with connect(redis_url) as client:
        client.flushall()
        yield client


@pytest.fixture
def store(redis):
    return JobStore(redis)


@pytest.fixture
def services(redis, redis_url, tmp_path):
    return Services(redis_url, tmp_path, bench.LINE)


@pytest.fixture(scope="session")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    bench.save_dxf(folder / "ticks.dxf", bench.ticks().strokes)
    bench.ball().export(folder / "ball.stl")
    bench.cylinder(13).export(folder / "pencil.stl")
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def stock(samples):
    def stock(client):
        for name, data in samples.items():
            client.put(f"/v1/files/{name}", content=data).raise_for_status()
        client.put("/v1/recipes/ticks", json={"pattern": "ticks.dxf", "pose": "as-is"}).raise_for_status()
        return client

    return stock


@pytest.fixture
def client(services, stock):
    """The API without its housekeeping, so that a test decides when that happens."""
    return stock(TestClient(create_app(services), base_url="http://127.0.0.1"))
