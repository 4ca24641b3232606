"""The simulated line under 204 seeded faults: 17 of each kind."""

import tempfile
from pathlib import Path

from benchmarks.tools import table
from tests.support.fault_harness import Harness


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        counts = Harness(Path(folder), seed=1).run(204)
    counts |= counts.pop("never")
    table(list(counts), [list(counts.values())])
