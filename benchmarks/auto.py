"""`--fill auto` beside the zigzag paper's genetic algorithm, by modelled marking time."""

import time

import numpy as np
import shapely

import curvemark
from benchmarks.tools import table
from curvemark.fills.ordering import order_groups
from curvemark.fills.timing import marking
from tests.support.shapes import blob

POPULATION, GENERATIONS, CROSSOVER, MUTATION = 30, 200, 0.6, 0.005  # the paper gives all but the population


def genetic(pattern):
    """One bit a region: horizontal zigzag or contour. Roulette selection, on speed: the paper's is on time, a slip."""
    random, pen = np.random.default_rng(0), curvemark.Line().pen
    regions = [curvemark.Pattern(shapely.MultiPolygon([part])) for part in pattern.regions.geoms]
    fills = [[curvemark.hatch(region, fill=kind).paths for kind in ("zigzag", "contour")] for region in regions]
    seconds = {}

    def cost(genes):
        if genes.tobytes() not in seconds:
            paths = order_groups([pair[gene] for pair, gene in zip(fills, genes, strict=True)], reversible=True)
            seconds[genes.tobytes()] = marking(paths, pen).time_s
        return seconds[genes.tobytes()]

    herd = random.integers(0, 2, (POPULATION, len(regions)))
    for _ in range(GENERATIONS):
        fitness = 1 / np.array([cost(genes) for genes in herd])
        herd = herd[random.choice(POPULATION, POPULATION, p=fitness / fitness.sum())]
        for a in range(0, POPULATION, 2):
            if random.random() < CROSSOVER:
                cut = random.integers(len(regions))
                herd[[a, a + 1], cut:] = herd[[a + 1, a], cut:]
        herd ^= random.random(herd.shape) < MUTATION
    return min(seconds.values())


def timed(action):
    started = time.perf_counter()
    return action(), time.perf_counter() - started


def run() -> None:
    patterns = {
        "text": curvemark.text_pattern("Best before\n2028-01-31", text_height=4),
        "QR code": curvemark.code_pattern("qr", "https://example.com/1"),
        "blobs": curvemark.Pattern(blob(5)),
    }
    curvemark.hatch(curvemark.text_pattern("ij"), fill="auto")
    rows = []
    for name, pattern in patterns.items():
        singles = [curvemark.hatch(pattern, fill=kind).report.marking.time_s for kind in ("zigzag", "contour")]
        auto, ours = timed(lambda p=pattern: curvemark.hatch(p, fill="auto").report.marking.time_s)
        evolved, theirs = timed(lambda p=pattern: genetic(p))
        rows.append([name, len(pattern.regions.geoms), *singles, evolved, auto, auto / evolved, ours / theirs])
    table(
        [
            "Pattern",
            "Regions",
            "Zigzag s",
            "Contour s",
            "Genetic s",
            "Auto s",
            "Marking, auto over genetic",
            "Search, auto over genetic",
        ],
        rows,
    )
