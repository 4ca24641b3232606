"""Data directories as earlier formats left them. Add one for each new format, and change none."""

import shutil
import sqlite3
from pathlib import Path

import pytest
from click.testing import CliRunner
from fastapi.testclient import TestClient

from service.api.app import create_app
from service.cli import cli
from service.runtime.bootstrap import Services
from service.storage.database import FILE_NAME, FORMAT
from tests.support import bench
from tests.support.service import work

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("version", range(1, FORMAT))
def test_a_stored_data_directory_opens_whole_and_carries_on(redis, redis_url, tmp_path, version):
    folder = shutil.copytree(STORED / f"format-{version}", tmp_path / "data")
    database = sqlite3.connect(folder / FILE_NAME)
    database.executescript((folder / "dump.sql").read_text())
    database.close()
    services = Services(redis_url, folder, bench.LINE)
    client = TestClient(create_app(services), base_url="http://127.0.0.1")
    jobs = {job["part_id"]: job for job in client.get("/v1/jobs").json()["jobs"]}
    assert {name: job["state"] for name, job in jobs.items()} == {"A1": "done", "A2": "rejected"}
    assert bench.polylines(client.get(f"/v1/jobs/{jobs['A1']['id']}/vectors.dxf").content)
    assert CliRunner().invoke(cli, ["replay", "A1", "--data-dir", str(folder)]).exit_code == 0

    request = {"part_id": "A1", "recipe": "serial", "surface": "slab.obj", "mark": False}
    assert client.post("/v1/jobs", json=request).json()["id"] == jobs["A1"]["id"]
    job_id = client.post("/v1/jobs", json={**request, "part_id": "A3"}).json()["id"]
    work(services)
    job = client.get(f"/v1/jobs/{job_id}").json()
    assert (job["state"], job["serials"]) == ("done", {"n": "3"})
