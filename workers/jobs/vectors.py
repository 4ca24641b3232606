"""A mark on its part, as the bytes of a job's "vectors" attachment.

All numbers are little-endian.

| Part | Content |
|---|---|
| Paths | The number of starts and the starts as int64, then each point's x, y, z as float64 |
| Pens, if it has any | The table as one line of JSON, then each path's index in it as int64 |
| With an even dose | The length on the part of the move to each vertex, as float64 |
"""

from __future__ import annotations

import json
from functools import lru_cache

import numpy as np

from curvemark import Paths
from curvemark.config.pen import Pen
from curvemark.pens import NamedPen, Pens

_NUMBER_BYTES = 8


def pack_vectors(paths: Paths) -> bytes:
    header = np.concatenate([[len(paths.starts)], paths.starts])
    parts = [header.astype("<i8").tobytes(), paths.points.astype("<f8").tobytes()]
    if paths.pens is not None:
        table = [(name, dict(pen)) for name, pen in paths.pens.table]
        parts += [json.dumps(table).encode(), b"\n", paths.pens.of_path.astype("<i8").tobytes()]
        if paths.pens.surface_mm is not None:
            parts.append(paths.pens.surface_mm.astype("<f8").tobytes())
    return b"".join(parts)


def unpack_vectors(data: bytes) -> Paths:
    """Read the bytes that `pack_vectors` wrote."""
    start_count = int.from_bytes(data[:_NUMBER_BYTES], "little")
    starts = np.frombuffer(data, "<i8", count=start_count, offset=_NUMBER_BYTES)
    points_at = _NUMBER_BYTES * (1 + start_count)
    coordinates = np.frombuffer(data, "<f8", count=3 * int(starts[-1]), offset=points_at)
    rest = data[points_at + coordinates.nbytes :]
    pens = _unpack_pens(rest, path_count=start_count - 1) if rest else None
    return Paths(coordinates.reshape(-1, 3).astype(float), starts.astype(np.int64), pens)


def _unpack_pens(data: bytes, path_count: int) -> Pens:
    table, _, numbers = data.partition(b"\n")
    of_path = np.frombuffer(numbers, "<i8", count=path_count)
    surface_mm = np.frombuffer(numbers[of_path.nbytes :], "<f8")
    return Pens(_parse_table(table), of_path.astype(np.int64), surface_mm.astype(float) if len(surface_mm) else None)


@lru_cache(maxsize=16)
def _parse_table(text: bytes) -> tuple[NamedPen, ...]:
    return tuple(NamedPen(name, Pen.parse(values)) for name, values in json.loads(text))
