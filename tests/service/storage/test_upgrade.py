"""Data directories as earlier formats left them. Add one for each new format, and change none."""

import shutil
import sqlite3
from pathlib import Path

import pytest
from click.testing import CliRunner

from service.cli import cli
from service.runtime.bootstrap import Services
from service.storage.database import FILE_NAME, FORMAT, Database
from service.upkeep.disk import DAY_S
from tests.support import bench
from tests.support.hand_clock import HandClock
from tests.support.service import api_of, work

STORED = Path(__file__).parent / "stored"
STORED_AT = 1_797_758_338  # when format 1's jobs were accepted


def stored(version, tmp_path, further_sql=""):
    folder = shutil.copytree(STORED / f"format-{version}", tmp_path / "data")
    database = sqlite3.connect(folder / FILE_NAME)
    database.executescript((folder / "dump.sql").read_text() + further_sql)
    database.close()
    return folder


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_stored_data_directory_opens_whole_and_carries_on(redis, redis_url, tmp_path, version):
    folder = stored(version, tmp_path)
    services = Services(redis_url, folder, bench.LINE)
    services.take_over()
    client = api_of(services)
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


def test_records_of_format_1_can_be_recalled_by_their_fields(redis, redis_url, tmp_path):
    padded = """UPDATE jobs SET record = json_set(record, '$.spec.fields.lot', 'L7  ') WHERE part_id = 'A2';"""
    client = api_of(Services(redis_url, stored(1, tmp_path, padded), bench.LINE))
    assert [job["part_id"] for job in client.get("/v1/jobs?fields.lot=L7").json()["jobs"]] == ["A2"]


@pytest.mark.parametrize(("years", "is_doubted"), [(10, False), (-10, True)])
def test_a_wrong_clock_at_the_upgrade_deletes_nothing(redis, redis_url, tmp_path, years, is_doubted):
    clock = HandClock(wall_offset=STORED_AT + years * 365 * DAY_S)
    services = Services(redis_url, stored(1, tmp_path), bench.LINE, clock=clock)
    services.expiry.run()
    assert services.archive.attachment(services.archive.of_part("A1").id, "vectors")
    assert bool(services.clock_watch.doubt) == is_doubted


def test_a_migration_that_fails_leaves_format_1_as_it_was(tmp_path):
    file = stored(1, tmp_path, "CREATE TABLE eras (in_the_way);") / FILE_NAME
    assert bench.refusal(Database, file).code == "bad_data_dir"
    database = sqlite3.connect(file)
    assert database.execute("PRAGMA user_version").fetchone() == (1,)
    assert not database.execute("SELECT * FROM sqlite_master WHERE name = 'job_fields'").fetchall()
