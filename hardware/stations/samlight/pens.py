"""Our pens as SAMLight's.

An import gets one of SAMLight's numbered pens, its own pen. That takes only the keys that [pen] states, so a line
that leaves a key to SAMLight never marks with our default for it.

Any other pen of ours is written to a spare pen, as a copy of the own pen with its changes. So a recipe never touches
the own pen, and nothing of it is left for the next recipe, even if the link is lost before it could be undone.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

from curvemark import Line
from curvemark.config.station import LAST_SPARE_PEN
from curvemark.pens import LINE_PEN, NamedPen, describe
from hardware.stations.base import NotSent
from hardware.stations.samlight.client import Client

# The ids of a pen's values, in the order of writing. The frequency is first, since it may limit the power.
_VALUE_IDS = {
    "frequency_khz": 6,
    "power_pct": 17,
    "mark_speed_mm_s": 4,
    "jump_speed_mm_s": 5,
    "jump_delay_us": 7,
    "mark_delay_us": 8,
    "corner_delay_us": 9,
    "laser_on_delay_us": 10,
    "laser_off_delay_us": 11,
}
_CO2_POWER = 48  # in percent; a CO2 laser's pen has this in place of the watts
_MOST_WATTS = 20

# The ids of an entity's data.
_SET_PEN = 60
_GET_PEN = 74

_HZ_PER_KHZ = 1000
_LEAST_LIKELY_HZ = 1000  # a pen with a lower number suggests that SAMLight counts in kHz

# SAMLight may round a value to what its card can do. A greater change means that the value was cut to a limit.
_ROUNDING_SHARE = 0.01
_DELAY_STEP_US = 10  # the coarsest of any card, for the mirrors' delays
_ROUNDING_OF_A_REPLY = 1e-3


class PenSetter:
    """Sets the pens of one mark, and reads every value back."""

    def __init__(self, client: Client, line: Line) -> None:
        self._client = client
        self._line = line
        self._is_co2 = line.station.source == "co2"
        self._ids = _VALUE_IDS | {"power_pct": _CO2_POWER} if self._is_co2 else _VALUE_IDS

    def apply(self, pen_of_entity: Mapping[str, NamedPen]) -> None:
        """Give each freshly imported entity its pen. Raises `NotSent` if SAMLight does not take one."""
        line_pen = NamedPen(LINE_PEN, self._line.pen)
        others = [named for named in dict.fromkeys(pen_of_entity.values()) if named != line_pen]
        if not others and not self._keys_to_send(line_pen):
            return
        numbers = self._spare_numbers(others)
        numbers[line_pen] = self._own_pen_of(next(iter(pen_of_entity)))

        self._select(numbers[line_pen])
        self._write(line_pen, self._values(line_pen))
        if others:
            own_values = {key: self._read(key) for key in self._ids}
            changes = {named: self._values(named) for named in others}
            for named in others:
                self._select(numbers[named])
                self._write(named, own_values | changes[named])
        for entity, named in pen_of_entity.items():
            self._assign(entity, numbers[named])

    def most_watts(self) -> float:
        watts = self._client.get("GetDoubleValue", _MOST_WATTS)
        if watts <= 0:
            raise NotSent(f"SAMLight gives {watts:g} W as the laser's greatest power, so power_pct means nothing")
        return watts

    def _keys_to_send(self, named: NamedPen) -> list[str]:
        """The keys that line.toml or the recipe has set. A pen that needs one without an id was refused earlier."""
        line_pen = self._line.pen
        stated_by = self._line.named_pens.get(named.name, line_pen)
        keys = stated_by.model_fields_set | set(named.pen.differences(line_pen))
        return [key for key in self._ids if key in keys]

    def _values(self, named: NamedPen) -> dict[str, float]:
        """What is to be sent for a pen, in SAMLight's units. The own pen must be the selected one."""
        values = {key: float(getattr(named.pen, key)) for key in self._keys_to_send(named)}
        if "power_pct" in values and not self._is_co2:
            values["power_pct"] *= self.most_watts() / 100
        if "frequency_khz" in values:
            self._check_frequency_unit()
            values["frequency_khz"] *= _HZ_PER_KHZ
        return values

    def _check_frequency_unit(self) -> None:
        """Reading a value back cannot show a wrong unit, but the value that the own pen already has can."""
        present = self._read("frequency_khz")
        is_ours = math.isclose(present, _HZ_PER_KHZ * self._line.pen.frequency_khz, rel_tol=_ROUNDING_SHARE)
        if present < _LEAST_LIKELY_HZ and not is_ours:
            raise NotSent(f"SAMLight's pen has a frequency of {present:g}, which may not be in Hz as ours is")

    def _spare_numbers(self, pens: list[NamedPen]) -> dict[NamedPen, int]:
        spare = range(self._line.station.first_spare_pen, LAST_SPARE_PEN + 1)
        if len(pens) > len(spare):
            raise NotSent(f"the mark needs {len(pens)} spare pens, and station.first_spare_pen leaves {len(spare)}")
        return dict(zip(pens, spare, strict=False))

    def _own_pen_of(self, entity: str) -> int:
        number = round(self._client.get("GetEntityLongData", entity, _GET_PEN))
        if not 1 <= number < self._line.station.first_spare_pen:
            raise NotSent(f"SAMLight gave the drawing pen {number}, which is not one below station.first_spare_pen")
        return number

    def _select(self, number: int) -> None:
        self._client.do("SetPen", number)
        selected = self._client.get("GetPen")
        if selected != number:
            raise NotSent(f"SAMLight selected pen {selected:g} in place of pen {number}")

    def _read(self, key: str) -> float:
        return self._client.get("GetDoubleValue", self._ids[key])

    def _write(self, named: NamedPen, values: Mapping[str, float]) -> None:
        """Write the selected pen. The values are read back only after the last, since one may change another."""
        for key, value in values.items():
            self._client.do("SetDoubleValue", self._ids[key], value)
        for key, value in values.items():
            kept = self._read(key)
            step = _DELAY_STEP_US if key.endswith("_us") else _ROUNDING_OF_A_REPLY
            if not math.isclose(kept, value, rel_tol=_ROUNDING_SHARE, abs_tol=step):
                what = f"{key} of {describe(named.name)}"
                raise NotSent(f"SAMLight was sent {value:g} for {what}, in its own unit, and kept {kept:g}")

    def _assign(self, entity: str, number: int) -> None:
        self._client.do("SetEntityLongData", entity, _SET_PEN, number)
        assigned = self._client.get("GetEntityLongData", entity, _GET_PEN)
        if assigned != number:
            raise NotSent(f"SAMLight gave the drawing pen {assigned:g} in place of pen {number}")
