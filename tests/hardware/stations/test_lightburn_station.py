"""LightBurn's replies name no command, and may be lost, late or repeated."""

import socket

import pytest

from curvemark import Line
from hardware.stations import open_station
from hardware.stations.base import NotSent, Order, TooLate
from tests.hardware.stations.stand_ins import Lightburn, strokes, udp_peer

STROKE = [[5, 2], [9, 2]]
STATION = {"kind": "lightburn", "host": "127.0.0.1", "timeout_s": 5}


@pytest.fixture
def mark(tmp_path):
    def mark(answer, pen=None, expires=float("inf"), **settings):
        with udp_peer(answer) as ports:
            line = Line.parse({"station": STATION | ports | settings})
            order = Order("job", "part", strokes(STROKE, line=line, pens=[pen]), expires=expires)
            return open_station(line, tmp_path).mark(order)

    return mark


def test_a_project_is_loaded_started_once_and_seen_to_work(mark, tmp_path):
    receipt = mark(lightburn := Lightburn(), {"power_pct": 35})
    assert (receipt.outcome, receipt.detail) == ("marked", "job_part.lbrn2")
    ((burn,),) = lightburn.marks
    assert burn.points.tolist() == [[55, 52], [59, 52]]
    assert burn.pen["maxPower"] == "35"
    assert list((tmp_path / "outbox").iterdir()) == []


def test_a_project_that_lightburn_cannot_open_is_not_started(mark, tmp_path):
    with pytest.raises(NotSent, match=r"'!' to FORCELOAD:Z:\\marks\\job_part.lbrn2"):
        mark(lightburn := Lightburn(), remote_folder="Z:\\marks")
    assert lightburn.marks == []
    assert list((tmp_path / "outbox").iterdir()) == []


def test_an_expired_order_is_not_started(mark):
    with pytest.raises(TooLate):
        mark(lightburn := Lightburn(), expires=0)
    assert lightburn.marks == []


@pytest.mark.parametrize("replies", [["!"], ["OK", "OK", "!"]])
def test_a_busy_lightburn_is_given_nothing_whatever_it_owed_before(mark, replies):
    heard = []
    with pytest.raises(NotSent, match="busy"):
        mark(lambda command: heard.append(command) or replies)
    assert heard == ["STATUS"]


def test_replies_that_an_earlier_part_left_do_not_stop_this_one(mark):
    lightburn = Lightburn()

    def answer(command):
        owed = [] if lightburn.heard else ["!", "OK", "!"]
        return owed + lightburn(command)

    assert mark(answer).outcome == "marked"


def test_a_stale_reply_does_not_vouch_for_a_load_that_failed(mark):
    lightburn = Lightburn()

    def answer(command):
        stale = ["OK"] if command.startswith("FORCELOAD") else []
        return stale + lightburn(command)

    with pytest.raises(NotSent, match="more replies"):
        mark(answer, remote_folder="Z:\\marks")
    assert lightburn.marks == []


def test_a_reply_from_another_machine_is_ignored(mark):
    def answer(command):
        with socket.socket(type=socket.SOCK_DGRAM) as stranger:
            stranger.bind(("127.0.0.2", 0))
            stranger.sendto(b"OK", ("127.0.0.1", reply_port))

    with socket.socket(type=socket.SOCK_DGRAM) as spare:
        spare.bind(("127.0.0.1", 0))
        reply_port = spare.getsockname()[1]
    with pytest.raises(NotSent, match="did not answer STATUS"):
        mark(answer, reply_port=reply_port, timeout_s=0.2)


def test_a_lost_status_is_asked_for_again(mark):
    lightburn = Lightburn()

    def answer(command):
        is_lost = lightburn.heard[-1:] == ["START"]
        replies = lightburn(command)
        return [] if is_lost else replies

    assert mark(answer).outcome == "marked"
    assert len(lightburn.marks) == 1


def test_a_refused_start_is_neither_repeated_nor_taken_for_a_busy_laser(mark):
    lightburn = Lightburn()
    with pytest.raises(RuntimeError, match="'!' to START"):
        mark(lambda command: lightburn(command) and ["!"] if command == "START" else lightburn(command))
    assert (lightburn.heard.count("START"), lightburn.heard[-1]) == (1, "START")


def test_a_start_that_does_nothing_is_not_called_marked(mark):
    with pytest.raises(TimeoutError, match="not seen to begin"):
        mark(lambda command: ["OK"], {"mark_speed_mm_s": 1}, timeout_s=0.5)
