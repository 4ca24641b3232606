"""A running service that corrects a logo on one new frame after another, and what its processes use."""

import contextlib
import io
import itertools
import os
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass

import httpx
import numpy as np

from hardware.simulator.demo import logo
from tests.support import bench
from tests.support.service import RunningService, eventually, stat_fields

FRAME_COUNT = 6  # more than a worker keeps, so that each job's frame is fetched and segmented anew

# Indices into `stat_fields`.
_USER_TICKS = 11
_SYSTEM_TICKS = 12
_RESIDENT_PAGES = 21

_part_numbers = itertools.count()


@dataclass(frozen=True)
class Usage:
    """What one process has used."""

    processor_s: float
    resident_mb: float


@contextlib.contextmanager
def logo_service(workers: int) -> Iterator[RunningService]:
    """A service that has the recipe "logo" and the frames, and whose workers are all ready."""
    frame = bench.photograph(bench.ball(35)).astype(np.float32)
    with tempfile.TemporaryDirectory() as folder, RunningService(folder, "--workers", workers) as service:
        client = service.client
        client.put("/v1/files/logo.png", content=logo())
        recipe = {"pattern": "logo.png", "size": 36, "spacing": 0.1}
        client.put("/v1/recipes/logo", json=recipe).raise_for_status()
        upload_frames(client, frame, scale_step=1e-6)
        all_workers = workers + 1  # the service adds one for CAD jobs
        eventually(lambda: client.get("/readyz").json()["workers"] == all_workers)
        yield service


def upload_frames(client: httpx.Client, frame: np.ndarray, scale_step: float) -> None:
    """Upload copies of a frame. Each is scaled a little more than the last, so that no two are the same file."""
    for index in range(FRAME_COUNT):
        scale = 1 + index * scale_step
        file = io.BytesIO()
        np.save(file, frame * scale)
        client.put(f"/v1/files/{index}.npy", content=file.getvalue())


def run_job(client: httpx.Client, recipe: str, part_number: int) -> str:
    """Have a recipe corrected, but not marked, on the part's frame. Returns the job's id once it is done."""
    frame_name = f"{part_number % FRAME_COUNT}.npy"
    request = {"part_id": str(part_number), "recipe": recipe, "surface": frame_name, "mark": False}
    job = client.post("/v1/jobs?wait=30", json=request).json()
    assert job.get("state") == "done", job
    return job["id"]


def run_logo_job(service: RunningService) -> str:
    """Have the logo corrected for a new part. Returns the job's id once it is done."""
    return run_job(service.client, "logo", next(_part_numbers))


def usage_by_process(service: RunningService) -> dict[str, Usage]:
    """What each of the service's processes has used so far, by its name."""
    return {name: _usage(pid) for name, pid in service.pids().items()}


def _usage(pid: int) -> Usage:
    fields = stat_fields(pid)
    ticks = int(fields[_USER_TICKS]) + int(fields[_SYSTEM_TICKS])
    resident_bytes = int(fields[_RESIDENT_PAGES]) * os.sysconf("SC_PAGE_SIZE")
    return Usage(processor_s=ticks / os.sysconf("SC_CLK_TCK"), resident_mb=resident_bytes / 1e6)
