"""The hatch papers' table, and the fills beside plain shapely. The inset equals the spacing; ordering is included."""

import itertools

import numpy as np
import shapely

import curvemark
from benchmarks.tools import race, table
from tests.support import bench
from tests.support.shapes import blob


def shapely_zigzag(regions, step):
    core = regions.buffer(-step)
    x0, y0, x1, y1 = core.bounds
    return shapely.intersection(
        core, shapely.MultiLineString([[(x0, y), (x1, y)] for y in np.arange(y0 + step / 2, y1, step)])
    )


def shapely_contour(regions, step):
    offsets = (regions.buffer(-step * k) for k in itertools.count(1))
    return [level.boundary for level in itertools.takewhile(lambda level: not level.is_empty, offsets)]


def run() -> None:
    shapes = {"generated": blob(3)}
    if bench.DATA.is_dir():
        shapes = {
            name: curvemark.load_pattern(bench.DATA / f"hatch/{name}.csv").regions for name in ("graph1", "graph2")
        }
    rows = []
    for (fill, plain), (name, regions) in itertools.product(
        (("zigzag", shapely_zigzag), ("contour", shapely_contour)), shapes.items()
    ):
        coarse = None
        for step in (1, 0.1):

            def ours(regions=regions, fill=fill, step=step):
                return curvemark.hatch(curvemark.Pattern(regions), fill=fill, spacing=step, inset=step)

            mine, theirs = race(ours, lambda plain=plain, r=regions, s=step: plain(r, s), rounds=7)
            work = ours().report.marking
            count = work.line_count + work.ring_count
            rows.append(
                [
                    fill,
                    name,
                    step,
                    f"{work.length_mm:.1f}",
                    count,
                    mine,
                    mine / coarse if coarse else "",
                    theirs,
                    theirs / mine,
                ]
            )
            coarse = mine
    table(["Fill", "Contour", "mm", "Length mm", "Count", "ms", "0.1 over 1", "shapely ms", "Times as fast"], rows)
