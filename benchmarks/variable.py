"""A job with a fresh serial, as text and as a GS1 DataMatrix, beside one with a static logo; each on a new frame."""

import io
import itertools
import tempfile
from pathlib import Path

import numpy as np

import curvemark
from benchmarks.tools import race, table
from hardware.simulator.demo import logo
from tests.support import bench
from tests.support.service import RunningService

STATIC = {"pattern": "logo.png", "size": 36}
VARIABLE = {
    "elements": [
        {"text": "{serial}", "text_height": 3, "at": [-8, 0]},
        {"code": "gs1-datamatrix", "data": "(01)09506000134352(21){serial}", "size": 10, "at": [7, 0]},
    ],
    "counters": {"serial": {}},
}


def run() -> None:
    frame, numbers = bench.photograph(bench.ball(35)), itertools.count()
    with tempfile.TemporaryDirectory() as folder, RunningService(folder, "--workers", 1) as service:
        client = service.client
        client.put("/v1/files/logo.png", content=logo())
        for name, recipe in (("static", STATIC), ("variable", VARIABLE)):
            client.put(f"/v1/recipes/{name}", json=recipe).raise_for_status()
        names = [f"{k}.npy" for k in range(6)]  # more than a worker keeps
        for k, name in enumerate(names):
            np.save(file := io.BytesIO(), frame * (1 + k * 1e-9))
            client.put(f"/v1/files/{name}", content=file.getvalue())

        def job(recipe):
            number = next(numbers)
            request = {"part_id": str(number), "recipe": recipe, "surface": names[number % 6], "mark": False}
            assert client.post("/v1/jobs?wait=30", json=request).json()["state"] == "done"

        served = race(lambda: job("static"), lambda: job("variable"), rounds=60)
        Path(folder, "logo.png").write_bytes(logo())
        fixed = curvemark.load_recipe({**STATIC, "pattern": f"{folder}/logo.png"})

    def correct(layout):
        return curvemark.correct(curvemark.scan_from_frame(frame), layout.artwork({"serial": f"{next(numbers):06}"}))

    changing = curvemark.load_recipe(VARIABLE)
    alone = race(lambda: correct(fixed), lambda: correct(changing), rounds=60)
    rows = [
        [name, *times, times[1] / times[0]] for name, times in (("POST to done", served), ("The library alone", alone))
    ]
    table(["Measured", "Static ms", "Variable ms", "Ratio"], rows)
