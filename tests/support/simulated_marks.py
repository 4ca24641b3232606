"""Artwork and flat-topped parts for which the simulator's results have closed forms."""

import numpy as np

from hardware.simulator import parts
from hardware.simulator.world import BELT_Z, Infeed

#: Upright strokes, 10 mm long and 2 mm apart, that cover 30 x 10 mm about the origin.
STROKES = [np.array([[x, -5.0], [x, 5.0]]) for x in range(-15, 16, 2)]


def dxf(paths):
    """The least of a DXF that the simulated laser reads."""
    lines = []
    for path in paths:
        lines += ["0", "POLYLINE"]
        for x, y in path:
            lines += ["0", "VERTEX", "10", str(x), "20", str(y)]
    return "\n".join([*lines, "0", "EOF"]).encode()


def blocks(count=3, pitch=100, scatter=0):
    """Blocks 60 mm square, with their tops in the focal plane. The first is under the head at belt position 500."""
    return Infeed(count=count, pitch=pitch, first=500, shape=lambda seed: parts.box(60, 60, -BELT_Z), scatter=scatter)
