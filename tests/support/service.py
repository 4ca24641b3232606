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
import pytest
import uvicorn

from service.api.app import create_app
from tests.support import bench
from workers.correction.worker import JobRunner
from workers.jobs.job import Spec, State, new_job_id, pack


def order(part_id="A1", **changes):
    return {"part_id": part_id, "recipe": "ticks", "surface": "ball.stl", **changes}


def work(services, name="worker"):
    """Run every queued job in this process."""
    runner = JobRunner(services.store, name, services.catalog.blob)
    with runner.registry.excused(name, 600):  # or a running API would take its jobs away
        for job_id in services.store.ids(State.QUEUED):
            runner.run(job_id)
    runner.registry.unregister(name)


def spec(part_id="A1"):
    return Spec(
        part_id=part_id, recipe="r", recipe_version=1, surface="s", fields={}, mark=True, options={}, line={}, files={}
    )


def queued(store, part_id="A1"):
    store.create(new_job_id(), spec(part_id), store.look_up(part_id)[0], 100)
    return store.look_up(part_id)[1]


def ready(store, part_id="A1"):
    job_id = queued(store, part_id)
    paths = bench.plate(4, 2).outlines()
    store.move(
        job_id,
        State.QUEUED,
        State.READY,
        attach=("vectors", pack(paths.with_points(paths.points[:, [0, 1, 1]] * (1, 1, 0)))),
    )
    return job_id


def eventually(condition, seconds=120):
    """Poll until something is true. The limit only stops a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with contextlib.suppress(httpx.TransportError, FileNotFoundError, json.JSONDecodeError):
            if value := condition():
                return value
        time.sleep(0.05)
    raise AssertionError("it never happened")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def command(*arguments):
    return [sys.executable, "-m", "service", *map(str, arguments)]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


class RunningService:
    """`curvemark serve` as a user runs it."""

    def __init__(self, data_dir, *options, verb="serve", port=None):
        self.data_dir, port = Path(data_dir), port or free_port()
        arguments = command(verb, "--port", port, "--data-dir", data_dir, *options)
        self.process = subprocess.Popen(
            arguments, start_new_session=True, stdout=subprocess.DEVNULL, env={**os.environ, "CURVEMARK_LOG": "text"}
        )
        self.client = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False)

    def __enter__(self):
        try:
            eventually(lambda: self.process.poll() is not None or self.client.get("/readyz").is_success, 240)
            assert self.process.poll() is None
        except BaseException:
            self.__exit__()
            raise
        return self

    def pids(self):
        return eventually(lambda: json.loads((self.data_dir / "pids.json").read_text()))

    def kill(self, name, number=signal.SIGKILL):
        os.kill(self.pids()[name], number)

    def __exit__(self, *_):
        self.client.close()
        self.process.terminate()
        self.process.wait(60)


@contextlib.contextmanager
def served(services):
    """The API with its housekeeping, on a real port, in a thread of this process. Yields a client."""
    server = uvicorn.Server(
        uvicorn.Config(create_app(services), port=free_port(), log_config=None, timeout_graceful_shutdown=1)
    )
    thread = threading.Thread(target=server.run)
    thread.start()
    try:
        eventually(lambda: server.started or not thread.is_alive())
        with httpx.Client(base_url=f"http://127.0.0.1:{server.config.port}", timeout=120, trust_env=False) as client:
            yield client
    finally:
        server.should_exit = True
        thread.join()


def needs(program):
    """CI installs these programs, so there a missing one is a failure."""
    return pytest.mark.skipif(
        not shutil.which(program) and not os.environ.get("CI"), reason=f"{program} is not installed"
    )


@contextlib.contextmanager
def running(peer):
    threading.Thread(target=peer.serve_forever, args=(0.01,), daemon=True).start()
    with peer:
        yield peer.server_address[1]
        peer.shutdown()
