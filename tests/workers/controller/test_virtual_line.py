"""The four rules, on seeded lines with seeded faults. `make bench ONLY=virtual` runs many more."""

import pytest

from tests.support.virtual_line.run import Run, seeded_run
from tests.support.virtual_line.setup import Setup
from workers.controller.tracking.gate import Gate
from workers.controller.tracking.shot import Shot, Verdict


@pytest.mark.parametrize("seed", range(24))
def test_the_four_rules_hold(seed):
    _, violations = seeded_run(seed)
    assert not violations, f"replay it with: python -m tests.support.virtual_line {seed}"


@pytest.mark.parametrize("seed", range(4))
def test_the_four_rules_hold_with_a_reader_and_flawed_ink(seed):
    _, violations = seeded_run(seed, has_reader=True)
    assert not violations, f"replay it with: python -m tests.support.virtual_line {seed} --reader"


def test_a_seed_replays_exactly():
    first, _ = seeded_run(100)
    second, _ = seeded_run(100)
    assert (first.faults, first.endings()) == (second.faults, second.endings())


def test_the_judge_notices_a_controller_that_trusts_every_mark(monkeypatch):
    monkeypatch.setattr(Shot, "judge", lambda shot, belt: Verdict())
    run = Run(Setup(station="clock"))
    run.bring(1, x=-20)
    run.plc.halted.begin(1)
    run.finish()
    assert "P1 is done without a good mark" in run.violations()


def test_the_judge_notices_a_gate_that_ignores_a_stray_abreast(monkeypatch):
    monkeypatch.setattr(Gate, "_obstacles", lambda gate, passing: [])
    run = Run(Setup())
    part = run.bring(1, x=-500)
    run.plant.add(type(part)("stray", part.place + 25, length=20, y=80, is_triggered=True))
    run.finish()
    assert run.violations() == ["stray passed the gate without its own mark alone"]
