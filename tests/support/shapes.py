"""Generated parts and regions that tests and benchmarks share. Lengths are in millimetres."""

import numpy as np
import shapely
import trimesh

from curvemark.patterns.fill_rules import polygons
from tests.support import bench


def pebble(scale=1.0):
    """A part that is shaped like a computer mouse, 110 mm long: one end is lower and narrower than the other."""
    sphere = trimesh.creation.icosphere(subdivisions=5)
    x, y, z = sphere.vertices.T
    width_taper = 1 - 0.2 * x
    height_taper = 1 - 0.35 * x
    vertices = np.column_stack([55 * x, 30 * y * width_taper, 20 * z * height_taper])
    return bench.standing(trimesh.Trimesh(scale * vertices, sphere.faces))


def wavy():
    """A closed contour, (52, 2), like the section paper's: 20 x 10 mm, three straight sides and one of 48 facets."""
    x = np.linspace(20, 0, 49)
    y = 9 + np.sin(x * np.pi / 10)
    bottom_side = [(0, 0), (20, 0)]
    wavy_side = np.column_stack([x, y])
    return np.vstack([bottom_side, wavy_side, [(0, 0)]])


def blob(seed):
    """Concave regions with holes and islands, made by joining and cutting discs and boxes."""
    random = np.random.default_rng(seed)
    shape = shapely.Polygon()
    for step in range(14):
        x, y = random.uniform(0, 24, 2)
        size = random.uniform(2, 6)
        if step % 2 == 1:
            piece = shapely.Point(x, y).buffer(size)
        else:
            piece = shapely.box(x, y, x + 2 * size, y + size)
        if step % 3 == 2:
            shape = shape.difference(piece)
        else:
            shape = shape.union(piece)
    return polygons(shape)
