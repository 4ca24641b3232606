"""A galvo's jump and mark list, in counts. docs/stations.md has the format."""

from __future__ import annotations

import numpy as np

from curvemark.config.line import Line
from curvemark.config.pen import Pen
from curvemark.errors import Rejected
from curvemark.fills.timing import move_speeds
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
    """The settings, then a jump to each path's first vertex and a mark to each other, then the number of moves.

    A list whose settings change between moves is of version 2, so that a reader of version 1 refuses it.
    """
    commands = np.full(len(paths.points), "mark")
    commands[paths.starts[:-1]] = "jump"
    targets = to_counts(paths.points, line.head.field_mm, bits).tolist()
    changes = _changes_of_pen(paths, line.pen)
    first_pen = changes.pop(0, _settings_of(line.pen))

    rows = [f"curvemark-galvo {2 if changes else 1}"]
    rows += _set_rows({"bits": bits, "field_mm": line.head.field_mm, "axes": paths.points.shape[1], **first_pen})
    for vertex, (command, target) in enumerate(zip(commands.tolist(), targets, strict=True)):
        if vertex in changes:
            rows += _set_rows(changes[vertex])
        counts = " ".join(map(str, target))
        rows.append(f"{command} {counts}")
    rows.append(f"end {len(targets)}")
    return ("\n".join(rows) + "\n").encode()


def _changes_of_pen(paths: Paths, line_pen: Pen) -> dict[int, dict[str, float]]:
    """The settings to give before a move, by the index of the vertex that it goes to."""
    changes: dict[int, dict[str, float]] = {}
    earlier: dict[str, float] = {}
    for run in paths.pens_or(line_pen).runs():
        settings = dict.fromkeys(earlier, 0.0) | _settings_of(run.pen)  # zero takes back a key that this pen lacks
        changes[int(paths.starts[run.start])] = settings
        earlier = settings

    speeds = move_speeds(paths, line_pen)
    for vertex in (np.flatnonzero(np.diff(speeds)) + 1).tolist():
        changes.setdefault(vertex, {})["mark_speed_mm_s"] = float(speeds[vertex])
    return changes


def _settings_of(pen: Pen) -> dict[str, float]:
    """An even dose is no setting of the card's, since it reaches it as a speed for each move."""
    return {key: value for key, value in pen.values().items() if key != "even_dose"}


def _set_rows(settings: dict[str, float]) -> list[str]:
    return [f"set {key} {value:g}" for key, value in settings.items()]
