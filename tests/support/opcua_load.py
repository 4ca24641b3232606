"""Measures what OPC UA clients cost the API's triggers and belt reports: `python -m tests.support.opcua_load`.

The loads take turns, so that whatever else the machine does falls on them alike.
"""

import contextlib
import itertools
import tempfile
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import tomlkit

from service.storage.keys import Keys
from tests.support import bench
from tests.support.opcua_client import NodeOpcUa
from tests.support.service import RunningService, eventually, free_port

_ROUNDS = 12
_CYCLES_A_TURN = 100
_CYCLE_S = 0.02
_CYCLES_A_PART = 5
_SIGNALS = ("Run", "Busy", "Reject", "StopAt", "TriggerAcknowledged", "ResultValid")
_DATA_TYPES = "i=90"


def _no_client(connect, stop, times):
    stop.wait()


def _plc(connect, stop, times):
    """It subscribes to the counters, and writes the count and reads the signals in every cycle."""
    with connect() as session:
        session.ask("subscribe", paths=["Counters.Parts", "Alarms.Count", "Status.StateCurrent"])
        while not stop.wait(_CYCLE_S):
            with _timed(times["OPC UA write and read"]):
                session.write_inputs(Encoder=0)
                session.outputs(*_SIGNALS)


def _greedy_client(connect, stop, times):
    """It connects, browses the standard's data types and reads, again and again without a pause."""
    while not stop.is_set():
        with connect() as session:
            session.ask("browse", path=_DATA_TYPES)
            for _ in range(100):
                session.outputs(*_SIGNALS)


@contextlib.contextmanager
def _timed(times_ms):
    started = time.perf_counter()
    yield
    times_ms.append(1000 * (time.perf_counter() - started))


def _take_turn(api, part_ids, times):
    for cycle in range(_CYCLES_A_TURN):
        with _timed(times["HTTP belt report"]):
            api.post("/v1/line/belt", json={"encoder": 0}).raise_for_status()
        if cycle % _CYCLES_A_PART == 0:
            request = {"part_id": next(part_ids), "recipe": "lot", "surface": "ball.stl", "mark": False}
            with _timed(times["HTTP trigger"]):
                job = api.post("/v1/jobs", json=request).raise_for_status().json()
            api.post(f"/v1/jobs/{job['id']}/cancel").raise_for_status()
        time.sleep(_CYCLE_S)


def _measure(api, connect):
    part_ids = itertools.count()
    times = {load: defaultdict(list) for load in (_no_client, _plc, _greedy_client)}
    for _, load in itertools.product(range(_ROUNDS), times):
        stop = threading.Event()
        with ThreadPoolExecutor(1) as thread:
            loading = thread.submit(load, connect, stop, times[load])
            try:
                _take_turn(api, part_ids, times[load])
            finally:
                stop.set()
            loading.result()
    for load, by_request in times.items():
        for request, times_ms in sorted(by_request.items()):
            median, worst = np.percentile(times_ms, [50, 99])
            print(f"{load.__name__[1:]:14} {request:22} median {median:5.1f} ms, 99th percentile {worst:5.1f} ms")


def _main(folder):
    port = free_port()
    line_file = folder / "line.toml"
    line_file.write_text(tomlkit.dumps({"conveyor": {"mode": "indexed"}, "opcua": {"enabled": True, "port": port}}))
    data_dir = folder / "data"
    key = Keys(data_dir).add("plc", "admin")
    service = RunningService(data_dir, "--line", line_file, "--workers", 0)
    with contextlib.closing(NodeOpcUa(folder)) as node, contextlib.ExitStack() as stack:
        stack.callback(service.stop)
        api = service.client
        api.headers["Authorization"] = f"Bearer {key}"
        eventually(lambda: api.get("/healthz").is_success)
        api.put("/v1/files/ball.stl", content=bench.ball().export(file_type="stl")).raise_for_status()
        api.put("/v1/recipes/lot", json={"text": "LOT 7", "text_height": 3}).raise_for_status()
        url = f"opc.tcp://127.0.0.1:{port}"
        node.introduce(url, data_dir)
        _measure(api, lambda: node.connect(url, key))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        _main(Path(temporary))
