"""Scan files: frames, depth images and clouds, each to a plain array."""

from __future__ import annotations

import io
import math
import re
from typing import cast

import numpy as np

from curvemark.fileio.reading import decode
from curvemark.fileio.tables import read_table
from curvemark.fileio.units import Unit
from curvemark.numerics.arrays import Floats
from curvemark.surfaces.readers.limits import MOST_POINTS, MOST_UNPACKED_BYTES, at_most


def read_npy(data: bytes) -> Floats:
    if not data.startswith(b"\x93NUMPY"):
        raise ValueError("not a NumPy .npy array")
    file, npy = io.BytesIO(data), np.lib.format
    shape, _, kind = (npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0)(file)
    at_most(math.prod(shape[:2]), MOST_POINTS, "pixels")
    if not kind.hasobject and math.prod(shape) * kind.itemsize > len(data) - file.tell():
        raise ValueError(f"cut short: it declares an array of shape {shape}")
    return np.asarray(np.load(io.BytesIO(data), allow_pickle=False))


def read_depth_png(data: bytes) -> Floats:
    """Counts, (H, W). Zero and full scale both mean that nothing was measured."""
    from PIL import Image

    if data[12:16] == b"IHDR":
        at_most(int.from_bytes(data[16:20]) * int.from_bytes(data[20:24]), MOST_POINTS, "pixels")
    with Image.open(io.BytesIO(data), formats=["PNG"]) as image:
        if not image.mode.startswith("I"):
            raise ValueError(f"a depth image is 16-bit grey, and this one is {image.mode}; is it the pattern?")
        counts = np.array(image, dtype=float)
    return np.where(counts < 0xFFFF, counts, 0.0)


def read_pcd(data: bytes) -> Floats:
    """(H, W, 3) if the cloud is organised, otherwise (n, 3)."""
    from pypcd4 import PointCloud

    if declared := re.search(rb"^POINTS\s+(\d+)", data[:4096], re.MULTILINE):
        at_most(int(declared[1]), MOST_POINTS, "points")
    if sizes := re.search(rb"DATA binary_compressed\r?\n.{4}(.{4})", data[:4096], re.DOTALL):
        at_most(int.from_bytes(sizes[1], "little"), MOST_UNPACKED_BYTES, "bytes once unpacked")
    cloud = PointCloud.from_fileobj(io.BytesIO(data))
    points = np.asarray(cloud.numpy(("x", "y", "z")), dtype=float)
    rows, columns = cloud.metadata.height, cloud.metadata.width
    if len(points) != cloud.metadata.points:
        raise ValueError(f"cut short: it has {len(points)} of {cloud.metadata.points} points")
    return points.reshape(rows, columns, 3) if min(rows, columns) > 1 else points


def read_xyz(data: bytes) -> tuple[Floats, Unit | None]:
    """(n, 3), from the columns named x, y and z, or else the first three; and the unit in their headings."""
    blocks = read_table(decode(data, "cp1252"), "xyz")
    return np.concatenate([block.values for block in blocks]), cast(Unit | None, blocks[0].unit)
