"""Backups through the command, of a service whose Redis is the tests' own or an embedded one that has stopped."""

import io
import subprocess
import tarfile
from concurrent.futures import ThreadPoolExecutor

import pytest
from click.testing import CliRunner

from service.cli import cli
from service.runtime import embedded_redis
from service.runtime.bootstrap import Services
from service.runtime.stack import wait_for_redis
from service.storage.keys import Keys
from tests.support import bench
from tests.support.service import alarms_of, api_of, command, finished, order, work


@pytest.fixture
def elsewhere(tmp_path_factory):
    return tmp_path_factory.mktemp("elsewhere")


@pytest.fixture
def back_up(tmp_path, redis_url, elsewhere):
    def run(*flags):
        output = elsewhere / "backup.tar"
        done = curvemark("backup", "--data-dir", tmp_path, "-o", output, "--redis-url", redis_url, *flags)
        assert done.exit_code == 0, done.output
        return output

    return run


@pytest.fixture
def restored(redis, redis_url, elsewhere):
    """A function that restores a backup and starts it with an empty Redis, as on a new machine."""

    def run(backup):
        done = curvemark("restore", backup, "--data-dir", elsewhere / "data")
        assert done.exit_code == 0, done.output
        redis.flushall()
        services = Services(redis_url, elsewhere / "data", bench.LINE)
        services.take_over()
        return services, api_of(services)

    return run


def curvemark(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)))


def post(client, part_id, **changes):
    return client.post("/v1/jobs", json=order(part_id, **changes)).json()


def test_every_acknowledged_job_comes_back_and_none_can_fire(start, back_up, restored, elsewhere):
    services, client = start()
    (archived,) = finished(client, services, "archived", fields={"lot": "7"})
    in_redis = post(client, "in Redis", mark=False, fields={"lot": "7"})["id"]
    ready = post(client, "ready")["id"]
    work(services)
    queued = post(client, "queued", mark=False)["id"]
    drawings = {job_id: client.get(f"/v1/jobs/{job_id}/vectors.dxf").content for job_id in (archived, in_redis, ready)}

    services, client = restored(back_up())
    assert client.get("/v1/line").json()["state"] == "stopped"
    assert {job_id: client.get(f"/v1/jobs/{job_id}/vectors.dxf").content for job_id in drawings} == drawings
    assert [job["id"] for job in client.get("/v1/jobs?fields.lot=7").json()["jobs"]] == [in_redis, archived]
    assert (post(client, "ready")["id"], post(client, "ready")["error"]["code"]) == (ready, "restored")
    assert client.post(f"/v1/jobs/{ready}/resolve?marked=true").json()["state"] == "done"
    work(services)
    assert client.get(f"/v1/jobs/{queued}").json()["state"] == "done"
    assert curvemark("replay", "in Redis", "--data-dir", elsewhere / "data").exit_code == 0

    for name in ("reset", "start"):
        client.post(f"/v1/line/command?command={name}").raise_for_status()
    services.take_over()
    assert client.get("/v1/line").json()["state"] == "execute"


def test_no_serial_is_issued_until_each_counter_is_confirmed(start, back_up, restored, redis_url, elsewhere):
    services, client = start()
    client.put("/v1/recipes/unused", json={"text": "{m}", "counters": {"m": {}}}).raise_for_status()
    finished(client, services, "A", "B", recipe="serial")
    services.serials.issue(services.recipes.released("serial").recipe().counters, "just too late")
    restored(back_up())
    services = Services(redis_url, elsewhere / "data", bench.LINE)  # the doubt outlives a restart
    client = api_of(services)

    def confirm(**following):
        return client.post("/v1/counters/confirm", json={"next": following}).status_code

    assert [confirm(n=50), confirm(n=3, m=1), confirm(n=True, m=1), confirm(n=10_000, m=1)] == [422] * 4
    assert post(client, "C", recipe="serial")["code"] == "counters_unconfirmed"
    assert post(client, "no serial")["state"] == "queued"
    assert "counters" in alarms_of(services)
    assert confirm(n=5000, m=7) == confirm(n=50) == 200  # a slip, and its correction
    assert post(client, "just too late", recipe="serial")["serials"] == {"n": "0050"}
    assert confirm(n=50) == 422
    assert post(client, "D", recipe="unused")["serials"] == {"m": "000007"}
    assert "counters" not in alarms_of(services)


