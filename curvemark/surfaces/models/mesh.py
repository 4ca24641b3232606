"""A part given as triangles. The mesh is the truth: marks are checked and measured on it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from curvemark.config.head import Head
from curvemark.errors import InputError, Rejected
from curvemark.fills.footprint import Footprint
from curvemark.numerics.arrays import XY, Bools, Floats, Ints, lattice, turn
from curvemark.numerics.banded import solve
from curvemark.numerics.bspline import Net, evaluate, normal_equations, roughness
from curvemark.numerics.connected_regions import label_regions
from curvemark.surfaces.heightfield import HeightField
from curvemark.surfaces.models.raycast import PARALLEL, cast
from curvemark.surfaces.surface import Patch, Site, Support, Surface, Window

_SPANS = 40  # of the height field, along the mark's longer side
_MAP_SPANS = 24
_SAMPLES_PER_SPAN = 3
_PROBES = 400  # along the longer side: a hole 0.1 mm wide is found under a 40 mm mark
_SMOOTHING = 0.002  # in units of a span; just enough to bridge holes and to continue past edges
_STIFF_SPANS = 8
_BRIDGE_WEIGHT = 1e-6
_FIT_LIMIT_MM = 0.5  # farther than this from the smooth surface, the mesh is a step, a pit or an overhang


@dataclass(frozen=True, eq=False)
class Mesh(Surface):
    """Triangles in mm. They may be coarse, open, unwelded or wound either way."""

    kind: ClassVar[Literal["mesh"]] = "mesh"
    vertices: Floats  #: (n, 3)
    faces: Ints  #: (m, 3)
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0
    default_pose: Literal["as-is", "auto"] = "auto"

    def moved(self, rotation: Floats, offset: Floats) -> Self:
        return replace(self, vertices=self.vertices @ rotation.T + offset)

    def centring(self, footprint: Footprint, at: XY | None, rotate: float) -> tuple[Floats, list[Site]]:
        low, high = self.vertices.min(axis=0), self.vertices.max(axis=0)
        return -np.array([*(low + high)[:2] / 2, high[2]]), []

    def sites(self, footprint: Footprint, at: XY | None, rotate: float, head: Head) -> list[Site]:
        x, y = at or (0.0, 0.0)
        plumb_lines = np.concatenate([[[0.0, 0.0]], footprint.probes @ turn(rotate)]) + np.array([x, y])
        tops = cast(self.vertices, self.faces, plumb_lines, PARALLEL)
        centre, under_ink = tops[0], np.sort(tops[1:][np.isfinite(tops[1:])])
        # A ring of text may surround a hole, and then there is nothing at its centre.
        if np.isnan(centre) and len(under_ink) < 0.9 * len(footprint.probes):
            raise Rejected("off_part", f"there is no part at x = {x:g}, y = {y:g}", (x, y, 0.0))
        z = under_ink[len(under_ink) // 2] if np.isnan(centre) else centre
        return [Site((x, y, float(z)), rotate)]

    def patch(self, site: Site, window: Window, footprint: Footprint, head: Head) -> Patch:
        return MeshPatch(self, window, footprint, head)

    def sample(self, site: Site, plan: Floats, cutoff_mm: float) -> tuple[Floats, float]:
        return cast(self.vertices, self.faces, plan, PARALLEL), float(self.vertices[:, 2].min())

    def triangles(self) -> tuple[Floats, Ints]:
        return self.vertices, self.faces


class MeshPatch(Patch):
    """A fine height field over the one sheet of the mesh that carries most of the ink."""

    def __init__(self, mesh: Mesh, window: Window, footprint: Footprint, head: Head) -> None:
        self._mesh, self._head = mesh, head
        span = 2 * window.half.max() / _SPANS
        self.window = window.resized(window.half + span)
        self.detail_mm = footprint.longest / _MAP_SPANS
        self.probe_mm = footprint.longest / _PROBES

        step = span / _SAMPLES_PER_SPAN
        counts = np.ceil(self.window.half / step).astype(int)
        local = lattice(*(np.arange(-n, n + 1) * step for n in counts))
        field = local @ window.axes + window.centre
        z = self._cast(field)
        ink = (
            np.rint(footprint.probes * (window.half / footprint.half) / step).astype(int).clip(-counts, counts) + counts
        )
        sheet = _main_sheet(z.reshape(2 * counts + 1), ink, step, head).ravel()
        if sheet.sum() < 16:
            raise Rejected("off_part", "the beam finds no surface under the mark that faces it")

        # Left to itself the fit would carry a hole's rounded edge on downward. A stiff one spans the gaps.
        try:
            stiff = self.window.net(_STIFF_SPANS * span)
            bridge = evaluate(stiff, _fit(stiff, field, z, sheet.astype(float), span), field)
            net = self.window.net(span)
            controls = _fit(net, field, np.where(sheet, z, bridge), np.where(sheet, 1.0, _BRIDGE_WEIGHT), span)
        except np.linalg.LinAlgError:
            raise Rejected("off_part", "the surface under the mark is only a sliver") from None
        self.smooth = HeightField(net, controls, head.convergence)
        self.residual_mm = float(np.sqrt(np.mean((z - self.smooth.heights(field))[sheet] ** 2)))

    def support(self, field: Floats) -> Support:
        above = self._cast(field) - self.smooth.heights(field)
        cliff = 4 * _FIT_LIMIT_MM
        return Support(missing=~(above > -cliff), shadowed=above > cliff, uneven=np.abs(above) > _FIT_LIMIT_MM)

    def land(self, field: Floats) -> tuple[Floats, Bools]:
        true, smooth = self._cast(field), self.smooth.heights(field)
        landed = np.abs(true - smooth) <= _FIT_LIMIT_MM
        return np.where(landed, true, smooth), landed

    def _cast(self, field: Floats) -> Floats:
        return cast(self._mesh.vertices, self._mesh.faces, field, self._head)


def _fit(net: Net, field: Floats, z: Floats, weights: Floats, span: float) -> Floats:
    band, right = normal_equations(net, field, z, weights)
    strength = _SMOOTHING * max(net.spacings) ** 6 / span**2
    return solve(band + strength * roughness(net), right)[0].reshape(net.rows, net.columns)


def _main_sheet(z: Floats, ink: Ints, step: float, head: Head) -> Bools:
    """Of the regions that cliffs and horizons divide `z` into, the one under most `ink` indices."""
    steepest = math.tan(math.radians((head.max_incidence_deg + 90) / 2))
    labels, count = label_regions(z, np.isfinite(z), (min(steepest * step, 4 * _FIT_LIMIT_MM), 0.0))
    votes = np.bincount(labels[ink[:, 0], ink[:, 1]] + 1, minlength=count + 1)[1:]
    # A sample beside a cliff may have hit the cliff's wall.
    sheet = np.pad((labels == votes.argmax()) if votes.any() else np.zeros(z.shape, bool), 1, "edge")
    return np.asarray(sheet[1:-1, 1:-1] & sheet[2:, 1:-1] & sheet[:-2, 1:-1] & sheet[1:-1, 2:] & sheet[1:-1, :-2])


def mesh_from_arrays(vertices: ArrayLike, faces: ArrayLike) -> Mesh:
    """A mesh from vertices, (n, 3) in mm, and triangles, (m, 3) indices into them."""
    points, corners = np.array(vertices, dtype=float, order="C"), np.array(faces, dtype=np.int64, order="C")
    if not corners.size:
        raise InputError("bad_surface", "the mesh has no triangles")
    if points.ndim != 2 or points.shape[1] != 3 or corners.ndim != 2 or corners.shape[1] != 3:
        raise InputError("bad_surface", f"expected (n, 3) and (m, 3) arrays, not {points.shape}, {corners.shape}")
    if corners.min() < 0 or corners.max() >= len(points):
        raise InputError("bad_surface", f"a triangle names a vertex that is not among the {len(points)} given")
    used = np.zeros(len(points), bool)
    used[corners] = True
    points, corners = points[used], (np.cumsum(used) - 1)[corners]
    if not np.isfinite(points).all():
        raise InputError("bad_surface", "a vertex is NaN or infinite")
    if not np.ptp(points, axis=0).any():
        raise InputError("bad_surface", "all vertices coincide")
    return Mesh(points, corners)
