"""A small software renderer: a shaded part, and lines that lie on it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw

from curvemark.numerics.arrays import Floats, Ints
from curvemark.numerics.jit import kernel

_LIGHT = np.array([-0.35, 0.5, 0.79])  # in the view's axes: from the upper left
_CREASE = 0.8  # cosine between a face and its smoothed normal, below which the face stays flat


@dataclass(frozen=True, eq=False)
class View:
    """A parallel projection."""

    target: Floats  #: (3,), the station point at the picture's centre
    axes: Floats  #: (3, 3) rows: right, up, toward the viewer
    width_mm: float
    size: tuple[int, int]  #: pixels

    @property
    def scale(self) -> float:
        """Pixels per mm."""
        return self.size[0] / self.width_mm

    def project(self, points: Floats) -> Floats:
        """Column, row, and mm toward the viewer for each point, (n, 3)."""
        seen = (points - self.target) @ self.axes.T
        return np.asarray(seen * [self.scale, -self.scale, 1] + [self.size[0] / 2, self.size[1] / 2, 0])


def shade(vertices: Floats, faces: Ints, view: View, colour: Floats, paper: Floats) -> tuple[Image.Image, Floats]:
    """A picture of a mesh, and its depth buffer."""
    corners = vertices[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) @ view.axes.T
    normals *= np.where(normals[:, 2:] < 0, -1, 1)  # the winding is not to be trusted
    welded = np.unique(vertices.round(4), axis=0, return_inverse=True)[1].ravel()[faces]
    smooth = np.zeros((welded.max() + 1, 3))
    np.add.at(smooth, welded, normals[:, None] * _frontmost(view.project(vertices), faces, view)[:, None, None])
    flat, smooth = _unit(normals)[:, None], _unit(smooth[welded])
    small = np.ptp(corners, axis=1).max(axis=1)[:, None, None] < view.width_mm / 15  # a CAD model's planes stay flat
    normals = np.where(small & ((flat * smooth).sum(axis=2, keepdims=True) > _CREASE), smooth, flat)
    light = 0.42 + 0.58 * (normals @ _LIGHT).clip(0, 1)

    depth, brightness = _rasterise(view.project(vertices), faces, light, *view.size)
    pixels = np.where(np.isfinite(depth)[..., None], brightness[..., None] * colour, paper)
    return Image.fromarray(pixels.clip(0, 255).astype(np.uint8)), depth


def _frontmost(projected: Floats, faces: Ints, view: View) -> Floats:
    """One for faces near the visible surface. Hidden ones must not bend its normals."""
    depth = _rasterise(projected, faces, np.zeros(faces.shape), *view.size)[0]
    return np.where(visible(projected[faces].mean(axis=1), depth, view.width_mm / 30), 1.0, 1e-6)


def visible(projected: Floats, depth: Floats, slack: float) -> np.ndarray:
    """Whether each projected point, (n, 3), is at most `slack` behind the depth buffer. NaN is not."""
    column, row = (np.nan_to_num(projected[:, k]).clip(0, depth.shape[1 - k] - 1).astype(int) for k in range(2))
    return np.asarray(projected[:, 2] >= depth[row, column] - slack)


def draw_lines(
    image: Image.Image, ends: Floats, view: View, depth: Floats, slack: float, colour: str, width: int
) -> None:
    """Draw the visible ones of short lines on the part, (n, 2, 3)."""
    projected = view.project(ends.reshape(-1, 3))
    seen = visible(projected, depth, slack).reshape(-1, 2).all(axis=1)
    pen = ImageDraw.Draw(image)
    for line in projected[:, :2].reshape(-1, 4)[seen].tolist():
        pen.line(line, fill=colour, width=width)


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-30))


@kernel
def _rasterise(points: Floats, faces: Ints, values: Floats, width: int, height: int) -> tuple[Floats, Floats]:
    """The depth, and the interpolated corner value, of the nearest triangle at each pixel."""
    depth, image = np.full((height, width), -np.inf), np.zeros((height, width))
    for face in range(len(faces)):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        ax, ay, bx, by, cx, cy = points[a, 0], points[a, 1], points[b, 0], points[b, 1], points[c, 0], points[c, 1]
        area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay)
        if abs(area) < 1e-12:
            continue
        for row in range(max(int(min(ay, by, cy)), 0), min(int(max(ay, by, cy)) + 1, height)):
            for column in range(max(int(min(ax, bx, cx)), 0), min(int(max(ax, bx, cx)) + 1, width)):
                wa = ((bx - column) * (cy - row) - (cx - column) * (by - row)) / area
                wb = ((cx - column) * (ay - row) - (ax - column) * (cy - row)) / area
                wc = 1 - wa - wb
                z = wa * points[a, 2] + wb * points[b, 2] + wc * points[c, 2]
                if min(wa, wb, wc) >= -1e-9 and z > depth[row, column]:
                    depth[row, column] = z
                    image[row, column] = wa * values[face, 0] + wb * values[face, 1] + wc * values[face, 2]
    return depth, image
