"""`curvemark doctor` against servers of the test's own."""

import contextlib
import io
import socket
import threading
import time

import numpy as np
import pytest
import tomlkit
from click.testing import CliRunner

from curvemark import Line
from hardware.simulator.servers.http import Reply, server
from service.cli.doctor import doctor
from service.doctor.finding import Verdict
from service.doctor.plc_link import examine_reports
from tests.support import bench
from tests.support.service import free_port, running, served
from workers.controller.channels import STATUS_CHANNEL
from workers.controller.status import BeltReport, Health, PassedReport, Status

HEAD = {"pivot_x_mm": 300, "focus_depth_mm": 12}
PLACE = [[1, 0, 0, -300], [0, -1, 0, 0], [0, 0, -1, 280], [0, 0, 0, 1]]
INDEXED = {"mode": "indexed"}
PING = b"*1\r\n$4\r\nPING\r\n"


@pytest.fixture
def run(tmp_path):
    """Runs the doctor on a line. It gives the exit status, and each subject's verdict with its text."""

    def run_doctor(*flags, api_url=None, seconds=0.5, **sections):
        line_file = tmp_path / "line.toml"
        line_file.write_text(tomlkit.dumps({"head": HEAD, **sections}))
        api_url = api_url or f"http://127.0.0.1:{free_port()}"
        arguments = ["--line", line_file, "--data-dir", tmp_path / "data", "--api-url", api_url, "--seconds", seconds]
        done = CliRunner().invoke(doctor, [*map(str, arguments), *flags], catch_exceptions=False)
        findings = {}
        for row in done.output.replace("\n  ", " ").splitlines():
            verdict, subject, text = row.split(maxsplit=2)
            findings[subject] = f"{verdict} {text}"
        return done.exit_code, findings

    return run_doctor


@contextlib.contextmanager
def devices(frame=None, clock_error_s=0.0):
    """An HTTP camera and station. Yields their sections, and a list of what the camera served and what was fired."""
    file = io.BytesIO()
    np.save(file, bench.photograph(bench.ball(), belt=-50) if frame is None else frame)
    requests = []

    def give_frame(headers, body):
        requests.append("frame")
        return Reply(200, file.getvalue(), {"X-Frame-Time": str(time.time() + clock_error_s)})

    def fire(headers, body):
        requests.append("mark")
        return Reply(200)

    with running(server("127.0.0.1", 0, {"GET /frame": give_frame, "POST /mark": fire})) as port:
        camera = {"kind": "http", "source": f"http://127.0.0.1:{port}/frame", "to_station": PLACE}
        yield {"camera": camera, "station": {"kind": "http", "url": f"http://127.0.0.1:{port}/mark"}}, requests


@contextlib.contextmanager
def repeating(action):
    """Call an action again and again in another thread."""
    is_over = threading.Event()

    def repeat():
        while not is_over.wait(0.02):
            action()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()


def test_a_sound_line_passes_and_nothing_is_fired_or_left_behind(run, tmp_path):
    with devices() as (sections, requests):
        status, findings = run(**sections)
    assert status == 0
    assert [findings[subject][:2] for subject in ("line.toml", "Redis", "camera", "station")] == ["ok"] * 4
    assert "mark" not in requests
    assert run()[0] == 0
    assert not (tmp_path / "data").exists()


def test_each_device_that_is_away_gets_its_own_fault_and_remedy(run):
    url = f"http://127.0.0.1:{free_port()}"
    status, findings = run(
        "--redis-url",
        f"redis://127.0.0.1:{free_port()}",
        conveyor={**INDEXED, "reject_mm": 400},
        camera={"kind": "http", "source": url},
        station={"kind": "http", "url": url},
        reader={"kind": "keyence", "host": "127.0.0.1", "port": free_port(), "x_mm": 200},
    )
    assert status == 1
    for subject in ("Redis", "camera", "station", "reader"):
        assert findings[subject].startswith("FAULT"), subject
        assert "to do:" in findings[subject], subject
    assert "calibrate camera" in findings["line.toml"]


@pytest.mark.parametrize(
    ("fault", "words"), [({"frame": np.zeros((172, 224, 5))}, "only 0 %"), ({"clock_error_s": 60}, "ahead of")]
)
def test_a_blind_camera_and_a_wrong_clock_are_faults(run, fault, words):
    with devices(**fault) as (sections, _):
        status, findings = run(conveyor=INDEXED, **sections)
    assert (status, words in findings["camera"]) == (1, True), findings


