"""Seconds from killing a worker in mid-job until another has the job. `serve` must start that other one first."""

import itertools
import tempfile
import time

from benchmarks.tools import table
from tests.support import bench
from tests.support.service import RunningService, eventually


def run() -> None:
    with tempfile.TemporaryDirectory() as folder, RunningService(folder, "--workers", 1) as service:
        client, seconds = service.client, []
        client.put("/v1/files/ball.stl", content=bench.ball().export(file_type="stl"))
        client.put("/v1/recipes/slow", json={"text": "{part_id}", "size": 30, "method": "mesh", "spacing": 0.005})
        for number in itertools.takewhile(lambda _: len(seconds) < 5, itertools.count(1000)):
            request = {"part_id": number, "recipe": "slow", "surface": "ball.stl", "mark": False}
            url = client.post("/v1/jobs", json=request).headers["Location"]
            eventually(lambda url=url: client.get(url).json()["attempts"])
            service.kill("cad worker")
            killed, job = time.time(), client.get(url, params={"wait": 60}).json()
            if job["attempts"] == 2:
                seconds.append(job["times"]["correcting"] - killed)
    table(["Kills", "least s", "most s"], [[len(seconds), min(seconds), max(seconds)]])
