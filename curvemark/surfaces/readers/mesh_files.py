"""Mesh files. STL and OBJ are read here, since importing trimesh takes longer than a whole correction."""

from __future__ import annotations

import io
import re
from dataclasses import dataclass

import numpy as np

from curvemark.fileio.reading import decode
from curvemark.fileio.units import Unit
from curvemark.numerics.arrays import Floats, Ints
from curvemark.surfaces.readers.limits import MOST_POINTS, MOST_TRIANGLES, at_most, check_3mf

_STL_HEADER = 84
_STL_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attributes", "<u2")])
_3MF_UNITS: dict[str, Unit] = {
    "micron": "um", "millimeter": "mm", "centimeter": "cm", "meter": "m", "inch": "in", "foot": "ft",
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class MeshFile:
    """A file's triangles in its own numbers. A file with no faces is a point cloud."""

    vertices: Floats
    faces: Ints
    unit: Unit | None = None


def read_stl(data: bytes) -> MeshFile:
    count = int.from_bytes(data[80:_STL_HEADER], "little")
    size = _STL_HEADER + count * _STL_TRIANGLE.itemsize
    if len(data) >= size and count:  # text would declare gigabytes here
        at_most(count, MOST_TRIANGLES, "triangles")
        vertices = np.frombuffer(data, _STL_TRIANGLE, count, _STL_HEADER)["corners"].reshape(-1, 3).astype(float)
    else:
        text = decode(data, "latin-1").lower()
        vertices = np.array(re.findall(r"\bvertex\s+(\S+)\s+(\S+)\s+(\S+)", text), dtype=float)
        if not len(vertices):
            binary = len(data) >= _STL_HEADER and b"\0" in data
            raise ValueError(f"cut short: it declares {count} triangles" if binary and count else "not an STL mesh")
        if len(vertices) % 3 or "endsolid" not in text[text.rfind("vertex") :]:
            raise ValueError("cut short: it ends before endsolid")
    return MeshFile(vertices, np.arange(len(vertices)).reshape(-1, 3))


def read_obj(data: bytes) -> MeshFile:
    points: list[list[str]] = []
    corners: list[int] = []
    polygons: list[list[int]] = []
    for number, line in enumerate(decode(data, "latin-1").replace("\\\n", " ").split("\n"), 1):
        keyword, *words = line.partition("#")[0].split() or [""]
        if keyword in ("v", "f") and len(words) < 3:
            raise ValueError(f"line {number} has fewer than three values")
        if keyword == "v":
            points.append(words[:3])
        elif keyword == "f":
            face = [int(word.partition("/")[0]) for word in words]
            face = [index + len(points) if index < 0 else index - 1 for index in face]
            if len(face) == 3:
                corners += face
            else:
                polygons.append(face)
        elif keyword == "surf":
            raise ValueError(f"line {number} is a free-form surface; export the model as polygons")
    if not points:
        raise ValueError("not an OBJ mesh: it has no vertices")
    vertices = np.array(points, dtype=float)
    for polygon in polygons:
        corners += [polygon[corner] for corner in _triangulate(vertices[polygon])]
    return MeshFile(vertices, np.array(corners, dtype=np.int64).reshape(-1, 3))


def _triangulate(polygon: Floats) -> list[int]:
    """Corner numbers, three a triangle, for a flat polygon, (n, 3). A fan would cover a concave one's bays."""
    if len(polygon) == 4:
        a, b, c, d = polygon.tolist()
        ab, ac, ad = ([p[k] - a[k] for k in range(3)] for p in (b, c, d))
        # (ab x ac) . (ac x ad), by Lagrange's identity, is positive if the diagonal ac lies inside.
        inside = _dot(ab, ac) * _dot(ac, ad) >= _dot(ab, ad) * _dot(ac, ac)
        return [0, 1, 2, 0, 2, 3] if inside else [1, 2, 3, 1, 3, 0]
    import shapely

    centred = polygon - polygon.mean(axis=0)
    flat = centred @ np.linalg.svd(centred, full_matrices=False)[2][:2].T
    triangles = shapely.constrained_delaunay_triangles(shapely.Polygon(flat).buffer(0))
    found = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3].reshape(-1, 1, 2)
    return [int(corner) for corner in np.linalg.norm(found - flat, axis=2).argmin(axis=1)]


def _dot(a: list[float], b: list[float]) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _check_rows(data: bytes, kind: str) -> None:
    """trimesh reads a truncated text file as far as it goes, which would leave holes in the part."""
    if kind == "ply":
        header, _, body = data.partition(b"end_header")
        declared = re.findall(rb"element\s+\S+\s+(\d+)", header) if b"format ascii" in header else []
    else:
        parts = re.split(rb"OFF\s+(\d+)\s+(\d+).*", re.sub(rb"#.*", b"", data), maxsplit=1)
        declared, body = parts[1:-1], parts[-1]
    if declared and (rows := sum(bool(row.strip()) for row in body.splitlines())) < sum(map(int, declared)):
        raise ValueError(f"cut short: it has {rows} of {sum(map(int, declared))} rows")


def read_with_trimesh(data: bytes, kind: str) -> MeshFile:
    """PLY, OFF, GLB or 3MF, with every instance in its place."""
    import trimesh

    if kind in ("ply", "off"):
        _check_rows(data, kind)
    if kind == "3mf":
        check_3mf(data)
    scene = trimesh.load_scene(io.BytesIO(data), file_type=kind, process=False, skip_materials=True)
    shown = [scene.geometry[scene.graph[node][1]] for node in scene.graph.nodes_geometry]
    at_most(sum(len(getattr(geometry, "faces", ())) for geometry in shown), MOST_TRIANGLES, "triangles")
    at_most(sum(len(geometry.vertices) for geometry in shown), MOST_POINTS, "vertices")
    vertices, faces, clouds = [], [], []
    total, unit = 0, None
    for node in scene.graph.nodes_geometry:
        matrix, name = scene.graph[node]
        geometry = scene.geometry[name]
        placed = trimesh.transform_points(geometry.vertices, matrix)
        if len(getattr(geometry, "faces", ())):
            vertices.append(placed)
            faces.append(geometry.faces + total)
            total += len(placed)
            unit = _3MF_UNITS.get(str(geometry.units).removesuffix("s"), "mm") if kind == "3mf" else None
        else:
            clouds.append(placed)
    if not vertices and not clouds:
        raise ValueError("it holds no geometry")
    if not vertices:
        return MeshFile(np.concatenate(clouds), np.empty((0, 3), np.int64))
    return MeshFile(np.concatenate(vertices), np.concatenate(faces), "m" if kind == "glb" else unit)
