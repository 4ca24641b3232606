"""The file that `curvemark frame-server` writes, run as a process that feeds the real HTTP camera.

Set FRAME_SERVER_PYTHON to run it under another Python that has NumPy, such as 3.8 or 3.10.
"""

import ast
import contextlib
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
from click.testing import CliRunner

from curvemark.config.camera import Camera
from hardware.cameras import open_camera
from hardware.cameras.base import CameraError
from hardware.cameras.frame_server import CapturedFrame, CaptureError, LatestFrame
from service.cli.frame_server import frame_server
from tests.support.bench import refusal
from tests.support.manual import ROOT
from tests.support.service import eventually

PYTHON = os.environ.get("FRAME_SERVER_PYTHON", sys.executable)
FRAME = np.random.default_rng(1).uniform(0.1, 0.4, (172, 224, 5))
PATIENCE_S = 60  # it only stops a broken test hanging


@pytest.fixture
def program(tmp_path):
    """The server's file, in a folder with the stand-in SDK."""
    result = CliRunner().invoke(frame_server, ["-o", str(tmp_path / "frames.py")])
    assert result.exit_code == 0
    shutil.copy(ROOT / "tests/support/roypy_stand_in.py", tmp_path)
    shutil.copy(ROOT / "tests/support/roypy_process.py", tmp_path / "roypy.py")
    np.save(tmp_path / "frame.npy", FRAME)
    return tmp_path / "frames.py"


def launch(program, *arguments, **sdk):
    return subprocess.Popen(
        [PYTHON, program, "--port", "0", *map(str, arguments)],
        cwd=program.parent,
        env={**os.environ, "ROYPY_AT_START": json.dumps(sdk), "OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


class Served:
    """A running server, and our camera at the address that it announces."""

    def __init__(self, process):
        self.process = process
        self.url = re.search(r"serving (\S+)", process.stderr.readline())[1]
        self.camera = open_camera(Camera(kind="http", source=self.url))

    def steer(self, **changes):
        """Change the SDK, and return the state of each camera that it has opened."""
        print(json.dumps(changes), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())

    def try_grab(self):
        try:
            return self.camera.grab(PATIENCE_S)
        except CameraError as error:
            return error

    def next_frame(self):
        def frame_or_none():
            answer = self.try_grab()
            return None if isinstance(answer, CameraError) else answer

        return eventually(frame_or_none, PATIENCE_S)

    def await_complaint(self, words):
        def complains():
            answer = self.try_grab()
            return isinstance(answer, CameraError) and words in answer.message

        eventually(complains, PATIENCE_S)


@contextlib.contextmanager
def serving(program, *arguments, **sdk):
    with launch(program, *arguments, **sdk) as process:
        try:
            served = Served(process)
            with contextlib.closing(served.camera):
                yield served
        finally:
            process.kill()


def stamp_in_pixels(frame):
    megaseconds, seconds, microseconds = frame.points[0, 0, :3].tolist()
    return 1e6 * megaseconds + seconds + microseconds / 1e6


def test_each_frame_arrives_once_with_the_sdks_own_time(program):
    with serving(program, "--use-case", "MODE_9_5FPS", "--exposure-us", 200, lag_s=0.05) as served:
        frames = [served.next_frame() for _ in range(20)]
        device = served.steer()[-1]
    assert served.url.startswith("http://127.0.0.1:")
    assert (device["case"], device["exposure"]) == ("Mode_9_5fps", 200)
    assert np.array_equal(frames[0].points[1:], FRAME[1:].astype(np.float32))
    stamps = [frame.time for frame in frames]
    assert stamps == pytest.approx([stamp_in_pixels(frame) for frame in frames], rel=0, abs=1e-6)
    assert (np.diff(stamps) > 0).all()


def test_it_outlives_a_camera_that_is_missing_at_first_and_is_unplugged_later(program):
    with serving(program, "--exposure-us", 150, serials=[]) as served:
        served.await_complaint("not connected")
        served.steer(serials=["A"])
        served.next_frame()

        served.steer(serials=[])
        served.await_complaint("connected")
        plugged_in = time.time()
        served.steer(serials=["A"])
        assert served.next_frame().time >= plugged_in
        first, *_, last = served.steer()
    assert (first["capturing"], last["capturing"], last["exposure"]) == (False, True, 150)


def test_the_last_frame_of_a_camera_that_falls_silent_is_not_served_later(program):
    with serving(program) as served:
        served.next_frame()
        time.sleep(0.05)  # for another frame to be waiting
        served.steer(is_silent=True)
        time.sleep(0.5)
        assert "no frame for" in str(refusal(served.camera.grab, PATIENCE_S))
        resumed = time.time()
        served.steer(is_silent=False)
        assert served.next_frame().time >= resumed - 1e-6


def test_frames_from_a_backlog_are_refused_and_not_stamped_anew(program):
    with serving(program, lag_s=3600) as served:
        served.await_complaint("s old")
        served.steer(lag_s=0)
        frame = served.next_frame()
    assert frame.time > time.time() - 1800


def test_a_fault_drops_the_frame_that_was_waiting():
    latest = LatestFrame()
    latest.put(CapturedFrame(FRAME, time.time(), time.monotonic()))
    latest.set_fault("unplugged")
    with pytest.raises(CaptureError, match="unplugged"):
        latest.take(0)
    latest.set_fault("")
    with pytest.raises(CaptureError, match="no frame"):
        latest.take(0)


def test_a_wrong_path_names_the_right_one_and_a_stop_frees_the_camera(program):
    with serving(program) as served:
        served.next_frame()
        with contextlib.closing(open_camera(Camera(kind="http", source=served.url.removesuffix("frame")))) as astray:
            assert "404 the frames are at /frame" in str(refusal(astray.grab, PATIENCE_S))
        served.process.terminate()
        devices_at_exit = json.loads(served.process.stdout.readline())
        assert served.process.wait(PATIENCE_S) == 0
    assert not any(device["capturing"] for device in devices_at_exit)


def failure_of(program, *arguments):
    with launch(program, *arguments) as process:
        try:
            _, complaint = process.communicate(timeout=PATIENCE_S)
        finally:
            process.kill()
    assert process.returncode == 2
    assert "Traceback" not in complaint
    return complaint


def test_what_will_not_mend_itself_ends_the_server_with_the_reason(program):
    assert "--exposure-us must be 8 to 500" in failure_of(program, "--exposure-us", 900)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "cannot listen" in failure_of(program, "--port", taken.getsockname()[1])
    program.with_name("roypy.py").unlink()
    assert "Royale SDK" in failure_of(program)


def test_the_file_is_python_3_8_and_needs_only_numpy_and_what_windows_has(program):
    tree = ast.parse(program.read_bytes(), feature_version=(3, 8))
    imported = {alias.name for node in ast.walk(tree) if isinstance(node, ast.Import) for alias in node.names}
    imported |= {node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    packages = {name.partition(".")[0] for name in imported}

    assert packages - sys.stdlib_module_names == {"numpy"}
    assert not packages & {"fcntl", "grp", "pwd", "resource", "termios", "tomllib", "zoneinfo"}
    assert "__future__" in packages  # without it, 3.8 would evaluate annotations that it does not know
