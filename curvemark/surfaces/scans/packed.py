"""A fused scan as bytes, for a worker and for the archive."""

from __future__ import annotations

import io
import math
from typing import NamedTuple

import numpy as np

from curvemark.numerics.arrays import Floats, Ints
from curvemark.numerics.packing import join_sections, pack_integers, split_sections, unpack_integers
from curvemark.surfaces.scans.fusion import one_part, padded_pixels
from curvemark.surfaces.scans.scan import NO_PIXEL, Scan

_SIGNATURE = b"scan 2\n"
_STEPS_PER_NOISE = 16  # rounding to such a step adds 0.02 % to the noise's deviation
_FINEST_STEP_MM = 2.0**-12  # for a scan without noise


class _Facts(NamedTuple):
    """All that a scan holds besides its points and their pixels, in the order in which it is stored."""

    pitch_mm: float
    noise_mm: float
    seconds: float
    views: float
    eye_x: float
    eye_y: float
    eye_z: float
    grain: float
    layers: float
    rows: float
    columns: float


def pack_scan(scan: Scan) -> bytes:
    """A fused scan, which has a single part, as bytes. Its points are rounded to a small share of their noise.

    A worker corrects the scan as it is packed, so what is kept for a replay is exactly what the mark was made from.
    """
    step_mm = 2.0 ** math.floor(math.log2(max(scan.noise_mm / _STEPS_PER_NOISE, _FINEST_STEP_MM)))
    steps = np.rint(scan.points / step_mm).astype(np.int64)
    pixels = scan.pixels[scan.pixels != NO_PIXEL]  # the first view's points come first
    facts = _Facts(
        scan.parts[0].pitch_mm, scan.noise_mm, scan.seconds, scan.views, *scan.eye, scan.grain, scan.layers, *scan.shape
    )
    header = np.array([step_mm, *facts], "<f8").tobytes()
    return join_sections(_SIGNATURE, [header, pack_integers(steps), pack_integers(pixels[:, None])])


def unpack_scan(data: bytes) -> Scan:
    """The scan that `pack_scan` packed, in this release or an earlier one."""
    if not data.startswith(_SIGNATURE):
        return _unpack_format_1(data)
    header, steps, pixels = split_sections(_SIGNATURE, data)
    step_mm, *facts = np.frombuffer(header, "<f8").tolist()
    return _scan_of(step_mm * unpack_integers(steps), unpack_integers(pixels)[:, 0], _Facts(*facts))


def _unpack_format_1(data: bytes) -> Scan:
    """A scan in an .npz file. The earliest have no grain, and pooled all their views."""
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        first_facts = arrays["facts"].tolist()
        views = first_facts[_Facts._fields.index("views")]
        facts = _Facts(*[*first_facts, *arrays.get("grain_and_layers", (1.0, views)), *arrays["shape"]])
        return _scan_of(arrays["points"].astype(float), arrays["pixels"].astype(np.int64), facts)


def _scan_of(points: Floats, pixels: Ints, facts: _Facts) -> Scan:
    return Scan(
        points=points,
        pixels=padded_pixels(pixels, len(points)),
        shape=(int(facts.rows), int(facts.columns)),
        parts=one_part(points, facts.pitch_mm),
        noise_mm=facts.noise_mm,
        grain=float(facts.grain),
        seconds=facts.seconds,
        views=int(facts.views),
        layers=int(facts.layers),
        eye=(facts.eye_x, facts.eye_y, facts.eye_z),
    )