def test_no_job_slips_between_redis_and_the_archive(start, back_up, restored):
    services, client = start()
    job_ids = [post(client, str(number), mark=False)["id"] for number in range(60)]

    def end_one_by_one():
        for job_id in job_ids:
            services.job_service.cancel(job_id, "test")
            services.archive.archive_ended_jobs(services.store)

    with ThreadPoolExecutor(1) as thread:
        ending = thread.submit(end_one_by_one)
        backup = back_up()
        ending.result()
    _, client = restored(backup)
    assert sorted(job["id"] for job in client.get("/v1/jobs?limit=500").json()["jobs"]) == job_ids


def test_keys_certificates_and_line_toml_come_back_for_their_owner_alone(start, back_up, tmp_path, elsewhere):
    start()
    key = Keys(tmp_path).add("anna", "runner")
    (tmp_path / "opcua/trusted").mkdir(parents=True)
    (tmp_path / "opcua/trusted/plant hmi.der").write_bytes(b"certificate")
    (elsewhere / "ours.toml").write_text("# ours")
    backup = back_up("--line", elsewhere / "ours.toml")
    data = elsewhere / "data"
    assert curvemark("restore", backup, "--data-dir", data).exit_code == 0
    assert Keys(data).identify(key).role == "runner"
    assert (data / "opcua/trusted/plant hmi.der").read_bytes() == b"certificate"
    assert (data / "line.toml").read_text() == "# ours"
    assert {file.stat().st_mode & 0o777 for file in (backup, data / "keys.json")} == {0o600}


def test_a_stopped_service_gives_the_jobs_in_its_redis_files(tmp_path, elsewhere, stock, restored):
    with subprocess.Popen(embedded_redis.command(tmp_path)) as server:
        try:
            wait_for_redis(embedded_redis.url(tmp_path))
            job_id = post(stock(api_of(Services(embedded_redis.url(tmp_path), tmp_path, bench.LINE))), "A")["id"]
        finally:
            server.terminate()
    subprocess.run(command("backup", "--data-dir", tmp_path, "-o", elsewhere / "backup.tar"), check=True)
    _, client = restored(elsewhere / "backup.tar")
    assert client.get(f"/v1/jobs/{job_id}").json()["state"] == "uncertain"


def with_stray_member(data):
    file = io.BytesIO(data)
    with tarfile.open(fileobj=file, mode="a") as tar:
        tar.addfile(tarfile.TarInfo("opcua/../../stray"))
    return file.getvalue()


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[: len(data) // 2],
        lambda data: data[: data.rindex(b"manifest.json\0")],
        lambda data: data.replace(b"ticks.dxf", b"tricks.df"),
        lambda data: b"",
        lambda data: b"not a tar file" * 100,
        with_stray_member,
    ],
)
def test_a_damaged_backup_is_refused_and_leaves_nothing(start, back_up, elsewhere, damage):
    start()
    backup = back_up()
    backup.write_bytes(damage(backup.read_bytes()))
    done = curvemark("restore", backup, "--data-dir", elsewhere / "data")
    assert (done.exit_code, "bad_backup" in done.output) == (2, True)
    assert sorted(path.name for path in elsewhere.rglob("*")) == ["backup.tar", "data"]


def test_wrong_places_are_refused(start, back_up, tmp_path, elsewhere, redis_url):
    start()
    backup = back_up()
    for arguments, cause in (
        (["restore", backup, "--data-dir", tmp_path], "not empty"),
        (["backup", "--data-dir", elsewhere, "-o", tmp_path / "b.tar"], "not a data directory"),
        (["backup", "--data-dir", tmp_path, "-o", tmp_path / "b.tar", "--redis-url", redis_url], "lost with it"),
        (["backup", "--data-dir", tmp_path, "-o", elsewhere / "no/b.tar", "--redis-url", redis_url], "cannot back"),
    ):
        done = curvemark(*arguments)
        assert (done.exit_code, cause in done.output) == (2, True)
