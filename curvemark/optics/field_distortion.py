"""The lens's distortion of the field, as a cubic polynomial, and the commands that undo it."""

from __future__ import annotations

import numpy as np

from curvemark.config.head import Head
from curvemark.numerics.arrays import Floats
from curvemark.optics.beam import aim
from curvemark.paths import Paths

_LONGEST_SEGMENT_SHARE = 0.02  # of the field; over this length the correction is straight to a micron or so


def terms(points: Floats) -> Floats:
    """The cubic's terms, (n, 9), at points (u, v), (n, 2): u, v, uu, uv, vv, uuu, uuv, uvv and vvv.

    The points are in units of half the field, so that its edges are at -1 and 1.
    """
    u, v = points.T
    columns = []
    for degree in (1, 2, 3):
        for v_power in range(degree + 1):
            u_power = degree - v_power
            columns.append(u**u_power * v**v_power)
    return np.column_stack(columns)


def fine_enough(on_part: Paths, head: Head) -> Paths:
    """The paths, cut into segments so short that the correction does not bend them."""
    if head.distortion is None:
        return on_part
    return on_part.subdivided(_LONGEST_SEGMENT_SHARE * head.field_mm)


def commands(points: Floats, head: Head) -> Floats:
    """The field positions, (n, 2), to send to the head so that it hits station points, (n, 3), despite its lens."""
    field = aim(points, head)
    if head.distortion is None:
        return field
    half_field = head.field_mm / 2
    correction: Floats = terms(field / half_field) @ np.transpose(head.distortion)
    return field + correction


def for_station(on_part: Paths, head: Head) -> Paths:
    """The vectors that the station takes for paths on a part: the commanded x and y, and the surface's height as z."""
    field = commands(on_part.points, head)
    heights = on_part.points[:, 2]
    return on_part.with_points(np.column_stack([field, heights]))
