"""A station's `check` finds what is wrong, and can never cause a mark."""

import contextlib
import queue
import socket
import socketserver

import pytest

from curvemark import Line
from hardware.faults import DeviceFault
from hardware.stations import open_station
from tests.hardware.stations.stand_ins import Lightburn, Samlight, TextProgram, text_peer, udp_peer
from tests.support.service import free_port, running


@pytest.fixture
def check(tmp_path):
    def check(kind, pen=None, **settings):
        station = {"kind": kind, "host": "127.0.0.1", **dict(TextProgram.COMMANDS), **settings}
        with contextlib.closing(open_station(Line.parse({"station": station, "pen": pen or {}}), tmp_path)) as opened:
            found = opened.check()
        assert [file for file in tmp_path.rglob("*") if file.is_file()] == []
        return found

    return check


def fault_of(check, *arguments, **keywords):
    with pytest.raises(DeviceFault) as caught:
        check(*arguments, **keywords)
    return caught.value


def test_a_folder_is_tried_and_left_as_it_was(tmp_path):
    station = open_station(Line.parse({"conveyor": {"mode": "indexed"}}), tmp_path)
    being_marked = tmp_path / "outbox" / f"{'0' * 20}_P1.dxf"
    being_marked.touch()
    assert str(tmp_path / "outbox") in station.check()
    assert list((tmp_path / "outbox").iterdir()) == [being_marked]


@pytest.mark.parametrize("kind", ["folder", "tcp", "samlight", "lightburn"])
def test_a_share_that_has_gone_is_a_fault(tmp_path, kind):
    settings = {"kind": kind, "host": "127.0.0.1", "port": free_port(), **dict(TextProgram.COMMANDS)}
    station = open_station(Line.parse({"station": settings}), tmp_path)
    (tmp_path / "outbox").rmdir()
    assert "mount" in fault_of(station.check).remedy


@pytest.fixture
def listener():
    """Yields a port, and a queue of the first bytes of each connection to it."""
    received = queue.Queue()

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            received.put(self.request.recv(4096))

    with running(socketserver.TCPServer(("127.0.0.1", 0), Handler)) as port:
        yield port, received


def test_an_http_station_is_sent_no_request(check, listener):
    port, received = listener
    assert f"127.0.0.1:{port}" in check("http", url=f"http://127.0.0.1:{port}/mark")
    assert received.get(timeout=30) == b""


def test_a_station_without_tls_is_a_fault_for_https(check, listener):
    port, _ = listener
    assert "TLS" in fault_of(check, "http", url=f"https://127.0.0.1:{port}/mark").problem


def test_a_url_that_is_no_url_is_a_fault(check):
    assert "station.url" in fault_of(check, "http", url="http://127.0.0.1:port/mark").remedy


@pytest.mark.parametrize("kind", ["http", "tcp", "samlight"])
def test_a_station_that_is_off_is_a_fault(check, kind):
    port = free_port()
    fault = fault_of(check, kind, port=port, url=f"http://127.0.0.1:{port}")
    assert f"127.0.0.1:{port}" in fault.problem
    assert "start" in fault.remedy


def test_a_tcp_station_is_only_asked_whether_it_has_finished(check):
    with text_peer(program := TextProgram()) as port:
        assert "is idle" in check("tcp", port=port)
        assert "takes connections" in check("tcp", port=port, finished=None)
        assert "takes connections" in check("tcp", port=port, finished={"send": "State {job}"})
    assert program.heard == ["State"]


def test_something_else_on_a_tcp_stations_port_is_a_fault(check):
    with text_peer(lambda line: "<!DOCTYPE HTML>\n") as port, pytest.raises(DeviceFault, match="DOCTYPE"):
        check("tcp", port=port)


def test_samlight_is_only_asked_questions(check):
    with text_peer(samlight := Samlight()) as port:
        assert "is idle, and its 100 % is 20 W" in check("samlight", {"power_pct": 30}, port=port)
    assert samlight.heard == ["IsMarking", "GetDoubleValue"]


def test_samlight_must_know_its_power_if_it_is_to_be_sent_one(check):
    samlight = Samlight()
    samlight.most_watts = 0.0
    with text_peer(samlight) as port:
        assert "is idle" in check("samlight", port=port)
        assert "0 W" in fault_of(check, "samlight", {"power_pct": 30}, port=port).problem


@pytest.mark.parametrize("kind", ["tcp", "samlight"])
@pytest.mark.parametrize("reply", ["", "ERROR unknown\n", None])
def test_a_program_that_does_not_answer_properly_is_a_fault(check, kind, reply):
    with text_peer(lambda _: reply) as port:
        assert "station.port" in fault_of(check, kind, port=port, timeout_s=0.2).remedy


def test_lightburn_is_only_asked_for_its_status(check):
    with udp_peer(lightburn := Lightburn()) as ports:
        assert "is idle" in check("lightburn", **ports)
    assert lightburn.heard == ["STATUS"]


@pytest.mark.parametrize(("replies", "problem"), [([], "did not answer"), (["what?"], "what?")])
def test_a_lightburn_that_does_not_answer_properly_is_a_fault(check, replies, problem):
    with udp_peer(lambda _: replies) as ports:
        assert problem in fault_of(check, "lightburn", **ports, timeout_s=0.3).problem


def test_a_reply_port_that_is_taken_is_a_fault(check):
    with udp_peer(lightburn := Lightburn()) as ports, socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", ports["reply_port"]))
        assert f"UDP port {ports['reply_port']}" in fault_of(check, "lightburn", **ports).problem
    assert lightburn.heard == []
