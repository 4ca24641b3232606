"""The DXF that marking programs agree on: R12 text, 2D POLYLINE, straight segments, mm.

A closed path repeats its first vertex, because importers have been seen to lose the closed flag.
Each pen has a layer of its name, and a comment at the file's start with its keys. The line's own pen has layer 0.
A DXF file is a list of tags, each of two lines: a group code, which says what follows, and a value.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from curvemark.errors import InputError
from curvemark.numerics.arrays import Floats, Ints
from curvemark.numerics.jit import inline, kernel
from curvemark.paths import Paths
from curvemark.pens import Pens

Text = NDArray[np.uint8]  # ASCII, in a form that a kernel can read and write

_DECIMALS = 5
_LARGEST_MM = 1e9
_LONGEST_NUMBER = 17  # characters: a sign, ten digits once rounded, the point and the decimals

# Group codes.
_TYPE = 0
_STRING = 1
_NAME = 2
_LINE_TYPE = 6
_LAYER = 8
_VARIABLE = 9
_X = 10
_Y = 20
_Z = 30
_COLOUR = 62
_VERTICES_FOLLOW = 66
_INTEGER = 70  # an entity's flags, or a variable's value
_COMMENT = 999

# Values.
_RELEASE_12 = "AC1009"
_MILLIMETRES = 4
_DEFAULT_LAYER = "0"
_FLAT_POLYLINE = 0
_3D_POLYLINE = 8
_3D_VERTEX = 32
_BLACK = 7
_LAST_COLOUR = 255


def _code(code: int) -> str:
    """The first line of a tag."""
    return f"{code:3}\n"


def _tags(*pairs: tuple[int, object]) -> str:
    return "".join(f"{_code(code)}{value}\n" for code, value in pairs)


def _text(text: str) -> Text:
    return np.frombuffer(text.encode(), np.uint8)


def _polyline_opening(flags: int) -> Text:
    entity = _tags((_TYPE, "POLYLINE"), (_LAYER, _DEFAULT_LAYER), (_VERTICES_FOLLOW, 1))
    origin = _tags((_X, 0.0), (_Y, 0.0), (_Z, 0.0))
    return _text(entity + origin + _tags((_INTEGER, flags)))


def _coordinate_prefixes(vertex: str) -> tuple[Text, ...]:
    """What is written before a vertex's x, before its y and before its z, given the tags that open it."""
    return _text(vertex + _code(_X)), _text(_code(_Y)), _text(_code(_Z))


_VERTEX = _tags((_TYPE, "VERTEX"), (_LAYER, _DEFAULT_LAYER))
_FLAT_OPENING = _polyline_opening(_FLAT_POLYLINE)
_FLAT_PREFIXES = _coordinate_prefixes(_VERTEX)
_3D_OPENING = _polyline_opening(_3D_POLYLINE)
_3D_PREFIXES = _coordinate_prefixes(_VERTEX + _tags((_INTEGER, _3D_VERTEX)))
_CLOSING = _text(_tags((_TYPE, "SEQEND"), (_LAYER, _DEFAULT_LAYER)))
_DEFAULT_LAYER_TAG = _tags((_LAYER, _DEFAULT_LAYER)).encode()
_FOOTER = _tags((_TYPE, "ENDSEC"), (_TYPE, "EOF")).encode()


def to_dxf(paths: Paths, layers: Sequence[tuple[float, int, int]] = ()) -> bytes:
    """Paths as a DXF file; 3D polylines if they have a z. The same paths always give the same bytes.

    A relief's `layers` become the DXF layers L0001, L0002 and so on, in place of its one pen's. Each is a height,
    the number of its first path, and that of the path after its last.
    """
    points = np.ascontiguousarray(paths.points, dtype=float)
    if not (np.abs(points) < _LARGEST_MM).all():
        raise InputError("bad_pattern", "a coordinate is not a finite length")
    pens = pens_for_layers(paths)

    if layers:
        spans = [(f"L{number:04}", start, end) for number, (_, start, end) in enumerate(layers, 1)]
    elif pens is not None:
        spans = [(run.name, run.start, run.end) for run in pens.runs()]
    else:
        spans = [(_DEFAULT_LAYER, 0, len(paths))]
    entities = [_on_layer(name, _polylines(points, paths.starts[start : end + 1])) for name, start, end in spans]

    comments = "" if pens is None else pen_comments(pens)
    tables = "" if pens is None or layers else _layer_table(pens)
    opening = comments + _header(paths) + tables + _tags((_TYPE, "SECTION"), (_NAME, "ENTITIES"))
    return b"".join([opening.encode(), *entities, _FOOTER])


def pens_for_layers(paths: Paths) -> Pens | None:
    """The paths' pens, or None if all are the line's. An even dose is refused, since a DXF has no speeds."""
    if paths.pens is None:
        return None
    paths.pens.refuse_even_dose("DXF")
    return None if paths.pens.is_line_pen else paths.pens


