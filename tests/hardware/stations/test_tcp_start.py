"""A marking program that is asked over TCP is idle both before a mark and after it."""

import socketserver
import time
from types import SimpleNamespace

import numpy as np
import pytest

from curvemark import Line, Paths
from hardware.stations import mark_watch, open_station
from hardware.stations.base import Order
from tests.hardware.stations.stand_ins import Samlight
from tests.support.service import running

PEN = {"mark_speed_mm_s": 100, "jump_delay_us": 0, "laser_on_delay_us": 0, "laser_off_delay_us": 0}
TEMPLATES = {"start": [{"send": "Start"}], "finished": {"send": "State", "expect": "^0$"}}
ROUND_TRIP_S = 0.002

both_kinds = pytest.mark.parametrize("kind", ["tcp", "samlight"])


class Program:
    """A marking program, and the clock by which it and the driver run. Only replies and pauses take time."""

    def __init__(self, *busy_spans_s, start_reply_s=ROUND_TRIP_S):
        self.now = 0.0
        self._busy_spans_s = busy_spans_s  # each from the moment at which the start arrives
        self._start_reply_s = start_reply_s
        self._started = None
        self._samlight = Samlight()

    @property
    def since_start_s(self):
        return self.now - self._started

    def sleep(self, seconds):
        self.now += seconds

    def answer(self, command):
        if command.startswith(("Start", "ScCciMarkEntityByName")):
            self._started = self.now
            self.now += self._start_reply_s
            return "1"
        self.now += ROUND_TRIP_S
        if command.startswith(("State", "ScCciIsMarking")):
            return "1" if self._is_busy() else "0"
        return self._samlight(command.strip()).strip()

    def _is_busy(self):
        if self._started is None:
            return False
        return any(begin <= self.since_start_s < end for begin, end in self._busy_spans_s)


@pytest.fixture
def mark(tmp_path, monkeypatch):
    """A function that has a program mark one line of a modelled time, and returns the outcome."""

    def mark(kind, program, mark_s, **settings):
        class Handler(socketserver.StreamRequestHandler):
            def handle(self):
                for command in self.rfile:
                    self.wfile.write(program.answer(command.decode()).encode() + b"\n")

        clock = SimpleNamespace(monotonic=lambda: program.now, sleep=program.sleep, time=time.time)
        monkeypatch.setattr(mark_watch, "time", clock)
        points = np.array([[0, 0, 0], [mark_s * PEN["mark_speed_mm_s"], 0, 0]], float)
        order = Order("job", "part", Paths(points, np.array([0, 2])))
        with running(socketserver.TCPServer(("127.0.0.1", 0), Handler)) as port:
            station = {"kind": kind, "host": "127.0.0.1", "port": port, "timeout_s": 3, **TEMPLATES, **settings}
            line = Line.parse({"pen": PEN, "station": station})
            return open_station(line, tmp_path).mark(order).outcome

    return mark


@both_kinds
@pytest.mark.parametrize(("delay_s", "mark_s"), [(0.3, 0.2), (2.0, 0.2), (0.3, 0.005)])
def test_a_mark_that_begins_late_is_waited_for(mark, kind, delay_s, mark_s):
    program = Program((delay_s, delay_s + mark_s))
    assert mark(kind, program, mark_s) == "marked"
    assert program.since_start_s >= delay_s + mark_s


@both_kinds
def test_a_mark_that_never_begins_is_uncertain(mark, kind):
    with pytest.raises(TimeoutError, match="not seen to begin"):
        mark(kind, Program(), mark_s=0.2)


@both_kinds
def test_a_program_that_is_still_marking_has_not_fallen_silent(mark, kind):
    with pytest.raises(mark_watch.MarkTimeout, match="still marking"):
        mark(kind, Program((0, 60)), mark_s=0.2)


@both_kinds
def test_a_moment_of_work_before_the_mark_is_not_taken_for_it(mark, kind):
    program = Program((0, 0.01), (0.05, 0.45))
    assert mark(kind, program, mark_s=0.4) == "marked"
    assert program.since_start_s >= 0.45


@both_kinds
@pytest.mark.parametrize(("delay_s", "busy_at_once"), [(0, False), (1.5, False), (0, True)])
def test_a_mark_that_breaks_off_early_is_uncertain(mark, kind, delay_s, busy_at_once):
    with pytest.raises(RuntimeError, match="under half"):
        mark(kind, Program((delay_s, delay_s + 0.1)), mark_s=1, busy_at_once=busy_at_once)


@both_kinds
def test_a_mark_too_short_to_be_seen_is_only_delivered(mark, kind):
    program = Program()
    assert mark(kind, program, mark_s=0.001) == "delivered"
    assert program.since_start_s >= 1


@both_kinds
def test_a_start_that_answers_after_the_mark_is_only_delivered(mark, kind):
    assert mark(kind, Program((0, 0.2), start_reply_s=0.21), mark_s=0.2) == "delivered"


@both_kinds
def test_line_toml_can_vouch_for_a_program_that_is_busy_at_once(mark, kind):
    program = Program()
    assert mark(kind, program, mark_s=0.001, busy_at_once=True) == "marked"
    assert program.since_start_s < 0.01
