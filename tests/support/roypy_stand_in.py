"""A stand-in for `roypy` that behaves as the SDK is documented to, its traps included."""

import threading
import time
import types
import weakref

import numpy as np


class Pointer:
    """SWIG wraps even a null camera."""

    def __init__(self, camera):
        self._camera = camera

    def get(self):
        return self._camera

    def __getattr__(self, name):
        assert self._camera is not None, "a null camera was used, which crashes the process"
        assert threading.current_thread() is not self._camera.thread, "the SDK was called from its own callback"
        return getattr(self._camera, name)


class Device:
    def __init__(self, sdk, recorded):
        self.sdk, self.recorded, self.thread, self.case, self.manual = sdk, recorded, None, None, False
        self.data = self.events = lambda: None
        self.capturing, self.looping, self.exposure = False, False, None

    def _ready(self):
        if self.case is None:
            raise RuntimeError("The device has not been initialized")

    def initialize(self):
        self.case = "Mode_9_5fps"

    def getUseCases(self):
        self._ready()
        return ["Mode_9_5fps", "Mode_5_30fps"]

    def setUseCase(self, name):
        if name not in self.getUseCases() or self.recorded:
            raise RuntimeError("Use case not supported")
        self.case, self.manual = name, False

    def setExposureMode(self, mode):
        self._ready()
        self.manual = mode == self.sdk.ExposureMode_MANUAL

    def getExposureLimits(self):
        return types.SimpleNamespace(first=8, second=500)

    def setExposureTime(self, microseconds):
        self.sdk.busy -= 1
        if not self.manual or self.sdk.busy >= 0:
            raise RuntimeError("The device is busy" if self.manual else "Exposure mode invalid")
        self.exposure = microseconds

    def asReplay(self):
        if not self.recorded:
            raise SystemError("not a recording")
        return types.SimpleNamespace(loop=lambda on: setattr(self, "looping", on), useTimestamps=lambda on: None)

    def registerDataListener(self, listener):
        self.data = weakref.ref(listener)  # the caller must keep it alive

    def registerEventListener(self, listener):
        self.events = weakref.ref(listener)

    def unregisterDataListener(self):
        self.data = lambda: None

    def startCapture(self):
        if self.data() is None:
            raise RuntimeError("No listener")
        self.capturing, self.thread = True, threading.Thread(target=self._stream, daemon=True)
        self.thread.start()

    def stopCapture(self):
        self.capturing = False
        if not self.sdk.serials and not self.recorded:
            raise RuntimeError("Device is disconnected")

    def _stream(self):
        while self.capturing and (self.sdk.serials or self.recorded):
            self.sdk.sent += 1
            stamp = 1 if self.recorded else int(time.time() * 1e6)
            if listener := self.data():
                listener.onNewData(types.SimpleNamespace(npoints=self.sdk.npoints, timeStamp=stamp))
            time.sleep(0.002)
        if self.capturing and (listener := self.events()):
            listener.onEventPython(3, "USB link lost", self.sdk.EventType_ROYALE_DEVICE_DISCONNECTED)


def roypy(frame):
    sdk = types.ModuleType("roypy")
    vars(sdk).update(ExposureMode_MANUAL=0, ExposureMode_AUTOMATIC=1, EventType_ROYALE_DEVICE_DISCONNECTED=1)
    vars(sdk).update(serials=["8230-93AE"], devices=[], busy=0, sent=0, npoints=lambda: np.array(frame))
    sdk.IDepthDataListener, sdk.PythonEventListener = type("Data", (), {}), type("Events", (), {})

    class CameraManager:
        listed = False

        def getConnectedCameraList(self):
            assert not self.listed, "a second call closes the cameras"
            self.listed = True
            return tuple(sdk.serials)

        def createCamera(self, name):
            if name not in sdk.serials and name != "there.rrf":
                return Pointer(None)
            sdk.devices.append(Device(sdk, name.endswith(".rrf")))
            return Pointer(sdk.devices[-1])

    sdk.CameraManager = CameraManager
    return sdk
