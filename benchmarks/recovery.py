"""Seconds from killing a worker in mid-job until another has the job. `serve` must start that other one first."""

import itertools
import tempfile
import time

from benchmarks.support.tables import print_table
from tests.support import bench
from tests.support.service import RunningService, eventually

KILLS = 5

# The fill is so fine that the job lasts long enough to be interrupted.
SLOW_RECIPE = {"text": "{part_id}", "size": 30, "method": "mesh", "spacing": 0.005}


def run() -> None:
    with tempfile.TemporaryDirectory() as folder, RunningService(folder, "--workers", 1) as service:
        service.client.put("/v1/files/ball.stl", content=bench.ball().export(file_type="stl"))
        service.client.put("/v1/recipes/slow", json=SLOW_RECIPE)
        part_numbers = itertools.count(1000)
        recoveries_s = []
        while len(recoveries_s) < KILLS:
            seconds = time_recovery(service, next(part_numbers))
            if seconds is not None:
                recoveries_s.append(seconds)
    row = {"Kills": len(recoveries_s), "least s": min(recoveries_s), "most s": max(recoveries_s)}
    print_table([row])


def time_recovery(service: RunningService, part_number: int) -> float | None:
    """Kill the worker once it has taken a new job, and give the seconds until the job's second attempt starts.

    None if the job did not take exactly two attempts, as when it was done before the kill.
    """
    client = service.client
    request = {"part_id": part_number, "recipe": "slow", "surface": "ball.stl", "mark": False}
    job_url = client.post("/v1/jobs", json=request).headers["Location"]
    eventually(lambda: client.get(job_url).json()["attempts"] > 0)

    service.kill("cad worker")
    killed_at = time.time()
    job = client.get(job_url, params={"wait": 60}).json()
    if job["attempts"] != 2:
        return None
    return job["times"]["correcting"] - killed_at
