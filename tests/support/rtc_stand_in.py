"""Builds the stand-in for SCANLAB's library, and gives a test its side of the card: the clock, the belt and the log."""

import ctypes
import shutil
import subprocess
from ctypes import CFUNCTYPE, c_char_p, c_double, c_int32, c_int64, c_uint32
from pathlib import Path

import numpy as np
import pytest

from hardware.simulator.laser import Burn, sample

#: What the link does with a call.
DELIVERED, REQUEST_LOST, REPLY_LOST = range(3)
FLY_OPTION = 0x100
OPTION_3D = 0x400
ADDRESS = "192.0.2.200"  # from the range for examples; the stand-in opens no socket

_SOURCE = Path(__file__).with_suffix(".c")
_STROKE_FIELDS = (
    *("start_s", "end_s", "start_x", "start_y", "end_x", "end_y", "focus_z", "begins_path", "run"),
    *("half_period", "pulse_length", "port_8bit", "analog_1", "analog_2", "on_delay_us", "off_delay_us"),
)
_BENCH_NUMBERS = (
    *("options", "memory", "is_held_elsewhere", "has_other_program", "is_stop_active", "extra_flags"),
    *("laser_control", "is_driving_laser", "laser_mode", "tickle", "resets", "runs", "stroke_count"),
    *("is_busy", "is_acquired"),
)
_Now = CFUNCTYPE(c_double)
_Encoder = CFUNCTYPE(c_int64, c_uint32, c_double)
_Link = CFUNCTYPE(c_int32, c_char_p)


class _Bench(ctypes.Structure):
    _fields_ = (
        *(("now", _Now), ("encoder", _Encoder), ("link", _Link), ("lens_bits_per_mm", c_double)),
        *((name, c_uint32) for name in _BENCH_NUMBERS),
    )


def build(folder):
    """Compile the library into a folder, and return its path."""
    compiler = shutil.which("gcc") or shutil.which("cc")
    if compiler is None:
        pytest.skip("the stand-in for SCANLAB's library needs a C compiler, and neither gcc nor cc is installed")
    library = folder / "stand-in.so"
    subprocess.run([compiler, "-shared", "-fPIC", "-Wall", "-Werror", "-o", library, _SOURCE, "-lm"], check=True)
    return library


class StandIn:
    """One card, in a copy of the library that nothing else has loaded. A test sets these attributes:

    - `now()` gives the time, and `encoder(input, time)` the counts that have come to an input by then.
    - `link(function)` is told the name of each call before it is made, and says what becomes of it.
    - `bench` has the card's options and inputs, and shows some of its state.
    """

    def __init__(self, built, folder, bits_per_mm=10_000.0):
        self.now = lambda: 0.0
        self.encoder = lambda input, time: 0
        self.link = lambda function: DELIVERED
        self.calls = []

        self._library_path = Path(shutil.copy(built, folder))
        self._correction_path = folder / "lens.ct5"
        for name in ("RTC5RBF.rbf", "RTC5DAT.dat", "RTC6RBF.rbf", "RTC6DAT.dat"):
            (folder / name).write_text("a program")

        self._library = ctypes.CDLL(str(self._library_path))
        self.bench = _Bench.in_dll(self._library, "bench")
        self.bench.now = _Now(lambda: self.now())
        self.bench.encoder = _Encoder(lambda input, time: self.encoder(input, time))
        self.bench.link = _Link(self._pass_call)
        self.bench.lens_bits_per_mm = bits_per_mm
        self.bench.options = FLY_OPTION | OPTION_3D
        self.bench.memory = 2**20
        self.write_table()

    def settings(self, **changes):
        """A [station.rtc] for this card, with a fibre laser."""
        files = {"library": str(self._library_path), "correction_file": str(self._correction_path)}
        laser = {"laser": "fiber", "laser_on_active": "high", "pulses_active": "high"}
        return {"model": "rtc6"} | files | laser | changes

    def write_table(self, bits_per_mm=None, stretch=None):
        """Write the correction file. With stretch factors it is a 3D one."""
        factor = self.bench.lens_bits_per_mm if bits_per_mm is None else bits_per_mm
        stretch_x, stretch_y = stretch or (0, 0)
        self._correction_path.write_text(f"{int(stretch is not None)} {factor} 160 {stretch_x} {stretch_y}")

    def cycle_power(self):
        self._library.stand_in_cycle_power()

    def strokes(self):
        """Every vector that the laser has drawn until now, as a record array."""
        self._library.stand_in_run()
        numbers = (c_double * (len(_STROKE_FIELDS) * self.bench.stroke_count)).in_dll(self._library, "strokes")
        return np.frombuffer(bytes(numbers), [(name, float) for name in _STROKE_FIELDS]).view(np.recarray)

    def firings(self):
        """The strokes of each run of a list in which the laser fired."""
        strokes = self.strokes()
        return [strokes[strokes.run == run] for run in np.unique(strokes.run)]

    def _pass_call(self, function):
        self.calls.append(function.decode())
        return self.link(function.decode())


def drawn_paths(strokes):
    """The paths that some strokes make, each (n, 3): x and y in the focal plane, and the time."""
    paths = []
    for path in np.split(strokes, np.flatnonzero(strokes.begins_path)[1:]):
        first = [path.start_x[0], path.start_y[0], path.start_s[0]]
        paths.append(np.vstack([first, np.column_stack([path.end_x, path.end_y, path.end_s])]))
    return paths


def burn_of(strokes, belt_position, job_id="job", part_id="part"):
    """One firing as the simulator's inspector takes it. `belt_position(time)` is the belt's true one."""
    samples, starts = sample(drawn_paths(strokes))
    belt = np.array([belt_position(time) for time in samples[:, 2].tolist()])
    return Burn(job_id, part_id, strokes.start_s[0], starts, samples[:, :2], belt)
