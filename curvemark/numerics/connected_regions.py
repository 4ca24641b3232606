"""Connected regions of a depth image."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from curvemark.numerics.arrays import XY, Bools, Floats
from curvemark.numerics.jit import kernel


@kernel
def label_regions(depth: Floats, usable: Bools, jump: XY) -> tuple[NDArray[np.int32], int]:
    """Number the regions of usable pixels, all (H, W), and count them. Other pixels get -1.

    Two pixels that share a side are in one region if their depths differ by at most
    jump[0] + jump[1] * depth.
    """
    height, width = depth.shape
    labels = np.full((height, width), -1, np.int32)
    pending = np.empty((height * width, 2), np.int32)
    count = 0
    for row in range(height):
        for column in range(width):
            if not usable[row, column] or labels[row, column] >= 0:
                continue
            labels[row, column], pending[0, 0], pending[0, 1], waiting = count, row, column, 1
            while waiting:
                waiting -= 1
                i, j = np.int64(pending[waiting, 0]), np.int64(pending[waiting, 1])
                limit = jump[0] + jump[1] * depth[i, j]
                for a, b in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)):
                    fresh = 0 <= a < height and 0 <= b < width and usable[a, b] and labels[a, b] < 0
                    if fresh and abs(depth[a, b] - depth[i, j]) <= limit:
                        labels[a, b], pending[waiting, 0], pending[waiting, 1] = count, a, b
                        waiting += 1
            count += 1
    return labels, count
