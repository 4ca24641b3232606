"""Method `none`: the flat pattern, as an uncorrected laser would draw it."""

from __future__ import annotations

import numpy as np

from curvemark.arrays import XY, Floats, lattice, turn
from curvemark.bspline import Net
from curvemark.footprint import Footprint
from curvemark.mapping.warp import Warp


def flat_warp(footprint: Footprint, centre: XY, rotate: float) -> Warp:
    """Turn the pattern and put its centre at a field position."""
    net = Net.over(np.zeros(2), np.eye(2), footprint.half, 2 * footprint.half.max())
    return linear_warp(net, centre, turn(rotate))


def linear_warp(net: Net, centre: XY, matrix: Floats) -> Warp:
    """The map `point @ matrix + centre`, on a net that is centred on the origin."""
    sides = zip((net.rows, net.columns), net.spacings, strict=True)
    greville = lattice(*((np.arange(count) - (count - 1) / 2) * spacing for count, spacing in sides))
    u, v = (greville @ matrix + centre).T.reshape(2, net.rows, net.columns).copy()
    return Warp(net, u, v)
