"""Curvemark bends a laser pattern so that it lands true on a curved part.

    line = curvemark.load_line("line.toml")
    pattern = curvemark.load_pattern("logo.dxf")
    mark = curvemark.correct(curvemark.load_surface("orange.stl"), pattern, line, size=30)

The names in `__all__` are the public API. Modules below this one are not. Each name is imported on
first use, so that a program pays only for the readers and kernels that it needs.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from curvemark.artwork import Artwork, hatch
    from curvemark.curves.fit import Curve, fit_curves
    from curvemark.curves.section import section
    from curvemark.errors import CurvemarkError, InputError, Rejected
    from curvemark.export.dxf import to_dxf
    from curvemark.export.formats import to_format
    from curvemark.export.preview import to_preview
    from curvemark.export.splines import to_spline_dxf
    from curvemark.layout import Layout, load_recipe
    from curvemark.line import Line, load_line
    from curvemark.paths import Paths
    from curvemark.patterns.codes import code_pattern
    from curvemark.patterns.load import load_pattern
    from curvemark.patterns.pattern import Pattern
    from curvemark.patterns.text import text_pattern
    from curvemark.pipeline import Mark, correct
    from curvemark.relief import load_relief
    from curvemark.report import Report
    from curvemark.surfaces.base import Surface
    from curvemark.surfaces.frames import scan_from_frame
    from curvemark.surfaces.fusion import fuse
    from curvemark.surfaces.load import load_surface
    from curvemark.surfaces.mesh import mesh_from_arrays

_HOMES = {
    "Artwork": "artwork",
    "Curve": "curves.fit",
    "CurvemarkError": "errors",
    "InputError": "errors",
    "Layout": "layout",
    "Line": "line",
    "Mark": "pipeline",
    "Paths": "paths",
    "Pattern": "patterns.pattern",
    "Rejected": "errors",
    "Report": "report",
    "Surface": "surfaces.base",
    "code_pattern": "patterns.codes",
    "correct": "pipeline",
    "fit_curves": "curves.fit",
    "fuse": "surfaces.fusion",
    "hatch": "artwork",
    "load_line": "line",
    "load_pattern": "patterns.load",
    "load_recipe": "layout",
    "load_relief": "relief",
    "load_surface": "surfaces.load",
    "mesh_from_arrays": "surfaces.mesh",
    "scan_from_frame": "surfaces.frames",
    "section": "curves.section",
    "text_pattern": "patterns.text",
    "to_dxf": "export.dxf",
    "to_format": "export.formats",
    "to_preview": "export.preview",
    "to_spline_dxf": "export.splines",
}

__all__ = [
    "Artwork",
    "Curve",
    "CurvemarkError",
    "InputError",
    "Layout",
    "Line",
    "Mark",
    "Paths",
    "Pattern",
    "Rejected",
    "Report",
    "Surface",
    "code_pattern",
    "correct",
    "fit_curves",
    "fuse",
    "hatch",
    "load_line",
    "load_pattern",
    "load_recipe",
    "load_relief",
    "load_surface",
    "mesh_from_arrays",
    "scan_from_frame",
    "section",
    "text_pattern",
    "to_dxf",
    "to_format",
    "to_preview",
    "to_spline_dxf",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'curvemark' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"curvemark.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
