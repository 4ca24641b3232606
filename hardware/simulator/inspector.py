"""Measures what the simulated laser left on the parts."""

from __future__ import annotations

import threading
from collections import Counter
from typing import Any

import numpy as np

from curvemark.numerics.arrays import XYZ, Floats, Ints
from hardware.simulator.laser import Burn, Galvo, landing, parse_dxf, sample
from hardware.simulator.world import Infeed


class Inspector:
    def __init__(self, galvo: Galvo, infeed: Infeed) -> None:
        self._galvo, self._infeed, self._lock = galvo, infeed, threading.Lock()
        self.marks: Counter[int] = Counter()  #: by part number
        self.ejected: set[int] = set()
        self.passed = 0  #: parts that have reached the end of the line
        self._wrong = 0
        self._astray: list[str] = []  # of the wrong ones, the jobs that ran off their own part but hit no other
        self._sums = np.zeros(3)  # count, length error, uncorrected length error
        self._worst_placement = 0.0

    def inspect(self, burn: Burn, meant_for: int | None, flat_dxf: bytes, meant_at: XYZ, belt_mm: float) -> None:
        """`flat_dxf` was to be centred on the station point `meant_at`, with the belt at `belt_mm`."""
        hit = landing(burn, self._galvo, self._infeed)
        with self._lock:
            if hit is not None:
                self.marks[hit[0].number] += 1
            if hit is None or np.isnan(hit[1]).any() or meant_for not in (None, hit[0].number):
                self._wrong += 1
                if hit is None or meant_for in (None, hit[0].number):
                    self._astray.append(burn.job_id)
                return
        (body, landed), artwork = hit, parse_dxf(flat_dxf)
        flat, firsts = sample([artwork[k] for k in burn.followed])
        target = np.array(meant_at) + np.array([body.position - belt_mm, 0, 0])

        # The flat pattern with its centre aimed at the same spot, as a laser without correction would fire it.
        plain = self._galvo.fire(body, flat + target[:2] / (1 - target[2] / np.array(self._galvo.pivots)), 0.0)
        wanted = _lengths(flat, firsts)
        errors = [_length_error(_lengths(*fired), wanted) for fired in ((landed, burn.firsts), (plain, firsts))]
        # The centre may be blank, so its place on the part is interpolated from where the paths start.
        s, t = flat[firsts].T / np.abs(flat).max()
        cubic = np.column_stack([s**i * t**j for i in range(4) for j in range(4 - i)])
        centre = np.linalg.lstsq(cubic, landed[burn.firsts])[0][0]
        with self._lock:
            self._sums += (1, *errors)
            self._worst_placement = max(self._worst_placement, float(np.linalg.norm(centre - target)))

    def report(self) -> dict[str, Any]:
        with self._lock:
            count = self._sums[0]
            return {
                "parts": self.passed,
                "marked": len(self.marks),
                "rejected": len(self.ejected),
                "escaped": sum(k not in self.marks and k not in self.ejected for k in range(self.passed)),
                "wrong_part": self._wrong,
                "astray": list(self._astray),
                "double_marked": sum(marks > 1 for marks in self.marks.values()),
                "mean_length_error_pct": round(self._sums[1] / count, 4) if count else None,
                "uncorrected_length_error_pct": round(self._sums[2] / count, 4) if count else None,
                "max_placement_error_mm": round(self._worst_placement, 4) if count else None,
            }


def _lengths(points: Floats, firsts: Ints) -> Floats:
    steps = np.append(np.linalg.norm(np.diff(points, axis=0), axis=1), 0)
    steps[firsts[1:] - 1] = 0
    return np.add.reduceat(steps, firsts)


def _length_error(on_part: Floats, wanted: Floats) -> float:
    """The sum of each path's error in length over the total, in percent. Paths that missed the part are left out."""
    counted = np.isfinite(on_part)
    return 100 * float(np.abs(on_part - wanted)[counted].sum() / wanted[counted].sum())
