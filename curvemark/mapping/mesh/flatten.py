"""Lay a sheet of triangles flat with the least symmetric Dirichlet energy, and never flip one.

Flat positions are complex numbers, one for each vertex, in mm. On a triangle the map from its true shape is
z -> a z + b conj(z), whose stretches are |a| + |b| and |a| - |b|. The energy is the weighted sum of
s^2 + 1 / s^2 over both stretches s of every triangle.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from curvemark.errors import Rejected
from curvemark.mapping.mesh.topology import components, normals, sides, twins
from curvemark.numerics.arrays import Floats, Ints

Complex = NDArray[np.complex128]

_LEAST_STRETCH = 1e-9  # a face that is squeezed further counts as flipped
_MOST_STEPS = 60
_SETTLED_MM = 5e-4  # the descent ends when a full step moves the faces by less, on their weighted mean
_TOWARD_FLIP = 0.8  # how much of the way to the first flip a step may go
_LEAST_SHARE = 1e-9  # of a full step; halving stops here
_DAMPING = 1e-10  # of the Hessian's diagonal. Nothing pins the sheet, so without it a shift would be undetermined

# `Sheet._step` explains caution. It falls after a full step, and rises after one that had to be shortened.
_FIRST_CAUTION = 0.03
_LEAST_CAUTION = 1e-4
_FULL_CAUTION = 1.0
_CAUTION_FACTOR = 10

_FACE_UNKNOWNS = 6  # x and y of three corners


class Sheet:
    """Triangles, wound alike, with their true shapes. The vertices are (n, 3), in mm, and the faces (m, 3)."""

    def __init__(self, vertices: Floats, faces: Ints) -> None:
        self.vertices = vertices
        self.faces = faces
        self.areas = np.linalg.norm(normals(vertices, faces), axis=1) / 2  #: (m,), mm^2
        self._half_gradients = self._hat_half_gradients()

    def stretches(self, flat: Complex) -> tuple[Floats, Floats]:
        """The greater and the lesser stretch of each face. The lesser is negative if the face is flipped."""
        a, b = self._coefficients(flat)
        return np.abs(a) + np.abs(b), np.abs(a) - np.abs(b)

    def energy(self, flat: Complex, weights: Floats) -> float:
        """The symmetric Dirichlet energy with a weight for each face, (m,). It is infinite if a face is flipped."""
        greater, lesser = self.stretches(flat)
        if not lesser.min() > _LEAST_STRETCH:  # NaN counts as a flip
            return np.inf
        return float(weights @ (greater**2 + greater**-2 + lesser**2 + lesser**-2))

    def floater(self) -> Complex:
        """Floater's embedding, which is a start for `relax`.

        The longest rim goes on a circle, and every other vertex to the mean-value average of its neighbours. Holes
        are capped for this. On a disc no triangle can then flip (Tutte 1963, Floater 2003).
        """
        count = len(self.vertices)
        rim = np.delete(sides(self.faces), twins(self.faces).ravel(), axis=0)
        starts, ends = rim.T
        loop_of_side = components(count, starts, ends)[starts]
        if not self._is_disc_with_holes(len(rim), len(set(loop_of_side))):
            raise Rejected("folded", "the surface around the mark has a handle or a tunnel, so it cannot lie flat")

        lengths = np.linalg.norm(self.vertices[starts] - self.vertices[ends], axis=1)
        longest_loop = np.bincount(loop_of_side, lengths).argmax()
        is_outer = loop_of_side == longest_loop
        outer_vertices = _in_loop_order(rim[is_outer])

        # A hole's cap is one more vertex, which is joined to all those around the hole.
        _, hole_of_side = np.unique(loop_of_side[~is_outer], return_inverse=True)
        laplacian = self._mean_value_laplacian(hole_vertices=starts[~is_outer], caps=count + hole_of_side)

        flat = np.zeros(laplacian.shape[0], complex)
        flat[outer_vertices] = self._on_circle(outer_vertices)
        free = np.setdiff1d(np.arange(len(flat)), outer_vertices)
        if len(free):
            right_side = -(laplacian[free] @ flat)
            solver = splu(laplacian[free][:, free].tocsc())
            flat[free] = as_complex(solver.solve(as_pairs(right_side)))
        return flat[:count]

    def relax(self, flat: Complex, weights: Floats) -> Complex:
        """Lower the energy of an embedding that has no flip. `weights`, (m,), is how much each face counts."""
        weights = weights / weights.sum()
        energy = self.energy(flat, weights)
        if not np.isfinite(energy):
            raise Rejected("folded", "the surface around the mark cannot be laid flat without a fold")

        caution = _FIRST_CAUTION
        for _ in range(_MOST_STEPS):
            step = self._step(flat, weights, caution)
            share, new_energy = self._line_search(flat, step, weights, energy)
            if new_energy > energy:
                break
            flat = flat + share * step
            energy = new_energy

            mean_step_mm = weights @ np.abs(step)[self.faces].mean(axis=1)
            if mean_step_mm < _SETTLED_MM:
                break
            if share == 1:
                caution = max(caution / _CAUTION_FACTOR, _LEAST_CAUTION)
            else:
                caution = min(caution * _CAUTION_FACTOR, _FULL_CAUTION)
        return flat

    def _hat_half_gradients(self) -> Complex:
        """Half the gradient of each corner's hat function, (m, 3), in the plane of its own face."""
        origins = self.vertices[self.faces[:, 0]]
        to_second = self.vertices[self.faces[:, 1]] - origins
        to_third = self.vertices[self.faces[:, 2]] - origins

        # In its own plane a face has its first corner at zero and its second on the real axis.
        base = np.linalg.norm(to_second, axis=1)
        apex = ((to_second * to_third).sum(axis=1) + 2j * self.areas) / base
        corners = np.column_stack([np.zeros_like(base), base, apex])
        opposite_sides = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)
        return np.asarray(1j * opposite_sides / (4 * self.areas[:, None]))

    def _coefficients(self, flat: Complex) -> tuple[Complex, Complex]:
        """a and b of the map z -> a z + b conj(z) on each face."""
        corners = flat[self.faces]
        a = (corners * self._half_gradients.conj()).sum(axis=1)
        b = (corners * self._half_gradients).sum(axis=1)
        return a, b

    def _is_disc_with_holes(self, rim_sides: int, rim_loops: int) -> bool:
        """Whether the sheet has a rim, and would be a sphere with every loop of it capped, by Euler's formula."""
        edges = (self.faces.size + rim_sides) // 2
        capped_faces = len(self.faces) + rim_loops
        return rim_sides > 0 and len(self.vertices) - edges + capped_faces == 2

    def _on_circle(self, loop: list[int]) -> Complex:
        """Places for a loop of vertices on a circle of the sheet's own area, spaced in proportion as on the part."""
        lengths = np.linalg.norm(self.vertices[loop] - self.vertices[np.roll(loop, 1)], axis=1)
        radius = np.sqrt(self.areas.sum() / np.pi)
        return np.asarray(radius * np.exp(2j * np.pi * np.cumsum(lengths) / lengths.sum()))

    def _mean_value_laplacian(self, hole_vertices: Ints, caps: Ints) -> sparse.csr_array:
        """The Laplacian with Floater's weights, in which `hole_vertices[k]` is also joined to the vertex `caps[k]`.

        Each corner weights its two neighbours by the tangent of half its angle, over their distance.
        """
        here = self.faces.ravel()
        ahead = np.roll(self.faces, -1, axis=1).ravel()
        behind = np.roll(self.faces, 1, axis=1).ravel()
        to_ahead = self.vertices[ahead] - self.vertices[here]
        to_behind = self.vertices[behind] - self.vertices[here]
        angles = np.arctan2(2 * np.repeat(self.areas, 3), (to_ahead * to_behind).sum(axis=1))
        tangents = np.tan(angles / 2)
        ahead_weights = tangents / np.linalg.norm(to_ahead, axis=1)
        behind_weights = tangents / np.linalg.norm(to_behind, axis=1)
        corner_weights = np.concatenate([ahead_weights, behind_weights])
        cap_weights = np.full(len(caps), np.median(corner_weights))

        rows = np.concatenate([here, here, hole_vertices, caps])
        columns = np.concatenate([ahead, behind, caps, hole_vertices])
        weights = np.concatenate([corner_weights, cap_weights, cap_weights])
        adjacency = sparse.csr_array((weights, (rows, columns)))
        return (sparse.diags_array(adjacency.sum(axis=1)) - adjacency).tocsr()

    def _step(self, flat: Complex, weights: Floats, caution: float) -> Complex:
        """A step for each vertex, from the four modes in which a face can change: two stretches, a shear and a turn.

        With full caution a turn costs as much as a shear, as in SLIM. With none this is Newton's method.
        """
        a, b = self._coefficients(flat)
        stretches = np.array([np.abs(a) + np.abs(b), np.abs(a) - np.abs(b)])

        # A stretch's force is the energy's derivative by it. Its stiffness is the force's secant from a stretch of one.
        stretch_stiffness = 2 * (stretches + 1) * (stretches**2 + 1) / stretches**3
        stretch_forces = stretch_stiffness * (stretches - 1)
        shear_stiffness = stretch_stiffness.sum(axis=0)
        turn_stiffness = np.maximum(stretch_forces.sum(axis=0) / np.abs(a), 0) + caution * shear_stiffness
        stiffness = np.vstack([stretch_stiffness, shear_stiffness, turn_stiffness]) * weights
        forces = np.vstack([stretch_forces * weights, np.zeros((2, len(weights)))])  # none on the shear or the turn

        modes = self._mode_matrix(a, b, len(flat))
        hessian = modes.T @ sparse.diags_array(stiffness.ravel()) @ modes
        gradient = modes.T @ forces.ravel()
        hessian = (hessian + sparse.diags_array(_DAMPING * hessian.diagonal())).tocsc()
        solver = splu(hessian, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        step = -solver.solve(gradient).view(complex)
        mean_shift = weights @ step[self.faces].mean(axis=1)
        return np.asarray(step - mean_shift)

    def _mode_matrix(self, a: Complex, b: Complex, vertex_count: int) -> sparse.csr_array:
        """The matrix, (4 m, 2 n), that gives the change of each mode on each face from a step in x and y.

        Its rows are the greater stretch of every face, then the lesser stretch, then the shear, then the turn.
        """
        # How each corner's step changes a and b, relative to their own directions.
        da = np.exp(-1j * np.angle(a))[:, None] * self._half_gradients.conj()
        db = np.exp(-1j * np.angle(b))[:, None] * self._half_gradients

        # A mode changes by the real part of factor * step, which is Re(factor) dx - Im(factor) dy.
        factors = np.array([da + db, da - db, -1j * db, -1j * da])
        entries = factors.conj().ravel().view(float)
        unknowns = np.stack([2 * self.faces, 2 * self.faces + 1], axis=2).ravel()
        columns = np.tile(unknowns, len(factors))
        row_starts = np.arange(0, len(columns) + 1, _FACE_UNKNOWNS)
        shape = (len(factors) * len(self.faces), 2 * vertex_count)
        return sparse.csr_array((entries, columns, row_starts), shape)

    def _line_search(self, flat: Complex, step: Complex, weights: Floats, energy: float) -> tuple[float, float]:
        """The share of a step to take, and the energy there, which is over `energy` only if no share was found.

        The share starts short of the first flip, and is halved until the energy does not rise.
        """
        share = min(1.0, _TOWARD_FLIP * self._first_flip(flat, step))
        new_energy = self.energy(flat + share * step, weights)
        while new_energy > energy and share > _LEAST_SHARE:
            share /= 2
            new_energy = self.energy(flat + share * step, weights)
        return share, new_energy

    def _first_flip(self, flat: Complex, step: Complex) -> float:
        """The least share of a step at which a face's area reaches zero. It is very large if none ever does."""
        a, b = self._coefficients(flat)
        da, db = self._coefficients(step)

        # The area goes as |a|^2 - |b|^2, which is constant + 2 half_linear share + quadratic share^2.
        constant = np.abs(a) ** 2 - np.abs(b) ** 2
        half_linear = (a * da.conj() - b * db.conj()).real
        quadratic = np.abs(da) ** 2 - np.abs(db) ** 2
        discriminant = half_linear**2 - constant * quadratic

        # Solve for one over the share: its greatest root is the first flip, and `constant` is never zero.
        roots = (np.sqrt(np.abs(discriminant)) - half_linear) / constant
        real_roots = np.where(discriminant >= 0, roots, 0)
        return 1 / max(float(real_roots.max()), 1e-9)


def as_pairs(points: Complex) -> Floats:
    """Complex points, (n,), as x and y, (n, 2)."""
    return np.column_stack([points.real, points.imag])


def as_complex(pairs: Floats) -> Complex:
    """Points with x and y, (n, 2), as complex numbers, (n,)."""
    return np.asarray(pairs @ np.array([1, 1j]))


def _in_loop_order(loop_sides: Ints) -> list[int]:
    """The vertices of one loop in their order around it, from its sides, (n, 2), in any order."""
    following = dict(loop_sides.tolist())
    first = int(loop_sides[0, 0])
    order = [first]
    while following[order[-1]] != first:
        order.append(following[order[-1]])
    return order
