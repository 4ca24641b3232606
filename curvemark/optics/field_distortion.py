"""The lens's distortion of the field, as a cubic polynomial, and the commands that undo it."""

from __future__ import annotations

import numpy as np

from curvemark.config.head import Head
from curvemark.numerics.arrays import Floats
from curvemark.optics.beam import aim
from curvemark.paths import Paths

_LONGEST_SHARE = 0.02  # of the field: over this length the correction is straight to a micron or so


def terms(points: Floats) -> Floats:
    """u, v, uu, uv, vv, uuu, uuv, uvv, vvv for each point, (n, 2), as (n, 9)."""
    u, v = points.T
    return np.column_stack([u ** (degree - k) * v**k for degree in (1, 2, 3) for k in range(degree + 1)])


def fine_enough(on_part: Paths, head: Head) -> Paths:
    """Paths whose segments stay straight under the correction."""
    return on_part if head.distortion is None else on_part.subdivided(_LONGEST_SHARE * head.field_mm)


def commands(points: Floats, head: Head) -> Floats:
    """What to tell the head, (n, 2), so that it hits station points, (n, 3)."""
    field = aim(points, head)
    return (
        field if head.distortion is None else field + terms(field / (head.field_mm / 2)) @ np.transpose(head.distortion)
    )


def for_station(on_part: Paths, head: Head) -> Paths:
    """Commanded x and y, with the surface's height as z."""
    return on_part.with_points(np.column_stack([commands(on_part.points, head), on_part.points[:, 2]]))
