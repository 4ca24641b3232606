import math
import os
import shutil
from types import SimpleNamespace

import pytest

from service.upkeep.disk import DAY_S
from tests.support.service import alarms_of, finished, order
from workers.jobs.job import job_id_prefix

YEAR_S = 365 * DAY_S


def statuses(client, job_id):
    return [client.get(f"/v1/jobs/{job_id}{file}").status_code for file in ("", "/vectors.dxf")]


def test_inputs_go_first_then_records_but_never_the_count(start, clock, samples, tmp_path):
    services, client = start()
    job_id, _ = finished(client, services, "A", "B", recipe="serial", fields={"lot": "7"})
    client.delete("/v1/files/pencil.stl").raise_for_status()
    clock.sleep(8 * DAY_S)
    services.expiry.run()
    assert statuses(client, job_id) == [200, 410]
    assert len(list((tmp_path / "files").iterdir())) == len(samples) - 1

    clock.sleep(YEAR_S)
    services.expiry.run()
    assert client.get("/v1/jobs").json()["jobs"] == client.get("/v1/audit").json() == []
    assert services.archive.field_names() == []
    assert client.post("/v1/jobs", json=order("A", recipe="serial")).json()["serials"] == {"n": "0003"}


@pytest.mark.parametrize("while_running", [True, False])
def test_a_clock_that_jumps_ahead_deletes_nothing_even_once_confirmed(start, clock, tmp_path, while_running):
    services, client = start()
    (job_id,) = finished(client, services, "A")
    client.delete("/v1/files/ball.stl").raise_for_status()
    files = set((tmp_path / "files").iterdir())
    clock.wall_offset += 10 * YEAR_S
    for _ in range(2):
        if not while_running:
            services, client = start()
        services.expiry.run()
        client.post("/v1/line/clock/confirm", json={"time": clock.time()}).raise_for_status()
    assert statuses(client, job_id) == [200, 200]
    assert set((tmp_path / "files").iterdir()) == files
    assert client.get("/v1/audit?text=ball.stl").json()

    clock.sleep(8 * DAY_S)
    services.expiry.run()
    assert statuses(client, job_id) == [200, 410]


def test_records_made_under_a_slow_clock_survive_its_correction(start, clock):
    clock.wall_offset += 20 * YEAR_S  # the true time; Redis's stamps are 20 years behind it
    services, client = start()
    clock.wall_offset -= 20 * YEAR_S
    (job_id,) = finished(client, services, "A")
    services.expiry.run()
    clock.wall_offset += 20 * YEAR_S
    services.expiry.run()
    assert statuses(client, job_id) == [200, 200]


def test_a_short_time_out_of_service_ages_the_records(start, clock):
    retention = {"records_days": 0.01}
    services, client = start(retention=retention)
    (job_id,) = finished(client, services, "A")
    clock.sleep(1800)
    services, client = start(retention=retention)
    services.expiry.run()
    assert statuses(client, job_id) == [404, 404]


def add_scan(services, time, megabytes):
    with services.database.transaction() as sql:
        sql.execute("INSERT INTO attachments VALUES (?, 'scan', ?)", (job_id_prefix(time), os.urandom(megabytes << 20)))


def test_the_cap_takes_the_oldest_inputs_and_no_more(start, clock):
    used = start()[0].disk.measure().data
    services, _ = start(retention={"max_gb": (used + 2.5 * 2**20) / 1e9})
    times = [clock.time() - days * DAY_S for days in (5, 4, 3, 2, 1)]
    for time in times:
        add_scan(services, time, megabytes=1)
    services.expiry.run()
    assert [services.archive.attachment(job_id_prefix(time), "scan") is not None for time in times] == [0, 0, 0, 1, 1]
    assert "size_cap" not in alarms_of(services)


def test_a_cap_that_only_records_could_meet_raises_an_alarm(start):
    services, client = start(retention={"max_gb": 1e-6})
    (job_id,) = finished(client, services, "A")
    services.expiry.run()
    assert statuses(client, job_id) == [200, 200]
    assert "size_cap" in alarms_of(services)


def disk_of(monkeypatch, total_gb, free_gb):
    usage = shutil.disk_usage("/")._replace(total=1e9 * total_gb, free=1e9 * free_gb)
    monkeypatch.setattr("service.upkeep.disk.shutil", SimpleNamespace(disk_usage=lambda _: usage))


@pytest.mark.parametrize(
    ("total_gb", "free_gb", "codes"),
    [(1000, 50, set()), (1000, 9, {"disk_low"}), (16, 2, set()), (16, 1.5, {"disk_low"}), (16, 0.4, {"disk"})],
)
def test_a_filling_disk_is_told_of_in_two_steps(start, monkeypatch, total_gb, free_gb, codes):
    services, client = start()
    disk_of(monkeypatch, total_gb, free_gb)
    assert alarms_of(services).keys() & {"disk", "disk_low"} == codes
    metrics = dict(line.split() for line in client.get("/metrics").text.splitlines() if line.startswith("curvemark_d"))
    assert float(metrics["curvemark_disk_free_bytes"]) == 1e9 * free_gb


@pytest.mark.parametrize(("retention", "days"), [({}, 5.0), ({"max_gb": 0.1}, math.inf)])
def test_growth_raises_the_alarm_days_ahead_unless_the_cap_comes_first(start, clock, monkeypatch, retention, days):
    services, _ = start(retention=retention)
    disk_of(monkeypatch, total_gb=1, free_gb=5 * 24 * 5 * 2**20 / 1e9)
    services.disk.measure()
    add_scan(services, clock.time(), megabytes=5)
    clock.sleep(3600)
    services.disk.measure()
    assert services.disk.days_left() == pytest.approx(days, rel=0.01)
    assert ("disk_low" in alarms_of(services)) == (days < 7)
