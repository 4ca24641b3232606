"""Runs the simulated line as real processes, breaks it at seeded moments, and counts what must never happen."""

import contextlib
import enum
import itertools
import os
import random
import resource
import signal
import subprocess
import threading
import time
from collections import Counter
from functools import partial

import httpx

from hardware.simulator.demo import RECIPE_NAME, line_toml
from hardware.simulator.servers.http import server
from service.runtime import embedded_redis
from tests.support import bench
from tests.support.fault_audit import audit, final_records
from tests.support.service import START_LIMIT_S, RunningService, command, eventually, free_port, is_running

PROCESSES = ("worker 1", "api", "controller", "redis")  # each of these is killed and frozen
_HEALTH_CHECKS = ("controller", "workers", "camera", "belt")  # the line has recovered when these all pass
_FREEZES_S = (0.5, 1.0, 3.5)  # the longest outlasts a heartbeat's life and the station's lease
_FAULTS_PER_FLOW_CHECK = 6  # after so many faults, the harness waits for another part to get a good mark
_MES_PAUSE_S = 0.7  # before each of the MES's requests


def _local_url(port):
    return f"http://127.0.0.1:{port}"


def _x_headers(headers):
    """The headers that belong to an order or to its answer, and not to the connection."""
    return {name: value for name, value in headers.items() if name.lower().startswith("x-")}


class Link(enum.Enum):
    """The state of the link between the controller and the station."""

    UP = enum.auto()
    LOSES_ORDERS = enum.auto()
    LOSES_ANSWERS = enum.auto()


class StationRelay:
    """Passes the controller's orders on to the station, so that the link can be cut and the firings counted."""

    def __init__(self, http, station_url):
        self._http = http
        self._station_url = station_url
        self.link = Link.UP
        self.firings = Counter()  # of the orders that the station carried out, by part id; a 410 is not one

    def forward(self, headers, body):
        """Answer one POST /mark. While the link is cut, the controller's connection is dropped without an answer."""
        link = self.link  # read once, because another thread may change it while the station marks
        if link is Link.LOSES_ORDERS:
            raise ConnectionError
        # An order may wait for its count for as long as the controller allows, so there is no timeout here.
        answer = self._http.post(f"{self._station_url}/mark", content=body, headers=_x_headers(headers), timeout=None)
        if answer.is_success:
            self.firings[headers["X-Part-Id"]] += 1
        if link is Link.LOSES_ANSWERS:
            raise ConnectionError
        return answer.status_code, answer.content, _x_headers(answer.headers)


class Mes:
    """A plant's MES, as a second client beside the PLC. It posts CAD jobs, which are corrected but not marked."""

    def __init__(self, http, api_url):
        self._http = http
        self._api_url = api_url
        self._stopped = threading.Event()
        self.acknowledged = {}  # the id of each job that the API has accepted, by part id

    def start(self):
        slab = bench.block(60, 40, 4).export(file_type="stl")
        self._http.put(f"{self._api_url}/v1/files/slab.stl", content=slab)
        threading.Thread(target=self._post_jobs, daemon=True).start()

    def stop(self):
        self._stopped.set()

    def _post_jobs(self):
        """Post one job after another, and repeat each request until it is acknowledged."""
        for number in itertools.count():
            part_id = f"mes-{number}"
            while part_id not in self.acknowledged:
                if self._stopped.wait(_MES_PAUSE_S):
                    return
                with contextlib.suppress(httpx.HTTPError):
                    self.acknowledged[part_id] = self._post_job(part_id)

    def _post_job(self, part_id):
        request = {"part_id": part_id, "recipe": RECIPE_NAME, "surface": "slab.stl", "mark": False}
        answer = self._http.post(f"{self._api_url}/v1/jobs", json=request)
        answer.raise_for_status()
        return answer.json()["id"]