def test_a_redis_that_can_forget_is_a_fault(run, redis, redis_url):
    assert run("--redis-url", redis_url)[1]["Redis"].startswith("ok")
    redis.config_set("appendfsync", "everysec")
    try:
        status, findings = run("--redis-url", redis_url)
    finally:
        redis.config_set("appendfsync", "always")
    assert (status, "set appendfsync always" in findings["Redis"]) == (1, True)


def test_a_drop_folder_that_is_missing_is_not_made(run, tmp_path):
    status, findings = run(station={"folder": str(tmp_path / "share")})
    assert (status, "does not exist" in findings["station"]) == (1, True)
    assert f"{tmp_path}/data/outbox is made at the start" in run()[1]["station"]
    assert [path.name for path in tmp_path.iterdir()] == ["line.toml"]


@pytest.mark.parametrize(("tail", "start"), [(bytes(20), "warn"), (b"nonsense\r\n" + PING, "FAULT")])
def test_the_embedded_servers_files_are_read_and_left_as_they_are(run, tmp_path, tail, start):
    folder = tmp_path / "data/redis/appendonlydir"
    folder.mkdir(parents=True)
    (folder / "appendonly.aof.manifest").write_text("file appendonly.aof.1.incr.aof seq 1 type i\n")
    (folder / "appendonly.aof.1.incr.aof").write_bytes(PING + tail)
    assert run()[1]["Redis"].startswith(start)
    assert (folder / "appendonly.aof.1.incr.aof").read_bytes() == PING + tail


def test_another_program_on_the_services_port_is_a_fault(run):
    with running(server("127.0.0.1", 0, {})) as port:
        status, findings = run(api_url=f"http://127.0.0.1:{port}")
    assert (status, findings["service"][:5]) == (1, "FAULT")


def test_a_pen_that_the_station_cannot_carry_is_named(run):
    status, findings = run(pen={"even_dose": True})
    assert (status, "even_dose" in findings["line.toml"]) == (1, True)


def test_the_devices_of_a_running_controller_are_left_alone(run, redis, redis_url):
    status = Status(camera=Health(), station=Health(ok=False, message="it refused: 503")).model_dump_json()
    with devices() as (sections, requests), repeating(lambda: redis.publish(STATUS_CHANNEL, status)):
        code, findings = run("--redis-url", redis_url, seconds=1, conveyor=INDEXED, **sections)
    assert (code, requests) == (1, [])
    assert "it refused: 503" in findings["station"]
    assert findings["PLC"].startswith("FAULT 0 count(s)")


def test_so_are_those_of_a_service_with_another_data_directory(run, services):
    with devices() as (sections, requests), served(services) as client:
        code, findings = run(api_url=str(client.base_url), **sections)
    assert (code, requests) == (1, [])
    assert "--data-dir" in findings["service"]


@pytest.mark.parametrize(("allow", "start"), [("127.0.0.1", "ok"), ("192.0.2.10", "FAULT")])
def test_a_plc_that_calls_modbus_is_heard(run, allow, start):
    port = free_port()

    def call():
        with contextlib.suppress(OSError):
            socket.create_connection(("127.0.0.1", port)).close()

    with repeating(call):
        _, findings = run(seconds=60, modbus={"enabled": True, "port": port, "allow": [allow]})
    assert findings["PLC"].startswith(f"{start} 127.0.0.1 calls Modbus")


def test_a_taken_modbus_port_is_a_fault(run):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        _, findings = run(modbus={"enabled": True, "port": taken.getsockname()[1]})
    assert findings["PLC"].startswith("FAULT Modbus cannot listen")


@pytest.mark.parametrize(
    ("period_s", "speed", "clock_error_s", "verdict", "words"),
    [
        (0.02, 130, 0, Verdict.OK, "50 counts a second; the belt runs at 130 mm/s"),
        (0.02, 0, None, Verdict.OK, "at 0 mm/s"),
        (0.2, 130, 0, Verdict.FAULT, "5 counts a second"),
        (0.02, -130, 0, Verdict.FAULT, "backwards, at 130"),
        (0.02, 130, 3600, Verdict.WARNING, "3600.00 s off"),
    ],
)
def test_the_counts_are_judged_across_the_counters_wrap(period_s, speed, clock_error_s, verdict, words):
    reports = []
    for elapsed in np.arange(0, 2, period_s).tolist():
        count = round(10 * speed * (elapsed - 1)) % 2**32
        stamp = None if clock_error_s is None else 1e9 + elapsed + clock_error_s
        reports.append(PassedReport(report=BeltReport(encoder=count, time=stamp), arrived=1e9 + elapsed))
    finding = examine_reports(Line.parse({"conveyor": INDEXED}), reports, 2)
    assert (finding.verdict, words in finding.found) == (verdict, True), finding
