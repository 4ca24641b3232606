"""A lens's correction file, which holds the offsets that the board adds at 65 x 65 nodes of the field."""

from __future__ import annotations

import math
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from curvemark import InputError
from curvemark.numerics.arrays import Ints

_NODE_COUNT = 65 * 65
_COUNTS_ACROSS_FIELD = 65536
_SIGN_BIT = 0x8000  # the board takes an offset as a sign and a magnitude
_LONGEST_TRAILER = 1024  # bytes; EZCAD writes 4 after the table, and far more would mean another layout
_FIELD_TOLERANCE = 0.001  # of the field's size, which lets line.toml round it to a tenth of a millimetre


class _Layout(NamedTuple):
    label: bytes  #: the file's first bytes
    scale_at: int  #: the offset of a double, in counts a millimetre
    table_at: int
    number_type: str  #: of the table, as NumPy names it


_LAYOUTS = (
    _Layout("LMC1COR_1.0".encode("utf-16-le"), scale_at=368, table_at=528, number_type="<f8"),
    _Layout(b"JCZ_COR_2_1", scale_at=28, table_at=36, number_type="<i4"),
)


def read_correction(path: Path, field_mm: float) -> Ints:
    """The two words that the board takes for each node, (4225, 2). The file must be whole, and made for this field."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise _refusal(path, f"cannot be read: {error.strerror}") from None
    layout = next((layout for layout in _LAYOUTS if data.startswith(layout.label)), None)
    if layout is None:
        raise _refusal(path, "is not a correction file, which begins with LMC1COR_1.0 or JCZ_COR_2_1")

    length = layout.table_at + 2 * _NODE_COUNT * np.dtype(layout.number_type).itemsize
    if not length <= len(data) <= length + _LONGEST_TRAILER:
        raise _refusal(path, f"has {len(data)} bytes, but its table ends at {length}; copy it again")
    (scale,) = struct.unpack_from("<d", data, layout.scale_at)
    _check_scale(path, scale, field_mm)

    table = np.frombuffer(data, layout.number_type, 2 * _NODE_COUNT, layout.table_at).astype(float)
    if not (np.abs(table) <= _SIGN_BIT - 1).all():  # this is false for NaN
        raise _refusal(path, "is damaged: its table has offsets that the board cannot take")
    offsets = np.rint(table).astype(np.int64).reshape(_NODE_COUNT, 2)
    return np.asarray(np.where(offsets < 0, _SIGN_BIT - offsets, offsets))


def _check_scale(path: Path, counts_per_mm: float, field_mm: float) -> None:
    if not 1 <= counts_per_mm <= _COUNTS_ACROSS_FIELD:
        raise _refusal(path, f"is damaged: its scale is {counts_per_mm:g} counts a millimetre")
    own_field_mm = _COUNTS_ACROSS_FIELD / counts_per_mm
    if not math.isclose(own_field_mm, field_mm, rel_tol=_FIELD_TOLERANCE):
        raise _refusal(
            path,
            f"is for a field of {own_field_mm:.2f} mm, but head.field_mm is {field_mm:g}; "
            "set that to the file's size, or name the file of this lens",
        )


def _refusal(path: Path, complaint: str) -> InputError:
    return InputError("bad_line", f"station.cor_file {path} {complaint}")
