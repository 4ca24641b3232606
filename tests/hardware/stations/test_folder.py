"""On a conveyor, the drop folder holds a part until the marking program has finished with its file."""

import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from curvemark import Line, Paths
from hardware.stations import folder as folder_module
from hardware.stations.base import NotSent, Order, TooLate
from hardware.stations.folder import FolderStation
from tests.support import bench
from workers.jobs.job import new_job_id

PATHS = Paths(np.array([[0, 0, 0], [40, 0, 0.0]]), np.array([0, 2]))
MARK_S = 0.4  # of those paths, at the pen's speed


class Clock:
    """Stands in for the driver's clock, and plays the marking program's steps when their times come."""

    def __init__(self):
        self.now = 0.0
        self.steps = {}  # a function for each time

    def sleep(self, seconds):
        self.now += seconds
        for due in [due for due in self.steps if due <= self.now]:
            self.steps.pop(due)()


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    stand_in = SimpleNamespace(monotonic=lambda: clock.now, sleep=clock.sleep)
    monkeypatch.setattr(folder_module, "time", stand_in)
    return clock


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "drop").mkdir()
    return tmp_path / "drop"


def station(folder, mode="indexed", **settings):
    line = {"conveyor": {"mode": mode}, "pen": {"mark_speed_mm_s": 100}, "station": {"timeout_s": 5, **settings}}
    return FolderStation(folder, Line.parse(line))


def new_order(**times):
    return Order(new_job_id(), "P1", PATHS, **times)


def file_of(order, folder):
    return folder / f"{order.job_id}_P1.dxf"


def names_in(folder):
    return sorted(file.name for file in folder.iterdir())


@pytest.mark.parametrize("wait_s", [0, 1])
def test_a_mark_ends_when_the_program_has_removed_the_file(folder, clock, wait_s):
    order = new_order()
    clock.steps[2] = file_of(order, folder).unlink
    receipt = station(folder, done_wait_s=wait_s).mark(order)
    assert receipt.detail == file_of(order, folder).name
    assert clock.now == pytest.approx(2 + wait_s, abs=0.05)


def test_a_file_that_stays_is_withdrawn_and_may_have_been_marked(folder, clock):
    with pytest.raises(TimeoutError, match="5 s"):
        station(folder).mark(new_order())
    assert names_in(folder) == []


def test_a_share_that_goes_away_is_not_a_sign(folder, clock):
    def unmount():
        folder.rename(folder.with_name("away"))
        folder.mkdir()

    clock.steps[1] = unmount
    with pytest.raises(TimeoutError):
        station(folder).mark(new_order())


def test_a_done_file_can_be_the_sign(folder, clock):
    order = new_order()
    clock.steps[1] = file_of(order, folder).unlink
    clock.steps[3] = file_of(order, folder).with_suffix(".ok").touch
    assert station(folder, done_sign="file", done_suffix=".ok").mark(order).outcome == "marked"
    assert clock.now >= 3
    assert names_in(folder) == []


def test_a_program_without_a_sign_gets_a_fixed_wait_and_the_marks_time(folder, clock):
    assert station(folder, done_sign="none", done_wait_s=2).mark(new_order()).outcome == "delivered"
    assert clock.now == pytest.approx(2 + MARK_S, abs=0.01)
    assert names_in(folder) == []


def test_a_program_without_a_sign_needs_its_wait(folder):
    assert "done_wait_s" in str(bench.refusal(station, folder, done_sign="none"))


def test_only_our_leftovers_are_withdrawn(folder):
    ours = [f"{new_job_id()}_P1.dxf", f"{new_job_id()}_lot__7.gcode", f".{new_job_id()}.part"]
    others = sorted(["logo.dxf", "2024_logo.dxf", f"{new_job_id()}_P1.log"])
    for name in ours + others:
        (folder / name).touch()
    assert station(folder).withdraw_leftovers() == 2
    assert names_in(folder) == others


def test_a_file_that_could_not_be_withdrawn_keeps_the_next_part_from_the_program(folder, clock, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(13, "the file is open")

    with monkeypatch.context() as locked:
        locked.setattr(Path, "unlink", refuse)
        with pytest.raises(TimeoutError):
            station(folder).mark(new_order())
        with pytest.raises(NotSent, match="the file is open"):
            station(folder).mark(new_order())
    with pytest.raises(NotSent, match="earlier part"):
        station(folder).mark(new_order())
    assert names_in(folder) == []


def test_an_expired_order_leaves_the_folder_alone(folder):
    current = file_of(new_order(), folder)
    current.touch()
    with pytest.raises(TooLate):
        station(folder).mark(new_order(expires=time.monotonic() - 1))
    assert names_in(folder) == [current.name]


def test_in_a_fixture_files_are_delivered_and_left(folder, clock):
    fixture = station(folder, mode="none")
    receipts = [fixture.mark(new_order()), fixture.mark(new_order())]
    assert fixture.withdraw_leftovers() == 0
    assert names_in(folder) == [receipt.detail for receipt in receipts]
    assert clock.now == 0
