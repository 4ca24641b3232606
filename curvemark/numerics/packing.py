"""Lossless packing of integer arrays in which each row is close to the one before, as along a path or a scan line.

The rows' differences are small, so their high bytes are nearly all zero. Each byte of each column is therefore
deflated as a block of its own, with a Huffman code that suits it.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Sequence

import numpy as np

from curvemark.numerics.arrays import Ints

_HEADER = struct.Struct("<IBBB")  # rows, columns, bytes a value, and how often differences were taken
_LENGTH = struct.Struct("<I")
_VALUE_BYTES = 8
_SIGN_BIT = 63


def pack_integers(values: Ints, order: int = 1) -> bytes:
    """Pack an array, (rows, columns). `order` 2 takes differences twice, which suits a smooth curve."""
    rows, columns = values.shape
    for _ in range(order):
        values = np.diff(values, axis=0, prepend=0)
    folded = ((values << 1) ^ (values >> _SIGN_BIT)).astype("<u8")  # 0, -1, 1, -2 ... become 0, 1, 2, 3 ...
    width = (int(folded.max(initial=1)).bit_length() + 7) // 8
    planes = np.ascontiguousarray(folded).view(np.uint8).reshape(rows, columns, _VALUE_BYTES)[..., :width].T

    deflater = zlib.compressobj(level=1, strategy=zlib.Z_RLE)
    blocks = [_HEADER.pack(rows, columns, width, order)]
    for plane in planes.reshape(width * columns, rows):
        blocks += [deflater.compress(plane.tobytes()), deflater.flush(zlib.Z_BLOCK)]
    return b"".join([*blocks, deflater.flush()])


def unpack_integers(data: bytes) -> Ints:
    """The array, (rows, columns), that `pack_integers` packed."""
    rows, columns, width, order = _HEADER.unpack_from(data)
    planes = np.frombuffer(zlib.decompress(data[_HEADER.size :]), np.uint8).reshape(width, columns, rows)
    value_bytes = np.zeros((rows, columns, _VALUE_BYTES), np.uint8)
    value_bytes[..., :width] = planes.T
    folded = value_bytes.view("<u8")[..., 0]
    values: Ints = (folded >> 1).astype(np.int64) ^ -(folded & 1).astype(np.int64)
    for _ in range(order):
        values = np.cumsum(values, axis=0)
    return values


def join_sections(signature: bytes, sections: Sequence[bytes]) -> bytes:
    """The signature, and then each section after its length."""
    return signature + b"".join(_LENGTH.pack(len(section)) + section for section in sections)


def split_sections(signature: bytes, data: bytes) -> list[bytes]:
    sections = []
    start = len(signature)
    while start < len(data):
        (length,) = _LENGTH.unpack_from(data, start)
        start += _LENGTH.size + length
        sections.append(data[start - length : start])
    return sections
