"""Generated parts, in mm, each with its highest point at z = 0 and centred on the z axis."""

from __future__ import annotations

import numpy as np
import trimesh

# A fruit's lumps are the sum of a few plane waves through a ball of radius 1.
_WAVE_COUNT = 8
_WAVE_NUMBER_SPREAD = 2.2  # the standard deviation, along each axis, of a wave's radians per radius
_WAVE_HEIGHT = 0.006  # as a share of the radius


def fruit(seed: int) -> trimesh.Trimesh:
    """A citrus fruit 55 to 75 mm across: a squashed ball with a few broad lumps."""
    random = np.random.default_rng(seed)
    ball = trimesh.creation.icosphere(subdivisions=4)

    wave_vectors = random.normal(0, _WAVE_NUMBER_SPREAD, (3, _WAVE_COUNT))
    phases = random.uniform(0, 2 * np.pi, _WAVE_COUNT)
    waves = np.sin(ball.vertices @ wave_vectors + phases)
    lumps = 1 + _WAVE_HEIGHT * waves.sum(axis=1)

    radius = random.uniform(29, 35)
    squash = random.uniform(low=[0.96, 0.96, 0.88], high=[1.08, 1.08, 1.0])
    semi_axes = radius * squash

    vertices = ball.vertices * lumps[:, None] * semi_axes
    return _top_at_origin(trimesh.Trimesh(vertices, ball.faces, process=False))


def can(radius: float = 26.5, length: float = 100.0) -> trimesh.Trimesh:
    """A drinks can lying along y."""
    upright = trimesh.creation.cylinder(radius, length, sections=256)
    lying_vertices = upright.vertices[:, [1, 2, 0]]
    return _top_at_origin(trimesh.Trimesh(lying_vertices, upright.faces, process=False))


def box(*size: float) -> trimesh.Trimesh:
    """A box with these sides along x, y and z."""
    return _top_at_origin(trimesh.creation.box(size))


def _top_at_origin(mesh: trimesh.Trimesh) -> trimesh.Trimesh:
    """Move a mesh so that the middle of its bounding box's top is at the origin, and return it."""
    low, high = mesh.bounds
    middle = (low + high) / 2
    mesh.apply_translation([-middle[0], -middle[1], -high[2]])
    return mesh
