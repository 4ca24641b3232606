"""A LightBurn project, .lbrn2. LightBurn centres a drawing that it imports, but a project keeps its places.

The format is XML, and has no published specification. The tags are those of files that LightBurn has saved.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from curvemark.config.line import Line
from curvemark.errors import InputError
from curvemark.numerics.arrays import Floats
from curvemark.paths import Paths
from curvemark.pens import NamedPen

#: The keys of a pen that a layer carries. The jump speed and the delays are settings of LightBurn's device.
PEN_KEYS = frozenset({"mark_speed_mm_s", "power_pct", "frequency_khz", "pulse_width_ns"})

MOST_LAYERS = 30  #: LightBurn has two more, but those are tool layers, which it never marks

_HZ_PER_KHZ = 1000
_OFF = 0
_NOT_SORTED_BY = -1  # the other values are ranks in the optimiser's list of what to sort by

# The optimiser may neither sort, turn round nor drop a path, nor enter one at another vertex.
_OPTIMISER = {
    "Optimize_ByLayer": _NOT_SORTED_BY,
    "Optimize_ByGroup": _NOT_SORTED_BY,
    "Optimize_ByPriority": _NOT_SORTED_BY,
    "Optimize_InnerToOuter": _OFF,
    "Optimize_ByDirection": _OFF,
    "Optimize_ReduceTravel": _OFF,
    "Optimize_HideBacklash": _OFF,
    "Optimize_ReduceDirChanges": _OFF,
    "Optimize_ChooseCorners": _OFF,
    "Optimize_AllowReverse": _OFF,
    "Optimize_RemoveOverlaps": _OFF,
    "Optimize_OptimalEntryPoint": _OFF,
}

_OPENING = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<LightBurnProject AppVersion="1.2.00" FormatVersion="1" MaterialHeight="0" MirrorX="False" MirrorY="False">'
)
_CLOSING = "</LightBurnProject>\n"
_NO_HANDLES = "c0x1c1x1"  # after a vertex, this says that no curve leaves it or enters it


def to_lbrn2(paths: Paths, line: Line) -> bytes:
    """Flat paths as a LightBurn project, with a layer for each pen and the paths in marking order.

    LightBurn measures from the lower left corner of its workspace, which must be as large as the head's field.
    """
    if paths.points.shape[1] > 2:
        raise InputError("bad_option", "a LightBurn project has no z")
    pens = paths.pens_or(line.pen)
    pen_of_path = pens.of_path.tolist()
    layer_of_pen = {pen: layer for layer, pen in enumerate(dict.fromkeys(pen_of_path))}
    if len(layer_of_pen) > MOST_LAYERS:
        message = f"LightBurn has {MOST_LAYERS} layers, and this mark has {len(layer_of_pen)} pens"
        raise InputError("pen_not_carried", message)

    in_workspace = paths.with_points(paths.points + line.head.field_mm / 2)
    rows = [_OPENING, "<UIPrefs>", *_values(_OPTIMISER), "</UIPrefs>"]
    for pen, layer in layer_of_pen.items():
        rows += _layer(layer, pens.table[pen])
    for path, pen in zip(in_workspace, pen_of_path, strict=True):
        rows.append(_shape(path, layer_of_pen[pen]))
    rows.append(_CLOSING)
    return "\n".join(rows).encode()


def _values(settings: Mapping[str, str | float]) -> Iterator[str]:
    """A tag for each setting. A pen's name has only plain characters, so nothing needs an escape."""
    for tag, value in settings.items():
        text = value if isinstance(value, str) else f"{value:.10g}"
        yield f'  <{tag} Value="{text}"/>'


def _layer(index: int, named: NamedPen) -> list[str]:
    """A layer that draws its lines once, with this pen."""
    pen = named.pen
    settings: dict[str, str | float] = {
        "index": index,
        "name": named.name,
        "minPower": pen.power_pct,
        "maxPower": pen.power_pct,
        "speed": pen.mark_speed_mm_s,
        "frequency": _HZ_PER_KHZ * pen.frequency_khz,
        "overrideFrequency": 1,
        "numPasses": 1,
        "priority": index,
        "doOutput": 1,
    }
    if pen.pulse_width_ns is not None:
        settings["QPulseWidth"] = pen.pulse_width_ns
    return ['<CutSetting type="Cut">', *_values(settings), "</CutSetting>"]


def _shape(path: Floats, layer: int) -> str:
    """One polyline. A ring is left open and repeats its first vertex, so that it starts where ours does."""
    vertices = "".join([f"V{x:.5f} {y:.5f}{_NO_HANDLES}" for x, y in path.tolist()])
    lines = "".join([f"L{vertex} {vertex + 1}" for vertex in range(len(path) - 1)])
    return (
        f'<Shape Type="Path" CutIndex="{layer}">\n'
        "  <XForm>1 0 0 1 0 0</XForm>\n"
        f"  <VertList>{vertices}</VertList>\n"
        f"  <PrimList>{lines}</PrimList>\n"
        "</Shape>"
    )
