"""A smooth surface as the head sees it: the height z at which each beam (u, v) lands.

Whatever a beam can reach is a height field over the beam's own coordinates, however the part
leans, and a point on it is already aimed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from curvemark.numerics.arrays import XY, XYZ, Floats
from curvemark.numerics.bspline import Net, bend, evaluate, slope, value
from curvemark.numerics.jit import inline, kernel
from curvemark.numerics.vec3 import mix
from curvemark.optics.beam import incidence, upbeam


class HeightField(NamedTuple):
    net: Net
    controls: Floats  #: (rows, columns), mm
    convergence: XY

    def heights(self, field: Floats) -> Floats:
        """z at each field position, (n, 2)."""
        return evaluate(self.net, self.controls, field)


@inline
def tangents(surface: HeightField, u: float, v: float) -> tuple[XYZ, XYZ]:
    """P_u and P_v of the landing point P = (u (1 - su z), v (1 - sv z), z)."""
    z, zu, zv = slope(surface.net, surface.controls, u, v)
    su, sv = surface.convergence
    beam = upbeam(surface.convergence, u, v)
    return mix((1.0, 0.0, 0.0), 1 - su * z, beam, zu), mix((0.0, 1.0, 0.0), 1 - sv * z, beam, zv)


@inline
def curvatures(surface: HeightField, u: float, v: float, zu: float, zv: float) -> tuple[XYZ, XYZ, XYZ]:
    """P_uu, P_uv and P_vv, given the slopes there."""
    zuu, zuv, zvv = bend(surface.net, surface.controls, u, v)
    su, sv = surface.convergence
    beam = upbeam(surface.convergence, u, v)
    return (
        mix((su * zu, 0.0, 0.0), -2.0, beam, zuu),
        mix((su * zv, sv * zu, 0.0), -1.0, beam, zuv),
        mix((0.0, sv * zv, 0.0), -2.0, beam, zvv),
    )


@kernel
def incidences(surface: HeightField, field: Floats) -> Floats:
    """The beam's angle to the normal in degrees, at each field position, (n, 2)."""
    angles = np.empty(len(field))
    for n in range(len(field)):
        u, v = field[n, 0], field[n, 1]
        pu, pv = tangents(surface, u, v)
        angles[n] = incidence(surface.convergence, u, v, pu, pv)
    return angles


@kernel
def plumb(surface: HeightField, x: float, y: float, z: float) -> XYZ:
    """u, v and z of the surface point at station x, y, by Newton's method from a rough height."""
    su, sv = surface.convergence
    u, v = x / (1 - su * z), y / (1 - sv * z)
    for _ in range(12):
        height, zu, zv = slope(surface.net, surface.controls, u, v)
        rate = 1 - zu * su * u / (1 - su * z) - zv * sv * v / (1 - sv * z)
        z += (height - z) / max(rate, 0.25)
        u, v = x / (1 - su * z), y / (1 - sv * z)
    return u, v, value(surface.net, surface.controls, u, v)