class Harness:
    """One run of the line on the fly, under faults. The seed decides their order, their moments and their lengths."""

    def __init__(self, folder, seed, station="encoder"):
        """`station` is the kind of simulated station, as for `curvemark demo --station`."""
        self._station_kind = station
        self._folder = folder
        self._data_dir = folder / "data"
        self._line_file = folder / "line.toml"
        self._random = random.Random(seed)
        self._cleanup = contextlib.ExitStack()

        self._camera_port = free_port()
        self._station_port = free_port()
        self._api_port = free_port()
        self._station_url = _local_url(self._station_port)
        self._api_url = _local_url(self._api_port)

        self._http = self._cleanup.enter_context(httpx.Client(timeout=10, trust_env=False))
        self._relay = StationRelay(self._http, self._station_url)
        self._mes = Mes(self._http, self._api_url)
        self._service = None
        self._second_controller = None

    def run(self, count):
        """Cause `count` faults, let the line recover from each, and return the counts of `audit`."""
        plan = self._plan(count)
        with self._cleanup:
            self._start_line()
            for number, cause_fault in enumerate(plan, 1):
                time.sleep(self._random.uniform(0.2, 1.2))
                cause_fault()
                eventually(self._has_recovered)
                if number % _FAULTS_PER_FLOW_CHECK == 0 or number == count:
                    self._wait_for_another_good_part()
            self._mes.stop()
            station_report = self._run_out()
            verdicts = self._http.get(f"{self._station_url}/parts").json()
            records = final_records(self._http, self._api_url, self._mes.acknowledged.values())
            counts = audit(records, station_report, verdicts, self._relay.firings)
            return {"faults": count, **counts}

    def _plan(self, count):
        """The faults in their order. Every kind comes once, in a seeded order, before any comes again."""
        kills = [partial(self._kill, name) for name in PROCESSES]
        freezes = [partial(self._freeze, name) for name in PROCESSES]
        kinds = [
            *kills,
            *freezes,
            self._cut_link,
            self._fill_disk,
            self._start_second_controller,
            self._kill_everything,
        ]
        plan = []
        while len(plan) < count:
            plan += self._random.sample(kinds, len(kinds))
        return plan[:count]

    # Starting the line

    def _start_line(self):
        """Start the service and the simulated devices. Once a part has a good mark, start the MES."""
        relay_url = self._start_relay()
        camera_url = _local_url(self._camera_port)
        modbus_port = free_port()
        self._line_file.write_text(line_toml("fly", camera_url, relay_url, modbus_port, self._station_kind))

        self._start_service()
        self._cleanup.callback(lambda: self._service.stop())  # by then a fault may have replaced the service
        self._spawn("sim", "station", "--port", self._station_port, "--api-url", self._api_url)
        self._spawn("sim", "camera", "--port", self._camera_port, "--station-url", self._station_url)
        eventually(lambda: self._good_count() > 0, START_LIMIT_S)

        self._cleanup.callback(self._mes.stop)
        self._mes.start()

    def _start_relay(self):
        """Serve the station's relay in a thread, and return its address."""
        relay_server = server("127.0.0.1", 0, {"POST /mark": self._relay.forward})
        self._cleanup.enter_context(relay_server)
        threading.Thread(target=relay_server.serve_forever, daemon=True).start()
        self._cleanup.callback(relay_server.shutdown)
        return _local_url(relay_server.server_port)

    def _start_service(self):
        service = RunningService(self._data_dir, "--line", self._line_file, "--workers", 1, port=self._api_port)
        service.wait_until_ready()
        self._service = service

    def _spawn(self, *arguments):
        """Start a `curvemark` command for this line. It is killed at the end of the run."""
        process = subprocess.Popen(command(*arguments, "--line", self._line_file))
        self._cleanup.enter_context(process)
        self._cleanup.callback(process.kill)
        return process

    # Watching the line

    def _station_report(self):
        return self._http.get(f"{self._station_url}/report").json()

    def _good_count(self):
        return self._station_report()["good"]

    def _wait_for_another_good_part(self):
        good_before = self._good_count()
        eventually(lambda: self._good_count() > good_before)

    def _run_out(self):
        """Let every triggered part reach the gate, and return the station's report once all inspections are over.

        Nothing is fired after that, so no later beam can spoil a part or change a job that is `done`.
        """
        self._http.post(f"{self._station_url}/run-out").raise_for_status()
        eventually(lambda: self._station_report()["finished"])
        return self._station_report()

    def _has_recovered(self):
        status = self._http.get(f"{self._api_url}/v1/line").json()
        health = status.get("health", {})
        checks = [health.get(name, {}) for name in _HEALTH_CHECKS]
        return all(check.get("ok") for check in checks)

    def _running_pid(self, name):
        """The id of one of the service's processes. If that process is being replaced, this waits for the new one."""

        def pid_if_running():
            pid = self._service.pids().get(name)
            if pid is not None and is_running(pid):
                return pid
            return None

        return eventually(pid_if_running)

    # The faults

    def _kill(self, name):
        os.kill(self._running_pid(name), signal.SIGKILL)
        time.sleep(1.2)

    def _freeze(self, name):
        pid = self._running_pid(name)
        os.kill(pid, signal.SIGSTOP)
        try:
            time.sleep(self._random.choice(_FREEZES_S))
        finally:
            os.kill(pid, signal.SIGCONT)

    def _cut_link(self):
        self._relay.link = self._random.choice([Link.LOSES_ORDERS, Link.LOSES_ANSWERS])
        time.sleep(1.5)
        self._relay.link = Link.UP

    def _fill_disk(self):
        """Limit files to one byte for a second. Every write then fails as on a full disk, and it needs no privilege."""
        pids = [self._running_pid("api"), self._running_pid("redis")]
        _, hard_limit = resource.getrlimit(resource.RLIMIT_FSIZE)

        def limit_file_size(most_bytes):
            for pid in pids:
                with contextlib.suppress(ProcessLookupError):
                    resource.prlimit(pid, resource.RLIMIT_FSIZE, (most_bytes, hard_limit))

        limit_file_size(1)
        time.sleep(1.0)
        limit_file_size(hard_limit)
        time.sleep(1.0)

    def _start_second_controller(self):
        """Start another controller for the same station. It stands by until the next such fault replaces it."""
        if self._second_controller is not None:
            self._second_controller.kill()
        own_data_dir = self._folder / "rival"
        redis_url = embedded_redis.url(self._data_dir)
        self._second_controller = self._spawn(
            "controller", "--data-dir", own_data_dir, "--redis-url", redis_url, "--api-url", self._api_url
        )

    def _kill_everything(self):
        """Kill the supervisor, whose children die with it, and start the service again on the same data."""
        pids = list(self._service.pids().values())
        self._service.process.kill()
        self._service.stop()
        eventually(lambda: not any(is_running(pid) for pid in pids))
        self._start_service()
