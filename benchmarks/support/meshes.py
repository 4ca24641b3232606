"""The scans of real parts, which are not part of the repository."""

import trimesh

from tests.support import bench

MOUSE_PLACEMENT = {"at": (32, 0), "rotate": 90}  # where the mark goes on mouse.stl, as options of `correct`


def real_mesh(file: str) -> trimesh.Trimesh:
    """A sample scan, converted from metres to millimetres and stood under the head. It needs `bench.DATA`."""
    in_metres = trimesh.load_mesh(bench.DATA / "surfaces" / file, skip_materials=True)
    in_millimetres = trimesh.Trimesh(1000 * in_metres.vertices, in_metres.faces)
    return bench.standing(in_millimetres)
