"""The simulated camera's process. It asks the simulated station where the belt is, and renders that."""

from __future__ import annotations

import io
import threading
import time
from email.message import Message

import httpx
import numpy as np

from curvemark import Line
from hardware.cameras.http import TIME_HEADER
from hardware.simulator.camera import SimulatedCamera
from hardware.simulator.http_server import Reply, serve
from hardware.simulator.world import Infeed

_FRAME_S = 1 / 15


def run_camera(line: Line, infeed: Infeed, host: str, port: int, station_url: str) -> None:
    optics, lock, due = SimulatedCamera(line.camera.matrix), threading.Lock(), 0.0
    world = httpx.Client(base_url=station_url, timeout=1, trust_env=False)
    optics.photograph_belt(infeed, infeed.body(0).position)

    def frame(headers: Message, body: bytes) -> Reply:
        nonlocal due
        with lock:
            time.sleep(max(due - time.monotonic(), 0))
            due = time.monotonic() + _FRAME_S
            try:
                belt = world.get("/belt").raise_for_status().json()
            except httpx.HTTPError as error:
                return 503, str(error).encode(), {}
            np.save(file := io.BytesIO(), optics.photograph_belt(infeed, belt["position"]))
        return 200, file.getvalue(), {TIME_HEADER: repr(belt["time"])}

    serve(host, port, {"GET /frame": frame})
