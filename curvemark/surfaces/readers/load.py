"""One door for every surface file."""

from __future__ import annotations

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from curvemark.config.line import Line
from curvemark.config.options import SurfaceOptions
from curvemark.errors import InputError
from curvemark.fileio.reading import PathLike, read_bytes, reading
from curvemark.fileio.suffixes import CAD_SUFFIXES, SURFACE_SUFFIXES
from curvemark.fileio.units import MM_PER_UNIT, infer_unit
from curvemark.surfaces.models.mesh import Mesh, mesh_from_arrays
from curvemark.surfaces.readers import cad_files, mesh_files, scan_files
from curvemark.surfaces.readers.clouds import scan_from_cloud
from curvemark.surfaces.readers.limits import MOST_TRIANGLES, at_most
from curvemark.surfaces.scans.frames import grid_from_depth, scan_from_frame, scan_from_grid
from curvemark.surfaces.scans.scan import Scan
from curvemark.surfaces.surface import Surface

_LARGEST_GLB_M = 5.0


def load_surface(path: PathLike, line: Line | None = None, **options: Any) -> Surface:
    """Read a mesh or a scan. The keywords are those of `SurfaceOptions`."""
    return read_surface(read_bytes(path), Path(path).name, line or Line(), SurfaceOptions.parse(options))


def read_surface(data: bytes, name: str, line: Line, options: SurfaceOptions) -> Surface:
    """The same from a file's bytes. Its name gives the format."""
    started, kind = time.perf_counter(), Path(name).suffix.lower()
    surface: Mesh | Scan
    with reading(name, "bad_surface"):
        if kind not in SURFACE_SUFFIXES:
            raise InputError("unknown_format", f"a surface is one of {' '.join(SURFACE_SUFFIXES)}")
        if kind == ".npy":
            frame = scan_files.read_npy(data)
            if options.surface_units not in (None, "m"):
                raise InputError("bad_option", "a frame is always in metres; leave out --surface-units")
            surface = scan_from_frame(frame, line, belt=options.belt)
        else:
            surface = _read_file(data, kind, line, options)
            if line.camera.to_station is None:
                surface = replace(surface, default_pose="auto")
    if isinstance(surface, Scan):
        surface = surface.nearer(options.depth_bias)
    return replace(surface, default_pose=options.pose or surface.default_pose, seconds=time.perf_counter() - started)


def _read_file(data: bytes, kind: str, line: Line, options: SurfaceOptions) -> Mesh | Scan:
    if kind == ".png":
        return _depth_image(data, line, options)
    if kind == ".pcd":
        return scan_from_cloud(scan_files.read_pcd(data), line, options)
    if kind in (".xyz", ".csv", ".txt", ".asc"):
        points, unit = scan_files.read_xyz(data)
        return scan_from_cloud(
            points, line, options.model_copy(update={"surface_units": options.surface_units or unit})
        )
    if kind in CAD_SUFFIXES:
        if options.surface_units:
            raise InputError("bad_option", "STEP and IGES state their own unit; leave out --surface-units")
        file = cad_files.read_cad(data, kind, options.tessellation)
    elif kind == ".stl":
        file = mesh_files.read_stl(data)
    elif kind == ".obj":
        file = mesh_files.read_obj(data)
    else:
        file = mesh_files.read_with_trimesh(data, kind[1:])
    if kind == ".ply" and not len(file.faces):
        return scan_from_cloud(file.vertices, line, options)
    return _in_mm(file, kind, options)


def _depth_image(data: bytes, line: Line, options: SurfaceOptions) -> Scan:
    counts = scan_files.read_depth_png(data)
    if options.intrinsics is None:
        raise InputError("bad_option", "a depth image needs its lens: --intrinsics FX,FY,CX,CY")
    scan = scan_from_grid(grid_from_depth(counts, options.intrinsics), options.depth_scale or 1.0, line, options.belt)
    if options.depth_scale is None:
        distance = np.median(counts[counts > 0])
        warning = f"assumed 1 mm a count, so the scene is {distance:.0f} mm away; --depth-scale overrides this"
        return replace(scan, warnings=(warning,))
    return scan


def _in_mm(file: mesh_files.MeshFile, kind: str, options: SurfaceOptions) -> Mesh:
    at_most(len(file.faces), MOST_TRIANGLES, "triangles")
    mesh = mesh_from_arrays(file.vertices, file.faces)
    size, warnings = float(np.ptp(mesh.vertices, axis=0).max()), []
    unit = options.surface_units or file.unit
    if kind == ".glb" and options.surface_units is None and size > _LARGEST_GLB_M:
        unit = None  # glTF is in metres by definition, but many exporters write millimetres unscaled
    if unit is None:
        unit, warning = infer_unit(size, "mm" if options.pose == "as-is" else None)
        if unit != "mm" or options.pose != "as-is":
            warnings.append(warning)
    return replace(mesh, vertices=mesh.vertices * MM_PER_UNIT[unit], warnings=tuple(warnings))
