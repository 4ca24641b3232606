"""The whole stack as real processes."""

import os
import signal
import subprocess

import pytest

from tests.support import bench
from tests.support.service import RunningService, command, eventually, is_running, order
from workers.warmup import warm_up


@pytest.fixture(scope="module", autouse=True)
def compiled():
    warm_up()


def mark(service, part_id):
    def attempt():
        job = service.client.post("/v1/jobs?wait=5", json=order(part_id)).json()
        return job.get("state") == "done" and job

    return eventually(attempt)


def test_a_job_reaches_the_station_once_through_crashes_and_a_restart(tmp_path, stock):
    data_dir = tmp_path / ("a long name with spaces " * 5)
    (tmp_path / "line.toml").write_text("[head]\npivot_x_mm = 300\npivot_y_mm = 330")
    options = ("--line", tmp_path / "line.toml", "--workers", 1)
    with RunningService(data_dir, *options) as service:
        stock(service.client)
        first = mark(service, "first")
        dxf = (data_dir / "outbox" / first["receipt"]).read_bytes()
        assert bench.tick_errors(bench.ball(), bench.polylines(dxf)).mean() < 0.25
        assert dxf == service.client.get(f"/v1/jobs/{first['id']}/vectors.dxf").content
        eventually(lambda: 'curvemark_jobs_ended_total{state="done"} 1' in service.client.get("/metrics").text)

        for name in ("worker 1", "api", "controller", "redis"):
            service.kill(name)
            mark(service, f"after the {name}")

        pids = service.pids().values()
        os.killpg(service.process.pid, signal.SIGINT)
        assert service.process.wait(60) == 0
        assert not any(map(is_running, pids))

    with RunningService(data_dir, *options) as service:
        assert mark(service, "first") == first
        pids = service.pids().values()
        service.process.kill()
        eventually(lambda: not any(map(is_running, pids)))
    assert len(list((data_dir / "outbox").iterdir())) == 5


def test_an_outside_redis_serves_and_a_data_directory_has_one_owner(redis, redis_url, tmp_path, stock):
    with RunningService(tmp_path, "--redis-url", redis_url, "--workers", 1) as service:
        stock(service.client)
        assert mark(service, "outside")["outcome"] == "delivered"
        assert "redis" not in service.pids()
        second = subprocess.run(command("serve", "--port", 0, "--data-dir", tmp_path), capture_output=True, text=True)
        assert (second.returncode, "another" in second.stderr) == (75, True)
