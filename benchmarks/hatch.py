"""The hatch papers' table, and the fills beside plain shapely. The inset equals the spacing; ordering is included."""

import itertools
from typing import Any

import numpy as np
import shapely

import curvemark
from benchmarks.support.tables import Row, print_table
from benchmarks.support.timing import median_ms_in_turns
from tests.support import bench
from tests.support.shapes import blob

COARSE_MM = 1
FINE_MM = 0.1


def shapely_zigzag(regions: shapely.MultiPolygon, spacing: float) -> shapely.Geometry:
    """Horizontal lines, clipped to the regions less their inset."""
    inner = regions.buffer(-spacing)
    left, bottom, right, top = inner.bounds
    heights = np.arange(bottom + spacing / 2, top, spacing)
    lines = shapely.MultiLineString([[(left, y), (right, y)] for y in heights])
    return shapely.intersection(inner, lines)


def shapely_contour(regions: shapely.MultiPolygon, spacing: float) -> list[shapely.Geometry]:
    """The boundaries of ever deeper inward offsets, until nothing is left."""
    rings = []
    for level in itertools.count(1):
        inner = regions.buffer(-spacing * level)
        if inner.is_empty:
            break
        rings.append(inner.boundary)
    return rings


SHAPELY_FILLS = {"zigzag": shapely_zigzag, "contour": shapely_contour}


def run() -> None:
    shapes = load_shapes()
    rows: list[Row] = []
    for fill in SHAPELY_FILLS:
        for name, regions in shapes.items():
            coarse = measure(fill, name, regions, COARSE_MM)
            fine = measure(fill, name, regions, FINE_MM)
            fine["0.1 over 1"] = fine["ms"] / coarse["ms"]
            rows += [coarse, fine]
    print_table(rows)


def load_shapes() -> dict[str, shapely.MultiPolygon]:
    """The regions of the papers' two contours, by name, or a generated shape if those files are absent."""
    if not bench.DATA.is_dir():
        return {"generated": blob(3)}
    shapes = {}
    for name in ("graph1", "graph2"):
        pattern = curvemark.load_pattern(bench.DATA / f"hatch/{name}.csv")
        shapes[name] = pattern.regions
    return shapes


def measure(fill: str, name: str, regions: shapely.MultiPolygon, spacing: float) -> dict[str, Any]:
    """The row for one fill of one shape. The cell that compares two spacings is left blank."""
    shapely_fill = SHAPELY_FILLS[fill]

    def with_curvemark() -> curvemark.Artwork:
        return curvemark.hatch(curvemark.Pattern(regions), fill=fill, spacing=spacing, inset=spacing)

    def with_shapely() -> object:
        return shapely_fill(regions, spacing)

    curvemark_ms, shapely_ms = median_ms_in_turns(with_curvemark, with_shapely, rounds=7)
    marking = with_curvemark().report.marking
    return {
        "Fill": fill,
        "Contour": name,
        "mm": spacing,
        "Length mm": f"{marking.length_mm:.1f}",
        "Count": marking.line_count + marking.ring_count,
        "ms": curvemark_ms,
        "0.1 over 1": "",
        "shapely ms": shapely_ms,
        "Times as fast": shapely_ms / curvemark_ms,
    }
