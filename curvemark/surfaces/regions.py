"""Connected regions of a depth image."""

from __future__ import annotations

import numpy as np

from curvemark.arrays import Bools, Floats, Ints
from curvemark.jit import kernel


@kernel
def label_regions(depth: Floats, usable: Bools, jump: Floats) -> tuple[Ints, int]:
    """Number the regions of usable pixels, all (H, W), and count them. Other pixels get -1.

    Two pixels that share a side are in one region if their depths differ by at most `jump`.
    """
    height, width = depth.shape
    labels = np.full((height, width), -1)
    pending = np.empty(height * width, np.int64)
    count = 0
    for seed in range(height * width):
        if not usable[seed // width, seed % width] or labels[seed // width, seed % width] >= 0:
            continue
        labels[seed // width, seed % width] = count
        pending[0], waiting = seed, 1
        while waiting:
            waiting -= 1
            i, j = divmod(pending[waiting], width)
            for a, b in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)):
                inside = 0 <= a < height and 0 <= b < width
                if inside and usable[a, b] and labels[a, b] < 0 and abs(depth[a, b] - depth[i, j]) <= jump[i, j]:
                    labels[a, b] = count
                    pending[waiting] = a * width + b
                    waiting += 1
        count += 1
    return labels, count
