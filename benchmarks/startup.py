"""One whole `curvemark correct` with cached kernels, beside a process that only imports Numba and trimesh."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.tools import race, table
from hardware.simulator import parts
from hardware.simulator.demo import logo
from tests.support import bench


def run() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, peaks = Path(name), {}
        part = bench.DATA / "surfaces/ycb_orange.obj"
        if not part.exists():
            parts.fruit(0).export(part := folder / "fruit.obj")
        (folder / "logo.png").write_bytes(logo())

        def python(*arguments):
            def call():
                process = subprocess.Popen(
                    [sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.STDOUT
                )
                status = Path(f"/proc/{process.pid}/status")
                for _ in process.stdout:  # it prints once its work is done
                    fields = dict(line.split(":", 1) for line in status.read_text().splitlines())
                    peaks[arguments[0]] = max(peaks.get(arguments[0], 0), int(fields.get("VmHWM", "0").split()[0]))
                if process.wait():
                    raise RuntimeError(f"{arguments} failed")

            return call

        correct = python("-m", "service", "correct", part, folder / "logo.png", "--size", 30, "-o", os.devnull)
        ours, imports = race(correct, python("-c", "import numba, trimesh"), rounds=3)
    table(
        ["Part", "correct ms", "Imports ms", "Ratio", "Peak MB"],
        [[part.name, ours, imports, ours / imports, peaks["-m"] / 1024]],
    )
