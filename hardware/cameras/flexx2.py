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

_BUSY_TRIES, _BUSY_PAUSE_S = 5, 0.2  # as pmd's own ROS node does


def import_roypy() -> Any:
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


class _Slot:
    """The latest frame. The SDK's thread never waits here, and old frames never pile up."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._content: Frame | CameraError | None = None

    def put(self, content: Frame | CameraError) -> None:
        with self._changed:
            if not isinstance(self._content, CameraError):
                self._content = content
            self._changed.notify()

    def take(self, timeout: float) -> Frame:
        with self._changed:
            if not self._changed.wait_for(lambda: self._content is not None, timeout):
                raise CameraError(f"the camera sent no frame for {timeout:g} s")
            content, self._content = self._content, None
        if isinstance(content, Frame):
            return content
        raise content or CameraError("no frame")


class Flexx2:
    """`source` is a serial number, an .rrf recording, or empty for the only camera connected."""

    def __init__(self, settings: CameraSettings) -> None:
        self._roypy, self._settings = import_roypy(), settings
        self._replaying = settings.source.lower().endswith(".rrf")
        self._camera: Any = None
        self._listeners: tuple[Any, ...] = ()  # the SDK holds no reference of its own
        self._slot = _Slot()

    def grab(self, timeout: float) -> Frame:
        try:
            if self._camera is None:
                self._open()
            return self._slot.take(timeout)
        except (CameraError, InputError):
            self.close()
            raise
        except (RuntimeError, SystemError) as error:
            self.close()
            raise CameraError(f"the Royale SDK says: {error}") from error

    def close(self) -> None:
        camera, self._camera = self._camera, None
        if camera is not None:
            for step in ("stopCapture", "unregisterDataListener", "unregisterEventListener"):
                with contextlib.suppress(RuntimeError, AttributeError):
                    getattr(camera, step)()

    def _open(self) -> None:
        if sys.platform == "win32":
            importlib.import_module("pythoncom").CoInitialize()
        manager, source = self._roypy.CameraManager(), self._settings.source
        if not self._replaying:
            serials = list(manager.getConnectedCameraList())  # once: a second call closes the cameras
            if not serials or (source and source not in serials):
                found = ", ".join(serials) or "none; check the USB 3 cable and the udev rule"
                raise CameraError(f"camera {source or 'flexx2'} is not connected (found: {found})")
            if not source and len(serials) > 1:
                raise InputError("bad_line", f"set camera.source to one of {', '.join(serials)}")
            source = source or serials[0]
        camera = manager.createCamera(source)
        if camera is None or not camera.get():  # a null pointer arrives wrapped
            raise CameraError(f"the Royale SDK cannot open {source}")
        self._camera, self._slot = camera, _Slot()
        camera.initialize()
        if self._replaying:
            replay = camera.asReplay()
            replay.loop(True)
            replay.useTimestamps(True)
        else:
            self._configure(camera)
        self._listen(camera, self._slot)
        _patiently(camera.startCapture)

    def _configure(self, camera: Any) -> None:
        """The use case first, because it resets the exposure."""
        roypy, settings = self._roypy, self._settings
        cases = {name.lower(): name for name in camera.getUseCases()}
        if settings.use_case.lower() not in cases:
            raise InputError("bad_line", f"camera.use_case must be one of {', '.join(cases.values())}")
        _patiently(lambda: camera.setUseCase(cases[settings.use_case.lower()]))
        manual = settings.exposure_us is not None
        _patiently(
            lambda: camera.setExposureMode(roypy.ExposureMode_MANUAL if manual else roypy.ExposureMode_AUTOMATIC)
        )
        if manual:
            limits = camera.getExposureLimits()
            if not limits.first <= settings.exposure_us <= limits.second:
                raise InputError(
                    "bad_line", f"camera.exposure_us must be {limits.first} to {limits.second} in this use case"
                )
            _patiently(lambda: camera.setExposureTime(settings.exposure_us))

    def _listen(self, camera: Any, slot: _Slot) -> None:
        roypy, replaying = self._roypy, self._replaying

        class Data(roypy.IDepthDataListener):  # type: ignore[misc,name-defined]
            def onNewData(self, data: Any) -> None:
                # Nothing may escape, `data` may not be kept, and the camera may not be called from here.
                try:
                    slot.put(Frame(data.npoints(), time.time() if replaying else data.timeStamp / 1e6))
                except Exception as error:
                    slot.put(CameraError(f"a frame could not be read: {error}"))

        self._listeners = (Data(),)
        camera.registerDataListener(self._listeners[0])
        if not hasattr(roypy, "PythonEventListener"):  # before Royale 4.23; then silence shows a lost camera
            return

        class Events(roypy.PythonEventListener):  # type: ignore[misc,name-defined]
            def onEventPython(self, severity: int, description: str, kind: int) -> None:
                if kind == roypy.EventType_ROYALE_DEVICE_DISCONNECTED:
                    slot.put(CameraError(f"the camera was disconnected: {description}"))

        self._listeners += (Events(),)
        camera.registerEventListener(self._listeners[1])


def _patiently(call: Callable[[], object]) -> None:
    """A failure carries only text, so a busy device cannot be told from others. All get a few tries."""
    for _ in range(_BUSY_TRIES - 1):
        try:
            call()
            return
        except RuntimeError:
            time.sleep(_BUSY_PAUSE_S)
    call()
