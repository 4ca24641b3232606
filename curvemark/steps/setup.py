"""Step 1, the artwork: all that is the same wherever and however the mark is tried."""

from __future__ import annotations

import time
from dataclasses import dataclass

from curvemark.config.head import Head
from curvemark.config.line import Line
from curvemark.config.pen import Pen
from curvemark.fills.footprint import Footprint
from curvemark.pens import check_limits
from curvemark.recipes.artwork import Artwork


class Stopwatch:
    """Adds up the time that each stage takes, for the report's `timings_ms`."""

    def __init__(self, earlier_s: dict[str, float]) -> None:
        """`earlier_s` has the seconds of the stages that ran before the stopwatch started."""
        self._stages_ms = {stage: 1000 * seconds for stage, seconds in earlier_s.items()}
        self._last_lap = time.perf_counter()

    def lap(self, stage: str) -> None:
        """Charge the time since the last lap to a stage."""
        now = time.perf_counter()
        self._stages_ms[stage] = self._stages_ms.get(stage, 0.0) + 1000 * (now - self._last_lap)
        self._last_lap = now

    def timings_ms(self) -> dict[str, float]:
        return {**self._stages_ms, "total": sum(self._stages_ms.values())}


@dataclass(frozen=True, eq=False)
class Setup:
    """What is to be marked, and with which laser."""

    artwork: Artwork
    footprint: Footprint
    head: Head
    pen: Pen
    stopwatch: Stopwatch


def set_up(artwork: Artwork, line: Line, surface_s: float, artwork_s: float) -> Setup:
    """Start the stopwatch and find the artwork's footprint.

    `surface_s` and `artwork_s` are the seconds that it took to read the surface and to prepare the artwork.
    """
    if artwork.paths.pens is not None:
        check_limits(artwork.paths.pens.table, line)  # the artwork may have been prepared for another line
    stopwatch = Stopwatch({"surface": surface_s, "pattern": artwork_s})
    footprint = artwork.footprint  # It is computed on first use, and then kept with the artwork.
    stopwatch.lap("pattern")
    return Setup(artwork, footprint, line.head, line.pen, stopwatch)
