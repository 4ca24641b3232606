"""Serves the frames of a pmd flexx2 over HTTP, for Curvemark's camera of the kind "http".

pmd builds `roypy` for Python 3.8 and 3.10, which are too old for Curvemark. This file runs under either, and needs only
NumPy and `roypy`. Start it with --help to see its options.
"""

# `curvemark frame-server` copies this file as it is. So it must stay valid Python 3.8, and import nothing of ours.
# Curvemark's own flexx2 driver uses the `Capture` below.

from __future__ import annotations

import argparse
import contextlib
import ctypes
import importlib
import io
import logging
import signal
import socketserver
import sys
import threading
import time
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, NamedTuple, NoReturn

import numpy as np

DEFAULT_PORT = 8102
_TIME_HEADER = "X-Frame-Time"  # the frame's time stamp, in seconds since 1970

# A busy camera is tried this often, with this pause, as pmd's own ROS node does.
_BUSY_TRIES = 5
_BUSY_PAUSE_S = 0.2

_LONGEST_WAITING_S = 0.25  # the slowest use case replaces a frame after 0.2 s, so one that has waited longer is stale
_SILENCE_S = 3.0  # a camera that sends nothing for this long is opened again
_REOPEN_PAUSE_S = 0.5
_REQUEST_WAIT_S = 0.8  # Curvemark waits for 1 s, and should still hear why there is no frame
_LARGEST_STAMP_ERROR_S = 1.0  # a stamp further from the present shows a backlog in the SDK, or another clock

log = logging.getLogger("frame-server")


class CaptureError(Exception):
    """There is no frame at present, but there may be later."""


class SettingError(Exception):
    """A setting does not suit the camera, so trying again will not help."""

    def __init__(self, key: str, complaint: str) -> None:
        super().__init__(key, complaint)
        self.key = key
        self.complaint = complaint


class CapturedFrame(NamedTuple):
    points: np.ndarray
    stamp: float  #: the SDK's time of the frame, in seconds since 1970
    arrived: float  #: on the monotonic clock


def import_roypy() -> Any:
    """The SDK's Python module, under either of the names that it is installed as."""
    try:
        return importlib.import_module("roypypack.roypy")
    except ModuleNotFoundError as error:
        if error.name not in ("roypypack", "roypypack.roypy"):
            raise  # it is installed but broken, and this error says how
    return importlib.import_module("roypy")


