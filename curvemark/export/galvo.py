"""A galvo's jump and mark list, in counts. docs/stations.md has the format."""

from __future__ import annotations

import numpy as np

from curvemark.config.line import Line
from curvemark.errors import Rejected
from curvemark.numerics.arrays import Floats, Ints
from curvemark.paths import Paths


def to_counts(points: Floats, field_mm: float, bits: int) -> Ints:
    """Field positions in mm, (n, 2) or (n, 3), as a galvo's counts.

    Zero is the field's negative edge and full scale its positive one. A point outside is rejected, never clipped.
    """
    if not (np.abs(points) <= field_mm / 2).all():
        raise Rejected("outside_field", f"a vector lies outside the {field_mm:g} mm field, so it has no count")
    full_scale = 2**bits - 1
    shares = points / field_mm + 0.5
    return np.asarray(np.rint(shares * full_scale), np.int64)


def to_galvo_list(paths: Paths, line: Line, bits: int) -> bytes:
    """The settings, then a jump to each path's first vertex and a mark to each other, then the number of moves."""
    settings = {"bits": bits, "field_mm": line.head.field_mm, "axes": paths.points.shape[1], **dict(line.pen)}
    commands = np.full(len(paths.points), "mark")
    commands[paths.starts[:-1]] = "jump"
    targets = to_counts(paths.points, line.head.field_mm, bits).tolist()

    rows = ["curvemark-galvo 1"]
    for key, value in settings.items():
        rows.append(f"set {key} {value:g}")
    for command, target in zip(commands.tolist(), targets, strict=True):
        counts = " ".join(map(str, target))
        rows.append(f"{command} {counts}")
    rows.append(f"end {len(targets)}")
    return ("\n".join(rows) + "\n").encode()
