"""Curves as polylines."""

from __future__ import annotations

import math

import numpy as np

from curvemark.numerics.arrays import Floats

MOST_CHORDS = 2000  # for one curve


def bezier(controls: Floats, tolerance: float) -> Floats:
    """Points along a Bezier curve of any degree, ends included, as many as Wang's bound asks for."""
    degree = len(controls) - 1
    if degree < 2:
        return controls
    bend = float(np.hypot(*np.diff(controls, 2, axis=0).T).max())
    chords = math.ceil(math.sqrt(degree * (degree - 1) * bend / (8 * tolerance)))
    t = np.linspace(0, 1, min(max(chords, 1), MOST_CHORDS) + 1)[:, None]
    weights = np.hstack([math.comb(degree, k) * t**k * (1 - t) ** (degree - k) for k in range(degree + 1)])
    return np.asarray(weights @ controls)


def arc_chords(radius: float, sweep: float, tolerance: float) -> int:
    """How many chords keep an arc of `sweep` radians within the tolerance. At least twelve a turn."""
    step = min(2 * math.acos(1 - min(tolerance / max(radius, 1e-30), 1)), math.pi / 6)
    return min(max(math.ceil(abs(sweep) / max(step, 1e-9)), 1), MOST_CHORDS)
