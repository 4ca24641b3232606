"""DXF R2000 with SPLINE entities, for programs that take them. R12, which `dxf` writes, has no such entity."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence

from curvemark.errors import InputError
from curvemark.export.curve_fitting import DEFAULT_TOLERANCE_MM, DEGREE, Curve, fit_curves
from curvemark.paths import Paths

_DEFAULT_LAYER = "0"


def to_spline_dxf(paths: Paths, tolerance: float = DEFAULT_TOLERANCE_MM) -> bytes:
    """A DXF file of lines and cubic B-splines that are within `tolerance` mm of flat paths."""
    if paths.points.shape[1] != 2:
        raise InputError("bad_option", "splines are flat, so they cannot carry a z")
    curves: list[Curve] = []
    for path in paths:
        curves.extend(fit_curves(path, tolerance))
    return curves_to_dxf({_DEFAULT_LAYER: (0.0, curves)})


def curves_to_dxf(layers: Mapping[str, tuple[float, Sequence[Curve]]]) -> bytes:
    """A DXF file of curves. `layers` gives, for each layer's name, its height in mm and its curves."""
    import ezdxf

    drawing = ezdxf.new("R2000", units=ezdxf.units.MM)
    modelspace = drawing.modelspace()
    for name, (z, curves) in layers.items():
        if name not in drawing.layers:
            drawing.layers.add(name)
        for curve in curves:
            if curve.knots is None:
                modelspace.add_lwpolyline(curve.controls.tolist(), dxfattribs={"layer": name, "elevation": z})
            else:
                controls = [(x, y, z) for x, y in curve.controls.tolist()]
                modelspace.add_open_spline(controls, DEGREE, curve.knots.tolist(), dxfattribs={"layer": name})
    text = io.StringIO()
    drawing.write(text)
    return text.getvalue().encode()
