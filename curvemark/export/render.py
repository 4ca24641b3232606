"""A small software renderer: a shaded part, and lines that lie on it.

A depth buffer is (height, width). It holds the mm toward the viewer of the nearest face at each pixel, or minus
infinity where there is none.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw

from curvemark.numerics.arrays import Bools, Floats, Ints
from curvemark.numerics.jit import inline, kernel

_TOWARD_LIGHT = np.array([-0.35, 0.5, 0.79])  # in the view's axes, so the light comes from the upper left
_AMBIENT = 0.42  # the brightness of a face that is turned away from the light
_DIFFUSE = 0.58  # what full light adds to that

# A face is shaded smoothly only if it is small and not at a crease. So a CAD model's planes stay flat.
_SMALL_FACES_PER_WIDTH = 15  # a face is small if more than this many would fit across the view
_CREASE_COSINE = 0.8  # between a face's own normal and the smoothed one; a crease has less
_WELD_DECIMALS = 4  # vertices that agree to this many decimals of a mm share a normal

# Hidden faces must not bend the normals of the visible surface.
_HIDDEN_DEPTH_DIVISOR = 30  # a face is hidden if it lies behind that surface by the view's width divided by this
_HIDDEN_WEIGHT = 1e-6

_LEAST_AREA = 1e-12  # twice a triangle's area in pixels; one with less is seen edge on
_EDGE_SLACK = 1e-9  # of a barycentric weight, so that rounding loses no pixel on an edge


@dataclass(frozen=True, eq=False)
class View:
    """A parallel projection."""

    target: Floats  #: (3,), the station point at the picture's centre
    axes: Floats  #: (3, 3), whose rows point right, up, and toward the viewer
    width_mm: float
    size: tuple[int, int]  #: width and height in pixels

    @property
    def scale(self) -> float:
        """Pixels per mm."""
        return self.size[0] / self.width_mm

    def project(self, points: Floats) -> Floats:
        """Column, row, and mm toward the viewer for each station point, (n, 3)."""
        width, height = self.size
        in_view_axes = (points - self.target) @ self.axes.T
        return np.asarray(in_view_axes * [self.scale, -self.scale, 1] + [width / 2, height / 2, 0])


def shade(vertices: Floats, faces: Ints, view: View, colour: Floats, backdrop: Floats) -> tuple[Image.Image, Floats]:
    """A picture of a mesh, and its depth buffer. Both colours are red, green and blue from 0 to 255."""
    projected = view.project(vertices)
    normals = _corner_normals(vertices, projected, faces, view)
    corner_brightness = _AMBIENT + _DIFFUSE * (normals @ _TOWARD_LIGHT).clip(0, 1)

    depth, brightness = _rasterise(projected, faces, corner_brightness, *view.size)
    covered = np.isfinite(depth)
    pixels = np.where(covered[..., None], brightness[..., None] * colour, backdrop)
    return Image.fromarray(pixels.clip(0, 255).astype(np.uint8)), depth


def draw_lines(
    image: Image.Image, ends: Floats, view: View, depth: Floats, slack: float, colour: str, width: int
) -> None:
    """Draw short lines on the part, (n, 2, 3), unless an end is more than `slack` mm behind the depth buffer."""
    projected = view.project(ends.reshape(-1, 3))
    both_ends_visible = _visible(projected, depth, slack).reshape(-1, 2).all(axis=1)
    lines = projected[:, :2].reshape(-1, 4)
    draw = ImageDraw.Draw(image)
    for line in lines[both_ends_visible].tolist():
        draw.line(line, fill=colour, width=width)


def _corner_normals(vertices: Floats, projected: Floats, faces: Ints, view: View) -> Floats:
    """The unit normal with which each corner of each face is shaded, (m, 3, 3), in the view's axes."""
    corners = vertices[faces]
    face_normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) @ view.axes.T
    face_normals *= np.where(face_normals[:, 2:] < 0, -1, 1)  # toward the viewer, since the winding is not trusted
    flat = _unit(face_normals)[:, None]

    _, welded_vertices = np.unique(vertices.round(_WELD_DECIMALS), axis=0, return_inverse=True)
    welded_faces = welded_vertices.ravel()[faces]
    weights = _visibility_weights(projected, faces, view)
    vertex_normals = np.zeros((welded_faces.max() + 1, 3))
    np.add.at(vertex_normals, welded_faces, face_normals[:, None] * weights[:, None, None])
    smooth = _unit(vertex_normals[welded_faces])

    face_sizes = np.ptp(corners, axis=1).max(axis=1)
    is_small = face_sizes < view.width_mm / _SMALL_FACES_PER_WIDTH
    off_crease = (flat * smooth).sum(axis=2, keepdims=True) > _CREASE_COSINE
    return np.where(is_small[:, None, None] & off_crease, smooth, flat)


