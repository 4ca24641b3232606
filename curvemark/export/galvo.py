"""A galvo's jump and mark list, in counts. docs/stations.md has the format."""

from __future__ import annotations

import numpy as np

from curvemark.config.line import Line
from curvemark.errors import Rejected
from curvemark.numerics.arrays import Floats, Ints
from curvemark.paths import Paths


def to_counts(points: Floats, field_mm: float, bits: int) -> Ints:
    """Zero at the field's negative edge and full scale at its positive one. Nothing is clipped."""
    if not (np.abs(points) <= field_mm / 2).all():
        raise Rejected("outside_field", f"a vector lies outside the {field_mm:g} mm field, so it has no count")
    return np.asarray(np.rint((points / field_mm + 0.5) * (2**bits - 1)), np.int64)


def to_galvo_list(paths: Paths, line: Line, bits: int) -> bytes:
    settings = {"bits": bits, "field_mm": line.head.field_mm, "axes": paths.points.shape[1], **dict(line.pen)}
    words = np.full(len(paths.points), "mark")
    words[paths.starts[:-1]] = "jump"
    counts = to_counts(paths.points, line.head.field_mm, bits).tolist()
    moves = (f"{word} {' '.join(map(str, count))}" for word, count in zip(words.tolist(), counts, strict=True))
    rows = [
        "curvemark-galvo 1",
        *(f"set {key} {value:g}" for key, value in settings.items()),
        *moves,
        f"end {len(counts)}",
    ]
    return "\n".join([*rows, ""]).encode()
