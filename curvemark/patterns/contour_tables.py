"""Contours as tables of x and y: the hatch papers' HatchData files, or any spreadsheet."""

from __future__ import annotations

import re

import numpy as np

from curvemark.fileio.reading import decode
from curvemark.fileio.tables import Block, read_table
from curvemark.fileio.units import MM_PER_UNIT, Unit
from curvemark.numerics.arrays import Floats
from curvemark.patterns.drawing import interpret
from curvemark.patterns.pattern import Pattern

_CURVE_TITLE = re.compile(r"curve|contour|kontur|loop|path|poly|shape|hole|outer|inner|\bx\b", re.IGNORECASE)
_MEETS = 1e-6  # of the drawing's size
_STRIDE = 1.5  # a closing gap up to this many of the curve's longest steps is just one more step


def read_contours(data: bytes, unit: Unit | None) -> Pattern:
    """Every curve is closed, whether or not it repeats its first point. Regions are even-odd."""
    blocks = read_table(decode(data, "cp1252"), "xy")
    for block in blocks:
        if block.spare:
            raise ValueError(f"line {block.line} has {block.spare + 2} numbers; head two of the columns X and Y")
        if not np.isfinite(block.values).all():
            raise ValueError(f"line {block.line + np.isfinite(block.values).all(axis=1).argmin()} is NaN or infinite")
    stated = unit or blocks[0].unit
    meets = _MEETS * float(np.ptp(np.concatenate([block.values for block in blocks]), axis=0).max())
    curves, warnings = _curves(blocks, meets)

    loops = []
    for line, curve in curves:
        for loop in _split_where_closed(curve, meets):
            if not _closes(loop):
                gap = np.hypot(*(loop[-1] - loop[0]))
                warnings.append(
                    f"the curve from line {line} ends {gap:.4g} from its start, and a straight line closes it"
                )
            loops.append(np.concatenate([loop, loop[:1]]))
    scale = MM_PER_UNIT[stated or "mm"]
    return Pattern(*interpret([loop * scale for loop in loops], [], meets * scale), warnings=tuple(warnings))


def _curves(blocks: list[Block], meets: float) -> tuple[list[tuple[int, Floats]], list[str]]:
    """A title starts a curve. Blank rows do so only between curves that each close; else they are padding."""
    runs: list[list[Block]] = []
    warnings = []
    for block in blocks:
        if runs and block.title and not _CURVE_TITLE.search(block.title):
            warnings.append(f"the text {block.title[:40]!r} before line {block.line} was taken to start a new curve")
        if block.title or not runs:
            runs.append([])
        runs[-1].append(block)

    curves = []
    for run in runs:
        pieces = [block.values for block in run]
        whole = np.concatenate(pieces)
        exact = all(_is_shut(loop, meets) for loop in _split_where_closed(whole, meets))
        if len(run) > 1 and not exact and all(len(piece) > 2 and _closes(piece) for piece in pieces):
            warnings.append(f"the blank rows before line {run[1].line} were taken to start a new curve")
            curves += [(block.line, block.values) for block in run]
        else:
            curves.append((run[0].line, whole))
    return curves, warnings


def _closes(curve: Floats) -> bool:
    steps = np.hypot(*np.diff(curve, axis=0).T)
    return len(curve) < 3 or bool(np.hypot(*(curve[-1] - curve[0])) <= _STRIDE * steps.max())


def _is_shut(curve: Floats, meets: float) -> bool:
    return len(curve) > 3 and bool(np.hypot(*(curve[-1] - curve[0])) <= meets)


def _split_where_closed(curve: Floats, meets: float) -> list[Floats]:
    """A curve ends where it comes back to its first point, and the next begins."""
    loops = []
    while len(curve):
        home = np.hypot(*(curve - curve[0]).T) <= meets
        returns = np.flatnonzero(home[1:] & ~home[:-1]) + 1
        end = returns[0] + 1 if len(returns) else len(curve)
        while end < len(curve) and home[end]:
            end += 1
        loops.append(curve[:end])
        curve = curve[end:]
    return loops
