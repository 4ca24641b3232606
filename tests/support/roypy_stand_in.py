"""A stand-in for pmd's `roypy` that behaves as the SDK is documented to, its traps included.

The names in camel case are the SDK's own. It runs under Python 3.8, as the frame server does.
"""

import threading
import time
import types
import weakref

import numpy as np

_SERIAL = "8230-93AE"  # of the one camera that is plugged in at first
_RECORDING = "there.rrf"  # the only recording that can be opened
_USE_CASES = ("Mode_9_5fps", "Mode_5_30fps")
_FRAME_PAUSE_S = 0.002


def _no_listener():
    """What a device holds until a listener is registered. It answers as a dead weak reference does."""


class Pointer:
    """What `createCamera` returns. SWIG wraps even a null camera, so only `get` tells whether there is one."""

    def __init__(self, camera):
        self._camera = camera

    def get(self):
        return self._camera

    def __getattr__(self, name):
        assert self._camera is not None, "a null camera was used, which crashes the process"
        assert threading.current_thread() is not self._camera.thread, "the SDK was called from its own callback"
        return getattr(self._camera, name)


class Device:
    """A camera or a recording. While it captures, it calls its listeners from a thread of its own."""

    def __init__(self, sdk, is_recording):
        self._sdk = sdk
        self._is_recording = is_recording
        self._manual_exposure = False
        # The listeners are held by weak references, because the SDK leaves it to the caller to keep them alive.
        self._data_listener = _no_listener
        self._event_listener = _no_listener

        self.case = None  # the use case, which is None until `initialize`
        self.exposure = None  # in microseconds
        self.looping = False
        self.capturing = False
        self.thread = None

    def initialize(self):
        self.case = _USE_CASES[0]

    def getUseCases(self):
        self._require_initialized()
        return list(_USE_CASES)

    def setUseCase(self, name):
        if name not in self.getUseCases() or self._is_recording:
            raise RuntimeError("Use case not supported")
        self.case = name
        self._manual_exposure = False

    def setExposureMode(self, mode):
        self._require_initialized()
        self._manual_exposure = mode == self._sdk.ExposureMode_MANUAL

    def getExposureLimits(self):
        return types.SimpleNamespace(first=8, second=500)

    def setExposureTime(self, microseconds):
        is_busy = self._sdk.busy > 0
        self._sdk.busy -= 1
        if not self._manual_exposure:
            raise RuntimeError("Exposure mode invalid")
        if is_busy:
            raise RuntimeError("The device is busy")
        self.exposure = microseconds

    def asReplay(self):
        if not self._is_recording:
            raise SystemError("not a recording")

        def loop(on):
            self.looping = on

        return types.SimpleNamespace(loop=loop, useTimestamps=lambda on: None)

    def registerDataListener(self, listener):
        self._data_listener = weakref.ref(listener)

    def registerEventListener(self, listener):
        self._event_listener = weakref.ref(listener)

    def unregisterDataListener(self):
        self._data_listener = _no_listener

    def startCapture(self):
        if self._data_listener() is None:
            raise RuntimeError("No listener")
        self.capturing = True
        self.thread = threading.Thread(target=self._stream, daemon=True)
        self.thread.start()

    def stopCapture(self):
        self.capturing = False
        if self._is_unplugged():
            raise RuntimeError("Device is disconnected")

    def _require_initialized(self):
        if self.case is None:
            raise RuntimeError("The device has not been initialized")

    def _is_unplugged(self):
        return not self._sdk.serials and not self._is_recording

    def _stream(self):
        """Send frames until the capture is stopped or the camera is unplugged."""
        while self.capturing and not self._is_unplugged():
            if not self._sdk.is_silent:
                self._send_frame()
            time.sleep(_FRAME_PAUSE_S)
        if self.capturing:
            self._report_disconnection()

    def _send_frame(self):
        self._sdk.sent += 1
        if self._is_recording:
            timestamp_us = 1  # a recording's frames carry the time at which they were taken, long ago
        else:
            timestamp_us = int((time.time() - self._sdk.lag_s) * 1e6)
        listener = self._data_listener()
        if listener:
            self._sdk.timestamp_us = timestamp_us
            data = types.SimpleNamespace(npoints=self._sdk.npoints, timeStamp=timestamp_us)
            listener.onNewData(data)

    def _report_disconnection(self):
        listener = self._event_listener()
        if listener:
            severity = 3
            listener.onEventPython(severity, "USB link lost", self._sdk.EventType_ROYALE_DEVICE_DISCONNECTED)


def roypy(frame):
    """A module to put in the place of `roypy`, whose camera sends `frame` again and again."""
    sdk = types.ModuleType("roypy")

    class CameraManager:
        def __init__(self):
            self._has_listed = False

        def getConnectedCameraList(self):
            assert not self._has_listed, "a second call closes the cameras"
            self._has_listed = True
            return tuple(sdk.serials)

        def createCamera(self, name):
            exists = name in sdk.serials or name == _RECORDING
            if not exists:
                return Pointer(None)
            device = Device(sdk, is_recording=name.endswith(".rrf"))
            sdk.devices.append(device)
            return Pointer(device)

    # The SDK's own names.
    sdk.CameraManager = CameraManager
    sdk.IDepthDataListener = type("Data", (), {})
    sdk.PythonEventListener = type("Events", (), {})
    sdk.ExposureMode_MANUAL = 0
    sdk.ExposureMode_AUTOMATIC = 1
    sdk.EventType_ROYALE_DEVICE_DISCONNECTED = 1

    # What a test may change.
    sdk.serials = [_SERIAL]  # the cameras that are plugged in; an empty list unplugs them
    sdk.busy = 0  # how many calls of setExposureTime will find the device busy
    sdk.is_silent = False  # whether the camera has stopped sending, without an event
    sdk.lag_s = 0  # how old a frame is when it is delivered
    sdk.npoints = lambda: np.array(frame)  # gives each frame's points

    # What a test may look at.
    sdk.devices = []  # every camera and recording that has been opened
    sdk.sent = 0  # the count of frames
    sdk.timestamp_us = None  # of the latest frame
    return sdk
