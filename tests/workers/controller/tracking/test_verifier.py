"""Read-back on an exact belt. The reader is at x = 80 and sees 60 mm. A mark's middle is 2 mm ahead of its part's."""

from dataclasses import replace

import pytest

from tests.workers.controller.tracking.builders import GATE_X, ON_COUNT, PROFILE, a_job, a_line, accepted, unaccepted
from tests.workers.controller.tracking.script import Script
from workers.controller.packml import LineState
from workers.controller.tracking.decisions import Abandon, RecordOutcome, RecordRead, TriggerReader
from workers.controller.tracking.events import MarkedCode, Outcome, ReaderAnswered, ReaderChecked
from workers.controller.tracking.fixture import Fixture
from workers.controller.tracking.tracker import Tracker
from workers.jobs.job import State

READER = {"kind": "dataman", "host": "virtual", "x_mm": 80}
SILENCE = replace(unaccepted(Outcome.UNKNOWN, "station_lost"), fell_silent=True)
A = 500  # the place of the first part
AT_READER = 78  # how far a part is past the field's centre when its mark is on the reader's axis


class Line(Script):
    def __init__(self, station=ON_COUNT, reader=None, **settings):
        super().__init__(station=station, reader=READER | (reader or {}), **settings)
        self.tell(ReaderChecked())

    def add(self, name, place, *texts, **facts):
        self.post(name, place, codes=tuple(MarkedCode("qr", text) for text in texts or [name]), **facts)

    def burn(self, name, answer=None):
        order = self.await_order(name)
        self.wait_for(lambda: self.now >= (order.start_at or self.now) + PROFILE.duration_s)
        self.tell(answer or accepted())
        self.wait_for(lambda: any(outcome.order is order for outcome in self.made(RecordOutcome)))
        self.change(name, self.made(RecordOutcome)[-1].state)

    def answer(self, name, *lines, fault=""):
        self.wait_for(lambda: name in self.triggered)
        self.tell(ReaderAnswered(lines, fault))
        self.step()

    def made(self, kind):
        return [decision for decision in self.decisions if isinstance(decision, kind)]

    @property
    def triggered(self):
        return [trigger.job_id for trigger in self.made(TriggerReader)]


def marked(*texts, answer=None, **facts):
    line = Line()
    line.add("A", A, *texts, **facts)
    line.burn("A", answer)
    return line


def test_the_reader_is_triggered_once_as_the_mark_reaches_its_axis():
    line = marked("one", "two")
    line.run_to(A + AT_READER - 2)
    assert line.triggered == []
    line.run_to(A + AT_READER + 2)
    assert line.made(TriggerReader) == [TriggerReader("A", 2)]
    line.answer("A", b"two,one")
    line.run_to(A + GATE_X)
    assert line.triggered == ["A"]


def test_a_part_passes_only_once_its_good_read_is_on_record():
    line = marked()
    line.step()
    assert (line.lets_pass(A), line.status.parts[0].state) == (False, "reading")
    line.answer("A", b"A")
    assert (line.lets_pass(A), line.endings()) == (False, ["A reading", "A done"])
    line.change("A", State.DONE)
    line.step()
    assert line.lets_pass(A)
    (record,) = line.made(RecordRead)
    assert (record.read_back.verdict, record.read_back.settled, record.pushed_off) == ("good", None, None)


@pytest.mark.parametrize(
    ("texts", "lines", "fault", "code", "message"),
    [
        (["A"], [b"NOREAD"], "", "no_read", "the reader did not find 'A'"),
        (["A", "B"], [b"A"], "", "no_read", "the reader did not find 1 of 2 codes, such as 'B'"),
        (["A"], [b"Z"], "", "wrong_read", "the reader read 'Z', which is not one of this mark's codes"),
        (["A"], [], "it is off", "reader_unavailable", "it is off"),
    ],
)
def test_any_other_answer_leaves_the_job_uncertain(texts, lines, fault, code, message):
    line = marked(*texts)
    line.answer("A", *lines, fault=fault)
    line.run_to(A + GATE_X + 10)
    (record,) = line.made(RecordRead)
    assert (record.job_id, record.state, record.problem.code, record.problem.message) == (
        "A",
        "uncertain",
        code,
        message,
    )
    assert (record.read_back is None) == bool(fault)


def test_a_late_answer_is_not_the_next_parts_even_with_the_same_code():
    line = Line()
    line.add("A", A, "same")
    line.add("B", A + 80, "same")
    line.burn("A")
    line.burn("B")
    line.run_to(A + 80 + AT_READER + 6)
    assert (line.triggered, line.endings()[-1]) == (["A"], "A uncertain late_read")
    line.answer("A", b"same")
    assert (line.triggered, line.endings()[-1]) == (["A", "B"], "A uncertain late_read")
    line.answer("B", b"NOREAD")
    assert line.endings()[-1] == "B uncertain no_read"


