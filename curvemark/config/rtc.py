"""The [station.rtc] section of line.toml: a SCANLAB RTC5 or RTC6 card."""

from __future__ import annotations

from curvemark.config.pen import PEN_KEYS
from curvemark.config.settings import Settings


class Rtc(Settings):
    """The card, its files and its laser."""

    @property
    def pen_keys(self) -> frozenset[str]:
        """The keys of a pen that the card can set."""
        return PEN_KEYS
