"""The [station.rtc] section of line.toml: a SCANLAB RTC5 or RTC6 card."""

from __future__ import annotations

import ipaddress
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from curvemark.config.pen import PEN_KEYS
from curvemark.config.settings import Finite, NonNegative, Positive, Settings

Level = Literal["high", "low"]
PowerPort = Literal["pulses", "8bit", "analog1", "analog2"]

_USUAL_POWER_PORTS: dict[str, PowerPort] = {"co2": "pulses", "fiber": "8bit", "yag": "analog1"}
_CO2_MODE = 0
_FIRST_YAG_MODE = 1  # which also drives a fibre laser


class Rtc(Settings):
    """The card, its files and its laser."""

    # The card.
    model: Literal["rtc5", "rtc6"]
    library: str = Field(min_length=1)  #: the path of SCANLAB's DLL or shared library
    program_folder: str = ""  #: where the card's program files are; by default beside the library
    card: Annotated[int, Field(ge=1, le=255)] = 1  #: its number among those in the PC
    address: str = ""  #: the IPv4 address of an RTC6 Ethernet card, in place of that number

    # The lens.
    correction_file: str = Field(min_length=1)  #: the path of its .ct5 file
    bits_per_mm: Positive | None = None  #: the calibration factor that the file must have, or that it lacks

    # The laser. A signal's polarity has no default, because with the wrong one the laser fires at rest.
    laser: Literal["co2", "fiber", "yag"]
    laser_on_active: Level  #: the level of LASERON at which the laser fires
    pulses_active: Level  #: the level of LASER1 and LASER2 during a pulse
    laser_mode: Literal[0, 1, 2, 3, 5] | None = None  #: SCANLAB's number; by default 0 for CO2, and otherwise 1
    power_port: PowerPort | None = None  #: what carries a pen's power; by default the usual one for the laser
    trigger_us: Positive = 1.0  #: the length of each pulse, unless that length is what sets the power
    tickle_us: Annotated[NonNegative, Field(le=5)] = 0.0  #: of the pulses that keep a CO2 tube ionised at rest

    # The encoder.
    encoder_ratio: Finite = 1.0  #: the card's counts for each of the PLC's; negative if they count opposite ways

    @property
    def pen_keys(self) -> frozenset[str]:
        """The keys of a pen that the card can set. A MOPA laser takes its pulse width over a link of its own."""
        return PEN_KEYS - {"pulse_width_ns"}

    @property
    def chosen_power_port(self) -> PowerPort:
        return self.power_port or _USUAL_POWER_PORTS[self.laser]

    @property
    def chosen_laser_mode(self) -> int:
        if self.laser_mode is not None:
            return self.laser_mode
        return _CO2_MODE if self.laser == "co2" else _FIRST_YAG_MODE

    @field_validator("address")
    @classmethod
    def _address_is_numeric(cls, address: str) -> str:
        try:
            return address and str(ipaddress.IPv4Address(address))
        except ValueError:
            raise ValueError("must be an IPv4 address in digits") from None

    @field_validator("encoder_ratio")
    @classmethod
    def _ratio_is_not_zero(cls, ratio: float) -> float:
        if ratio == 0:
            raise ValueError("must not be zero")
        return ratio

    @model_validator(mode="after")
    def _keys_suit_each_other(self) -> Self:
        if self.address and self.model != "rtc6":
            raise ValueError("only an rtc6 has an address")
        if self.address and "card" in self.model_fields_set and self.card != 1:
            raise ValueError("give either card or address")
        if self.tickle_us and self.laser != "co2":
            raise ValueError("tickle_us is for a co2 laser, and could fire any other")
        return self
