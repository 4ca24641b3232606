"""The simulated camera's process. It asks the simulated station where the belt is, and renders that."""

from __future__ import annotations

import io
import threading
import time
from email.message import Message

import httpx
import numpy as np

from hardware.cameras.http import TIME_HEADER
from hardware.simulator.camera import SimulatedCamera
from hardware.simulator.rig import Rig
from hardware.simulator.servers.http import Reply, serve
from hardware.simulator.world import Infeed

_FRAME_INTERVAL_S = 1 / 15


def run_camera(rig: Rig, infeed: Infeed, host: str, port: int, station_url: str) -> None:
    """Serve frames at GET /frame, as `HttpCamera` expects them, until the process is ended."""
    camera = SimulatedCamera(rig.to_station)
    station = httpx.Client(base_url=station_url, timeout=1, trust_env=False)
    exposing = threading.Lock()
    next_due = 0.0

    # One frame is thrown away, so that the renderer is compiled before the first request.
    camera.photograph_belt(infeed, infeed.body(0).position)

    def next_frame(headers: Message, body: bytes) -> Reply:
        nonlocal next_due
        with exposing:
            time.sleep(max(next_due - time.monotonic(), 0))
            next_due = time.monotonic() + _FRAME_INTERVAL_S
            try:
                belt = station.get("/belt").raise_for_status().json()
            except httpx.HTTPError as error:
                return Reply(503, str(error).encode())
            frame = camera.photograph_belt(infeed, belt["position"])
            buffer = io.BytesIO()
            np.save(buffer, frame)
        return Reply(200, buffer.getvalue(), {TIME_HEADER: repr(belt["time"])})

    serve(host, port, {"GET /frame": next_frame})
