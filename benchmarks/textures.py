"""The texture paper's matrix: every generated relief on every generated part, by the mesh method."""

import time

import numpy as np

import curvemark
from benchmarks.support.tables import print_table
from tests.support import reliefs

PART_COUNT = 40
RELIEF_COUNT = 24


def run() -> None:
    artworks = [reliefs.relief(seed) for seed in range(RELIEF_COUNT)]
    failures = 0
    least_area_ratios = []  # of each combination that could be marked
    seconds = []
    for seed in range(PART_COUNT):
        mesh = reliefs.part(seed)
        for artwork in artworks:
            started = time.perf_counter()
            try:
                _, least_area_ratio = reliefs.texture(mesh, artwork)
            except curvemark.CurvemarkError as error:
                failures += 1
                print(error)
            else:
                least_area_ratios.append(least_area_ratio)
            seconds.append(time.perf_counter() - started)

    flipped = [ratio for ratio in least_area_ratios if ratio <= 0]
    row = {
        "combinations": len(seconds),
        "failures": failures,
        "with a flip": len(flipped),
        "least area ratio": min(least_area_ratios),
        "median ms": 1000 * float(np.median(seconds)),
    }
    print_table([row])
