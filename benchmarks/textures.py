"""The texture paper's matrix: every generated relief on every generated part, by the mesh method."""

import time

import numpy as np

import curvemark
from benchmarks.tools import table
from tests.support import reliefs

PARTS, RELIEFS = 40, 24


def run() -> None:
    artworks, failures, areas, seconds = [reliefs.relief(seed) for seed in range(RELIEFS)], 0, [], []
    for mesh in map(reliefs.part, range(PARTS)):
        for artwork in artworks:
            started = time.perf_counter()
            try:
                areas.append(reliefs.texture(mesh, artwork)[1])
            except curvemark.CurvemarkError as error:
                failures += 1
                print(error)
            seconds.append(time.perf_counter() - started)
    row = [len(seconds), failures, int(np.sum(np.array(areas) <= 0)), min(areas), 1000 * float(np.median(seconds))]
    table(["combinations", "failures", "with a flip", "least area ratio", "median ms"], [row])
