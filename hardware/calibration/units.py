"""Telling in which unit a number was given, from the range in which it must lie."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from curvemark import InputError
from curvemark.fileio.units import MM_PER_UNIT


@dataclass(frozen=True)
class Units:
    """The unit that Curvemark takes for one kind of quantity, and those that people give by mistake."""

    wanted: str
    mistaken: Mapping[str, float]  #: by each unit's name, how many of the wanted unit it is

    def fitting(self, value: float, least: float, greatest: float) -> list[str]:
        """The mistaken units in which the value's size lies in a range of the wanted unit, the most central first."""
        sizes = {name: abs(value) * factor for name, factor in self.mistaken.items()}
        names = [name for name, size in sizes.items() if least <= size <= greatest]
        return sorted(names, key=lambda name: abs(math.log(sizes[name] ** 2 / (least * greatest))))

    def refusal(self, problem: str, value: float, likely: list[str], code: str = "bad_calibration") -> InputError:
        """The error for a problem with a value, which says what that would be in each of the `likely` units."""
        readings = [f"{name} ({value * self.mistaken[name]:.5g} {self.wanted})" for name in likely]
        guess = f"; it looks like {' or '.join(readings)}" if readings else ""
        return InputError(code, f"{problem}{guess}. Give it in {self.wanted}; nothing was saved")

    def require(self, name: str, value: float, possible: tuple[float, float], usual: tuple[float, float]) -> None:
        """Refuse a typed value whose size is not `possible`, and name the units in which it would be `usual`."""
        least, greatest = possible
        if not least <= abs(value) <= greatest:  # as for NaN
            problem = f"{name} cannot be {value:g} {self.wanted}"
            raise self.refusal(problem, value, self.fitting(value, *usual), "bad_option")


LENGTH = Units(
    "mm",
    {
        "inches": MM_PER_UNIT["in"],
        "cm": MM_PER_UNIT["cm"],
        "metres": MM_PER_UNIT["m"],
        "thou": MM_PER_UNIT["in"] / 1000,
        "micrometres": MM_PER_UNIT["um"],
    },
)
FRAME_LENGTH = Units("metres", {"mm": 0.001} | {name: mm / 1000 for name, mm in LENGTH.mistaken.items() if mm != 1000})
SPEED = Units("mm/s", {"m/s": 1000.0, "inches a second": MM_PER_UNIT["in"], "mm/min": 1 / 60})
DELAY = Units("ms", {"seconds": 1000.0, "microseconds": 0.001})
DURATION = Units("seconds", {"ms": 0.001})
POWER = Units("percent", {"a fraction of 1": 100.0})