def _visibility_weights(projected: Floats, faces: Ints, view: View) -> Floats:
    """A weight for each face, (m,): one near the visible surface, and almost nothing behind it."""
    depth, _ = _rasterise(projected, faces, np.zeros(faces.shape), *view.size)
    centroids = projected[faces].mean(axis=1)
    in_front = _visible(centroids, depth, view.width_mm / _HIDDEN_DEPTH_DIVISOR)
    return np.where(in_front, 1.0, _HIDDEN_WEIGHT)


def _visible(projected: Floats, depth: Floats, slack: float) -> Bools:
    """Whether each projected point, (n, 3), is at most `slack` mm behind the depth buffer. A NaN point is not."""
    height, width = depth.shape
    columns = np.nan_to_num(projected[:, 0]).clip(0, width - 1).astype(int)
    rows = np.nan_to_num(projected[:, 1]).clip(0, height - 1).astype(int)
    return np.asarray(projected[:, 2] >= depth[rows, columns] - slack)


def _unit(vectors: Floats) -> Floats:
    """Vectors along the last axis, scaled to a length of one. A zero vector stays zero."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.maximum(lengths, 1e-30))


@inline
def _corner(projected: Floats, faces: Ints, face: int, k: int) -> tuple[float, float, float]:
    """The column, the row and the depth of corner k of a face."""
    vertex = faces[face, k]
    return projected[vertex, 0], projected[vertex, 1], projected[vertex, 2]


@inline
def _pixel_range(a: float, b: float, c: float, count: int) -> tuple[int, int]:
    """The range of pixels, out of `count` along one axis, that covers three coordinates."""
    first = max(int(min(a, b, c)), 0)
    end = min(int(max(a, b, c)) + 1, count)
    return first, end


@kernel
def _rasterise(projected: Floats, faces: Ints, values: Floats, width: int, height: int) -> tuple[Floats, Floats]:
    """The depth buffer, and an image of the nearest face's corner `values`, (m, 3), interpolated at each pixel."""
    depth = np.full((height, width), -np.inf)
    image = np.zeros((height, width))
    for face in range(len(faces)):
        ax, ay, az = _corner(projected, faces, face, 0)
        bx, by, bz = _corner(projected, faces, face, 1)
        cx, cy, cz = _corner(projected, faces, face, 2)
        double_area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay)
        if abs(double_area) < _LEAST_AREA:
            continue

        first_row, end_row = _pixel_range(ay, by, cy, height)
        first_column, end_column = _pixel_range(ax, bx, cx, width)
        for row in range(first_row, end_row):
            for column in range(first_column, end_column):
                # The pixel's barycentric weights.
                wa = ((bx - column) * (cy - row) - (cx - column) * (by - row)) / double_area
                wb = ((cx - column) * (ay - row) - (ax - column) * (cy - row)) / double_area
                wc = 1 - wa - wb
                z = wa * az + wb * bz + wc * cz
                inside = min(wa, wb, wc) >= -_EDGE_SLACK
                if inside and z > depth[row, column]:
                    depth[row, column] = z
                    image[row, column] = wa * values[face, 0] + wb * values[face, 1] + wc * values[face, 2]
    return depth, image
