"""Generated parts, in mm, each with its highest point at z = 0 and centred on the z axis."""

from __future__ import annotations

import numpy as np
import trimesh


def fruit(seed: int) -> trimesh.Trimesh:
    """A citrus fruit 55 to 75 mm across: a squashed ball with a few broad lumps."""
    random = np.random.default_rng(seed)
    ball = trimesh.creation.icosphere(4)
    waves, phases = random.normal(0, 2.2, (3, 8)), random.uniform(0, 2 * np.pi, 8)
    lumps = 1 + 0.006 * np.sin(ball.vertices @ waves + phases).sum(axis=1)
    radii = random.uniform(29, 35) * random.uniform([0.96, 0.96, 0.88], [1.08, 1.08, 1.0])
    return _topped(trimesh.Trimesh(ball.vertices * lumps[:, None] * radii, ball.faces, process=False))


def can(radius: float = 26.5, length: float = 100.0) -> trimesh.Trimesh:
    """A drinks can lying along y."""
    upright = trimesh.creation.cylinder(radius, length, sections=256)
    return _topped(trimesh.Trimesh(upright.vertices[:, [1, 2, 0]], upright.faces, process=False))


def _topped(mesh: trimesh.Trimesh) -> trimesh.Trimesh:
    low, high = mesh.bounds
    mesh.apply_translation([*-(low + high)[:2] / 2, -high[2]])
    return mesh


def box(*size: float) -> trimesh.Trimesh:
    return _topped(trimesh.creation.box(size))
