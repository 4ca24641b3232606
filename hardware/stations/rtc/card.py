"""A card from its reset until its first fault. Nothing that is known of it, such as its count, outlives this object."""

from __future__ import annotations

import os
from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path

from curvemark import Line
from curvemark.config.rtc import Rtc
from hardware.faults import DeviceFault
from hardware.stations.base import NotSent
from hardware.stations.rtc.counter import Counter
from hardware.stations.rtc.field import Field, Table
from hardware.stations.rtc.link import Command, Link
from hardware.stations.rtc.pen_commands import PULSE_BITS_PER_US
from hardware.stations.rtc.tie import Tie

_LIST = 1
_WHOLE_MEMORY = 2**32 - 1  # the card gives the list all that it has
_PLACES_PER_COMMAND = 2  # at most; a list that overran the memory would overwrite its own start
_HEAD = 1
_TABLE = 1

# Two of the card's free variables, which a reset zeroes. The seal is written only once, before the card is set up.
_PROGRESS_VARIABLE = 0
_SEAL_VARIABLE = 1
_SEAL = 0xC0DE

_FLY_OPTION = 1 << 8  # of get_rtc_version
_3D_OPTION = 1 << 10
_TABLE_TYPE, _BITS_PER_MM, _STRETCH_X, _STRETCH_Y = 0, 1, 3, 4  # of get_head_para
_BUSY = 1 << 0  # of get_status
_LASER_ON_LOW = 1 << 3  # of set_laser_control
_PULSES_LOW = 1 << 4
_NO_STOP_SIGNAL = 1 << 4  # of get_startstop_info
_SIGNALS_ENABLED = 1 << 9
_PULSES_ARE_LOW = 1 << 10
_LASER_ON_IS_LOW = 1 << 13

_FLY_SCALE_RANGE = (1 / 256, 16_000)  # in bits a count; with any other the card would not follow the belt
_TICKLE_HALF_PERIOD_US = 100  # 5 kHz, as RF-excited tubes want it
_NO_EDGE_LEVEL = 65_535  # in ticks; the card would switch the laser off in a corner whose delay is longer


class Progress(IntEnum):
    """How far the list has come, which it writes into one of the card's variables."""

    WAITING = 1  # nothing has been fired
    STARTING = 2  # the counter is being zeroed
    MARKING = 3
    FINISHED = 4

    @property
    def command(self) -> Command:
        return ("set_free_variable_list", _PROGRESS_VARIABLE, self.value)


