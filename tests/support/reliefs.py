"""Generated parts and height maps for the texture matrix."""

import numpy as np
import trimesh

import curvemark
from curvemark.config.options import TextureOptions
from curvemark.numerics.arrays import lattice, lattice_faces
from curvemark.recipes.relief import slice_relief
from tests.support import bench


def part(seed):
    """A bowl, dome, saddle or ridge with ripples, on an uneven grid."""
    random, count = np.random.default_rng(seed), 16 + 4 * (seed % 5)
    plan = lattice(*[np.linspace(-18, 18, count)] * 2) + random.uniform(-8, 8, (count * count, 2)) / count
    z = plan**2 @ random.uniform(-1, 1, 2) / 55 + 0.3 * np.sin(plan @ random.normal(0, 0.25, 2))
    z -= 0.3 * np.abs(plan[:, 0] - 2) * (seed % 4 == 3)
    return trimesh.Trimesh(np.column_stack([plan, z]), lattice_faces(count))


def relief(seed):
    """Waves, pyramids or terraces; tiled or not; raised or engraved."""
    random = np.random.default_rng(seed)
    x, y = np.meshgrid(*[np.linspace(0, 2 * np.pi, 40)] * 2)
    waves = np.sin(random.integers(1, 4) * x + random.random()) * np.cos(random.integers(1, 4) * y)
    heights = (waves, -np.maximum(abs(x - np.pi), abs(y - np.pi)), np.round(2 * waves))[seed % 3]
    options = {"size": 20, "relief_height": random.uniform(0.2, 0.6), "layer_height": 0.1, "spacing": 0.4}
    options |= {"tiles": int(random.integers(1, 4)), "raised": seed % 2 == 1, "angle": random.uniform(0, 90)}
    return slice_relief(heights, np.ones(2), TextureOptions.parse(options), bench.LINE)


def texture(mesh, artwork):
    """The mark, and the least area of a flat face over its true one, which a flip would make negative."""
    mark = curvemark.correct(bench.surface(mesh), artwork, bench.LINE, pose="as-is", method="mesh")
    chart = mark._scene.mapped.warp
    a, b, c = (chart.flat[chart.faces] @ [1, 1j]).T
    areas = trimesh.triangles.area(chart.vertices[chart.faces])
    return mark, float((((b - a).conj() * (c - a)).imag / 2 / areas).min())
