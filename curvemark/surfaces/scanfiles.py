"""Scan files: frames, depth images and clouds, each to a plain array."""

from __future__ import annotations

import io
from typing import cast

import numpy as np

from curvemark.arrays import Floats
from curvemark.files import decode
from curvemark.tables import read_table
from curvemark.units import Unit


def read_npy(data: bytes) -> Floats:
    if not data.startswith(b"\x93NUMPY"):
        raise ValueError("not a NumPy .npy array")
    return np.asarray(np.load(io.BytesIO(data), allow_pickle=False))


def read_depth_png(data: bytes) -> Floats:
    """Counts, (H, W). Zero and full scale both mean that nothing was measured."""
    from PIL import Image

    with Image.open(io.BytesIO(data), formats=["PNG"]) as image:
        if not image.mode.startswith("I"):
            raise ValueError(f"a depth image is 16-bit grey, and this one is {image.mode}; is it the pattern?")
        counts = np.array(image, dtype=float)
    return np.where(counts < 0xFFFF, counts, 0.0)


def read_pcd(data: bytes) -> Floats:
    """(H, W, 3) if the cloud is organised, otherwise (n, 3)."""
    from pypcd4 import PointCloud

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
