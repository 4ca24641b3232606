"""The latency of the counts, as the virtual line's camera and tracker show it."""

import dataclasses

import pytest

from curvemark import InputError
from hardware.calibration.latency import fit_latency
from tests.support.virtual_line.run import Run
from tests.support.virtual_line.setup import CAMERA_X, Setup


def watch(true_ms, configured_ms, halts=True):
    """The fixes of a line whose counts are late by `true_ms` and up to 20 ms more."""

    class Misconfigured(Setup):
        def line(self):
            return Setup.line(dataclasses.replace(self, latency=configured_ms / 1000))

    run = Run(Misconfigured(reports="late", latency=true_ms / 1000))
    fixes = []

    def note_fix():
        fix = run.service.tracker.status(run.timeline.now).camera_fix
        if fix is not None and (fix.place_mm, fix.speed_mm_s) not in fixes[-1:]:
            fixes.append((fix.place_mm, fix.speed_mm_s))

    run.timeline.every(0.04, note_fix)
    for number in (1, 4, 7, 10):
        run.bring(number, x=CAMERA_X)
        run.plc.halted.begin(1.0 if halts else 0.0)
    run.travel(100)
    return fixes


@pytest.mark.parametrize(("true_ms", "configured_ms"), [(0, 0), (15, 0), (60, 0), (60, 40)])
def test_it_finds_the_least_age_of_a_count_whatever_line_toml_says(true_ms, configured_ms):
    assert fit_latency(watch(true_ms, configured_ms)).latency_ms == pytest.approx(true_ms, abs=4)


def test_a_belt_that_keeps_one_speed_tells_nothing():
    with pytest.raises(InputError, match="no part was seen at two speeds"):
        fit_latency(watch(30, 0, halts=False))


def test_frames_that_are_later_than_the_counts_are_named_as_the_cause():
    moving = [(500 + 0.02 * 100, 100.0)] * 3
    standing = [(500.0, 0.0)] * 3
    with pytest.raises(InputError, match="frames are 20 ms later"):
        fit_latency(moving + standing)


def test_a_part_that_rolls_gives_no_figure():
    with pytest.raises(InputError, match="uncertain by"):
        fit_latency([(500, 100), (503, 100), (498, 0), (506, 0)])
