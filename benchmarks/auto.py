"""`--fill auto` beside the zigzag paper's genetic algorithm, by modelled marking time."""

import time

import numpy as np
import shapely

import curvemark
from benchmarks.support.tables import Row, print_table
from curvemark.fills.ordering import order_groups
from curvemark.fills.timing import marking
from tests.support.shapes import blob

FILLS = ("zigzag", "contour")  # a gene is an index into these

# The paper gives all of these but the population's size.
POPULATION_SIZE = 30
GENERATIONS = 200
CROSSOVER_RATE = 0.6
MUTATION_RATE = 0.005


def run() -> None:
    patterns = {
        "text": curvemark.text_pattern("Best before\n2028-01-31", text_height=4),
        "QR code": curvemark.code_pattern("qr", "https://example.com/1"),
        "blobs": curvemark.Pattern(blob(5)),
    }
    curvemark.hatch(curvemark.text_pattern("ij"), fill="auto")  # loads the kernels before anything is timed
    rows = [compare(name, pattern) for name, pattern in patterns.items()]
    print_table(rows)


def compare(name: str, pattern: curvemark.Pattern) -> Row:
    """How long the pattern takes to mark with each choice of fills, and how long the two searches take to choose."""
    zigzag_s = marking_time(pattern, "zigzag")
    contour_s = marking_time(pattern, "contour")

    started = time.perf_counter()
    auto_s = marking_time(pattern, "auto")
    auto_search_s = time.perf_counter() - started

    started = time.perf_counter()
    genetic_s = genetic_marking_time(pattern)
    genetic_search_s = time.perf_counter() - started

    return {
        "Pattern": name,
        "Regions": len(pattern.regions.geoms),
        "Zigzag s": zigzag_s,
        "Contour s": contour_s,
        "Genetic s": genetic_s,
        "Auto s": auto_s,
        "Marking, auto over genetic": auto_s / genetic_s,
        "Search, auto over genetic": auto_search_s / genetic_search_s,
    }


def marking_time(pattern: curvemark.Pattern, fill: str) -> float:
    """The modelled seconds to mark the pattern with this fill."""
    return curvemark.hatch(pattern, fill=fill).report.marking.time_s


def genetic_marking_time(pattern: curvemark.Pattern) -> float:
    """The shortest marking time, in seconds, that the paper's genetic algorithm finds.

    An individual has one gene for each region, which chooses between a horizontal zigzag and a contour fill.
    """
    random = np.random.default_rng(0)
    pen = curvemark.Line().pen
    fills_by_region = [each_fill(polygon) for polygon in pattern.regions.geoms]
    known_times: dict[bytes, float] = {}  # of every individual so far, by its genes

    def time_of(genes: np.ndarray) -> float:
        key = genes.tobytes()
        if key not in known_times:
            chosen = [fills[gene] for fills, gene in zip(fills_by_region, genes, strict=True)]
            paths = order_groups(chosen, reversible=True)
            known_times[key] = marking(paths, pen).time_s
        return known_times[key]

    population = random.integers(0, 2, (POPULATION_SIZE, len(fills_by_region)))
    for _ in range(GENERATIONS):
        times = np.array([time_of(genes) for genes in population])
        population = select(population, times, random)
        cross_over(population, random)
        mutate(population, random)
    return min(known_times.values())


def each_fill(polygon: shapely.Polygon) -> list[curvemark.Paths]:
    """The paths of one region, for each of FILLS."""
    region = curvemark.Pattern(shapely.MultiPolygon([polygon]))
    return [curvemark.hatch(region, fill=fill).paths for fill in FILLS]


def select(population: np.ndarray, times: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Draw the next population, (individuals, regions), by roulette selection.

    An individual's chance is in proportion to its speed. The paper puts it in proportion to its time, which is a slip.
    """
    fitness = 1 / times
    chances = fitness / fitness.sum()
    drawn = random.choice(POPULATION_SIZE, POPULATION_SIZE, p=chances)
    return population[drawn]


def cross_over(population: np.ndarray, random: np.random.Generator) -> None:
    """Let some pairs of neighbours swap their genes from a random cut onward, in place."""
    gene_count = population.shape[1]
    for first in range(0, POPULATION_SIZE, 2):
        second = first + 1
        if random.random() < CROSSOVER_RATE:
            cut = random.integers(gene_count)
            population[[first, second], cut:] = population[[second, first], cut:]


def mutate(population: np.ndarray, random: np.random.Generator) -> None:
    """Flip a few genes at random, in place."""
    flipped = random.random(population.shape) < MUTATION_RATE
    population ^= flipped
