"""DXF R2000 with SPLINE entities, for programs that take them. R12, which `dxf` writes, has no such entity."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from curvemark.errors import InputError
from curvemark.export.curve_fitting import DEFAULT_TOLERANCE_MM, DEGREE, Curve, fit_curves
from curvemark.export.dxf import layer_colours, pen_comments, pens_for_layers
from curvemark.paths import Paths

if TYPE_CHECKING:
    from ezdxf.document import Drawing

_DEFAULT_LAYER = "0"


def to_spline_dxf(paths: Paths, tolerance: float = DEFAULT_TOLERANCE_MM) -> bytes:
    """A DXF file of lines and cubic B-splines that are within `tolerance` mm of flat paths. A pen is a layer."""
    if paths.points.shape[1] != 2:
        raise InputError("bad_option", "splines are flat, so they cannot carry a z")
    pens = pens_for_layers(paths)

    drawing = _new_drawing({} if pens is None else layer_colours(pens))
    for index, path in enumerate(paths):
        layer = _DEFAULT_LAYER if pens is None else pens.table[pens.of_path[index]].name
        _add_curves(drawing, layer, 0.0, fit_curves(path, tolerance))
    comments = "" if pens is None else pen_comments(pens)
    return comments.encode() + _encoded(drawing)


def curves_to_dxf(layers: Mapping[str, tuple[float, Sequence[Curve]]]) -> bytes:
    """A DXF file of curves. `layers` gives, for each layer's name, its height in mm and its curves."""
    drawing = _new_drawing(dict.fromkeys(layers))
    for name, (z, curves) in layers.items():
        _add_curves(drawing, name, z, curves)
    return _encoded(drawing)


def _new_drawing(colours: Mapping[str, int | None]) -> Drawing:
    """An empty drawing in mm, with a layer for each name."""
    import ezdxf

    drawing = ezdxf.new("R2000", units=ezdxf.units.MM)
    for name, colour in colours.items():
        if name not in drawing.layers:
            layer = drawing.layers.add(name)
            if colour is not None:
                layer.color = colour
    return drawing


def _add_curves(drawing: Drawing, layer: str, z: float, curves: Sequence[Curve]) -> None:
    modelspace = drawing.modelspace()
    for curve in curves:
        if curve.knots is None:
            modelspace.add_lwpolyline(curve.controls.tolist(), dxfattribs={"layer": layer, "elevation": z})
        else:
            controls = [(x, y, z) for x, y in curve.controls.tolist()]
            modelspace.add_open_spline(controls, DEGREE, curve.knots.tolist(), dxfattribs={"layer": layer})


def _encoded(drawing: Drawing) -> bytes:
    text = io.StringIO()
    drawing.write(text)
    return text.getvalue().encode()
