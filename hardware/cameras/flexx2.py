"""The pmd flexx2, through the `roypy` module of pmd's Royale SDK, which users install themselves."""

from __future__ import annotations

import contextlib
import importlib
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from curvemark import InputError
from curvemark.config.camera import Camera as CameraSettings
from hardware.cameras.base import CameraError, Frame

# A busy camera is tried this often, with this pause, as pmd's own ROS node does.
_BUSY_TRIES = 5
_BUSY_PAUSE_S = 0.2


def import_roypy() -> Any:
    """The SDK's Python module, under either of the names that it is installed as."""
    causes = []
    for name in ("roypypack.roypy", "roypy"):
        try:
            return importlib.import_module(name)
        except ImportError as error:
            causes.append(str(error))
    raise InputError(
        "no_sdk",
        "the flexx2 needs pmd's Royale SDK. Install the roypy package that comes inside it into this environment; "
        f"it is not on PyPI ({causes[-1]})",
    )


class _LatestFrame:
    """Hands the latest frame from the SDK's thread to `grab`. That thread never waits, and frames never pile up."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._content: Frame | CameraError | None = None

    def put(self, content: Frame | CameraError) -> None:
        """Replace the frame that is waiting. An error that is waiting stays until it is taken."""
        with self._changed:
            if not isinstance(self._content, CameraError):
                self._content = content
            self._changed.notify()

    def take(self, timeout: float) -> Frame:
        """Wait for a frame and remove it. If an error came instead, raise that."""
        with self._changed:
            has_content = self._changed.wait_for(lambda: self._content is not None, timeout)
            if not has_content:
                raise CameraError(f"the camera sent no frame for {timeout:g} s")
            content = self._content
            self._content = None
        if isinstance(content, Frame):
            return content
        raise content or CameraError("no frame")


class Flexx2:
    """A flexx2, which is opened on the first `grab` and again after any failure.

    The setting `source` is a serial number, an .rrf recording, or empty for the only camera connected.
    """

    def __init__(self, settings: CameraSettings) -> None:
        self._roypy = import_roypy()
        self._settings = settings
        self._replaying = settings.source.lower().endswith(".rrf")
        self._camera: Any = None
        self._listeners: list[Any] = []  # they are kept alive here, because the SDK holds no reference of its own
        self._latest = _LatestFrame()

    def grab(self, timeout: float) -> Frame:
        try:
            if self._camera is None:
                self._open()
            return self._latest.take(timeout)
        except (CameraError, InputError):
            self.close()
            raise
        except (RuntimeError, SystemError) as error:
            self.close()
            raise CameraError(f"the Royale SDK says: {error}") from error

    def close(self) -> None:
        camera = self._camera
        self._camera = None
        if camera is None:
            return
        # Each step is tried even if the one before failed, or this version of the SDK lacks it.
        for step in ("stopCapture", "unregisterDataListener", "unregisterEventListener"):
            with contextlib.suppress(RuntimeError, AttributeError):
                getattr(camera, step)()

    def _open(self) -> None:
        """Connect to the camera or the recording, set it up, and start the capture."""
        if sys.platform == "win32":
            importlib.import_module("pythoncom").CoInitialize()
        manager = self._roypy.CameraManager()
        source = self._settings.source if self._replaying else self._choose_serial(manager)
        camera = manager.createCamera(source)
        if camera is None or not camera.get():  # the SDK may return a wrapper around a null pointer
            raise CameraError(f"the Royale SDK cannot open {source}")
        self._camera = camera
        self._latest = _LatestFrame()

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
        wanted = self._settings.source
        serials: list[str] = list(manager.getConnectedCameraList())  # ask only once: a second call closes the cameras
        is_connected = wanted in serials if wanted else bool(serials)
        if not is_connected:
            found = ", ".join(serials) or "none; check the USB 3 cable and the udev rule"
            raise CameraError(f"camera {wanted or 'flexx2'} is not connected (found: {found})")
        if wanted:
            return wanted
        if len(serials) > 1:
            raise InputError("bad_line", f"set camera.source to one of {', '.join(serials)}")
        return serials[0]

    def _set_use_case(self, camera: Any) -> None:
        """Choose the use case by its name, in capitals or not."""
        use_cases = {name.lower(): name for name in camera.getUseCases()}
        wanted = self._settings.use_case.lower()
        if wanted not in use_cases:
            raise InputError("bad_line", f"camera.use_case must be one of {', '.join(use_cases.values())}")
        _retry_while_busy(lambda: camera.setUseCase(use_cases[wanted]))

    def _set_exposure(self, camera: Any) -> None:
        exposure_us = self._settings.exposure_us
        if exposure_us is None:
            _retry_while_busy(lambda: camera.setExposureMode(self._roypy.ExposureMode_AUTOMATIC))
            return
        _retry_while_busy(lambda: camera.setExposureMode(self._roypy.ExposureMode_MANUAL))
        limits = camera.getExposureLimits()
        if not limits.first <= exposure_us <= limits.second:
            raise InputError(
                "bad_line", f"camera.exposure_us must be {limits.first} to {limits.second} in this use case"
            )
        _retry_while_busy(lambda: camera.setExposureTime(exposure_us))

    def _listen_for_frames(self, camera: Any, latest: _LatestFrame) -> None:
        roypy = self._roypy
        replaying = self._replaying

        class DataListener(roypy.IDepthDataListener):  # type: ignore[misc,name-defined]
            def onNewData(self, data: Any) -> None:
                # This runs on the SDK's thread. It must not raise, keep `data`, or call the camera.
                try:
                    points = data.npoints()
                    timestamp = time.time() if replaying else data.timeStamp / 1e6
                    latest.put(Frame(points, timestamp))
                except Exception as error:
                    latest.put(CameraError(f"a frame could not be read: {error}"))

        listener = DataListener()
        self._listeners = [listener]
        camera.registerDataListener(listener)

    def _listen_for_disconnection(self, camera: Any, latest: _LatestFrame) -> None:
        """Royale has this listener from 4.23 on. With an older one, a lost camera shows only by its silence."""
        roypy = self._roypy
        if not hasattr(roypy, "PythonEventListener"):
            return

        class EventListener(roypy.PythonEventListener):  # type: ignore[misc,name-defined]
            def onEventPython(self, severity: int, description: str, kind: int) -> None:
                if kind == roypy.EventType_ROYALE_DEVICE_DISCONNECTED:
                    latest.put(CameraError(f"the camera was disconnected: {description}"))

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