class LatestFrame:
    """Hands the latest frame to another thread, once. The giver never waits, and frames never pile up."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._frame: CapturedFrame | None = None
        self._fault = ""

    def put(self, frame: CapturedFrame) -> None:
        with self._changed:
            self._frame = frame
            self._changed.notify_all()

    def set_fault(self, fault: str) -> None:
        """Make `take` fail with this message until it is set to "". The frame that is waiting is dropped."""
        with self._changed:
            self._fault = fault
            self._frame = None
            self._changed.notify_all()

    def take(self, timeout: float) -> CapturedFrame:
        """Wait for a fresh frame, and remove it."""
        with self._changed:
            has_news = self._changed.wait_for(lambda: bool(self._fault) or self._has_fresh_frame(), timeout)
            if self._fault:
                raise CaptureError(self._fault)
            frame = self._frame
            self._frame = None
        if frame is None or not has_news:
            raise CaptureError(f"the camera sent no frame for {timeout:g} s")
        return frame

    def _has_fresh_frame(self) -> bool:
        return self._frame is not None and time.monotonic() - self._frame.arrived <= _LONGEST_WAITING_S


class Capture:
    """A flexx2, which is opened on the first `grab` and again after any failure.

    `source` is a serial number, an .rrf recording, or empty for the only camera connected.
    """

    def __init__(self, source: str, use_case: str, exposure_us: int | None) -> None:
        self._roypy = import_roypy()
        self._source = source
        self._use_case = use_case
        self._exposure_us = exposure_us
        self._replaying = source.lower().endswith(".rrf")
        self._camera: Any = None
        self._listeners: list[Any] = []  # they are kept alive here, because the SDK holds no reference of its own
        self._latest = LatestFrame()

    def grab(self, timeout: float) -> CapturedFrame:
        try:
            if self._camera is None:
                self._open()
            return self._latest.take(timeout)
        except (CaptureError, SettingError):
            self.close()
            raise
        except (RuntimeError, SystemError) as error:
            self.close()
            raise CaptureError(f"the Royale SDK says: {error}") from error

    def close(self) -> None:
        camera = self._camera
        self._camera = None
        if camera is None:
            return
        # Each step is tried even if the one before failed, or this version of the SDK lacks it.
        for step in ("stopCapture", "unregisterDataListener", "unregisterEventListener"):
            with contextlib.suppress(RuntimeError, SystemError, AttributeError):
                getattr(camera, step)()

    def _open(self) -> None:
        """Connect to the camera or the recording, set it up, and start the capture."""
        if sys.platform == "win32":
            ctypes.windll.ole32.CoInitialize(None)  # the SDK finds cameras through COM, which each thread must start
        manager = self._roypy.CameraManager()
        source = self._source if self._replaying else self._choose_serial(manager)
        camera = manager.createCamera(source)
        if camera is None or not camera.get():  # the SDK may return a wrapper around a null pointer
            raise CaptureError(f"the Royale SDK cannot open {source}")
        self._camera = camera
        self._latest = LatestFrame()

        camera.initialize()
        if self._replaying:
            replay = camera.asReplay()
            replay.loop(True)
            replay.useTimestamps(True)
        else:
            self._set_use_case(camera)  # first, because it resets the exposure
            self._set_exposure(camera)
        self._listen_for_frames(camera, self._latest)
        self._listen_for_disconnection(camera, self._latest)
        _retry_while_busy(camera.startCapture)

    def _choose_serial(self, manager: Any) -> str:
        """The serial number of the connected camera that the settings ask for."""
        wanted = self._source
        serials: list[str] = list(manager.getConnectedCameraList())  # ask only once: a second call closes the cameras
        is_connected = wanted in serials if wanted else bool(serials)
        if not is_connected:
            found = ", ".join(serials) or "none; check the USB 3 cable, and on Linux the udev rule"
            raise CaptureError(f"camera {wanted or 'flexx2'} is not connected (found: {found})")
        if wanted:
            return wanted
        if len(serials) > 1:
            raise SettingError("source", f"must be one of {', '.join(serials)}")
        return serials[0]

    def _set_use_case(self, camera: Any) -> None:
        """Choose the use case by its name, in capitals or not."""
        use_cases = {name.lower(): name for name in camera.getUseCases()}
        wanted = self._use_case.lower()
        if wanted not in use_cases:
            raise SettingError("use_case", f"must be one of {', '.join(use_cases.values())}")
        _retry_while_busy(lambda: camera.setUseCase(use_cases[wanted]))

    def _set_exposure(self, camera: Any) -> None:
        exposure_us = self._exposure_us
        if exposure_us is None:
            _retry_while_busy(lambda: camera.setExposureMode(self._roypy.ExposureMode_AUTOMATIC))
            return
        _retry_while_busy(lambda: camera.setExposureMode(self._roypy.ExposureMode_MANUAL))
        limits = camera.getExposureLimits()
        if not limits.first <= exposure_us <= limits.second:
            raise SettingError("exposure_us", f"must be {limits.first} to {limits.second} in this use case")
        _retry_while_busy(lambda: camera.setExposureTime(exposure_us))

    def _listen_for_frames(self, camera: Any, latest: LatestFrame) -> None:
        roypy = self._roypy
        replaying = self._replaying

        class DataListener(roypy.IDepthDataListener):  # type: ignore[misc,name-defined]
            def onNewData(self, data: Any) -> None:
                # This runs on the SDK's thread. It must not raise, keep `data`, or call the camera.
                try:
                    stamp = time.time() if replaying else data.timeStamp / 1e6
                    latest.put(CapturedFrame(data.npoints(), stamp, time.monotonic()))
                except Exception as error:
                    latest.set_fault(f"a frame could not be read: {error}")

        listener = DataListener()
        self._listeners = [listener]
        camera.registerDataListener(listener)

    def _listen_for_disconnection(self, camera: Any, latest: LatestFrame) -> None:
        """Royale has this listener from 4.23 on. With an older one, a lost camera shows only by its silence."""
        roypy = self._roypy
        if not hasattr(roypy, "PythonEventListener"):
            return

        class EventListener(roypy.PythonEventListener):  # type: ignore[misc,name-defined]
            def onEventPython(self, severity: int, description: str, kind: int) -> None:
                if kind == roypy.EventType_ROYALE_DEVICE_DISCONNECTED:
                    latest.set_fault(f"the camera was disconnected: {description}")

        listener = EventListener()
        self._listeners.append(listener)
        camera.registerEventListener(listener)


def _retry_while_busy(call: Callable[[], object]) -> None:
    """Call the SDK, a few times if it fails.

    Its errors carry only text, so a busy device cannot be told from any other failure, and all are retried.
    """
    for _ in range(_BUSY_TRIES - 1):
        try:
            call()
            return
        except RuntimeError:
            time.sleep(_BUSY_PAUSE_S)
    call()


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # there it would let a second server share the port unnoticed

    def __init__(self, host: str, port: int) -> None:
        super().__init__((host, port), _Handler)
        self.latest = LatestFrame()


class _Handler(BaseHTTPRequestHandler):
    """GET /frame gives the next frame as an .npy file, or 503 with the reason why there is none."""

    server: _Server
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        if self.path != "/frame":
            self._reply(HTTPStatus.NOT_FOUND, b"the frames are at /frame")
            return
        try:
            frame = self.server.latest.take(_REQUEST_WAIT_S)
        except CaptureError as error:
            self._reply(HTTPStatus.SERVICE_UNAVAILABLE, str(error).encode())
            return
        file = io.BytesIO()
        np.save(file, frame.points.astype(np.float32))
        self._reply(HTTPStatus.OK, file.getvalue(), frame.stamp)

    def _reply(self, status: HTTPStatus, content: bytes, stamp: float | None = None) -> None:
        self.send_response(status)
        if stamp is None:
            self.send_header("Content-Type", "text/plain; charset=utf-8")
        else:
            self.send_header("Content-Type", "application/octet-stream")
            self.send_header(_TIME_HEADER, repr(stamp))
        self.send_header("Content-Length", str(len(content)))
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(content)

    def handle(self) -> None:
        """A client that hangs up is no error."""
        with contextlib.suppress(ConnectionError):
            super().handle()

    def log_message(self, format: str, *args: object) -> None:
        """Requests are not logged."""


def _keep_capturing(capture: Capture, latest: LatestFrame) -> NoReturn:
    """Pass on each frame, or the reason why there is none. Only this thread calls the SDK."""
    fault = ""
    while True:
        try:
            frame = capture.grab(_SILENCE_S)
            _check_stamp(frame)
        except CaptureError as error:
            latest.set_fault(str(error))
            if str(error) != fault:
                log.warning("%s", error)
            fault = str(error)
            capture.close()  # the next `grab` opens the camera again, which also empties a backlog
            time.sleep(_REOPEN_PAUSE_S)
            continue
        if fault:
            fault = ""
            latest.set_fault("")
            log.info("the camera sends frames again")
        latest.put(frame)


def _check_stamp(frame: CapturedFrame) -> None:
    """A stamp is never mended, since a guess would misplace the part."""
    age_s = time.time() - frame.stamp
    if abs(age_s) > _LARGEST_STAMP_ERROR_S:
        raise CaptureError(f"the SDK's frames are {age_s:.1f} s old by this computer's clock")


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description="Serve a flexx2's frames to Curvemark, at /frame.")
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    parser.add_argument("--port", type=int, default=DEFAULT_PORT, help="0 takes a free one (default: %(default)s)")
    parser.add_argument("--source", default="", help="a serial number or an .rrf recording (default: the only camera)")
    parser.add_argument("--use-case", default="Mode_5_30fps", help="the camera's mode (default: %(default)s)")
    parser.add_argument("--exposure-us", type=int, help="the exposure in microseconds (default: automatic)")
    return parser.parse_args()


def _give_up(message: str) -> NoReturn:
    log.error("error: %s", message)
    sys.exit(2)


def main() -> None:
    arguments = _parse_arguments()
    logging.basicConfig(format="%(asctime)s %(message)s", level=logging.INFO)
    try:
        capture = Capture(arguments.source, arguments.use_case, arguments.exposure_us)
    except ImportError as error:
        _give_up(f"{sys.executable} cannot import roypy ({error}); install the wheel that comes in pmd's Royale SDK")
    try:
        server = _Server(arguments.host, arguments.port)
    except (OSError, OverflowError) as error:
        _give_up(f"cannot listen on {arguments.host}:{arguments.port} ({error})")

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        log.info("serving http://%s:%s/frame", *server.server_address)
        _keep_capturing(capture, server.latest)
    except SettingError as error:
        _give_up(f"--{error.key.replace('_', '-')} {error.complaint}")
    except KeyboardInterrupt:
        log.info("stopped")
    finally:
        capture.close()  # on Windows, a process that ends while the camera is open may hang


if __name__ == "__main__":
    main()