def test_a_mark_that_leaves_the_view_while_the_reader_is_busy_is_not_read():
    line = Line()
    line.add("A", A)
    line.add("B", A + 80)
    line.burn("A")
    line.burn("B")
    line.run_to(A + 80 + AT_READER + 28)
    assert "B uncertain late_read" not in line.endings()
    line.run_to(A + 80 + AT_READER + 32)
    line.answer("A", b"A")
    assert (line.triggered, line.endings()[-1]) == (["A"], "B uncertain late_read")


@pytest.mark.parametrize(
    ("text", "travel", "ending"),
    [("same", 30, "A done"), ("same", 36, "A uncertain ambiguous_read"), ("other", 60, "A done")],
)
def test_a_read_does_not_count_once_a_neighbour_with_the_same_code_may_have_been_in_view(text, travel, ending):
    """The neighbour's ink begins 70 mm behind this mark's middle, and the view reaches 35 mm with its doubt."""
    line = Line()
    line.add("A", A, "same")
    line.add("B", A + 80, text)
    line.burn("A")
    line.burn("B")
    line.run_to(A + AT_READER + travel)
    line.answer("A", b"same")
    assert line.endings()[-1] == ending


def test_nor_does_it_if_the_neighbours_code_is_of_another_kind_with_the_same_text():
    line = Line()
    line.add("A", A, "same")
    line.post("B", A + 80, codes=(MarkedCode("datamatrix", "same"),))
    line.burn("A")
    line.burn("B")
    line.run_to(A + AT_READER + 36)
    line.answer("A", b"same")
    assert line.endings()[-1] == "A uncertain ambiguous_read"


def test_a_neighbour_that_was_never_fired_at_has_no_code_to_mistake():
    line = marked("same")
    line.add("B", A + 80, "same")
    line.step()
    line.change("B", State.CANCELLED)
    line.run_to(A + AT_READER + 50)
    line.answer("A", b"same")
    assert (line.fired, line.endings()[-1]) == (["A"], "A done")


def test_a_count_that_stops_dead_may_hide_the_travel_that_brought_a_neighbour_into_view():
    line = Line()
    line.add("A", A, "same")
    line.add("B", A + 80, "same")
    line.burn("A")
    line.burn("B")
    line.run_to(A + AT_READER + 15)
    line.grip = 0.0
    line.wait(0.4)
    line.answer("A", b"same")
    assert line.endings()[-1] == "A uncertain ambiguous_read"


def test_a_part_that_has_left_the_view_is_not_read_although_its_station_has_yet_to_answer():
    line = Line()
    line.add("A", A)
    line.add("B", A + 80)
    line.burn("A")
    line.run_to(A + 80 + AT_READER + 34)
    line.answer("A", b"A")
    line.step()
    assert (line.fired, line.triggered) == (["A", "B"], ["A"])


def test_a_belt_may_stand_for_any_time_with_a_part_short_of_the_reader_or_under_it():
    line = marked()
    line.stop_at(A + AT_READER - 5)
    line.command(LineState.HELD)
    line.wait(5)
    assert (line.triggered, line.endings()) == ([], ["A reading"])
    line.command(LineState.EXECUTE)
    line.start()
    line.stop_at(A + AT_READER + 20)
    line.answer("A", b"A")
    assert line.endings() == ["A reading", "A done"]


def test_a_good_read_settles_silence_only_if_a_code_was_drawn_last():
    line = marked(answer=SILENCE, ends_in_code=True)
    line.answer("A", b"A")
    assert line.endings() == ["A reading", "A done"]
    assert line.made(RecordRead)[0].read_back.settled == SILENCE.problem

    line = marked(answer=SILENCE)
    line.answer("A", b"A")
    (record,) = line.made(RecordRead)
    assert line.endings() == ["A reading", "A uncertain station_lost"]
    assert (record.read_back.verdict, record.read_back.settled) == ("good", None)
    assert record.problem.message.endswith("may have been cut off after them")


@pytest.mark.parametrize(("lines", "fault"), [([b"NOREAD"], ""), ([], "it is off")])
def test_silence_stays_the_doubt_if_the_read_fails(lines, fault):
    line = marked(answer=SILENCE, ends_in_code=True)
    line.answer("A", *lines, fault=fault)
    assert line.endings()[-1] == "A uncertain station_lost"


@pytest.mark.parametrize(
    ("station", "answer", "code"),
    [
        (ON_COUNT, replace(SILENCE, fell_silent=False), "station_lost"),
        (None, SILENCE, "station_lost"),  # it starts on time, and nobody knows when it did
        (ON_COUNT, accepted(started_at=0.0), "late_start"),
    ],
)
def test_no_read_settles_a_doubt_about_where_the_beam_went(station, answer, code):
    line = Line(station)
    line.add("A", A, ends_in_code=True)
    line.burn("A", answer)
    line.run_to(A + GATE_X)
    assert (line.triggered, line.endings()) == ([], [f"A uncertain {code}"])


