"""The simulated PLC's logic, in virtual time."""

import numpy as np
import pytest

from curvemark import Line
from hardware.simulator.belt import Encoder, Motion
from hardware.simulator.inspector import Fate, Inspector
from hardware.simulator.laser import Galvo
from hardware.simulator.plc import Plc
from tests.support.simulated_marks import blocks

LINE = Line.parse({"conveyor": {"mode": "indexed", "trigger_mm": -400, "reject_mm": 100}})
CYCLE_S = 0.002


class Bench:
    """A belt that brakes from its 100 mm/s in 10 mm. Its parts reach the gate at 600, 700 and 800 mm."""

    def __init__(self, late_counts=True, latency_s=0.0):
        self.now = 0.0
        self.speed = 100
        self.motion = Motion(0, ramp=500, ripple=0)
        self.encoder = Encoder(50)
        infeed = blocks()
        self.inspector = Inspector(Galvo((316, 316)), infeed)
        self.plc = Plc(
            LINE,
            infeed,
            self.motion,
            self.encoder,
            self.inspector,
            lambda _: self.speed,
            late_counts,
            latency_s=latency_s,
        )

    def run(self, seconds, silent=False, **signals):
        """Run the PLC's cycles, and return the belt's position after them."""
        for _ in range(round(seconds / CYCLE_S)):
            if not silent:
                self.plc.hear(self.now, {"run": True, "busy": False, "reject": False, "stop_at": None} | signals)
            self.plc.cycle(self.now)
            self.now += CYCLE_S
        return self.motion.position(self.now)

    def fates(self):
        return [part.fate for part in self.inspector.findings().values()]


def test_the_belt_stands_until_there_are_signals():
    assert Bench().run(1, silent=True) == 0


def test_the_watchdog_stops_the_belt_even_under_a_mark():
    bench = Bench()
    bench.run(1)
    last_heard_at = bench.run(0.1, busy=True)
    assert bench.run(2, silent=True) - last_heard_at == pytest.approx(25 + 10, abs=0.3)


def test_the_setpoint_changes_only_while_busy_is_low():
    bench = Bench()
    start = bench.run(1)
    bench.speed = 50
    assert bench.run(1, busy=True) - start == pytest.approx(100)
    assert bench.run(1, busy=True, run=False) - start == pytest.approx(200)
    assert bench.run(1, run=False) - start == pytest.approx(210)
    assert bench.run(1) - start == pytest.approx(210 + 50 - 2.5)


def test_the_belt_stops_at_a_count_beyond_the_wrap_and_moves_on():
    bench = Bench()
    assert bench.run(8, stop_at=bench.encoder.count(640)) == pytest.approx(640)
    assert bench.run(1) == pytest.approx(730)


def test_reject_counts_only_when_a_parts_middle_is_at_the_gate():
    bench = Bench()
    assert bench.run(6.09, reject=True) == pytest.approx(599)
    bench.run(0.02, reject=False)
    bench.run(0.1, reject=True)
    assert bench.run(0.88, reject=False) == pytest.approx(699)
    bench.run(0.02, reject=True)
    bench.run(0.5, reject=False)
    assert bench.fates() == [Fate.PASSED, Fate.PUSHED_OFF]
    assert bench.inspector.report()["escaped_parts"] == [0]


@pytest.mark.parametrize(("last_heard_at", "fate"), [(580, Fate.PASSED), (570, Fate.PUSHED_OFF)])
def test_signals_hold_until_the_watchdog_runs_out_and_then_the_gate_pushes_off(last_heard_at, fate):
    bench = Bench()
    bench.run((last_heard_at + 10) / 100)
    bench.run(1, silent=True)
    assert bench.fates() == [fate]


def test_the_gate_works_while_the_belt_runs_down_without_run():
    bench = Bench()
    assert bench.run(6.05) == pytest.approx(595)
    bench.run(1, run=False, reject=True)
    assert bench.fates() == [Fate.PUSHED_OFF]


def test_a_trigger_latches_the_count_and_a_run_out_ends_with_the_triggered_parts():
    bench = Bench()
    bench.run(2.5)
    assert bench.plc.triggers(bench.now) == [(0, bench.encoder.count(100)), (1, bench.encoder.count(200))]
    bench.plc.run_out()
    assert bench.run(9) == pytest.approx(710, abs=0.3)
    assert bench.plc.triggers(bench.now) == []
    assert bench.plc.finished


def test_late_counts_have_no_time_and_are_up_to_20_ms_old():
    bench = Bench()
    bench.run(1)
    ages = []
    for _ in range(200):
        position = bench.run(0.02)
        report = bench.plc.belt_report(bench.now)
        assert list(report) == ["encoder"]
        ages.append((position - bench.encoder.position_of(report["encoder"], position)) / 100)
    assert np.percentile(ages, [0, 50, 100]) == pytest.approx([0, 0.01, 0.02], abs=0.002)


def test_exact_counts_carry_their_time():
    bench = Bench(late_counts=False)
    position = bench.run(1)
    assert bench.plc.belt_report(bench.now) == {"encoder": bench.encoder.count(position), "time": bench.now}


def test_a_fixed_latency_adds_to_the_age_of_every_count():
    prompt = Bench()
    late = Bench(latency_s=0.03)
    position = prompt.run(1)
    late.run(1)
    places = [
        bench.encoder.position_of(bench.plc.belt_report(bench.now)["encoder"], position) for bench in (prompt, late)
    ]
    assert places[0] - places[1] == pytest.approx(3, abs=0.03)
