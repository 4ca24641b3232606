"""The belt's position, from its encoder's counts."""

import pytest

from hardware.belt import EncoderBelt


def test_the_belt_is_not_trusted_across_a_change_of_speed_or_a_silence():
    belt = EncoderBelt(-10)
    for time, mm in enumerate([0, 10, 20, 30, 35, 35, 35]):
        belt.report(time / 10, -10 * mm % 2**32, None)
    zero = belt.position(0)
    assert belt.position(0.15, 0.1) - zero == pytest.approx(15)
    assert belt.position(0.35, 0.1) is None
    assert (belt.motion(0.65), belt.still_for(0.65)) == (pytest.approx((zero + 35, 0)), pytest.approx(0.2))
    assert belt.motion(1.5) is None
