"""DXF R2000 with SPLINE entities, for programs that take them. R12 has none."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence

from curvemark.errors import InputError
from curvemark.export.curve_fitting import Curve, fit_curves
from curvemark.paths import Paths


def to_spline_dxf(paths: Paths, tolerance: float = 0.005) -> bytes:
    """Flat paths as lines and cubic B-splines within `tolerance` mm of them."""
    if paths.points.shape[1] != 2:
        raise InputError("bad_option", "splines are flat, so they cannot carry a z")
    return curves_to_dxf({"0": (0.0, [curve for path in paths for curve in fit_curves(path, tolerance)])})


def curves_to_dxf(layers: Mapping[str, tuple[float, Sequence[Curve]]]) -> bytes:
    """Each layer has a name, a height and curves."""
    import ezdxf

    drawing = ezdxf.new("R2000", units=ezdxf.units.MM)
    space = drawing.modelspace()
    for name, (z, curves) in layers.items():
        if name not in drawing.layers:
            drawing.layers.add(name)
        for curve in curves:
            if curve.knots is None:
                space.add_lwpolyline(curve.controls.tolist(), dxfattribs={"layer": name, "elevation": z})
            else:
                controls = [(x, y, z) for x, y in curve.controls.tolist()]
                space.add_open_spline(controls, 3, curve.knots.tolist(), dxfattribs={"layer": name})
    text = io.StringIO()
    drawing.write(text)
    return text.getvalue().encode()
