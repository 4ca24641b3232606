"""How the simulated laser reads its files: DXF with a layer for each pen, and G-code.

The parsers are the simulator's own, so that it cannot agree with the product by sharing a mistake.
"""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from curvemark.config.pen import Pen
from curvemark.numerics.arrays import Floats

# In a DXF, group 10 is x, 20 is y, 8 is the layer, and 999 is a comment.
_VERTEX = re.compile(rb"\n\s*10\s*\n\s*(\S+)\s*\n\s*20\s*\n\s*(\S+)")
_LAYER = re.compile(rb"\n\s*8\s*\n(\S+)")
_PEN_COMMENT = re.compile(rb"^999\npen (\S+) (.*)$", re.MULTILINE)
_GCODE_WORD = re.compile(rb"([GXYF])(-?[\d.]+)")


class Stroke(NamedTuple):
    """One path as the laser will draw it."""

    vertices: Floats  #: (n, 2)
    pen: Pen
    speeds: Floats  #: (n,), of the move to each vertex, in mm/s


def read_strokes(data: bytes, pen: Pen) -> list[Stroke]:
    """The strokes of a file. `pen` is the laser's own, which holds wherever the file says nothing else."""
    return _gcode_strokes(data, pen) if data.startswith(b"G21") else _dxf_strokes(data, pen)


def parse_dxf(data: bytes) -> list[Floats]:
    """The vertices, (n, 2), of each POLYLINE."""
    if not data.rstrip().endswith(b"EOF"):
        raise ValueError("the DXF is cut short")
    paths = []
    for polyline in data.split(b"POLYLINE")[1:]:
        _, _, vertices = polyline.partition(b"VERTEX")  # a point in the polyline's own header is not a vertex
        paths.append(np.array(_VERTEX.findall(vertices), dtype=float))
    if not paths or not all(len(path) for path in paths):
        raise ValueError("the DXF has no polyline, or one without vertices")
    return paths


def _dxf_strokes(data: bytes, own_pen: Pen) -> list[Stroke]:
    head, *polylines = data.split(b"POLYLINE")
    pens = {b"0": own_pen}
    for name, keys in _PEN_COMMENT.findall(head):
        pens[name] = Pen.model_validate(dict(word.split("=") for word in keys.decode().split()))

    strokes = []
    for vertices, polyline in zip(parse_dxf(data), polylines, strict=True):
        layer = _LAYER.search(polyline)
        name = layer[1] if layer else b"0"
        if name not in pens:
            raise ValueError(f"the layer {name.decode()} has no pen")
        strokes.append(Stroke(vertices, pens[name], np.full(len(vertices), pens[name].mark_speed_mm_s)))
    return strokes


def _gcode_strokes(data: bytes, pen: Pen) -> list[Stroke]:
    """Each word holds until it is given again. G0 jumps, G1 marks, and F is in mm a minute."""
    if not data.rstrip().endswith(b"M2"):
        raise ValueError("the G-code is cut short")
    state: dict[bytes, float] = {}
    paths: list[list[tuple[float, float, float]]] = []
    for block in data.splitlines():
        words = {letter: float(number) for letter, number in _GCODE_WORD.findall(block)}
        state |= words
        if b"X" in words:
            if state[b"G"] == 0:
                paths.append([])
            paths[-1].append((state[b"X"], state[b"Y"], state[b"F"] / 60))
    return [Stroke(rows[:, :2], pen, rows[:, 2]) for rows in map(np.array, paths)]
