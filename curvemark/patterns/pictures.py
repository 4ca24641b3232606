"""Pictures, traced between their pixels."""

from __future__ import annotations

import io
import warnings

import contourpy
import numpy as np
import shapely
from PIL import Image, ImageOps, UnidentifiedImageError

from curvemark.errors import InputError
from curvemark.numerics.arrays import Floats
from curvemark.patterns.fill_rules import polygons
from curvemark.patterns.pattern import Pattern

_FORMATS = ["PNG", "JPEG", "BMP", "TIFF"]
_MOST_PIXELS = 40_000_000
_DEFAULT_DPI = 96.0
_LEAST_CONTRAST = 0.04  # below this a picture is one flat tone, with noise
_SIMPLIFY_PX = 0.1
_MOST_VERTICES = 2_000_000
_LEVELS = 256
_TURNED = (5, 6, 7, 8)  # EXIF orientations that swap width and height


def read_raster(data: bytes, threshold: float | None, invert: bool) -> Pattern:
    """What is darker than the threshold; with `invert`, what is lighter. Transparency is never marked."""
    image = _open(data)
    notes = []
    if getattr(image, "n_frames", 1) > 1 and image.format != "MPO":
        notes.append(f"only the first of {image.n_frames} pages is marked")  # type: ignore[attr-defined]
    dpi = _resolution(image)
    light, opacity = _tones(ImageOps.exif_transpose(image))
    ink = (light if invert else 1 - light) * opacity
    level = _automatic_level(ink) if threshold is None else threshold if invert else 1 - threshold
    regions = _trace(ink, level)
    if regions.is_empty:
        hint = "light enough; try without --invert" if invert else "dark enough; --invert marks what is light"
        raise InputError("empty_pattern", f"nothing in the picture is {hint}")
    mm_per_pixel = 25.4 / np.array(dpi or (_DEFAULT_DPI, _DEFAULT_DPI))
    assumed = None if dpi else f"the picture states no resolution and {_DEFAULT_DPI:g} dpi was assumed"
    return Pattern(
        shapely.transform(regions, lambda xy: xy * mm_per_pixel), warnings=tuple(notes), assumed_size=assumed
    )


def read_lightness(data: bytes) -> Floats:
    """A picture's rows, from 0 for black to 1 for white. What is transparent counts as white."""
    light, opacity = _tones(ImageOps.exif_transpose(_open(data)))
    return np.asarray(1 - (1 - light) * opacity, dtype=float)


def _open(data: bytes) -> Image.Image:
    too_large = InputError("too_large", f"the picture has over {_MOST_PIXELS} pixels")
    try:
        with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
            image = Image.open(io.BytesIO(data), formats=_FORMATS)
    except UnidentifiedImageError:
        raise ValueError("not a PNG, JPEG, BMP or TIFF picture") from None
    except Image.DecompressionBombError:
        raise too_large from None
    if image.width * image.height > _MOST_PIXELS:
        raise too_large
    return image


def _resolution(image: Image.Image) -> tuple[float, float] | None:
    """Dots per inch across and down the upright picture."""
    x, y = map(float, image.info.get("dpi", (0, 0)))
    if not (x > 1 and y > 1):
        return None
    # PNG and BMP store whole pixels a metre, which turns 300 dpi into 299.9994.
    x, y = (round(dpi) if abs(dpi - round(dpi)) < 0.013 else dpi for dpi in (x, y))
    return (y, x) if image.getexif().get(0x0112) in _TURNED else (x, y)


def _tones(image: Image.Image) -> tuple[np.ndarray, np.ndarray | float]:
    """Lightness and opacity, each from 0 to 1."""
    if image.mode.startswith(("I", "F")):  # Pillow would clip these to eight bits, not scale them
        values = np.asarray(image, dtype=np.float32)
        white = 65535 if image.mode.startswith("I;16") else max(float(values.max()), 1e-9)
        return values / white, (values != image.info["transparency"]) * 1.0 if "transparency" in image.info else 1.0
    if not image.has_transparency_data:
        return np.asarray(image.convert("L"), dtype=np.float32) / 255, 1.0
    tones = np.asarray(image.convert("RGBA").convert("LA"), dtype=np.float32) / 255
    return tones[..., 0], tones[..., 1]


def _automatic_level(ink: Floats) -> float:
    """Otsu's split of the tones, then halfway between the two sides' medians, where an edge pixel is half covered."""
    counts = np.bincount((ink.ravel().clip(0, 1) * (_LEVELS - 1) + 0.5).astype(np.uint8), minlength=_LEVELS)
    below, moment = np.cumsum(counts).astype(float), np.cumsum(counts * np.arange(_LEVELS)).astype(float)
    spread = (moment[-1] * below - moment * below[-1]) ** 2 / np.maximum(below * (below[-1] - below), 1)
    split = below[spread.argmax()]
    paper, mark = np.searchsorted(below, [split / 2, (split + below[-1]) / 2]) / (_LEVELS - 1)
    return float(paper + mark) / 2 if spread.any() and mark - paper >= _LEAST_CONTRAST else 0.5


def _trace(ink: Floats, level: float) -> shapely.MultiPolygon:
    """The area above `level` in pixels, y up. Ink at the picture's edge ends exactly there."""
    x, y = (np.concatenate([[0], np.arange(count) + 0.5, [count]]) for count in ink.shape[::-1])
    dark = ink > level
    if np.count_nonzero(dark[1:] != dark[:-1]) + np.count_nonzero(dark[:, 1:] != dark[:, :-1]) > _MOST_VERTICES:
        raise InputError("too_large", "the picture is too detailed to trace; is it dithered, or a photograph?")
    tracer = contourpy.contour_generator(x, y, np.pad(ink[::-1], 1, "edge"), fill_type="ChunkCombinedOffsetOffset")
    points, ring_starts, polygon_starts = (chunks[0] for chunks in tracer.filled(level + 1e-6, np.inf))
    if points is None:
        return shapely.MultiPolygon()
    shapes = shapely.from_ragged_array(shapely.GeometryType.POLYGON, points, (ring_starts, polygon_starts))
    traced = shapely.multipolygons(shapes).simplify(_SIMPLIFY_PX)
    return polygons(traced if traced.is_valid else shapely.make_valid(traced))
