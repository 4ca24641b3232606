"""No container is built here. The compose file is validated, and its own commands run as local processes."""

import configparser
import contextlib
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
import yaml

from tests.support.service import command, eventually, free_port, needs

ROOT = Path(__file__).parents[2]
KEYS = {"CURVEMARK_SERVICE_KEY": "s" * 32, "CURVEMARK_ADMIN_KEY": "a" * 32}


@needs("docker-compose")
@needs("redis-server")
def test_the_compose_services_mark_parts(tmp_path):
    config = subprocess.run(
        ["docker-compose", "config"], cwd=ROOT, env={**os.environ, **KEYS}, capture_output=True, check=True
    )
    services = yaml.safe_load(config.stdout)["services"]
    assert set(services) == {"redis", "api", "worker", "cad-worker", "controller", "camera", "station"}
    ports = {port: str(free_port()) for port in ("6379", "8000", "8101", "8102")}
    paths = {"/data": str(tmp_path), "/etc/curvemark/line.toml": str(tmp_path / "line.toml")}

    def local(text):
        """What the network and the volumes would provide."""
        text = re.sub(r"//(redis|api|camera|station):", "//127.0.0.1:", text).replace("0.0.0.0", "127.0.0.1")
        return paths.get(text) or re.sub(rf"\b({'|'.join(ports)})\b", lambda port: ports[port[0]], text)

    def run(service, words):
        words = [local(word) for word in words]
        words += ["--bind", "127.0.0.1"] * (words[0] == "redis-server")
        env = {**os.environ, **{key: local(value) for key, value in service.get("environment", {}).items()}}
        return subprocess.Popen(
            words if words[0].startswith("redis") else command(*words), env=env, stdout=subprocess.DEVNULL
        )

    def healthy(service):
        return run(service, [word for word in service["healthcheck"]["test"][1:] if word != "curvemark"]).wait() == 0

    (tmp_path / "line.toml").write_text(local((ROOT / "deploy/line.compose.toml").read_text()))
    assert not healthy(services["worker"])
    with contextlib.ExitStack() as stack:
        for service in (*services.values(), services["worker"]):
            process = stack.enter_context(run(service, service["command"]))
            stack.callback(process.kill)
        report = f"http://127.0.0.1:{ports['8101']}/report"
        eventually(lambda: httpx.get(report, trust_env=False).json()["marked"] >= 2, 240)
        figures = httpx.get(report, trust_env=False).json()
        for service in services.values():
            eventually(lambda service=service: healthy(service))
        line = f"http://127.0.0.1:{ports['8000']}/v1/line"
        statuses = [httpx.get(line, headers={"x-api-key": key}, trust_env=False).status_code for key in ("x", "a" * 32)]
    assert (figures["wrong_part"], figures["double_marked"], statuses) == (0, 0, [401, 200])


def test_the_demo_ends_by_itself_with_a_report(tmp_path):
    arguments = ["--port", 0, "--data-dir", tmp_path, "--parts", 4, "--speed", 110, "--report", tmp_path / "r.json"]
    subprocess.run(command("demo", *arguments), check=True, timeout=300)
    report = json.loads((tmp_path / "r.json").read_text())
    # How many are marked in time depends on the machine. That none is marked wrongly does not.
    assert (report["parts"], report["wrong_part"], report["double_marked"], report["escaped"]) == (4, 0, 0, 0)
    assert not report["marked"] or report["mean_length_error_pct"] < 1.5


def test_the_systemd_units_run_commands_that_exist():
    for unit in (ROOT / "deploy").glob("*.service"):
        words = re.search(r"ExecStart=\S+ (.*)", unit.read_text())[1].split()
        assert subprocess.run([sys.executable, "-m", "service", *words, "--help"], capture_output=True).returncode == 0


@pytest.mark.parametrize("name", ["curvemark.service", "curvemark-worker@.service"])
def test_systemd_restarts_without_limit_after_all_but_wrong_input(name):
    unit = configparser.ConfigParser(interpolation=None)
    unit.read(ROOT / "deploy" / name)
    assert unit["Service"]["Restart"] == "always"
    assert unit["Service"]["RestartPreventExitStatus"] == "2"
    assert unit["Unit"]["StartLimitIntervalSec"] == "0"


def test_one_compose_service_builds_the_image_before_the_others_need_it():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    (builder,) = [name for name, service in services.items() if "build" in service]

    def waits_for_builder(name):
        return name == builder or any(map(waits_for_builder, services[name].get("depends_on", [])))

    users = [name for name, service in services.items() if service["image"] == services[builder]["image"]]
    assert len(users) == 6
    assert all(map(waits_for_builder, users))
