"""SVG's small languages: numbers, lengths, transforms, viewports and colours."""

from __future__ import annotations

import math
import re

import numpy as np
from tinycss2.color4 import parse_color

from curvemark.numerics.arrays import XY, Floats

PX_PER_MM = 96 / 25.4

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_PX_PER_UNIT = {
    "": 1,
    "px": 1,
    "mm": PX_PER_MM,
    "cm": 10 * PX_PER_MM,
    "q": PX_PER_MM / 4,
    "in": 96,
    "pt": 4 / 3,
    "pc": 16,
}
_DEGREES_PER_UNIT = {"deg": 1, "rad": 180 / math.pi, "turn": 360, "grad": 0.9}
_LUMA = (0.299, 0.587, 0.114)  # as for pictures, so that an SVG and its PNG mark alike


def numbers(text: str) -> list[float]:
    return [float(number) for number in re.findall(_NUMBER, text)]


def length(text: str, whole: float = 0.0, em: float = 16.0) -> float:
    """In user units. `whole` is what 100 % means."""
    units = {**_PX_PER_UNIT, **_DEGREES_PER_UNIT, "%": whole / 100, "em": em, "rem": 16.0, "ex": em / 2}
    match = re.fullmatch(rf"\s*({_NUMBER})\s*([a-zA-Z%]*)\s*", text)
    if not match or match[2].lower() not in units:
        raise ValueError(f"{text!r} is not a length")
    return float(match[1]) * units[match[2].lower()]


def lengths(text: str, whole: float = 0.0, em: float = 16.0) -> list[float]:
    return [length(item, whole, em) for item in re.findall(rf"{_NUMBER}[a-zA-Z%]*", text)]


def fraction(text: str) -> float:
    return min(max(length(text, 1.0), 0.0), 1.0)


def affine(a: float = 1, b: float = 0, c: float = 0, d: float = 1, e: float = 0, f: float = 0) -> Floats:
    """SVG's matrix(a b c d e f), as (3, 3) for row vectors: `first @ second` applies `first` first."""
    return np.array([[a, b, 0], [c, d, 0], [e, f, 1]], dtype=float)


def apply(matrix: Floats, points: Floats) -> Floats:
    return points @ matrix[:2, :2] + matrix[2, :2]


def transform(text: str) -> Floats:
    matrix = affine()
    for name, arguments in re.findall(r"(\w+)\s*\(([^)]*)\)", text):
        matrix = _step(name.lower(), lengths(arguments)) @ matrix
    return matrix


def _step(name: str, values: list[float]) -> Floats:
    match name, values:
        case "matrix", [a, b, c, d, e, f]:
            return affine(a, b, c, d, e, f)
        case ("translate", [x, y]):
            return affine(e=x, f=y)
        case ("translate" | "translatex", [x]):
            return affine(e=x)
        case "translatey", [y]:
            return affine(f=y)
        case "scale", [x, *y] if len(y) < 2:
            return affine(a=x, d=y[0] if y else x)
        case ("scalex" | "scaley", [factor]):
            return affine(a=factor) if name == "scalex" else affine(d=factor)
        case "rotate", [angle]:
            cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
            return affine(cos, sin, -sin, cos)
        case "rotate", [angle, x, y]:
            return affine(e=-x, f=-y) @ _step(name, [angle]) @ affine(e=x, f=y)
        case ("skewx" | "skewy", [angle]):
            slope = math.tan(math.radians(angle))
            return affine(c=slope) if name == "skewx" else affine(b=slope)
    raise ValueError(f"the transform {name}({', '.join(f'{value:g}' for value in values)}) is not understood")


def fit(box: list[float], size: XY, aspect: str) -> Floats:
    """From a viewBox to a viewport of some size at the origin, by preserveAspectRatio."""
    if len(box) != 4 or min(box[2:]) <= 0:
        raise ValueError("a viewBox is x, y, width and height, and the last two are positive")
    sx, sy = size[0] / box[2], size[1] / box[3]
    if "none" not in aspect:
        sx = sy = max(sx, sy) if "slice" in aspect else min(sx, sy)
    x, y = (0.0 if f"{axis}Min" in aspect else 1.0 if f"{axis}Max" in aspect else 0.5 for axis in "xY")
    return affine(sx, 0, 0, sy, x * (size[0] - sx * box[2]) - sx * box[0], y * (size[1] - sy * box[3]) - sy * box[1])


def tone(colour: str, current: str = "black") -> XY:
    """Lightness and opacity, each from 0 to 1."""
    parsed = parse_color(colour.partition("icc-color")[0].partition("device-cmyk")[0].strip())
    if parsed == "currentcolor":
        return tone("black" if current.lower() == "currentcolor" else current)
    if parsed is None:
        raise ValueError(f"{colour!r} is not a colour")
    *channels, alpha = parsed.to("srgb")
    return sum(weight * min(max(value or 0, 0), 1) for weight, value in zip(_LUMA, channels, strict=True)), alpha
