"""The DXF that marking programs agree on: R12 text, 2D POLYLINE, straight segments, mm.

A closed path repeats its first vertex, because importers have been seen to lose the closed flag.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from curvemark.errors import InputError
from curvemark.numerics.arrays import Floats, Ints
from curvemark.numerics.jit import inline, kernel
from curvemark.paths import Paths

Text = NDArray[np.uint8]

_DECIMALS = 5
_LARGEST_MM = 1e9
_LONGEST_NUMBER = 17


def _tags(*pairs: tuple[int, object]) -> str:
    return "".join(f"{code:3}\n{value}\n" for code, value in pairs)


def _text(text: str) -> Text:
    return np.frombuffer(text.encode(), np.uint8)


_OPEN = _text(_tags((0, "POLYLINE"), (8, 0), (66, 1), (10, 0.0), (20, 0.0), (30, 0.0), (70, 0)))
_OPEN_3D = _text(_tags((0, "POLYLINE"), (8, 0), (66, 1), (10, 0.0), (20, 0.0), (30, 0.0), (70, 8)))
_BEFORE_X_3D = _text(_tags((0, "VERTEX"), (8, 0), (70, 32)) + " 10\n")
_BEFORE_Z = _text(" 30\n")
_BEFORE_X = _text(_tags((0, "VERTEX"), (8, 0)) + " 10\n")
_BEFORE_Y = _text(" 20\n")
_CLOSE = _text(_tags((0, "SEQEND"), (8, 0)))


def to_dxf(paths: Paths, layers: Sequence[tuple[float, int, int]] = ()) -> bytes:
    """Paths as a DXF file; 3D polylines if they have a z. The same paths always give the same bytes.

    A relief's `layers` become the DXF layers L0001, L0002 and so on.
    """
    points = np.ascontiguousarray(paths.points, dtype=float)
    if not (np.abs(points) < _LARGEST_MM).all():
        raise InputError("bad_pattern", "a coordinate is not a finite length")
    x0, y0, x1, y1 = (f"{value:.{_DECIMALS}f}" for value in (paths.bounds() if len(paths) else (0,) * 4))
    header = _tags(
        (0, "SECTION"), (2, "HEADER"), (9, "$ACADVER"), (1, "AC1009"),
        (9, "$INSUNITS"), (70, 4),  # later than R12, but importers that know it then take mm
        (9, "$EXTMIN"), (10, x0), (20, y0), (30, 0.0), (9, "$EXTMAX"), (10, x1), (20, y1), (30, 0.0),
        (0, "ENDSEC"), (0, "SECTION"), (2, "ENTITIES"),
    )  # fmt: skip
    opening, before_x = (_OPEN, _BEFORE_X) if points.shape[1] == 2 else (_OPEN_3D, _BEFORE_X_3D)
    tags = (opening, (before_x, _BEFORE_Y, _BEFORE_Z), _CLOSE)
    entities: list[bytes | memoryview] = [
        _entities(points, paths.starts[start : end + 1], *tags).tobytes().replace(b"  8\n0\n", b"  8\nL%04d\n" % number)
        for number, (_, start, end) in enumerate(layers, 1)
    ]
    entities = entities or [_entities(points, paths.starts, *tags).data]
    return b"".join([header.encode(), *entities, _tags((0, "ENDSEC"), (0, "EOF")).encode()])


@kernel
def _entities(points: Floats, starts: Ints, opening: Text, before: tuple[Text, ...], closing: Text) -> Text:
    per_vertex = len(before[0]) + len(before[1]) + len(before[2]) + 3 * (_LONGEST_NUMBER + 1)
    text = np.empty((starts[-1] - starts[0]) * per_vertex + len(starts) * (len(opening) + len(closing)), np.uint8)
    end = np.int64(0)
    for path in range(len(starts) - 1):
        end = _put(text, end, opening)
        for n in range(starts[path], starts[path + 1]):
            for axis in range(points.shape[1]):
                end = _put_number(text, _put(text, end, before[axis]), points[n, axis])
        end = _put(text, end, closing)
    return text[:end]


@inline
def _put(text: Text, end: np.int64, piece: Text) -> np.int64:
    for k in range(len(piece)):
        text[end + k] = piece[k]
    return end + len(piece)


@inline
def _put_number(text: Text, end: np.int64, value: float) -> np.int64:
    """Write a fixed-point number and a line feed."""
    digits = int(abs(value) * 10.0**_DECIMALS + 0.5)
    if value < 0 and digits:
        text[end] = ord("-")
        end += 1
    width, rest = _DECIMALS + 2, digits // 10 ** (_DECIMALS + 1)
    while rest:
        width, rest = width + 1, rest // 10
    for k in range(width):
        if k == _DECIMALS:
            text[end + width - 1 - k] = ord(".")
        else:
            text[end + width - 1 - k], digits = ord("0") + digits % 10, digits // 10
    text[end + width] = ord("\n")
    return end + width + 1
