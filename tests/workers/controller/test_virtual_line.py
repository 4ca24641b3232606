"""The four rules, on seeded lines with seeded faults. `make bench ONLY=virtual` runs many more."""

import pytest

from tests.support.virtual_line.run import Run, seeded_run
from tests.support.virtual_line.setup import Setup
from workers.controller.tracking import verifier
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


@pytest.mark.parametrize("minds_neighbours", [True, False])
def test_the_judge_notices_a_blank_part_that_passes_on_its_neighbours_code(monkeypatch, minds_neighbours):
    if not minds_neighbours:
        monkeypatch.setattr(verifier, "_may_be_a_neighbours", lambda part, parts, reader: False)
    run = Run(Setup(reader_x=70, gate_x=260, has_serials=False))
    run.station.trouble = "leaves no ink"
    run.reader.delay = run.setup.pitch / run.setup.speed
    run.bring(1, x=0)
    run.finish()
    assert ("P0 passed the gate without its own mark alone" in run.violations()) != minds_neighbours


def test_the_judge_notices_a_gate_that_ignores_a_stray_abreast(monkeypatch):
    monkeypatch.setattr(Gate, "_obstacles", lambda gate, passing: [])
    run = Run(Setup())
    part = run.bring(1, x=-500)
    run.plant.add(type(part)("stray", part.place + 25, length=20, y=80, is_triggered=True))
    run.finish()
    assert run.violations() == ["stray passed the gate without its own mark alone"]
