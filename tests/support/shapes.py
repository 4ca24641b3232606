"""Generated parts and regions that tests and benchmarks share."""

import numpy as np
import shapely
import trimesh

from curvemark.patterns.fill_rules import polygons
from tests.support import bench


def pebble(scale=1.0):
    """Like a mouse: one end is lower and narrower than the other."""
    x, y, z = trimesh.creation.icosphere(5).vertices.T
    vertices = np.column_stack([55 * x, 30 * y * (1 - 0.2 * x), 20 * z * (1 - 0.35 * x)])
    return bench.standing(trimesh.Trimesh(scale * vertices, trimesh.creation.icosphere(5).faces))


def wavy():
    """Like the paper's part: 20 x 10 mm, three straight sides and one of 48 facets."""
    x = np.linspace(20, 0, 49)
    return np.vstack([[(0, 0), (20, 0)], np.column_stack([x, 9 + np.sin(x * np.pi / 10)]), [(0, 0)]])


def blob(seed):
    """Discs and boxes joined and cut: concave, with holes and islands."""
    random = np.random.default_rng(seed)
    shape = shapely.Polygon()
    for step in range(14):
        x, y, size = *random.uniform(0, 24, 2), random.uniform(2, 6)
        piece = shapely.Point(x, y).buffer(size) if step % 2 else shapely.box(x, y, x + 2 * size, y + size)
        shape = shape.difference(piece) if step % 3 == 2 else shape.union(piece)
    return polygons(shape)
