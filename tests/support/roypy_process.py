"""The stand-in for `roypy` in another process, which a test steers through that process's standard input.

A test copies this file, as roypy.py, beside the program, with roypy_stand_in.py and the frame to send as frame.npy.
Each line of input is a JSON object with new values for the SDK's attributes. A line of output confirms it.
"""

import atexit
import json
import os
import sys
import threading
from pathlib import Path

import numpy as np
from roypy_stand_in import roypy

_frame = np.load(Path(__file__).with_name("frame.npy"))
_sdk = roypy(_frame)


def _signed_frame():
    """The first pixel carries the frame's own time stamp, in pieces that are small enough for a float32."""
    points = _frame.copy()
    seconds, microseconds = divmod(_sdk.timestamp_us, 10**6)
    points[0, 0, :3] = (*divmod(seconds, 10**6), microseconds)
    return points


def _report():
    devices = [{"case": each.case, "exposure": each.exposure, "capturing": each.capturing} for each in _sdk.devices]
    print(json.dumps(devices), flush=True)


def _obey():
    # `sys.stdin` would be locked by this thread when the interpreter shuts down.
    for line in os.fdopen(0, "rb", buffering=0):
        vars(_sdk).update(json.loads(line))
        _report()


_sdk.npoints = _signed_frame
vars(_sdk).update(json.loads(os.environ["ROYPY_AT_START"]))
threading.Thread(target=_obey, daemon=True).start()
atexit.register(_report)
sys.modules["roypy"] = _sdk
