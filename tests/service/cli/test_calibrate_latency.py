"""`curvemark calibrate latency` against a server that shows what a line with late counts would."""

import itertools
import json
import threading

from click.testing import CliRunner

import curvemark
from hardware.simulator.servers.http import server
from service.cli import cli, commissioning
from tests.support.service import free_port


def test_it_writes_the_latency_and_keeps_the_rest_of_the_file(tmp_path, monkeypatch):
    speeds = itertools.cycle([100.0, 0.0])

    def line_view(headers, body):
        speed = next(speeds)
        return 200, json.dumps({"camera_fix": {"place_mm": 500 - 0.03 * speed, "speed_mm_s": speed}}).encode(), {}

    class TenPolls:
        monotonic = itertools.count().__next__

        def sleep(self, seconds):
            pass

    monkeypatch.setattr(commissioning, "time", TenPolls())
    line_file = tmp_path / "line.toml"
    line_file.write_text('[conveyor]\nmode = "indexed"  # ours\n')
    with server("127.0.0.1", 0, {"GET /v1/line": line_view}) as service:
        threading.Thread(target=service.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{service.server_port}"
        result = CliRunner().invoke(cli, f"calibrate latency --line {line_file} --api-url {url} --seconds 11".split())
        service.shutdown()
    assert result.exit_code == 0, result.output
    assert curvemark.load_line(line_file).conveyor.latency_ms == 30
    assert "# ours" in line_file.read_text()


def test_without_a_service_it_says_so_and_writes_nothing(tmp_path):
    url = f"http://127.0.0.1:{free_port()}"
    result = CliRunner().invoke(cli, f"calibrate latency --line {tmp_path}/line.toml --api-url {url}".split())
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert f"cannot read the line at {url}" in result.output
