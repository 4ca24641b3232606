"""One whole `curvemark correct` with cached kernels, beside a process that only imports Numba and trimesh."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.support.tables import print_table
from benchmarks.support.timing import median_ms_in_turns
from hardware.simulator import parts
from hardware.simulator.demo import logo
from tests.support import bench


class PythonCommand:
    """Arguments for a new Python process, and the most memory that any run of them has held."""

    def __init__(self, *arguments: object) -> None:
        self._arguments = arguments
        self.peak_kb = 0

    def run(self) -> None:
        command = [sys.executable, *map(str, self._arguments)]
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        # The process prints once its work is done, so each line of output is a moment to read its peak.
        for _ in process.stdout:
            self.peak_kb = max(self.peak_kb, peak_resident_kb(process.pid))
        if process.wait() != 0:
            raise RuntimeError(f"{self._arguments} failed")


def run() -> None:
    with tempfile.TemporaryDirectory() as folder_name:
        folder = Path(folder_name)
        part_file = bench.DATA / "surfaces/ycb_orange.obj"
        if not part_file.exists():
            part_file = folder / "fruit.obj"
            parts.fruit(0).export(part_file)
        logo_file = folder / "logo.png"
        logo_file.write_bytes(logo())

        correct = PythonCommand("-m", "service", "correct", part_file, logo_file, "--size", 30, "-o", os.devnull)
        imports = PythonCommand("-c", "import numba, trimesh")
        correct_ms, imports_ms = median_ms_in_turns(correct.run, imports.run, rounds=3)
    row = {
        "Part": part_file.name,
        "correct ms": correct_ms,
        "Imports ms": imports_ms,
        "Ratio": correct_ms / imports_ms,
        "Peak MB": correct.peak_kb / 1024,
    }
    print_table([row])


def peak_resident_kb(pid: int) -> int:
    """The most resident memory that a process has had. It is 0 once the process has ended, when Linux forgets it."""
    status = Path(f"/proc/{pid}/status").read_text()
    for line in status.splitlines():
        if line.startswith("VmHWM:"):  # the high-water mark, as in "VmHWM:  1234 kB"
            return int(line.split()[1])
    return 0
