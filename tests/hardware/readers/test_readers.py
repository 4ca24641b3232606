"""Both drivers against a peer that answers by a script, in the bytes that the makers' manuals give."""

import contextlib
import socket
import socketserver
import threading

import pytest

from curvemark import InputError, Line
from hardware.faults import DeviceFault
from hardware.readers import open_reader, tcp

HANG_UP = object()
MODEL, ON, OFF = "model", "on", "off"
COMMANDS = {
    b"KEYENCE": MODEL,
    b"LON": ON,
    b"LOFF": OFF,
    b"||>GET DEVICE.TYPE": MODEL,
    b"||>TRIGGER ON": ON,
    b"||>TRIGGER OFF": OFF,
}
USUAL = {
    "keyence": {MODEL: b"OK,KEYENCE,SR-1000,1.2\r", ON: b"OK,LON\rA1\r", OFF: b"ER,LOFF,20\r"},
    "dataman": {MODEL: b"||[0]DM262\r\n", ON: b"||[0]\r\nA1\r\n", OFF: b"||[0]\r\n"},
}
both_kinds = pytest.mark.parametrize("kind", USUAL)


def a_line(**reader):
    return Line.parse({"conveyor": {"mode": "indexed"}, "reader": {"host": "127.0.0.1", "x_mm": 80} | reader})


@pytest.fixture
def plug_in(monkeypatch):
    """Gives a driver. Each keyword lists the peer's first answers to a command, after which it gives the usual one."""
    monkeypatch.setattr(tcp, "_REPLY_S", 0.25)
    with contextlib.ExitStack() as stack:

        def start(kind, **script):
            heard = []

            class Handler(socketserver.BaseRequestHandler):
                def handle(self):
                    with (
                        contextlib.suppress(OSError),
                        self.request.makefile("r", encoding="latin-1", newline="\r") as lines,
                    ):
                        for line in lines:
                            heard.append(line.strip())
                            command = COMMANDS.get(line.strip().encode())
                            answer = script[command].pop(0) if script.get(command) else USUAL[kind].get(command, b"")
                            if answer is HANG_UP:
                                return
                            self.request.sendall(answer)

            server = stack.enter_context(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler))
            threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
            stack.callback(server.shutdown)
            reader = open_reader(a_line(kind=kind, port=server.server_address[1], timeout_ms=100))
            stack.callback(reader.close)
            reader.heard = heard
            return reader

        yield start


def test_a_dataman_is_first_told_to_answer_and_its_trigger_is_always_turned_off(plug_in):
    reader = plug_in("dataman")
    assert reader.read(1) == (b"A1",)
    model = "||>GET DEVICE.TYPE"
    assert reader.heard == ["||>SET COM.DMCC-RESPONSE 1", model, "||>TRIGGER ON", "||>TRIGGER OFF", model]


@pytest.mark.parametrize(
    ("kind", "script", "lines"),
    [
        ("keyence", {ON: [b"A1\r"], OFF: [b""]}, (b"A1",)),  # it is set to acknowledge nothing
        ("keyence", {ON: [b"OK,LON\r"], OFF: [b"OK,LOFF\rERROR\r"]}, (b"ERROR",)),
        ("keyence", {ON: [b""], OFF: [b"A1,ERROR\r\n"]}, (b"A1,ERROR",)),  # it sends only when the trigger goes off
        ("keyence", {ON: [b"OK,LON\rOK,go\r"]}, (b"OK,go",)),
        ("dataman", {MODEL: [b"\xff\xfb\x01||:::2[0]DM475V\r\n"], ON: [b"||:::2[0]\r\nA\x1d1\r\n"]}, (b"A\x1d1",)),
        ("dataman", {MODEL: [b"Welcome\r\n||[0]\r\n||[0]DM262\r\n"]}, (b"A1",)),
        ("dataman", {ON: [b"||[0]\r\n||[1]R3L232U=\r\n"]}, (b"Gr\xf6\xdfe",)),
        ("dataman", {ON: [b"||[0]\r\nA1\r\nB2\r\n"], OFF: [b"||[104]\r\n"]}, (b"A1", b"B2")),
    ],
)
def test_a_result_is_found_however_the_reader_is_set_to_answer(plug_in, kind, script, lines):
    assert plug_in(kind, **script).read(1) == lines


