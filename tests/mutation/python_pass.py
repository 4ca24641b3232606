"""The mutants of an area's Python, which mutmut makes and runs."""

from __future__ import annotations

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

from tests.mutation import scratch
from tests.mutation.measured import measured_comparisons
from tests.mutation.mutant import Change, Mutant
from tests.mutation.scope import ONLY_CLASS, ROOT, Area

_DRIVER = Path(__file__).with_name("drive_mutmut.py")


def run(area: Area, modules: list[str], only_survivors: bool) -> list[Mutant]:
    folder = scratch.prepare(area)
    order = {
        "modules": modules,
        "only_class": ONLY_CLASS,
        "only_survivors": only_survivors,
        "measured": measured_comparisons(area.files()),
    }
    (folder / "order.json").write_text(json.dumps(order))
    _run_driver(folder)
    verdicts = json.loads((folder / "verdicts.json").read_text())
    return [Mutant(Change(**verdict["change"]), verdict["killed"]) for verdict in verdicts]


def _run_driver(folder: Path) -> None:
    log_path = folder / "mutmut.log"
    command = [sys.executable, "-P", str(_DRIVER)]
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    with log_path.open("w") as log:
        driver = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log, process_group=0)
        try:
            driver.wait()
        finally:
            # A mutant that hangs is killed, and leaves its Redis behind in the driver's process group.
            with contextlib.suppress(ProcessLookupError):
                os.killpg(driver.pid, signal.SIGKILL)
    if driver.returncode != 0:
        sys.exit(f"mutmut could not run; see {log_path}")
