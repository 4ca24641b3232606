"""Robust statistics, which a few wild measurements do not disturb."""

from __future__ import annotations

import numpy as np

from curvemark.numerics.arrays import Floats
from curvemark.numerics.jit import kernel

MAD_TO_SIGMA = 1.4826  # the standard deviation of normal noise, divided by its median absolute value


@kernel
def median(values: Floats, default: float) -> float:
    """The median of those `values`, (n,), that are finite, or `default` if none is.

    Of an even number of values it is the upper of the middle two. The method is Hoare's selection.
    """
    finite = np.empty(len(values))
    count = 0
    for value in values:
        if abs(value) < np.inf:
            finite[count] = value
            count += 1
    if count == 0:
        return default

    # Partition the values from low to high about a pivot, and go on with the side that holds the middle.
    middle = count // 2
    low = 0
    high = count - 1
    while low < high:
        pivot = finite[middle]
        i = low
        j = high
        while i <= j:
            while finite[i] < pivot:
                i += 1
            while finite[j] > pivot:
                j -= 1
            if i <= j:
                finite[i], finite[j] = finite[j], finite[i]
                i += 1
                j -= 1
        if j < middle:
            low = i
        if middle < i:
            high = j
    return float(finite[middle])
