"""Keeps account of what the simulated laser left on each part, and of what became of the part at the gate."""

from __future__ import annotations

import statistics
import threading
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

from hardware.simulator.drawings import parse_dxf
from hardware.simulator.laser import Burn, Galvo
from hardware.simulator.marks import Landing, MarkErrors, measure, parts_in_reach
from hardware.simulator.reader import Ink
from hardware.simulator.world import Infeed

_DECIMALS = 4  # of the report's errors


class Fate(StrEnum):
    """What the gate did with a part."""

    ON_BELT = "on_belt"  # it has not reached the gate
    PASSED = "passed"
    PUSHED_OFF = "pushed_off"


@dataclass
class Findings:
    """What is known of one part."""

    fate: Fate = Fate.ON_BELT
    burns: int = 0  #: how many burns fell mostly on it, whichever part they were meant for
    own_burns: int = 0  #: how many burns that were meant for it left any ink on it
    foreign_burns: int = 0  #: how many other burns did
    is_true: bool = False  #: whether its latest whole burn was in place and in shape, and on a tray marked enough parts

    @property
    def has_good_mark(self) -> bool:
        """Whether it has exactly one mark of its own, and that one is whole, in its place and in shape."""
        return self.own_burns == 1 and self.is_true

    @property
    def is_good(self) -> bool:
        return self.has_good_mark and not self.foreign_burns


class Inspector:
    """Judges each burn by the parts' true shapes and places, and keeps the totals of a run.

    It takes nothing from the product but the flat artwork. That belongs with its centre over the middle of the part's
    extent in x, and at y = 0, as a recipe with `at` 0,0 asks. In a tray it belongs over the middle of each part.
    """

    def __init__(self, galvo: Galvo, infeed: Infeed, least_marks: int = 1) -> None:
        """A tray is good only if `least_marks` of its parts are marked."""
        self._least_marks = least_marks
        self._galvo = galvo
        self._infeed = infeed
        self._lock = threading.Lock()
        self.ink = Ink(galvo, infeed)  #: all that a code reader may know

        self._findings: defaultdict[int, Findings] = defaultdict(Findings)  # by the part's number
        self._pending: dict[Burn, range] = {}  # the numbers of the parts that each awaited burn may have hit

        # A burn is wrong unless all of it lands on its own part. It is astray unless it also fell mostly on another.
        self._wrong_count = 0
        self._astray_jobs: list[str] = []
        self._unmeasured_count = 0
        self._measured: list[MarkErrors] = []

    def expect(self, burn: Burn) -> None:
        """Note a burn that will be inspected later. Until then, no part within its reach counts as escaped."""
        self.ink.add(burn)
        reach = parts_in_reach(burn, self._infeed)
        with self._lock:
            self._pending[burn] = reach

    def inspect(self, burn: Burn, meant_for: int | None, flat_dxfs: Sequence[bytes]) -> None:
        """Judge one burn against its flat artworks, of which a tray has one a mark. Without any, it is not good.

        It was meant for the part of that number or, if `meant_for` is None, for the part that most of it hit.
        """
        landings = self.ink.landings(burn)
        main = max(landings, key=lambda landing: (landing.hits, landing.body.number), default=None)
        owner = meant_for
        if owner is None and main is not None:
            owner = main.body.number
        fell_on_other_part = main is not None and main.body.number != owner
        is_right = main is not None and main.is_whole and not fell_on_other_part

        errors = []
        if main is not None and is_right:
            errors = measure(burn, main, [parse_dxf(dxf) for dxf in flat_dxfs], self._galvo)

        with self._lock:
            self._pending.pop(burn, None)
            self._record_ink(landings, main, owner, errors)
            if not is_right:
                self._wrong_count += 1
                if not fell_on_other_part:
                    self._astray_jobs.append(burn.job_id)
            elif not errors:
                self._unmeasured_count += 1
            else:
                self._measured.extend(errors)

    def record_fate(self, number: int, fate: Fate) -> None:
        """Learn what the gate did with a part."""
        with self._lock:
            self._findings[number].fate = fate

    def findings(self) -> dict[int, Findings]:
        """A copy of what is known of each part that has any ink or has reached the gate, by its number."""
        with self._lock:
            return {number: replace(part) for number, part in self._findings.items()}

    def report(self) -> dict[str, Any]:
        """The totals so far, as docs/line.md describes them. The errors are None until a mark has been measured."""
        with self._lock:
            parts = self._findings.values()
            escaped = self._escaped_numbers()
            lengths = [errors.length_pct for errors in self._measured]
            uncorrected_lengths = [errors.uncorrected_length_pct for errors in self._measured]
            placements = [errors.placement_mm for errors in self._measured]
            return {
                "parts": sum(part.fate != Fate.ON_BELT for part in parts),
                "marked": sum(part.burns > 0 for part in parts),
                "good": sum(part.is_good for part in parts),
                "rejected": sum(part.fate == Fate.PUSHED_OFF for part in parts),
                "good_rejected": sum(part.is_good and part.fate == Fate.PUSHED_OFF for part in parts),
                "escaped": len(escaped),
                "escaped_parts": escaped,
                "wrong_part": self._wrong_count,
                "astray": list(self._astray_jobs),
                "double_marked": sum(part.burns > 1 for part in parts),
                "foreign_ink": sum(part.foreign_burns > 0 for part in parts),
                "unmeasured": self._unmeasured_count,
                "pending": len(self._pending),
                "mean_length_error_pct": _summary(statistics.fmean, lengths),
                "uncorrected_length_error_pct": _summary(statistics.fmean, uncorrected_lengths),
                "mean_placement_error_mm": _summary(statistics.fmean, placements),
                "max_placement_error_mm": _summary(max, placements),
            }

    def _record_ink(
        self, landings: list[Landing], main: Landing | None, owner: int | None, errors: list[MarkErrors]
    ) -> None:
        """Add one burn to the findings of every part that it hit. The caller holds the lock."""
        for landing in landings:
            part = self._findings[landing.body.number]
            if landing is main:
                part.burns += 1
            if landing.body.number == owner:
                part.own_burns += 1
                if errors:
                    part.is_true = len(errors) >= self._least_marks and all(mark.are_tolerable for mark in errors)
            else:
                part.foreign_burns += 1

    def _escaped_numbers(self) -> list[int]:
        """The parts that passed the gate, are not good, and await no inspection. The caller holds the lock."""
        awaited = {number for reach in self._pending.values() for number in reach}
        suspects = {number for number, part in self._findings.items() if part.fate == Fate.PASSED and not part.is_good}
        return sorted(suspects - awaited)


def _summary(statistic: Callable[[list[float]], float], values: list[float]) -> float | None:
    return round(statistic(values), _DECIMALS) if values else None
