"""Measures what the simulated laser left on the parts."""

from __future__ import annotations

import threading
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from curvemark.numerics.arrays import XYZ, Floats, Ints
from hardware.simulator.laser import Burn, Galvo, Landing, find_landing, parse_dxf, sample
from hardware.simulator.world import Infeed

_DECIMALS = 4  # of the report's errors


class _MarkErrors(NamedTuple):
    """How true one mark is."""

    length_pct: float
    uncorrected_length_pct: float  #: what it would have been without correction
    placement_mm: float  #: from the mark's centre to where that was meant to be


class Inspector:
    """Judges each burn by the parts' true shapes and places, and keeps the totals of a run.

    The PLC writes `ejected` and `passed`.
    """

    def __init__(self, galvo: Galvo, infeed: Infeed) -> None:
        self._galvo = galvo
        self._infeed = infeed
        self._lock = threading.Lock()

        self.marks: Counter[int] = Counter()  #: how many burns hit each part, by its number
        self.ejected: set[int] = set()  #: the numbers of the parts that the gate pushed off
        self.passed = 0  #: how many parts have reached the end of the line

        # A burn is wrong unless all of it lands on its own part. It is astray if it is wrong but hit no other part.
        self._wrong_count = 0
        self._astray_jobs: list[str] = []

        # The burns that are not wrong are measured.
        self._measured_count = 0
        self._length_error_sum = 0.0
        self._uncorrected_error_sum = 0.0
        self._worst_placement_mm = 0.0

    def inspect(self, burn: Burn, meant_for: int | None, flat_dxf: bytes, meant_at: XYZ, belt_mm: float) -> None:
        """Judge one burn, which was meant for the part of that number or, if `meant_for` is None, for any part.

        The flat artwork, `flat_dxf`, was to be centred on the station point `meant_at` with the belt at `belt_mm`.
        """
        landing = find_landing(burn, self._galvo, self._infeed)
        with self._lock:
            if landing is None:
                self._count_wrong(burn, is_astray=True)
                return
            self.marks[landing.body.number] += 1
            on_other_part = meant_for is not None and landing.body.number != meant_for
            ran_off_part = np.isnan(landing.points).any()
            if on_other_part or ran_off_part:
                self._count_wrong(burn, is_astray=not on_other_part)
                return

        target = np.array(meant_at) + np.array([landing.body.position - belt_mm, 0, 0])
        errors = self._measure(burn, landing, flat_dxf, target)
        with self._lock:
            self._measured_count += 1
            self._length_error_sum += errors.length_pct
            self._uncorrected_error_sum += errors.uncorrected_length_pct
            self._worst_placement_mm = max(self._worst_placement_mm, errors.placement_mm)

    def report(self) -> dict[str, Any]:
        """The totals so far. The errors are None until a mark has been measured."""
        with self._lock:
            escaped = [
                number for number in range(self.passed) if number not in self.marks and number not in self.ejected
            ]
            double_marked = [number for number, burns in self.marks.items() if burns > 1]

            length_error = None
            uncorrected_error = None
            placement_error = None
            if self._measured_count:
                length_error = round(self._length_error_sum / self._measured_count, _DECIMALS)
                uncorrected_error = round(self._uncorrected_error_sum / self._measured_count, _DECIMALS)
                placement_error = round(self._worst_placement_mm, _DECIMALS)

            return {
                "parts": self.passed,
                "marked": len(self.marks),
                "rejected": len(self.ejected),
                "escaped": len(escaped),
                "wrong_part": self._wrong_count,
                "astray": list(self._astray_jobs),
                "double_marked": len(double_marked),
                "mean_length_error_pct": length_error,
                "uncorrected_length_error_pct": uncorrected_error,
                "max_placement_error_mm": placement_error,
            }

    def _count_wrong(self, burn: Burn, is_astray: bool) -> None:
        """The caller holds the lock."""
        self._wrong_count += 1
        if is_astray:
            self._astray_jobs.append(burn.job_id)

    def _measure(self, burn: Burn, landing: Landing, flat_dxf: bytes, target: Floats) -> _MarkErrors:
        """Compare a mark with its flat artwork, whose centre belongs at `target`, (3,) in the part's own frame."""
        artwork = parse_dxf(flat_dxf)
        flat, flat_starts = sample([artwork[index] for index in burn.followed])

        # A laser without correction would fire the flat artwork as it is, with its centre aimed at the same spot.
        aim_at_target = target[:2] / (1 - target[2] / np.array(self._galvo.pivots))
        uncorrected = self._galvo.fire(landing.body, flat + aim_at_target, 0.0)

        wanted_lengths = _path_lengths(flat, flat_starts)
        landed_lengths = _path_lengths(landing.points, burn.starts)
        uncorrected_lengths = _path_lengths(uncorrected, flat_starts)

        scaled_starts = flat[flat_starts] / np.abs(flat).max()
        centre = _centre_on_part(scaled_starts, landing.points[burn.starts])
        return _MarkErrors(
            length_pct=_length_error(landed_lengths, wanted_lengths),
            uncorrected_length_pct=_length_error(uncorrected_lengths, wanted_lengths),
            placement_mm=float(np.linalg.norm(centre - target)),
        )


def _centre_on_part(flat: Floats, landed: Floats) -> Floats:
    """Where the artwork's origin lies on the part, (3,), given some flat points, (n, 2), and where they landed, (n, 3).

    The artwork may be blank there, so a cubic is fitted to the points. Its constant term is the answer.
    """
    s, t = flat.T
    monomials = [s**i * t**j for i in range(4) for j in range(4 - i)]
    coefficients = np.linalg.lstsq(np.column_stack(monomials), landed)[0]
    return np.asarray(coefficients[0])


def _path_lengths(points: Floats, starts: Ints) -> Floats:
    """The length of each path, (paths,), given all their points in a row and the index at which each starts."""
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    steps = np.append(steps, 0)
    jumps = starts[1:] - 1
    steps[jumps] = 0
    return np.add.reduceat(steps, starts)


def _length_error(on_part: Floats, wanted: Floats) -> float:
    """The sum of each path's error in length over the total, in percent. Paths that missed the part are left out."""
    counted = np.isfinite(on_part)
    errors = np.abs(on_part - wanted)
    return 100 * float(errors[counted].sum() / wanted[counted].sum())
