"""A mark on its part, as the bytes of a job's "vectors" attachment.

After a signature it has the sections of `curvemark/numerics/packing.py`:

| Section | Content |
|---|---|
| Starts | Where each path begins |
| Points | Each point's x, y and z, in steps of 15 nm |
| Pens, if it has any | The table as JSON, and in another section each path's index in it |
| With an even dose | The length on the part of the move to each vertex, as the bits of a float32 |

Format 1 has the number of starts and the starts as int64, and then the points as float64. Any pens follow as one
line of JSON, their indices as int64, and the lengths as float64. All numbers are little-endian.
"""

from __future__ import annotations

import json
from functools import lru_cache

import numpy as np

from curvemark import Paths
from curvemark.config.pen import Pen
from curvemark.numerics.packing import join_sections, pack_integers, split_sections, unpack_integers
from curvemark.pens import NamedPen, Pens

_SIGNATURE = b"vectors 2\n"
_STEP_MM = 2.0**-16  # a sixth of a step of a 20-bit card on a field of 100 mm
_NUMBER_BYTES = 8
_SHORTEST_MOVE_MM = 1e-12


def pack_vectors(paths: Paths) -> bytes:
    """The station is given the paths as they are packed, so the archive has exactly what was marked."""
    steps = np.rint(paths.points / _STEP_MM).astype(np.int64)
    sections = [pack_integers(paths.starts[:, None]), pack_integers(steps, order=2)]
    pens = paths.pens
    if pens is not None:
        table = [(name, dict(pen)) for name, pen in pens.table]
        sections += [json.dumps(table).encode(), pack_integers(pens.of_path[:, None].astype(np.int64))]
    if pens is not None and pens.surface_mm is not None:
        # Rounding changes a very short move's length, and its speed must not change with that.
        rounded_mm = paths.with_points(_STEP_MM * steps.astype(float)).move_lengths()
        surface_mm = pens.surface_mm * rounded_mm / np.maximum(paths.move_lengths(), _SHORTEST_MOVE_MM)
        sections.append(pack_integers(surface_mm.astype(np.float32).view(np.int32).astype(np.int64)[:, None]))
    return join_sections(_SIGNATURE, sections)


def is_format_1(data: bytes) -> bool:
    return not data.startswith(_SIGNATURE)


def unpack_vectors(data: bytes) -> Paths:
    """Read the bytes that `pack_vectors` wrote, in this release or an earlier one."""
    if is_format_1(data):
        return _unpack_format_1(data)
    starts, steps, *pen_sections = split_sections(_SIGNATURE, data)
    pens = _unpack_pens(*pen_sections) if pen_sections else None
    return Paths(_STEP_MM * unpack_integers(steps).astype(float), unpack_integers(starts).ravel(), pens)


def _unpack_pens(table: bytes, of_path: bytes, lengths: bytes | None = None) -> Pens:
    surface_mm = None
    if lengths is not None:
        surface_mm = unpack_integers(lengths).ravel().astype(np.int32).view(np.float32).astype(float)
    return Pens(_parse_table(table), unpack_integers(of_path).ravel(), surface_mm)


def _unpack_format_1(data: bytes) -> Paths:
    start_count = int.from_bytes(data[:_NUMBER_BYTES], "little")
    starts = np.frombuffer(data, "<i8", count=start_count, offset=_NUMBER_BYTES)
    points_at = _NUMBER_BYTES * (1 + start_count)
    coordinates = np.frombuffer(data, "<f8", count=3 * int(starts[-1]), offset=points_at)
    rest = data[points_at + coordinates.nbytes :]
    pens = _unpack_pens_of_format_1(rest, path_count=start_count - 1) if rest else None
    return Paths(coordinates.reshape(-1, 3).astype(float), starts.astype(np.int64), pens)


def _unpack_pens_of_format_1(data: bytes, path_count: int) -> Pens:
    table, _, numbers = data.partition(b"\n")
    of_path = np.frombuffer(numbers, "<i8", count=path_count)
    surface_mm = np.frombuffer(numbers[of_path.nbytes :], "<f8")
    return Pens(_parse_table(table), of_path.astype(np.int64), surface_mm.astype(float) if len(surface_mm) else None)


@lru_cache(maxsize=16)
def _parse_table(text: bytes) -> tuple[NamedPen, ...]:
    return tuple(NamedPen(name, Pen.parse(values)) for name, values in json.loads(text))