def pen_comments(pens: Pens) -> str:
    """A comment for each pen, such as `pen citrus mark_speed_mm_s=900 power_pct=20`, with all its keys."""
    return "".join(_tags((_COMMENT, f"pen {name} {pen.as_text()}")) for name, pen in pens.table)


def layer_colours(pens: Pens) -> dict[str, int]:
    """A colour for each pen's layer, since some marking programs tell pens apart only by that. Layer 0 is black."""
    others = itertools.cycle(colour for colour in range(1, _LAST_COLOUR + 1) if colour != _BLACK)
    return {name: _BLACK if name == _DEFAULT_LAYER else next(others) for name, _ in pens.table}


def _on_layer(name: str, polylines: Text) -> bytes | memoryview:
    if name == _DEFAULT_LAYER:
        return polylines.data
    return polylines.tobytes().replace(_DEFAULT_LAYER_TAG, _tags((_LAYER, name)).encode())


def _layer_table(pens: Pens) -> str:
    colours = layer_colours(pens)
    text = _tags((_TYPE, "SECTION"), (_NAME, "TABLES"), (_TYPE, "TABLE"), (_NAME, "LAYER"), (_INTEGER, len(colours)))
    for name, colour in colours.items():
        text += _tags((_TYPE, "LAYER"), (_NAME, name), (_INTEGER, 0), (_COLOUR, colour), (_LINE_TYPE, "CONTINUOUS"))
    return text + _tags((_TYPE, "ENDTAB"), (_TYPE, "ENDSEC"))


def _header(paths: Paths) -> str:
    bounds = paths.bounds() if len(paths) else (0, 0, 0, 0)
    x0, y0, x1, y1 = (f"{value:.{_DECIMALS}f}" for value in bounds)
    return _tags(
        (_TYPE, "SECTION"), (_NAME, "HEADER"),
        (_VARIABLE, "$ACADVER"), (_STRING, _RELEASE_12),
        (_VARIABLE, "$INSUNITS"), (_INTEGER, _MILLIMETRES),  # later than R12, but importers that know it then take mm
        (_VARIABLE, "$EXTMIN"), (_X, x0), (_Y, y0), (_Z, 0.0),
        (_VARIABLE, "$EXTMAX"), (_X, x1), (_Y, y1), (_Z, 0.0),
        (_TYPE, "ENDSEC"),
    )  # fmt: skip


def _polylines(points: Floats, starts: Ints) -> Text:
    """A POLYLINE entity on the default layer for each path. `points` is (n, 2) or (n, 3)."""
    if points.shape[1] == 2:
        return _write_polylines(points, starts, _FLAT_OPENING, _FLAT_PREFIXES, _CLOSING)
    return _write_polylines(points, starts, _3D_OPENING, _3D_PREFIXES, _CLOSING)


@kernel
def _write_polylines(points: Floats, starts: Ints, opening: Text, prefixes: tuple[Text, ...], closing: Text) -> Text:
    """Write each path between `opening` and `closing`, and each coordinate after the prefix for its axis."""
    vertex_count = starts[-1] - starts[0]
    room_per_vertex = len(prefixes[0]) + len(prefixes[1]) + len(prefixes[2]) + 3 * (_LONGEST_NUMBER + 1)
    room_per_path = len(opening) + len(closing)
    text = np.empty(vertex_count * room_per_vertex + len(starts) * room_per_path, np.uint8)

    end = np.int64(0)
    for path in range(len(starts) - 1):
        end = _put(text, end, opening)
        for n in range(starts[path], starts[path + 1]):
            for axis in range(points.shape[1]):
                end = _put(text, end, prefixes[axis])
                end = _put_number(text, end, points[n, axis])
        end = _put(text, end, closing)
    return text[:end]


@inline
def _put(text: Text, end: np.int64, piece: Text) -> np.int64:
    """Write a piece at the index `end`, and return the new end."""
    for k in range(len(piece)):
        text[end + k] = piece[k]
    return end + len(piece)


@inline
def _put_number(text: Text, end: np.int64, value: float) -> np.int64:
    """Write a fixed-point number and a line feed at the index `end`, and return the new end."""
    digits = int(abs(value) * 10.0**_DECIMALS + 0.5)
    if value < 0 and digits != 0:  # what rounds to zero gets no sign
        text[end] = ord("-")
        end += 1

    width = _DECIMALS + 2  # with the point, and one digit before it
    higher_digits = digits // 10 ** (_DECIMALS + 1)
    while higher_digits:
        width += 1
        higher_digits //= 10

    for from_right in range(width):
        place = end + width - 1 - from_right
        if from_right == _DECIMALS:
            text[place] = ord(".")
        else:
            text[place] = ord("0") + digits % 10
            digits //= 10
    text[end + width] = ord("\n")
    return end + width + 1
