"""Lay a sheet of triangles flat with the least symmetric Dirichlet energy, and never flip one.

Flat positions are complex. On a triangle the map is z -> a z + b conj(z), whose stretches are
|a| + |b| and |a| - |b|. The energy is the weighted sum of s^2 + 1 / s^2 over both.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from curvemark.errors import Rejected
from curvemark.mapping.mesh.disc import components, normals, sides, twins
from curvemark.numerics.arrays import Floats, Ints

Complex = NDArray[np.complex128]

_MOST_STEPS = 60
_SETTLED_MM = 5e-4  # the weighted mean of a step
_TOWARD_FLIP = 0.8  # how much of the way to the first flip a step may go


class Sheet:
    """Triangles, wound alike, with their true shapes."""

    def __init__(self, vertices: Floats, faces: Ints) -> None:
        self.vertices, self.faces = vertices, faces
        self.areas = np.linalg.norm(normals(vertices, faces), axis=1) / 2
        first, second = (vertices[faces[:, k]] - vertices[faces[:, 0]] for k in (1, 2))
        base = np.linalg.norm(first, axis=1)
        own = np.column_stack([0 * base, base, ((first * second).sum(axis=1) + 2j * self.areas) / base])
        #: half the gradient of each corner's hat function
        self._slopes = 1j * (np.roll(own, 1, axis=1) - np.roll(own, -1, axis=1)) / (4 * self.areas[:, None])

    def stretches(self, flat: Complex) -> tuple[Floats, Floats]:
        """The greater and the lesser of each face. The lesser is negative if the face is flipped."""
        a, b = np.abs(self._parts(flat))
        return a + b, a - b

    def energy(self, flat: Complex, weights: Floats) -> float:
        most, least = self.stretches(flat)
        return float(weights @ (most**2 + most**-2 + least**2 + least**-2)) if least.min() > 1e-9 else np.inf

    def floater(self) -> Complex:
        """The longest rim on a circle, and every other vertex at the mean-value average of its neighbours.

        Holes are capped for this. On a disc no triangle can then flip (Tutte 1963, Floater 2003).
        """
        rim = np.delete(sides(self.faces), twins(self.faces).ravel(), axis=0)
        count = len(self.vertices)
        loops = components(count, *rim.T)[rim[:, 0]]
        if not len(rim) or count - (self.faces.size + len(rim)) // 2 + len(self.faces) + len(set(loops)) != 2:
            raise Rejected("folded", "the surface around the mark has a handle or a tunnel, so it cannot lie flat")
        lengths = np.linalg.norm(self.vertices[rim[:, 0]] - self.vertices[rim[:, 1]], axis=1)
        outer = loops == np.bincount(loops, lengths).argmax()
        following, order = dict(rim[outer].tolist()), [int(rim[outer][0, 0])]
        while following[order[-1]] != order[0]:
            order.append(following[order[-1]])
        steps = np.linalg.norm(self.vertices[order] - self.vertices[np.roll(order, 1)], axis=1)

        holes, caps = rim[~outer, 0], count + np.unique(loops[~outer], return_inverse=True)[1]
        rows, columns, weights = self._mean_values()
        rows, columns = np.concatenate([rows, holes, caps]), np.concatenate([columns, caps, holes])
        pull = sparse.csr_array((np.append(weights, np.full(2 * len(holes), np.median(weights))), (rows, columns)))
        laplacian = (sparse.diags_array(pull.sum(axis=1)) - pull).tocsr()
        flat = np.zeros(laplacian.shape[0], complex)
        flat[order] = np.sqrt(self.areas.sum() / np.pi) * np.exp(2j * np.pi * np.cumsum(steps) / steps.sum())
        free = np.setdiff1d(np.arange(len(flat)), order)
        if len(free):
            right = -(laplacian[free] @ flat)
            flat[free] = splu(laplacian[free][:, free].tocsc()).solve(np.column_stack([right.real, right.imag])) @ [
                1,
                1j,
            ]
        return flat[:count]

    def relax(self, flat: Complex, weights: Floats) -> Complex:
        """Descend from an embedding with no flip. `weights` is each face's share of the energy."""
        weights = weights / weights.sum()
        energy, caution = self.energy(flat, weights), 0.03
        if not np.isfinite(energy):
            raise Rejected("folded", "the surface around the mark cannot be laid flat without a fold")
        for _ in range(_MOST_STEPS):
            step = self._step(flat, weights, caution)
            share = min(1.0, _TOWARD_FLIP * self._first_flip(flat, step))
            while (lower := self.energy(flat + share * step, weights)) > energy and share > 1e-9:
                share /= 2
            if lower > energy:
                break
            flat, energy = flat + share * step, lower
            if weights @ np.abs(step)[self.faces].mean(axis=1) < _SETTLED_MM:
                break
            caution = max(caution / 10, 1e-4) if share == 1 else min(caution * 10, 1.0)
        return flat

    def _parts(self, flat: Complex) -> Complex:
        corners = flat[self.faces]
        return np.array([(corners * self._slopes.conj()).sum(axis=1), (corners * self._slopes).sum(axis=1)])

    def _mean_values(self) -> tuple[Ints, Ints, Floats]:
        here, ahead, behind = (np.roll(self.faces, k, axis=1).ravel() for k in (0, -1, 1))
        out, back = self.vertices[ahead] - self.vertices[here], self.vertices[behind] - self.vertices[here]
        tangent = np.tan(np.arctan2(2 * np.repeat(self.areas, 3), (out * back).sum(axis=1)) / 2)
        weights = np.concatenate([tangent / np.linalg.norm(side, axis=1) for side in (out, back)])
        return np.tile(here, 2), np.concatenate([ahead, behind]), weights

    def _step(self, flat: Complex, weights: Floats, caution: float) -> Complex:
        """A step in the four ways that a face can change: two stretches, a shear and a turn.

        With full caution a turn costs as much as a shear, as in SLIM. With none this is Newton's method.
        """
        a, b = self._parts(flat)
        stretches = np.array([np.abs(a) + np.abs(b), np.abs(a) - np.abs(b)])
        da, db = (np.exp(-1j * np.angle(part))[:, None] for part in (a, b))
        da, db = da * self._slopes.conj(), db * self._slopes
        ways = np.array([da + db, da - db, -1j * db, -1j * da])  # a change is the real part of way * step
        stiffness = 2 * (stretches + 1) * (stretches**2 + 1) / stretches**3  # the secant from a stretch of one
        forces, shear = stiffness * (stretches - 1), stiffness.sum(axis=0)
        turn = np.maximum(forces.sum(axis=0) / np.abs(a), 0) + caution * shear
        size = 2 * len(flat)
        columns = np.tile(np.stack([2 * self.faces, 2 * self.faces + 1], axis=2).ravel(), 4)
        change = sparse.csr_array(
            (ways.conj().ravel().view(float), columns, np.arange(0, len(columns) + 1, 6)), (len(columns) // 6, size)
        )
        hessian = change.T @ sparse.diags_array((np.vstack([stiffness, shear, turn]) * weights).ravel()) @ change
        gradient = change.T @ np.append((forces * weights).ravel(), np.zeros(2 * len(weights)))
        hessian = (hessian + sparse.diags_array(1e-10 * hessian.diagonal())).tocsc()  # nothing pins a shift
        solver = splu(hessian, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        step = -solver.solve(gradient).view(complex)
        return np.asarray(step - weights @ step[self.faces].mean(axis=1))

    def _first_flip(self, flat: Complex, step: Complex) -> float:
        """The least share of a step at which a face's area, a quadratic in it, reaches zero."""
        (a, b), (da, db) = self._parts(flat), self._parts(step)
        constant, square = np.abs(a) ** 2 - np.abs(b) ** 2, np.abs(da) ** 2 - np.abs(db) ** 2
        half_linear = (a * da.conj() - b * db.conj()).real
        discriminant = half_linear**2 - constant * square
        rates = np.where(discriminant >= 0, (np.sqrt(np.abs(discriminant)) - half_linear) / constant, 0)
        return 1 / max(float(rates.max()), 1e-9)
