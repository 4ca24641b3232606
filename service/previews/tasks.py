"""The tasks that a previewer runs. Each takes the previewer's corrector first, whether it needs it or not.

A `scan` is a job's packed scan, or None if its surface is a file. `files` gives each file's SHA-256 by its name.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import curvemark
from curvemark import CurvemarkError, Line, Rejected, Surface
from curvemark.steps.tray import TooFewParts
from workers.correction.corrector import Corrector
from workers.jobs.job import Spec


def check_recipe(
    corrector: Corrector, options: Mapping[str, Any], files: Mapping[str, str], line: Line
) -> tuple[str, ...]:
    """Read a recipe's files and fill its static elements. Returns their warnings, and raises their errors."""
    return corrector.layout(options, files, line).warnings


def spline_dxf(corrector: Corrector, paths: curvemark.Paths, tolerance: float) -> bytes:
    """A DXF of splines that are fitted to the paths, within `tolerance` in mm."""
    return curvemark.to_spline_dxf(paths, tolerance)


def vectors(corrector: Corrector, paths: curvemark.Paths, format: str, line: Line, with_z: bool) -> bytes:
    """The paths in one of the vector formats."""
    return curvemark.to_format(paths, format, line, with_z)


def flat_dxf(corrector: Corrector, spec: Spec, serials: dict[str, str]) -> bytes:
    """A DXF of a job's artwork, before it is bent. `serials` are those of one part of a tray."""
    artwork = corrector.artwork(spec.model_copy(update={"values": spec.values | serials}))
    return curvemark.to_dxf(artwork.footprint.paths)


def preview(corrector: Corrector, spec: Spec, scan: bytes | None) -> bytes:
    """A PNG of a job's mark on its part."""
    surface = corrector.surface(spec, scan)
    mark = corrector.correct(spec, surface)
    return curvemark.to_preview(mark)


def scene(corrector: Corrector, spec: Spec, scan: bytes | None) -> bytes:
    """A job's part and mark as JSON, for the dashboard's 3D view."""
    surface = corrector.surface(spec, scan)
    return as_json(scene_content(corrector, spec, surface))


def scene_content(corrector: Corrector, spec: Spec, surface: Surface, bare: Surface | None = None) -> dict[str, Any]:
    """The part with its mark. If the mark is rejected, the part alone with the artwork's report and the reason.

    `bare` is the part as it is to be shown then, if not as `surface`.
    """
    from curvemark.export.scene import mark_scene, part_scene, tray_scene

    try:
        return mark_scene(corrector.correct(spec, surface))
    except TooFewParts as error:
        return tray_scene(error.surface, error.parts) | _rejection(corrector, spec, error)
    except Rejected as error:
        return part_scene(bare or surface) | _rejection(corrector, spec, error)


def _rejection(corrector: Corrector, spec: Spec, error: Rejected) -> dict[str, Any]:
    """What a scene has in place of a mark that was rejected."""
    return {"pattern": corrector.artwork(spec).report.to_dict(), "error": reason(error)}


def reason(error: CurvemarkError) -> dict[str, str]:
    return {"code": error.code, "message": error.message}


def as_json(content: Mapping[str, Any]) -> bytes:
    return json.dumps(content, separators=(",", ":")).encode()
