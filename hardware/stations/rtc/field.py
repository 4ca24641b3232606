"""The card's coordinates: what the correction file says about the lens, and how millimetres become bits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from curvemark import Line
from curvemark.config.rtc import Rtc
from curvemark.numerics.arrays import Floats, Ints
from hardware.faults import DeviceFault
from hardware.stations.base import NotSent

_FIELD_BITS = 2**20  # from edge to edge
_VIRTUAL_FIELD_BITS = 2**24  # on the fly, before the belt's travel is added
_Z_RANGE_BITS = 2**16
_XY_BITS_PER_Z_BIT = 16

_FACTOR_SLACK = 0.001  # a factor or a field's size may be rounded by this share
_LEAST_FIELD_SHARE = 0.7  # of the file's range; the next size of lens has about 0.63 of the field


@dataclass(frozen=True)
class Table:
    """The header of the correction table that the card uses."""

    is_3d: bool
    bits_per_mm: float  #: zero in some converted files
    stretch: tuple[float, float]  #: in 1/mm, for x and y. The card divides each by 1 - stretch z


class Field:
    """The head's field as the card addresses it. Raises `DeviceFault` if the table does not suit line.toml."""

    def __init__(self, line: Line, settings: Rtc, table: Table) -> None:
        self._station = line.station
        self.bits_per_mm = _calibration_factor(line, settings, table)
        self.belt_axis = 1 if line.station.swap_xy else 0  #: the card's axis along the belt
        self._signs = np.where(line.station.flip, -1.0, 1.0)  # for the card's axes
        self._stretch = np.array(table.stretch[::-1] if line.station.swap_xy else table.stretch)  # for the station's
        if line.station.with_z:
            self._check_3d(line, table)

    @property
    def belt_bits_per_mm(self) -> float:
        """The step on the card's axis that follows a part for 1 mm of travel."""
        return float(self._signs[self.belt_axis] * self.bits_per_mm)

    def to_bits(self, points: Floats, travel: Floats | None = None) -> Ints:
        """An order's vertices as the card's x and y, and z for three axes. One that is out of reach is `NotSent`.

        On the fly, `travel` is what the card will have added to each x, (n,) in mm.
        """
        if not np.isfinite(points).all():
            raise NotSent("a vertex is not a finite number")
        xy = self._unstretched(points, travel) if self._station.with_z else points[:, :2]
        on_card = xy[:, ::-1] if self._station.swap_xy else xy
        bits = np.rint(on_card * self._signs * self.bits_per_mm)
        ranges = [_FIELD_BITS, _FIELD_BITS]
        if travel is not None:
            ranges[self.belt_axis] = _VIRTUAL_FIELD_BITS
        if self._station.with_z:
            bits = np.column_stack([bits, np.rint(points[:, 2] * self.bits_per_mm / _XY_BITS_PER_Z_BIT)])
            ranges.append(_Z_RANGE_BITS)

        greatest = np.array(ranges) // 2 - 1
        is_beyond = (np.abs(bits) > greatest + 1).any(axis=1)
        if is_beyond.any():
            place = ", ".join(f"{value:.2f}" for value in points[is_beyond.argmax()])
            raise NotSent(f"the card would clip the vertex at {place} mm")
        return np.asarray(np.minimum(bits, greatest), dtype=np.int64)  # the positive edge is one bit short of the other

    def _unstretched(self, points: Floats, travel: Floats | None) -> Floats:
        """The vertices are already aimed along the leaning beam, so this undoes what a 3D table does to them.

        The card adds the belt's travel before it uses the table, and so stretches that too.
        """
        if points.shape[1] < 3:
            raise NotSent("the vectors have no heights, and station.with_z is set")
        narrowing = self._stretch * points[:, 2:]
        xy = points[:, :2] * (1 - narrowing)
        if travel is not None:
            xy[:, 0] -= travel * narrowing[:, 0]
        return np.asarray(xy)

    def _check_3d(self, line: Line, table: Table) -> None:
        if not table.is_3d:
            raise DeviceFault(
                "the correction file has no 3D table, so the card would ignore z",
                "name the head's D3 file as station.rtc.correction_file, or unset station.with_z",
            )
        head = line.head
        for axis, stretch, convergence in zip("xy", self._stretch.tolist(), head.convergence, strict=True):
            worst_mm = abs(stretch - convergence) * (head.field_mm / 2) * (head.focus_depth_mm / 2)
            if stretch and worst_mm > line.conveyor.tolerance_mm:
                raise DeviceFault(
                    f"the correction file puts the beams' pivot for {axis} at {1 / stretch:.0f} mm, "
                    f"which is up to {worst_mm:.1f} mm on the part from what head.pivot_{axis}_mm gives",
                    "calibrate the head, and check that the file is this head's",
                )


def _calibration_factor(line: Line, settings: Rtc, table: Table) -> float:
    stated = settings.bits_per_mm
    factor = table.bits_per_mm if table.bits_per_mm > 0 else stated
    if factor is None:
        raise DeviceFault(
            "the correction file has no calibration factor", "set station.rtc.bits_per_mm from the file's read-me"
        )
    if stated is not None and abs(stated / factor - 1) > _FACTOR_SLACK:
        raise DeviceFault(
            f"the correction file has {factor:g} bits/mm, and station.rtc.bits_per_mm is {stated:g}",
            "check that the file is this lens's",
        )

    range_mm = _FIELD_BITS / factor
    sizes = f"the correction file spans {range_mm:.1f} mm, and head.field_mm is {line.head.field_mm:g}"
    if line.head.field_mm > range_mm * (1 + _FACTOR_SLACK):
        raise DeviceFault(sizes, "name this lens's file, or lower head.field_mm")
    if stated is None and line.head.field_mm < _LEAST_FIELD_SHARE * range_mm:
        remedy = f"name this lens's file, or set station.rtc.bits_per_mm = {factor:g} to use only part of the field"
        raise DeviceFault(sizes, remedy)
    return factor
