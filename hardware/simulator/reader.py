"""A simulated code reader's camera. It sees the ink that really landed, and knows nothing of what was meant."""

from __future__ import annotations

import itertools
import threading
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import zxingcpp
from PIL import Image, ImageDraw
from scipy import ndimage

from curvemark.numerics.arrays import Floats
from hardware.simulator.laser import Burn, Galvo
from hardware.simulator.marks import Landing, find_landings
from hardware.simulator.world import BELT_Z, Infeed

_LENS_Z = 600.0  # it looks straight down from this height
_PIXELS_PER_MM = 15.0  # at z = 0
_ACROSS_MM = 200.0  # the picture's width across the belt, at z = 0
_SKIN_GREY = 200
_INK_GREY = 40
_CELL_PX = 30  # ink is looked for in cells of this side, and what lies within two of them is decoded together
# zxing-cpp takes a code to be flat. Like a reader for curved parts, this one tries each patch under several bends.
_BENDS_PER_MM = (0.0, -0.005, 0.005)
_KEPT_BURNS = 32  # more than lie between the laser and the gate


class Symbol(NamedTuple):
    """One decoded code."""

    identifier: str  #: of its symbology, such as ]d2
    content: bytes


class Strokes(NamedTuple):
    """What one burn left on one part."""

    points: Floats  #: (n, 3) in the station frame; NaN where the beam missed the part
    spans: list[tuple[int, int]]  #: the start and the stop of each unbroken line among them


class Ink:
    """Where the latest burns landed. Each is traced once, by whichever thread first needs it."""

    def __init__(self, galvo: Galvo, infeed: Infeed) -> None:
        self._galvo = galvo
        self._infeed = infeed
        self._burns: deque[Burn] = deque(maxlen=_KEPT_BURNS)
        self._landings: dict[Burn, list[Landing]] = {}
        self._tracing = threading.Lock()

    def add(self, burn: Burn) -> None:
        self._burns.append(burn)

    def landings(self, burn: Burn) -> list[Landing]:
        if (known := self._landings.get(burn)) is not None:
            return known
        with self._tracing:
            if burn not in self._landings:
                kept = {other: self._landings[other] for other in list(self._burns) if other in self._landings}
                self._landings = kept | {burn: find_landings(burn, self._galvo, self._infeed)}
            return self._landings[burn]

    def strokes(self, belt_position: float, least_x: float, greatest_x: float) -> Iterator[Strokes]:
        """The ink of every burn that lies near a range of x, for each part that it hit."""
        for burn in list(self._burns):
            focal_x = burn.commanded[:, 0] + belt_position - burn.belt
            if focal_x.max() < least_x or focal_x.min() > greatest_x:
                continue
            for landing in self.landings(burn):
                points = landing.points + np.array([belt_position - landing.body.position, 0.0, 0.0])
                misses = np.flatnonzero(np.isnan(points[:, 0]))
                breaks = np.unique(np.concatenate([burn.starts, misses, misses + 1, [len(points)]]))
                spans = [(start, stop) for start, stop in itertools.pairwise(breaks.tolist()) if stop - start > 1]
                yield Strokes(points, spans)


class ReaderCamera:
    """A pinhole camera over the belt, with a decoder."""

    def __init__(self, ink: Ink, x_mm: float, view_mm: float, spot_mm: float) -> None:
        """`view_mm` is the length of the belt's own surface that it sees, and `spot_mm` the width of a line of ink."""
        self._ink = ink
        self._x = x_mm
        self._view_mm = view_mm
        view_at_zero_mm = view_mm * _LENS_Z / (_LENS_Z - BELT_Z)
        self._size = (round(view_at_zero_mm * _PIXELS_PER_MM), round(_ACROSS_MM * _PIXELS_PER_MM))
        self._line_px = max(round(spot_mm * _PIXELS_PER_MM), 1)

    def photograph(self, belt_position: float) -> Image.Image:
        picture = Image.new("L", self._size, _SKIN_GREY)
        draw = ImageDraw.Draw(picture)
        middle = np.array(self._size) / 2
        for points, spans in self._ink.strokes(belt_position, self._x - self._view_mm, self._x + self._view_mm):
            scale = _PIXELS_PER_MM * _LENS_Z / (_LENS_Z - points[:, 2:])
            pixels = middle + (points[:, :2] - (self._x, 0.0)) * scale * (1, -1)  # rows count downwards
            coordinates = pixels.round().ravel().tolist()
            for start, stop in spans:
                draw.line(coordinates[2 * start : 2 * stop], fill=_INK_GREY, width=self._line_px)
        return picture

    def read(self, belt_position: float) -> list[Symbol]:
        """Every code that can be decoded in one picture."""
        picture = self.photograph(belt_position)
        has_ink = np.asarray(picture.reduce(_CELL_PX)) < _SKIN_GREY
        patches, _ = ndimage.label(ndimage.binary_dilation(has_ink))
        symbols = []
        for label, (rows, columns) in enumerate(ndimage.find_objects(patches), 1):
            box = _CELL_PX * np.array([columns.start, rows.start, columns.stop, rows.stop])
            is_own = (patches[rows, columns] == label).repeat(_CELL_PX, axis=0).repeat(_CELL_PX, axis=1)
            is_ink = np.asarray(picture.crop(tuple(box))) == _INK_GREY
            patch = np.where(is_own & is_ink, _INK_GREY, _SKIN_GREY).astype(np.uint8)
            attempts = [zxingcpp.read_barcodes(_unbent(patch, bend)) for bend in _BENDS_PER_MM]
            symbols += [Symbol(code.symbology_identifier, code.bytes) for code in max(attempts, key=len)]
        return symbols


def _unbent(patch: np.ndarray, bend_per_mm: float) -> np.ndarray:
    """A picture, (H, W), whose columns are spread out towards one side and drawn together towards the other."""
    half_width = patch.shape[1] / 2
    offsets = np.arange(patch.shape[1]) - half_width
    columns = half_width + offsets + bend_per_mm / _PIXELS_PER_MM * (offsets**2 - half_width**2)
    return np.asarray(patch.take(columns.round().astype(int), axis=1, mode="clip"))
