"""Barcodes as patterns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
import zxingcpp
from zxingcpp import BarcodeFormat

from curvemark.config.options import CodeKind, CodeOptions
from curvemark.errors import InputError
from curvemark.numerics.arrays import Bools
from curvemark.patterns.codes import gs1
from curvemark.patterns.pattern import Pattern, Symbol


@dataclass(frozen=True)
class _Symbology:
    format: BarcodeFormat
    quiet: tuple[int, int]  #: modules to the left and to the right
    linear: bool = False


_QR, _MATRIX = _Symbology(BarcodeFormat.QRCode, (4, 4)), _Symbology(BarcodeFormat.DataMatrix, (1, 1))
_SYMBOLOGIES = {
    "qr": _QR,
    "gs1-digital-link": _QR,
    "datamatrix": _MATRIX,
    "gs1-datamatrix": _MATRIX,
    "code128": _Symbology(BarcodeFormat.Code128, (10, 10), linear=True),
    "ean13": _Symbology(BarcodeFormat.EAN13, (11, 7), linear=True),
}
_RECTANGLES = range(25, 31)  # the encoder's numbers for the six rectangular Data Matrix sizes
_ROUND = str.maketrans("[]", "()")
_BAR_HEIGHT = 0.3  # of the width, by default


def code_pattern(code: CodeKind, data: str, **options: Any) -> Pattern:
    """A barcode, with its lower left module at the origin. The keywords are those of `CodeOptions`."""
    if code not in _SYMBOLOGIES:
        raise InputError("bad_option", f"code is one of {', '.join(_SYMBOLOGIES)}, not {code!r}")
    return draw_code(code, data, CodeOptions.parse(options), str, str)[0]


def draw_code(
    code: str, template: str, options: CodeOptions, fill: Callable[[str], str], fill_url: Callable[[str], str]
) -> tuple[Pattern, str]:
    """The pattern and what it encodes, from validated options.

    `fill` and `fill_url` put fields into text and into a URL.
    """
    symbology = _SYMBOLOGIES[code]
    content = _content(code, template, options, fill, fill_url)
    dark = _encode(code, content, options)
    (left, right), (rows, columns) = symbology.quiet, dark.shape
    above = 0 if symbology.linear else left
    height = options.module
    if symbology.linear:
        height = options.bar_height or _BAR_HEIGHT * columns * options.module
    scale, corner = np.array([options.module, height]), (0, 0)
    if options.invert:
        dark, corner = ~np.pad(dark, ((above, above), (left, right))), (-left, -above)
    regions = shapely.transform(_merged(dark[::-1]), lambda points: (points + corner) * scale)
    quiet = shapely.box(*(np.array([(-left, -above), (columns + right, rows + above)]) * scale).ravel())
    return Pattern(regions, symbol=Symbol(quiet, left + columns + right, symbology.linear)), (
        content.translate(_ROUND) if code == "gs1-datamatrix" else content
    )


def _content(
    code: str, template: str, options: CodeOptions, fill: Callable[[str], str], fill_url: Callable[[str], str]
) -> str:
    if code == "gs1-datamatrix":
        return "".join(f"[{element.ai.ai}]{element.value}" for element in gs1.elements(template, fill))
    if code == "gs1-digital-link":
        return gs1.digital_link(template, fill, fill_url, options.link_domain)
    data = fill(template)
    if not data:
        raise InputError("bad_code", "the code's data is empty")
    if code == "ean13":
        if not (data.isascii() and data.isdigit() and len(data) in (12, 13)):
            raise InputError("bad_code", f"EAN-13 takes 12 digits, or 13 with the check digit, not {data!r}")
        expected = gs1.check_digit(data[:12])
        if data[12:] not in ("", expected):
            raise InputError("bad_code", f"the check digit of EAN-13 {data} should be {expected}")
        return data[:12] + expected
    return data


def _encode(code: str, content: str, options: CodeOptions) -> Bools:
    """The modules, top row first. A linear code has one row."""
    symbology = _SYMBOLOGIES[code]
    tries: list[dict[str, Any]] = [{}]
    if symbology is _QR:
        tries = [{"ec_level": options.error_correction}]
    elif symbology is _MATRIX:
        tries = [{"version": size} for size in _RECTANGLES] if options.rectangular else [{"force_square": True}]
    for settings in tries:
        try:
            gs1_mode = {"gs1": True} if code == "gs1-datamatrix" else {}
            barcode = zxingcpp.create_barcode(content, symbology.format, **settings, **gs1_mode)
        except (ValueError, RuntimeError, TypeError) as error:
            fault = error
            continue
        dark = np.array(barcode.to_image(scale=1, add_quiet_zones=False)) < 128
        return np.asarray(dark[:1] if symbology.linear else dark)
    raise InputError("bad_code", f"{code} cannot hold this data: {fault}")


def _merged(dark: Bools) -> shapely.MultiPolygon:
    """The dark cells as polygons, x along a row. Each outline runs from corner to corner."""
    padded = np.pad(dark, 1).astype(np.int8)
    sides = []
    # A side is a run of like edges between cells. Where two cells touch at a corner, the edges' sign changes.
    for edges, order in ((np.diff(padded, axis=0), [1, 0, 3, 2]), (np.diff(padded, axis=1).T, [0, 1, 2, 3])):
        line, place = np.nonzero(np.diff(edges, axis=1))
        starts = np.flatnonzero(edges[line, place + 1])
        sides.append(np.column_stack([line[starts], place[starts], line[starts], place[starts + 1]])[:, order])
    faces = shapely.get_parts(shapely.polygonize(shapely.linestrings(np.concatenate(sides).reshape(-1, 2, 2))))
    x, y = shapely.get_coordinates(shapely.point_on_surface(faces)).astype(int).T
    return shapely.multipolygons(faces[dark[y, x]])
