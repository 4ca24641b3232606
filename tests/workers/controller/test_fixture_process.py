"""A camera over a station that has no conveyor, replayed, through the real processes."""

import numpy as np
from click.testing import CliRunner

from service.cli import cli
from tests.support import bench
from tests.support.service import RunningService, order


def test_recorded_frames_are_captured_replayed_fused_and_marked(tmp_path, stock):
    (tmp_path / "frames").mkdir()
    for seed in range(4):
        np.save(tmp_path / f"frames/{seed}.npy", bench.photograph(bench.ball(), seed=seed))
    line = tmp_path / "line.toml"
    settings = '[head]\npivot_x_mm = 300\npivot_y_mm = 330\n[camera]\nkind = "replay"\nframes = 4\nsource = "{}"'
    line.write_text(settings.format(tmp_path / "frames"))
    assert CliRunner().invoke(cli, f"capture --line {line} --frames 4 -o {tmp_path}/copy".split()).exit_code == 0

    line.write_text(settings.format(tmp_path / "copy"))
    with RunningService(tmp_path / "data", "--line", line, "--workers", 1) as service:
        job = stock(service.client).post("/v1/jobs?wait=60", json=order(surface="camera")).json()
    assert (job["state"], job["frames"]) == ("done", 4)
    assert list(job["times"])[1:] == [
        "queued",
        "scanning",
        "scanned",
        "correcting",
        "ready",
        "marking",
        "done",
    ]
    assert (
        bench.tick_errors(
            bench.ball(), bench.polylines((tmp_path / "data/outbox" / job["receipt"]).read_bytes())
        ).mean()
        < 0.8
    )