@pytest.mark.parametrize(("answered_at", "pushed_off"), [(GATE_X - 30, None), (GATE_X + 200, "late_read")])
def test_a_part_is_read_while_its_station_has_yet_to_time_out(answered_at, pushed_off):
    line = Line()
    line.add("A", A, ends_in_code=True)
    line.answer("A", b"A")
    line.run_to(A + answered_at)
    line.tell(SILENCE)
    line.wait(0.1)
    assert line.endings() == ["A reading", "A done"]
    (record,) = line.made(RecordRead)
    assert (record.pushed_off and record.pushed_off.code) == pushed_off


def test_a_part_whose_place_is_lost_before_its_read_is_uncertain():
    line = marked()
    line.count_error_mm -= 200
    line.wait(0.1)
    assert line.endings() == ["A reading", "A uncertain tracking_lost"]


def test_a_read_is_revoked_if_the_count_was_already_wrong():
    line = Line(has_camera=True)
    line.things = [(A, 0), (A + 385, 0)]
    line.add("A", A)
    line.burn("A")
    line.wait_for(lambda: line.triggered)
    line.grip = 0.5
    line.answer("A", b"A")
    line.wait(0.5)
    assert line.endings()[-2:] == ["A done", "A revoked tracking_lost"]


def test_a_read_from_before_the_count_went_wrong_stands():
    line = marked()
    line.answer("A", b"A")
    line.change("A", State.DONE)
    line.wait(0.2)
    line.count_error_mm -= 200
    line.wait(0.1)
    assert not any("revoked" in ending for ending in line.endings())
    assert not line.lets_pass(A)


def test_without_a_reader_a_record_says_nothing_of_one():
    line = Line(reader={"kind": "none", "host": "", "x_mm": None})
    line.post("A", A)
    line.burn("A")
    assert [(outcome.state, outcome.read_back) for outcome in line.made(RecordOutcome)] == [(State.DONE, None)]


def test_while_the_reader_is_down_a_part_is_left_unmarked_but_only_once_it_is_near():
    line = Line()
    line.add("A", A)
    line.add("B", A + 150)
    line.tell(ReaderChecked("it is off"))
    line.run_to(A + 30)
    assert (line.fired, line.endings()) == ([], ["A failed reader_unavailable"])
    line.tell(ReaderChecked())
    line.burn("B")
    assert line.endings()[-1] == "B reading"


def test_a_mark_without_a_code_is_rejected_unless_line_toml_lets_it_pass():
    line = Line()
    line.post("A", A)
    line.run_to(A + 50)
    assert (line.fired, line.endings()) == ([], ["A rejected no_code"])

    line = Line(reader={"without_code": "pass"})
    line.tell(ReaderChecked("it is off"))
    line.post("A", A)
    line.mark("A")
    line.run_to(A + 100)
    assert (line.lets_pass(A), line.triggered) == (True, [])
    assert line.made(RecordOutcome)[0].read_back.verdict == "no_code"


@pytest.mark.parametrize("mode", ["fly", "none"])
def test_a_job_that_an_earlier_controller_left_unread_is_abandoned(mode):
    line = a_line(mode=mode)
    machine = Fixture(line) if mode == "none" else Tracker(line, 0.0, "test")
    assert machine.step(0.0, a_job("A", State.READING, is_inherited=True)) == [Abandon("A")]


def test_no_stale_signal_can_reach_a_part_that_has_yet_to_be_read():
    line = Line(watchdog_ms=700)
    line.add("A", A)
    line.add("B", A + 80)
    line.burn("A")
    line.burn("B")
    line.answer("A", b"A")
    line.change("A", State.DONE)
    line.step()
    (window,) = line.outlook.windows
    assert window.signal_closes + 70 < A + 80 + GATE_X


def test_its_health_shows_a_fault_a_run_of_failures_and_too_little_room():
    assert not Script(reader=READER).status.reader.ok
    assert Script().status.reader is None
    assert "too near the gate" in Line(reader={"timeout_ms": 600}).status.reader.message

    line = Line()
    healths = []
    for number, sent in enumerate([b"NOREAD", b"Z", b"NOREAD", b"3"]):
        line.add(str(number), line.position + A)
        line.burn(str(number))
        line.answer(str(number), sent)
        healths.append((line.status.reader.ok, line.status.reader.message))
    assert healths == [(True, ""), (True, ""), (False, "the last 3 parts did not read back"), (True, "")]
    line.tell(ReaderChecked("it is off"))
    assert (line.status.reader.ok, line.status.reader.message) == (False, "it is off")
