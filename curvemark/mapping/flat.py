"""Method `none`: the flat pattern, as an uncorrected laser would draw it."""

from __future__ import annotations

import numpy as np

from curvemark.fills.footprint import Footprint
from curvemark.mapping.warp import Warp
from curvemark.numerics.arrays import XY, Floats, turn
from curvemark.numerics.bspline import Net
from curvemark.numerics.jit import kernel


def flat_warp(footprint: Footprint, centre: XY, rotate: float) -> Warp:
    """The map that turns the pattern by `rotate` degrees and puts its centre at the field position `centre`."""
    one_span = Net.over(np.zeros(2), turn(0), footprint.half, footprint.longest)
    return linear_warp(one_span, centre, turn(rotate))


def linear_warp(net: Net, centre: XY, matrix: Floats) -> Warp:
    """The map `point @ matrix + centre`, where `matrix` is (2, 2). The net must lie along the pattern's axes."""
    u, v = _linear_controls(net, centre, matrix)
    return Warp(net, u, v)


@kernel
def _linear_controls(net: Net, centre: XY, matrix: Floats) -> tuple[Floats, Floats]:
    """The controls of u and of v, each (rows, columns).

    A B-spline reproduces a linear map if each control takes the map's value at its own knot.
    """
    u = np.empty((net.rows, net.columns))
    v = np.empty((net.rows, net.columns))
    for i in range(net.rows):
        for j in range(net.columns):
            # The first control lies one span outside the net, so control i belongs to knot i - 1.
            s = (i - 1 - net.p0) / net.px
            t = (j - 1 - net.q0) / net.qy
            u[i, j] = centre[0] + s * matrix[0, 0] + t * matrix[1, 0]
            v[i, j] = centre[1] + s * matrix[0, 1] + t * matrix[1, 1]
    return u, v