class Card:
    """Opening it leaves the laser's signals undriven, so it cannot fire until `connect_laser`."""

    def __init__(self, line: Line, settings: Rtc) -> None:
        self._line = line
        self._settings = settings
        self.link = Link(settings)
        self.counter = Counter(line.conveyor.counts_per_mm * settings.encoder_ratio)
        self.tie = Tie(line.conveyor, self.counter)
        try:
            self.link.call("set_free_variable", _SEAL_VARIABLE, _SEAL)
            self._check_options()
            self.field = Field(line, settings, self._load_table())
            self._check_fly_scale()
            self._set_up_lists()
        except DeviceFault:
            self.link.close()
            raise

    @property
    def fly_scale(self) -> float:
        """The bits by which the mirrors follow each count."""
        return self.field.belt_bits_per_mm / self.counter.counts_per_mm

    def connect_laser(self) -> None:
        """Drive the laser's signals with their polarities, and have the card confirm those."""
        settings = self._settings
        laser_on_is_low = settings.laser_on_active == "low"
        pulses_are_low = settings.pulses_active == "low"
        self.link.call("set_laser_mode", settings.chosen_laser_mode)
        self.link.call("set_laser_control", _LASER_ON_LOW * laser_on_is_low | _PULSES_LOW * pulses_are_low)
        self.link.call("disable_laser")
        tickle = round(settings.tickle_us * PULSE_BITS_PER_US)
        self.link.call("set_standby", _TICKLE_HALF_PERIOD_US * PULSE_BITS_PER_US if tickle else 0, tickle)

        levels = self.link.call("get_startstop_info") & (_LASER_ON_IS_LOW | _PULSES_ARE_LOW)
        if levels != _LASER_ON_IS_LOW * laser_on_is_low | _PULSES_ARE_LOW * pulses_are_low:
            raise DeviceFault("the card reports other polarities than it was given", "switch the laser off")

    def check_stop_input(self) -> None:
        if not self.link.call("get_startstop_info") & _NO_STOP_SIGNAL:
            raise DeviceFault("the card's /STOP input is active", "close the interlock, or check its wiring")

    def load(self, commands: Sequence[Command]) -> None:
        """Put a whole list on the card. One that does not fit is `NotSent`."""
        self.link.call("set_start_list", _LIST)
        capacity = self.link.call("get_list_space") // _PLACES_PER_COMMAND - 1
        if len(commands) > capacity:
            raise NotSent(f"the mark has {len(commands)} commands, and the card's memory holds {capacity}")
        self.link.write([*commands, ("set_end_of_list",)])
        self.link.call("set_free_variable", _PROGRESS_VARIABLE, Progress.WAITING.value)

    def enable_laser(self) -> None:
        self.check_seal()
        self.link.call("enable_laser")
        if not self.link.call("get_startstop_info") & _SIGNALS_ENABLED:
            raise DeviceFault("the card did not enable the laser's signals", "check the head's status and cable")

    def start(self) -> None:
        self.link.call("execute_list", _LIST)

    def is_busy(self) -> bool:
        status, _ = self.link.read("get_status", 2)
        return bool(status & _BUSY)

    def progress(self) -> Progress:
        value = self.link.call("get_free_variable", _PROGRESS_VARIABLE)
        self.check_seal()
        return Progress(value)

    def check_seal(self) -> None:
        """A card that has been reset would draw without its table, and its count would mean nothing."""
        if self.link.call("get_free_variable", _SEAL_VARIABLE) != _SEAL:
            raise DeviceFault("the card has been reset", "check its power supply")

    def count(self) -> int:
        """The encoder's count. Each of the card's axes has an encoder input of its own."""
        return self.link.read("get_encoder", 2)[self.field.belt_axis]

    def stored_count(self) -> int:
        """The count that the list's `store_encoder` found."""
        return self.link.read("read_encoder", 4)[self.field.belt_axis]

    def close(self) -> None:
        """Stop the list and the laser, if the card can still be reached."""
        self.link.attempt("stop_execution")
        self.link.attempt("disable_laser")
        self.link.close()

    def _check_options(self) -> None:
        options = self.link.call("get_rtc_version")
        if self._line.station.with_z and not options & _3D_OPTION:
            raise DeviceFault(
                "the card lacks the 3D option, so it would ignore z", "have SCANLAB enable it, or unset station.with_z"
            )
        if self._line.conveyor.mode == "fly" and not options & _FLY_OPTION:
            raise DeviceFault(
                "the card lacks the option Processing-on-the-fly",
                'have SCANLAB enable it, or set conveyor.mode = "indexed"',
            )

    def _load_table(self) -> Table:
        path = Path(self._settings.correction_file).resolve()
        axes = 3 if self._line.station.with_z else 2
        code = self.link.call("load_correction_file", os.fsencode(path), _TABLE, axes)
        if code:
            raise DeviceFault(
                f"the card refused {path} for {axes} axes (load_correction_file gave {code})",
                "name the lens's .ct5 file as station.rtc.correction_file",
            )
        self.link.call("select_cor_table", _TABLE, 0)
        numbers = (_TABLE_TYPE, _BITS_PER_MM, _STRETCH_X, _STRETCH_Y)
        kind, bits_per_mm, stretch_x, stretch_y = (self.link.call("get_head_para", _HEAD, number) for number in numbers)
        return Table(is_3d=kind == 1, bits_per_mm=bits_per_mm, stretch=(stretch_x, stretch_y))

    def _check_fly_scale(self) -> None:
        least, greatest = _FLY_SCALE_RANGE
        if self._line.conveyor.mode == "fly" and not least <= abs(self.fly_scale) <= greatest:
            raise DeviceFault(
                f"the card cannot follow an encoder with {abs(self.counter.counts_per_mm):g} counts/mm",
                "check conveyor.counts_per_mm and station.rtc.encoder_ratio",
            )

    def _set_up_lists(self) -> None:
        self.link.call("config_list", _WHOLE_MEMORY, 0)
        self.link.call("set_control_mode", 0)  # no signal at /START can then run a list again
        # The corner delay then goes with 1 - cos of the angle, and the jump delay is constant.
        self.link.call("set_delay_mode", 1, 0, _NO_EDGE_LEVEL, 0, 0)
