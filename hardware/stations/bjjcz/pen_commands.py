"""A pen in the board's units. What the board cannot do is refused, and never clipped."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from curvemark import Line
from curvemark.config.pen import Pen
from curvemark.numerics.arrays import Ints
from hardware.stations.bjjcz.protocol import LARGEST_WORD, Listed, command

US_PER_WAIT_STEP = 10

_TICKS_PER_MS = 20_000  # the laser's signals are timed in ticks of 50 ns
_FULL_FIBRE_POWER = 0xFFF
_ROUNDING_TOLERANCE = 0.05  # a speed, frequency or pulse width that rounding changes by more would change the mark


class BeyondBoard(Exception):
    """The board has no setting for what was asked."""


def pen_commands(pen: Pen, line: Line) -> list[list[int]]:
    """The commands that set all of a pen but its mark speed and its mark delay, which go with the moves."""
    jump_speed = _word(pen, "jump_speed_mm_s", _speed_step_mm_s(line), least=1)
    laser_commands = _fibre_commands(pen) if line.station.source == "fiber" else _co2_commands(pen)
    return [
        command(Listed.JUMP_SPEED, jump_speed),
        *laser_commands,
        command(Listed.LASER_ON_DELAY, _word(pen, "laser_on_delay_us")),
        command(Listed.LASER_OFF_DELAY, _word(pen, "laser_off_delay_us")),
        command(Listed.CORNER_DELAY, _word(pen, "corner_delay_us", US_PER_WAIT_STEP)),
        command(Listed.JUMP_DELAY, _word(pen, "jump_delay_us")),
    ]


def mark_delay_word(pen: Pen) -> int:
    return _word(pen, "mark_delay_us", US_PER_WAIT_STEP)


def mark_speed_words(speeds_mm_s: ArrayLike, line: Line) -> Ints:
    """Speeds in the field, (n,), in whole counts a millisecond."""
    step_mm_s = _speed_step_mm_s(line)
    exact = np.asarray(speeds_mm_s, float) / step_mm_s
    is_possible = _rounds_well(exact)
    if not is_possible.all():
        speed_mm_s = exact[~is_possible][0] * step_mm_s
        raise BeyondBoard(
            f"it needs a mark speed of {speed_mm_s:.4g} mm/s in the field, but the board's speeds "
            f"go in steps of {step_mm_s:.3g} mm/s, up to {LARGEST_WORD * step_mm_s:.0f} mm/s"
        )
    return np.asarray(np.rint(exact), np.int64)


def check_pen(pen: Pen, line: Line) -> None:
    """Raise `BeyondBoard` unless the board can draw a flat mark with this pen."""
    pen_commands(pen, line)
    mark_delay_word(pen)
    mark_speed_words([pen.mark_speed_mm_s], line)


def _fibre_commands(pen: Pen) -> list[list[int]]:
    commands = [
        command(Listed.FIBRE_POWER, round(pen.power_pct / 100 * _FULL_FIBRE_POWER)),
        command(Listed.FIBRE_PERIOD, _close_word(pen, "frequency_khz", _TICKS_PER_MS / pen.frequency_khz)),
    ]
    if pen.pulse_width_ns is None:
        return commands
    width_ns = _close_word(pen, "pulse_width_ns", pen.pulse_width_ns)
    return [command(Listed.FIBRE_PULSE_WIDTH, width_ns), *commands]


def _co2_commands(pen: Pen) -> list[list[int]]:
    """A CO2 laser's power is the share of each period for which its signal is on."""
    if pen.pulse_width_ns is not None:
        raise BeyondBoard("pulse_width_ns is for a MOPA fibre laser, and station.source is co2")
    period = _TICKS_PER_MS / pen.frequency_khz
    half_period = _close_word(pen, "frequency_khz", period / 2)
    pulse_length = round(period * pen.power_pct / 100)
    if pulse_length > LARGEST_WORD:
        raise BeyondBoard(f"frequency_khz is {pen.frequency_khz:g}, and the board cannot time so long a pulse")
    return [command(Listed.CO2_HALF_PERIOD, half_period), command(Listed.CO2_PULSE_LENGTH, pulse_length)]


def _speed_step_mm_s(line: Line) -> float:
    """The speed of one count a millisecond."""
    return 1000 * line.head.field_mm / LARGEST_WORD


def _word(pen: Pen, key: str, step: float = 1, least: int = 0) -> int:
    """The value of a key in whole steps."""
    value: float = getattr(pen, key)
    word = round(value / step)
    if not least <= word <= LARGEST_WORD:
        raise BeyondBoard(f"{key} is {value:g}, but the board takes {least * step:g} to {LARGEST_WORD * step:g}")
    return word


def _close_word(pen: Pen, key: str, exact: float) -> int:
    """The word nearest to `exact`, which is what the key's value comes to in the board's unit."""
    if not _rounds_well(exact):
        value = getattr(pen, key)
        raise BeyondBoard(f"{key} is {value:g}, and the board has no setting within {_ROUNDING_TOLERANCE:.0%} of it")
    return round(exact)


def _rounds_well(exact: ArrayLike) -> np.ndarray:
    """Whether each number is close to a word other than zero."""
    nearest = np.rint(exact)
    is_close = np.isclose(nearest, exact, rtol=_ROUNDING_TOLERANCE, atol=0)
    return np.asarray(is_close & (nearest >= 1) & (nearest <= LARGEST_WORD))
