"""A job with a fresh serial, as text and as a GS1 DataMatrix, beside one with a static logo. Each has a new frame."""

import itertools
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import curvemark
from benchmarks.support.service import run_job, upload_frames
from benchmarks.support.tables import Row, print_table
from benchmarks.support.timing import Action, median_ms_in_turns
from hardware.simulator.demo import logo
from tests.support import bench
from tests.support.service import RunningService

STATIC_RECIPE = {"pattern": "logo.png", "size": 36}
VARIABLE_RECIPE = {
    "elements": [
        {"text": "{serial}", "text_height": 3, "at": [-8, 0]},
        {"code": "gs1-datamatrix", "data": "(01)09506000134352(21){serial}", "size": 10, "at": [7, 0]},
    ],
    "counters": {"serial": {}},
}


def run() -> None:
    frame = bench.photograph(bench.ball(35))
    part_numbers = itertools.count()
    through_service = measure_service(frame, part_numbers)
    library_alone = measure_library(frame, part_numbers)
    print_table([through_service, library_alone])


def measure_service(frame: np.ndarray, part_numbers: Iterator[int]) -> Row:
    """Time both recipes through a running service, which gives out the serials."""
    with tempfile.TemporaryDirectory() as folder, RunningService(folder, "--workers", 1) as service:
        client = service.client
        client.put("/v1/files/logo.png", content=logo())
        client.put("/v1/recipes/static", json=STATIC_RECIPE).raise_for_status()
        client.put("/v1/recipes/variable", json=VARIABLE_RECIPE).raise_for_status()
        upload_frames(client, frame, scale_step=1e-9)

        def run_next_job(recipe: str) -> None:
            run_job(client, recipe, next(part_numbers))

        return compare("POST to done", partial(run_next_job, "static"), partial(run_next_job, "variable"))


def measure_library(frame: np.ndarray, part_numbers: Iterator[int]) -> Row:
    """Time both recipes in this process, with the part's number as the serial."""
    with tempfile.TemporaryDirectory() as folder:
        logo_file = Path(folder, "logo.png")
        logo_file.write_bytes(logo())
        static_layout = curvemark.load_recipe({**STATIC_RECIPE, "pattern": str(logo_file)})
    variable_layout = curvemark.load_recipe(VARIABLE_RECIPE)

    def correct(layout: curvemark.Layout) -> curvemark.Mark:
        scan = curvemark.scan_from_frame(frame)
        serial = f"{next(part_numbers):06}"
        artwork = layout.artwork({"serial": serial})
        return curvemark.correct(scan, artwork)

    return compare("The library alone", partial(correct, static_layout), partial(correct, variable_layout))


def compare(measured: str, static: Action, variable: Action) -> Row:
    static_ms, variable_ms = median_ms_in_turns(static, variable, rounds=60)
    return {
        "Measured": measured,
        "Static ms": static_ms,
        "Variable ms": variable_ms,
        "Ratio": variable_ms / static_ms,
    }
