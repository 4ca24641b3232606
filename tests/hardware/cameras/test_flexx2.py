import gc
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest

import curvemark
from curvemark.config.camera import Camera
from hardware.cameras import open_camera
from tests.support import bench
from tests.support.bench import refusal
from tests.support.roypy_stand_in import roypy
from tests.support.service import eventually

FRAME = bench.photograph(bench.ball())


@pytest.fixture
def sdk(monkeypatch):
    monkeypatch.setitem(sys.modules, "roypy", module := roypy(FRAME))
    monkeypatch.setattr("hardware.cameras.frame_server._BUSY_PAUSE_S", 0)
    yield module
    for device in module.devices:
        device.capturing = False


def flexx2(**settings):
    return open_camera(Camera(kind="flexx2", **settings))


def test_without_the_sdk_the_message_says_where_it_is_and_names_the_frame_server():
    message = str(refusal(flexx2))
    assert "Royale SDK" in message
    assert "curvemark frame-server -o" in message


def test_an_sdk_that_is_installed_but_broken_gives_its_own_reason(tmp_path, monkeypatch):
    (tmp_path / "roypypack").mkdir()
    (tmp_path / "roypypack" / "__init__.py").write_text("import _roypy_for_another_python")
    monkeypatch.syspath_prepend(tmp_path)
    assert "_roypy_for_another_python" in str(refusal(flexx2))


def test_on_windows_com_is_started_before_the_sdk_and_without_pywin32(sdk, monkeypatch):
    devices_at_each_start = []
    ole32 = SimpleNamespace(CoInitialize=lambda reserved: devices_at_each_start.append(len(sdk.devices)))
    monkeypatch.setattr("ctypes.windll", SimpleNamespace(ole32=ole32), raising=False)
    monkeypatch.setattr("hardware.cameras.frame_server.sys", SimpleNamespace(platform="win32"))
    flexx2().grab(5)
    assert devices_at_each_start == [0]


@pytest.mark.parametrize("legacy", [False, True])
def test_both_layouts_give_the_part(sdk, legacy):
    if legacy:
        del sdk.PythonEventListener
        sdk.npoints = lambda: np.dstack([FRAME[..., :3], FRAME[..., 4:] * (0.002, 300, 255)])
    frame = flexx2().grab(5)
    assert abs(frame.time - time.time()) < 60
    assert curvemark.correct(curvemark.scan_from_frame(frame.points), bench.ticks()).report.at_mm[2] == pytest.approx(
        10, abs=1
    )


def test_the_use_case_is_matched_in_any_case_and_the_exposure_outlasts_a_busy_device(sdk):
    sdk.busy = 3
    flexx2(use_case="MODE_5_30FPS", exposure_us=200).grab(5)
    assert (sdk.devices[0].case, sdk.devices[0].exposure) == ("Mode_5_30fps", 200)


def test_only_the_latest_frame_waits(sdk):
    sdk.npoints = lambda: np.array([sdk.sent])
    camera = flexx2()
    first = camera.grab(5).points[0]
    gc.collect()
    eventually(lambda: sdk.sent > first + 20)
    assert camera.grab(5).points[0] >= first + 20


def test_an_unplugged_camera_says_so_and_comes_back(sdk):
    camera = flexx2()
    camera.grab(5)
    serials, sdk.serials = sdk.serials, []
    sdk.devices[0].thread.join()
    assert "disconnected" in str(refusal(camera.grab, 5))
    assert "not connected" in str(refusal(camera.grab, 5))
    sdk.serials = serials
    assert camera.grab(5).points.shape == (172, 224, 5)


def test_a_recording_loops_on_todays_clock(sdk):
    assert flexx2(source="there.rrf").grab(5).time > 1e9
    assert sdk.devices[0].looping


@pytest.mark.parametrize(
    ("settings", "trouble", "cause"),
    [
        ({"source": "0000"}, {}, "8230-93AE"),
        ({"source": "gone.rrf"}, {}, "cannot open"),
        ({}, {"serials": ["A", "B"]}, "camera.source"),
        ({"use_case": "fast"}, {}, "Mode_9_5fps"),
        ({"exposure_us": 900}, {}, "8 to 500"),
        ({"exposure_us": 100}, {"busy": 99}, "busy"),
        ({}, {"npoints": lambda: 1 / 0}, "could not be read"),
    ],
)
def test_trouble_names_its_cause(sdk, settings, trouble, cause):
    vars(sdk).update(trouble)
    assert cause in str(refusal(flexx2(**settings).grab, 5))
