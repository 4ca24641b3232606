"""The list commands that set a pen."""

from __future__ import annotations

from curvemark.config.pen import Pen
from curvemark.config.rtc import Rtc
from curvemark.pens import describe
from hardware.stations.base import NotSent
from hardware.stations.rtc.link import Command

TICK_US = 10  #: the card moves the mirrors once in this time, and counts the scanner's delays in it
PULSE_BITS_PER_US = 64
_LASER_DELAY_BITS_PER_US = 2

_SPEED_RANGE = (1.6, 800_000.0)  # in bits/ms; the card would clip any other
_LONGEST_DELAY_US = 16_000  # far above any head's, and within the range of every release of the card's program
_LEAST_FREQUENCY_KHZ = 0.001  # which keeps the period well within 32 bits
_DELAY_KEYS = ("laser_on_delay_us", "laser_off_delay_us", "jump_delay_us", "corner_delay_us", "mark_delay_us")

_FULL_8_BITS = 255
_FULL_ANALOG = 4095
_ANALOG_PORTS = {"analog1": 1, "analog2": 2}


def check_pen(name: str, pen: Pen, settings: Rtc) -> None:
    """Raise `NotSent` for a pen that the card cannot set, whatever the lens."""
    if pen.pulse_width_ns is not None:
        raise NotSent(f"{describe(name)} has pulse_width_ns, which an RTC card cannot set; set it on the laser")
    for key in _DELAY_KEYS:
        if getattr(pen, key) > _LONGEST_DELAY_US:
            raise NotSent(f"{describe(name)}: {key} may be at most {_LONGEST_DELAY_US} on an RTC card")
    if pen.frequency_khz < _LEAST_FREQUENCY_KHZ or _half_period(pen) == 0:
        raise NotSent(f"{describe(name)}: an RTC card cannot pulse at {pen.frequency_khz:g} kHz")
    has_triggers = settings.chosen_power_port != "pulses"
    if has_triggers and _pulse_length(pen, settings) >= 2 * _half_period(pen):
        raise NotSent(f"{describe(name)}: at {pen.frequency_khz:g} kHz, pulses of station.rtc.trigger_us have no gap")


def pen_commands(name: str, pen: Pen, settings: Rtc, bits_per_mm: float) -> list[Command]:
    """Set everything but the marking speed, which each move carries as its duration.

    The card's laser delays take no time, and those of Curvemark's model do. So each is added to the scanner's delay
    on its side of the path. That keeps the model's pace, and the laser is off before the next jump.
    """
    check_pen(name, pen, settings)
    least, greatest = (1000 * speed / bits_per_mm for speed in _SPEED_RANGE)
    for key in ("mark_speed_mm_s", "jump_speed_mm_s"):
        if not least <= getattr(pen, key) <= greatest:
            raise NotSent(f"{describe(name)}: with this lens, {key} must be from {least:.2f} to {greatest:.0f}")

    before_path = round((pen.jump_delay_us + pen.laser_on_delay_us) / TICK_US)
    after_path = round((pen.mark_delay_us + pen.laser_off_delay_us) / TICK_US)
    at_corner = round(pen.corner_delay_us / TICK_US)
    laser_on = round(pen.laser_on_delay_us * _LASER_DELAY_BITS_PER_US)
    laser_off = round(pen.laser_off_delay_us * _LASER_DELAY_BITS_PER_US)
    return [
        ("set_jump_speed", pen.jump_speed_mm_s * bits_per_mm / 1000),
        ("set_scanner_delays", before_path, after_path, at_corner),
        ("set_laser_delays", laser_on, laser_off),
        ("set_laser_timing", _half_period(pen), _pulse_length(pen, settings), 0, 0),
        *_power_commands(pen, settings),
    ]


def _half_period(pen: Pen) -> int:
    period_us = 1000 / pen.frequency_khz
    return round(period_us / 2 * PULSE_BITS_PER_US)


def _pulse_length(pen: Pen, settings: Rtc) -> int:
    if settings.chosen_power_port == "pulses":
        return round(2 * _half_period(pen) * pen.power_pct / 100)
    return max(round(settings.trigger_us * PULSE_BITS_PER_US), 1)


def _power_commands(pen: Pen, settings: Rtc) -> list[Command]:
    port = settings.chosen_power_port
    share = pen.power_pct / 100
    if port == "pulses":
        return []
    if port == "8bit":
        return [("write_8bit_port_list", round(share * _FULL_8_BITS))]
    return [("write_da_x_list", _ANALOG_PORTS[port], round(share * _FULL_ANALOG))]
