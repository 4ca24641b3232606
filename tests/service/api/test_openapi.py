"""Requests generated from the OpenAPI document must never get a 5xx."""

import subprocess
import sys
from pathlib import Path

from tests.support.service import order, served, work
from workers.jobs.presence import ProcessRegistry, beating

# The two routes that hold a request open on purpose are told not to.
CONFIG = """
[parameters]
"query.wait" = 0
"query.seconds" = 0
"""


def test_schemathesis_finds_no_server_error(services, stock, tmp_path):
    (tmp_path / "schemathesis.toml").write_text(CONFIG)
    with served(services) as client, beating(lambda: ProcessRegistry(services.redis, "worker").heartbeat("w"), list):
        stock(client).post("/v1/jobs", json=order(mark=False))
        work(services)
        options = "--checks not_a_server_error --max-examples 12 --seed 1 --phases examples,fuzzing"
        options += " --suppress-health-check all"
        command = [
            Path(sys.executable).with_name("schemathesis"),
            "run",
            f"{client.base_url}/openapi.json",
            *options.split(),
        ]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-5000:]
