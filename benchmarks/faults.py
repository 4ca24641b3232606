"""The simulated line under 96 seeded faults: 8 of each kind."""

import tempfile
from pathlib import Path

from benchmarks.support.tables import print_table
from tests.support.fault_harness import Harness

FAULT_COUNT = 8 * 12  # the harness has twelve kinds


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        counts = Harness(Path(folder), seed=1).run(FAULT_COUNT)
    must_be_zero = counts.pop("never")
    print_table([counts | must_be_zero])
