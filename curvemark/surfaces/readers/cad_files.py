"""STEP and IGES, cut into triangles by Open CASCADE."""

from __future__ import annotations

import math

from curvemark.surfaces.readers.mesh_files import MeshFile, read_with_trimesh

_MOST_TURN_DEG = 10.0  # between neighbouring triangles


def read_cad(data: bytes, kind: str, tolerance_mm: float) -> MeshFile:
    """The model in mm, whatever its own unit. docs/cad.md says how well the tolerance is kept."""
    import cascadio

    step = kind in (".step", ".stp")
    if step and not (b"ISO-10303-21" in data[:4096] and b"END-ISO-10303-21" in data):
        raise ValueError("cut short: it has no end mark" if b"ISO-10303-21" in data[:4096] else "not a STEP file")
    if not step and data.rstrip(b"\x1a \r\n\0")[-8:-7] != b"T":
        raise ValueError("not an IGES file, or cut short: it has no terminate line")
    glb = cascadio.load(
        data,
        file_type="step" if step else "iges",
        tol_linear=tolerance_mm,
        tol_angular=math.radians(_MOST_TURN_DEG),
        use_parallel=False,
    )
    if not glb:
        raise ValueError("it holds no surface that can be read")
    file = read_with_trimesh(glb, "glb")
    return MeshFile((1000 if step else 1) * file.vertices, file.faces, "mm")
