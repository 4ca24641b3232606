"""What the PLC is told. The controller publishes an outlook in belt positions, and each report is answered from it.

A signal that holds for a window of positions cannot go stale when the process that made it stalls or dies.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from pydantic import BaseModel, Field

from curvemark.config.conveyor import Conveyor
from hardware.belt.base import COUNTER_RANGE, counts_between

# A count is believed if it is this near to where the outlook expects the belt, besides the travel during its jitter.
_EXPECTED_WITHIN_MM = 8.0
_UNDER_WAY_S = 0.03  # the time that a report may take to reach the API


class Signals(BaseModel):
    """What the PLC should do. The defaults are the safe ones, for when the controller is silent."""

    run: bool = Field(False, description="The belt may run.")
    busy: bool = Field(False, description="A mark is being made, or is about to be: keep the belt's speed as it is.")
    reject: bool = Field(True, description="The part at the reject gate is not known to be marked.")
    stop_at: int | None = Field(None, description="On an indexed line, the encoder count at which to stop.")
    stop_in_mm: float | None = Field(None, description="How far the belt has yet to travel to that stop.")
    pass_from: int | None = Field(None, description="The count from which the next marked part is at the gate.")
    pass_to: int | None = Field(None, description="The count at which it has passed the gate.")


class Window(NamedTuple):
    """The belt's positions between which the gate has a marked part, and nothing else."""

    opens: float
    closes: float
    signal_closes: float  #: `reject` rises here already, in case the PLC hears no more and goes on obeying


@dataclass(frozen=True)
class Outlook:
    """The signals for the belt's next stretch. Without a `position`, the belt's whereabouts are not known."""

    run: bool = False
    busy: bool = False
    has_gate: bool = True  #: False in a fixture
    position: float | None = None
    count: int | None = None  #: what the encoder reads at `position`
    speed: float = 0.0
    doubt_mm: float = 0.0  #: how much farther than usual a count may lie from where `speed` puts it
    unseen_speed: float = 0.0  #: how fast the belt may be moving although its count stands still
    stop: float | None = None  #: the position at which an indexed belt is to stop
    windows: tuple[Window, ...] = ()  #: in the order in which they come

    def is_news_after(self, earlier: Outlook) -> bool:
        """Whether the PLC should hear of this at once. If not, it only shows the belt a little farther on."""
        return self._gist() != earlier._gist()

    def _gist(self) -> tuple[object, ...]:
        return self.run, self.busy, self.stop, self.position is None, self.speed == 0, len(self.windows)


def signals_for(outlook: Outlook, conveyor: Conveyor, age_s: float, count: int | None = None) -> Signals:
    """The signals `age_s` after an outlook was made. `count` is what the PLC reports at that moment, if anything."""
    signals = Signals(run=outlook.run, busy=outlook.busy, reject=outlook.has_gate)
    if outlook.position is None:
        return signals

    expected = outlook.position + outlook.speed * age_s
    position = expected
    if count is not None and outlook.count is not None:
        reported = outlook.position + counts_between(outlook.count, count) / conveyor.counts_per_mm
        position = reported + outlook.speed * conveyor.latency_ms / 1000

    if outlook.stop is not None:
        signals.stop_at = _count_at(outlook.stop, outlook, conveyor)
        signals.stop_in_mm = outlook.stop - position

    # The count may have jumped or frozen since the controller last looked.
    allowed_mm = _EXPECTED_WITHIN_MM + outlook.speed * (conveyor.jitter_ms / 1000 + _UNDER_WAY_S)
    if abs(position - expected) > allowed_mm + outlook.doubt_mm:
        return signals

    window = next((window for window in outlook.windows if position < window.closes), None)
    if window is not None:
        farthest = max(position, expected) + outlook.unseen_speed * age_s
        signals.reject = position < window.opens or farthest > window.signal_closes
        signals.pass_from = _count_at(window.opens, outlook, conveyor)
        signals.pass_to = _count_at(window.closes, outlook, conveyor)
    return signals


def _count_at(position: float, outlook: Outlook, conveyor: Conveyor) -> int | None:
    if outlook.count is None or outlook.position is None:
        return None
    counts_ahead = round((position - outlook.position) * conveyor.counts_per_mm)
    return (outlook.count + counts_ahead) % COUNTER_RANGE
