"""A smooth surface as the head sees it: the height z at which each beam (u, v) lands.

However the part leans, whatever the beam can reach is a height field over the beam's own coordinates.
A point on that field needs no aiming, because its u and v are the field position already.

The beam (u, v) lands at the station point P = (u (1 - su z), v (1 - sv z), z), where su and sv are
the head's convergence. A suffix names a derivative, so zu is dz/du and puv is d2P/du dv.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from curvemark.numerics.arrays import XY, XYZ, Floats
from curvemark.numerics.bspline import Net, bend, evaluate, slope, value
from curvemark.numerics.jit import inline, kernel
from curvemark.numerics.vec3 import mix
from curvemark.optics.beam import incidence, upbeam

_NEWTON_STEPS = 12
_LEAST_DERIVATIVE = 0.25  # holds a Newton step to four times the error in height


class HeightField(NamedTuple):
    """The bicubic B-spline z(u, v)."""

    net: Net
    controls: Floats  #: (rows, columns), mm
    convergence: XY  #: su and sv, in 1/mm

    def heights(self, field: Floats) -> Floats:
        """The height in mm at each field position, (n, 2)."""
        return evaluate(self.net, self.controls, field)


@inline
def tangents(surface: HeightField, u: float, v: float) -> tuple[XYZ, XYZ]:
    """The first derivatives P_u and P_v of the landing point."""
    z, zu, zv = slope(surface.net, surface.controls, u, v)
    su, sv = surface.convergence
    beam = upbeam(surface.convergence, u, v)
    pu = mix((1.0, 0.0, 0.0), 1 - su * z, beam, zu)
    pv = mix((0.0, 1.0, 0.0), 1 - sv * z, beam, zv)
    return pu, pv


@inline
def curvatures(surface: HeightField, u: float, v: float, zu: float, zv: float) -> tuple[XYZ, XYZ, XYZ]:
    """The second derivatives P_uu, P_uv and P_vv of the landing point, given the slopes zu and zv there."""
    zuu, zuv, zvv = bend(surface.net, surface.controls, u, v)
    su, sv = surface.convergence
    beam = upbeam(surface.convergence, u, v)
    puu = mix((su * zu, 0.0, 0.0), -2.0, beam, zuu)
    puv = mix((su * zv, sv * zu, 0.0), -1.0, beam, zuv)
    pvv = mix((0.0, sv * zv, 0.0), -2.0, beam, zvv)
    return puu, puv, pvv


@kernel
def incidences(surface: HeightField, field: Floats) -> Floats:
    """The beam's angle to the normal in degrees, at each field position, (n, 2)."""
    angles = np.empty(len(field))
    for n in range(len(field)):
        u = field[n, 0]
        v = field[n, 1]
        pu, pv = tangents(surface, u, v)
        angles[n] = incidence(surface.convergence, u, v, pu, pv)
    return angles


@kernel
def plumb(surface: HeightField, x: float, y: float, z: float) -> XYZ:
    """The u, v and z at which the vertical line through station x, y meets the surface.

    The beam through (x, y, z) lands at some height. Starting from the rough `z` that is given, Newton's
    method finds the z for which that height is z itself.
    """
    su, sv = surface.convergence
    u, v = _beam_through(surface.convergence, x, y, z)
    for _ in range(_NEWTON_STEPS):
        height, zu, zv = slope(surface.net, surface.controls, u, v)
        derivative = 1 - zu * su * u / (1 - su * z) - zv * sv * v / (1 - sv * z)  # of z - height, by z
        z += (height - z) / max(derivative, _LEAST_DERIVATIVE)
        u, v = _beam_through(surface.convergence, x, y, z)
    return u, v, value(surface.net, surface.controls, u, v)


@inline
def _beam_through(convergence: XY, x: float, y: float, z: float) -> XY:
    """The field position of the beam that passes through a station point."""
    su, sv = convergence
    return x / (1 - su * z), y / (1 - sv * z)
