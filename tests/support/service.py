"""Ways to run the service in a test, to put jobs into it, and to wait for what it does."""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import httpx
import numpy as np
import pytest
import uvicorn
from fastapi.testclient import TestClient

from service.api.app import create_app
from tests.support import bench
from workers.correction.worker import JobRunner
from workers.jobs.job import Spec, State, new_job_id
from workers.jobs.vectors import pack_vectors

START_LIMIT_S = 240  # for the service to become ready, which may include compiling its kernels
_POLL_PAUSE_S = 0.05

# A process that is still starting refuses connections, and may not have written its files whole.
_NOT_YET_ERRORS = (httpx.TransportError, FileNotFoundError, json.JSONDecodeError)


# Jobs


def order(part_id="A1", **changes):
    """The body of a request for a job, which names the recipe and a part that the `stock` fixture uploads."""
    return {"part_id": part_id, "recipe": "ticks", "surface": "ball.stl", **changes}


def work(services, name="worker"):
    """Run every queued job in this process, as the worker of this name."""
    runner = JobRunner(services.store, name, services.catalog.blob)
    # This worker has no heartbeat. Unless it is excused, a running API counts it as dead and takes its jobs away.
    with runner.registry.excused(name, 600):
        for job_id in services.store.ids(State.QUEUED):
            runner.run(job_id)
    runner.registry.unregister(name)


def finished(client, services, *part_ids, **changes):
    """Have a job that only wants vectors made, corrected and archived for each part. Returns their ids."""
    jobs = [client.post("/v1/jobs", json=order(part_id, mark=False, **changes)) for part_id in part_ids]
    work(services)
    services.archive.archive_ended_jobs(services.store)
    return [job.raise_for_status().json()["id"] for job in jobs]


def api_of(services):
    """A client of the API over these services. Housekeeping does not run, so a test decides when that happens."""
    return TestClient(create_app(services), base_url="http://127.0.0.1")


def alarms_of(services):
    """The message of each alarm that is active now, by its code."""
    services.line_monitor.watch()
    return {alarm.code: alarm.message for alarm in services.alarms.shown() if alarm.active}


def spec(part_id="A1"):
    """A spec that can be stored. No worker could correct it, because its recipe and its surface do not exist."""
    return Spec(
        part_id=part_id,
        recipe="r",
        recipe_version=1,
        surface="s",
        fields={},
        mark=True,
        options={},
        line={},
        files={},
    )


def queued(store, part_id="A1"):
    """Store a job for the part, unless it has one, and return the job's id."""
    evictions, _, _ = store.look_up(part_id)
    store.create(new_job_id(), spec(part_id), evictions, room=100)
    _, job_id, _ = store.look_up(part_id)
    return job_id


def ready(store, part_id="A1"):
    """Store a job that is ready to mark a small rectangle in the focal plane, and return its id."""
    job_id = queued(store, part_id)
    outline = bench.plate(4, 2).outlines()
    z = np.zeros(len(outline.points))
    vectors = outline.with_points(np.column_stack([outline.points, z]))
    store.move(job_id, State.QUEUED, State.READY, attach=("vectors", pack_vectors(vectors)))
    return job_id


# Waiting, ports and processes


def eventually(condition, seconds=120):
    """Call `condition` until its value is true, and return that value. The limit only stops a broken test hanging."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with contextlib.suppress(*_NOT_YET_ERRORS):
            value = condition()
            if value:
                return value
        time.sleep(_POLL_PAUSE_S)
    raise AssertionError("it never happened")


def free_port():
    """A local port on which nothing listens at this moment."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        _, port = probe.getsockname()
        return port


def command(*arguments):
    """The command line that runs `curvemark` with these arguments under this Python."""
    return [sys.executable, "-m", "service", *map(str, arguments)]


def stat_fields(pid):
    """The fields of Linux's /proc/PID/stat that follow the program's name. The first is the process's state."""
    stat = Path(f"/proc/{pid}/stat").read_text()
    _, _, after_name = stat.rpartition(") ")  # the name is in brackets, and may itself hold spaces and brackets
    return after_name.split()


def is_running(pid):
    """Whether the process exists and has not ended. A zombie has ended, though it is still listed."""
    try:
        state = stat_fields(pid)[0]
    except (FileNotFoundError, ProcessLookupError):
        return False
    return state != "Z"


def needs(program):
    """A marker that skips a test if the program is missing. CI installs these programs, so there the test fails."""
    may_skip = not shutil.which(program) and not os.environ.get("CI")
    return pytest.mark.skipif(may_skip, reason=f"{program} is not installed")


# Servers


class RunningService:
    """`curvemark serve` as a user runs it. A `with` block waits until it is ready, and stops it afterwards."""

    def __init__(self, data_dir, *options, port=None):
        self.data_dir = Path(data_dir)
        port = port or free_port()
        arguments = command("serve", "--port", port, "--data-dir", data_dir, *options)
        environment = {**os.environ, "CURVEMARK_LOG": "text"}
        self.process = subprocess.Popen(arguments, start_new_session=True, stdout=subprocess.DEVNULL, env=environment)
        self.client = _local_client(port)

    def __enter__(self):
        self.wait_until_ready()
        return self

    def __exit__(self, *_):
        self.stop()

    def wait_until_ready(self):
        """Wait until the service says that it is ready. If it never does, it is stopped."""
        try:
            eventually(lambda: self._has_exited() or self._is_ready(), START_LIMIT_S)
            assert not self._has_exited()
        except BaseException:
            self.stop()
            raise

    def stop(self):
        self.client.close()
        self.process.terminate()
        self.process.wait(timeout=60)

    def pids(self):
        """The id of each process that the service has started, by its name, such as "api" or "worker 1"."""
        pid_file = self.data_dir / "pids.json"
        return eventually(lambda: json.loads(pid_file.read_text()))

    def kill(self, name, signal_number=signal.SIGKILL):
        """Send a signal to one of the service's processes."""
        os.kill(self.pids()[name], signal_number)

    def _has_exited(self):
        return self.process.poll() is not None

    def _is_ready(self):
        return self.client.get("/readyz").is_success


@contextlib.contextmanager
def served(services):
    """Run the API with its housekeeping, on a real port, in a thread of this process. Yields a client."""
    app = create_app(services)
    port = free_port()
    config = uvicorn.Config(app, port=port, log_config=None, timeout_graceful_shutdown=1)
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run)
    thread.start()
    try:
        eventually(lambda: server.started or not thread.is_alive())
        with _local_client(port) as client:
            yield client
    finally:
        server.should_exit = True
        thread.join()


@contextlib.contextmanager
def running(server):
    """Run a `socketserver` server in a thread of this process. Yields its port."""
    threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.01}, daemon=True).start()
    with server:
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


def _local_client(port):
    """An HTTP client for a port on this machine, which ignores any proxy that the environment names."""
    return httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False)