@both_kinds
def test_what_came_before_the_trigger_is_not_its_result(plug_in, kind):
    reader = plug_in(kind, model=[b"STALE\r\n" + USUAL[kind][MODEL]])
    assert reader.read(1) == (b"A1",)


@both_kinds
def test_after_a_trigger_without_a_result_there_is_no_other_until_that_result_is_overdue(plug_in, kind, monkeypatch):
    monkeypatch.setattr(tcp, "_QUIET_S", 1000)
    reader = plug_in(kind, on=[b""], off=[b""])
    for attempt in (lambda: reader.read(1), lambda: reader.read(1), reader.identify):
        with pytest.raises(DeviceFault, match="gave no result"):
            attempt()
    assert sum(COMMANDS.get(command.encode()) == ON for command in reader.heard) == 1


@both_kinds
@pytest.mark.parametrize("moment", [MODEL, ON, OFF])
def test_a_link_lost_before_during_or_after_the_trigger_is_a_fault_and_is_made_anew(plug_in, kind, moment, monkeypatch):
    monkeypatch.setattr(tcp, "_QUIET_S", 0)
    reader = plug_in(kind, **{moment: [HANG_UP]})
    with pytest.raises(DeviceFault, match="was lost"):
        reader.read(1)
    assert reader.read(1) == (b"A1",)


@pytest.mark.parametrize(
    ("kind", "script", "problem", "remedy"),
    [
        ("keyence", {MODEL: [b"ER,KEYENCE,23\r"]}, "refuses commands with ER,KEYENCE,23", "Navigator"),
        ("keyence", {ON: [b"ER,LON,20\r"]}, "refuses the trigger with ER,LON,20", "nothing else"),
        ("dataman", {ON: [b"||[104]\r\n"]}, "refuses the trigger with status 104", "trigger type"),
        ("dataman", {MODEL: [b"User: "]}, "does not answer as a dataman", "login"),
        ("dataman", {ON: [b"||[0]\r\n"]}, "gave no result", "NOREAD"),
        ("dataman", {MODEL: [b"x" * 2_000_000]}, "far more|does not answer", "check"),
    ],
)
def test_check_says_what_is_wrong_and_what_to_do(plug_in, kind, script, problem, remedy):
    with pytest.raises(DeviceFault, match=problem) as raised:
        plug_in(kind, **script).check()
    assert remedy in raised.value.remedy


def test_check_names_the_model_and_what_it_sees(plug_in):
    reader = plug_in("keyence", on=[b"ERROR\r"])
    assert reader.check() == "SR-1000,1.2 answers a trigger, and sees no code just now"
    assert reader.check() == "SR-1000,1.2 answers a trigger with 'A1'"


def test_a_reader_that_is_off_cannot_be_reached():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(DeviceFault, match=r"cannot reach.*reader\.host"):
            open_reader(a_line(kind="keyence", port=unheard.getsockname()[1])).check()


def test_a_line_has_no_reader_unless_it_names_one_and_each_maker_has_its_port():
    assert open_reader(Line()) is None
    assert [a_line(kind=kind).reader.address[1] for kind in ("dataman", "keyence")] == [23, 9004]


@pytest.mark.parametrize(
    ("conveyor", "reader", "message"),
    [
        ({"mode": "none"}, {}, "a fixture has no gate"),
        ({}, {"x_mm": 49}, "beyond the field"),
        ({}, {"x_mm": 145}, "reject_mm must be at least 157"),
        ({"tracking": "time", "speed_mm_s": 200}, {}, "at 200 mm/s .* at least 170"),
        ({}, {"x_mm": None, "host": ""}, "needs host and x_mm"),
        ({}, {"kind": "none"}, "no part would be read"),
        ({}, {"separator": "\r"}, "reader.separator"),
    ],
)
def test_a_reader_that_cannot_work_is_refused(conveyor, reader, message):
    usual = {"kind": "dataman", "host": "127.0.0.1", "x_mm": 80}
    with pytest.raises(InputError, match=message):
        Line.parse({"conveyor": {"mode": "indexed"} | conveyor, "reader": usual | reader})
