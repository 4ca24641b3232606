"""Robust statistics."""

from __future__ import annotations

import numpy as np

from curvemark.numerics.arrays import Floats
from curvemark.numerics.jit import kernel

MAD_TO_SIGMA = 1.4826  # the standard deviation of normal noise, over its median absolute value


@kernel
def median(values: Floats, default: float) -> float:
    """The upper median of the finite ones of `values`, (n,), by Hoare's selection."""
    kept, count = np.empty(len(values)), 0
    for value in values:
        kept[count] = value
        count += abs(value) < np.inf
    low, high, middle = 0, count - 1, count // 2
    while low < high:
        pivot, i, j = kept[middle], low, high
        while i <= j:
            while kept[i] < pivot:
                i += 1
            while kept[j] > pivot:
                j -= 1
            if i <= j:
                kept[i], kept[j] = kept[j], kept[i]
                i, j = i + 1, j - 1
        low, high = (i if j < middle else low), (j if middle < i else high)
    return float(kept[middle]) if count else default
