"""Each driver against a peer on loopback, or a recorded USB link."""

import contextlib
import io
import re
import socketserver
import struct
import time
from pathlib import Path

import ezdxf
import numpy as np
import pytest

import curvemark
from curvemark import Line, Paths, to_format
from hardware.simulator.http_server import server
from hardware.stations import open_station
from hardware.stations.base import NotSent, Order, TooLate
from hardware.stations.bjjcz import BjjczStation
from tests.support import bench
from tests.support.service import free_port, running

POINTS = np.array([[0, 0, 1], [25, 0, 2], [-50, 50, 3], [10, -10, 4], [12, -10, 5.0]])
PATHS = Paths(POINTS, np.array([0, 3, 5]))
ORDER = Order("job1", 'lot "7"\nExitUI', PATHS)


def text_peer(answer):
    """`answer` gives the reply to a line: None hangs up, and "" stays silent."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            for line in self.rfile:
                if (reply := answer(line.decode().removesuffix("\n"))) is None:
                    return
                self.wfile.write(reply.encode())

    return running(socketserver.TCPServer(("127.0.0.1", 0), Handler))


def mark(folder, order=ORDER, **settings):
    with contextlib.closing(open_station(Line.parse({"station": {"timeout_s": 0.5, **settings}}), folder)) as station:
        return station.mark(order)


class Samlight:
    def __init__(self, **replies):
        self.replies, self.calls, self.busy, self.loaded = replies, [], 0, None

    def __call__(self, line):
        self.calls.append(name := re.match(r"ScCci(\w+)\(.*\)$", line)[1])
        if name == "Import":
            path, flags = re.fullmatch(r'ScCciImport\("\w+", "(.*)", "dxf", 1.0, (\d+)\)', line).groups()
            self.loaded, self.flags = bench.polylines(Path(path).read_bytes()), int(flags)
        self.busy = 3 if name == "MarkEntityByName" else max(self.busy - 1, 0)
        fired = "MarkEntityByName" in self.calls
        usual = {"IsMarking": f"{min(self.busy, 1)}\n", "GetLongValue": "0\n"}.get(name, "1\n")
        return self.replies.get(name, usual) if fired or name != "IsMarking" else usual


def test_samlight_imports_uncentred_marks_once_and_confirms(tmp_path):
    with text_peer(peer := Samlight()) as port:
        assert mark(tmp_path, kind="samlight", host="127.0.0.1", port=port).outcome == "marked"
    assert np.concatenate(peer.loaded) == pytest.approx(POINTS[:, :2])
    assert (peer.calls.count("MarkEntityByName"), peer.flags & 0x10000008) == (1, 8)


@pytest.mark.parametrize(
    ("replies", "fired"),
    [
        ({"Import": "0\n"}, False),
        ({"ExecCommand": None}, False),
        ({"Import": ""}, False),
        ({"MarkEntityByName": None}, True),
        ({"IsMarking": None}, True),
        ({"IsMarking": "1\n"}, True),
        ({"GetLongValue": "2\n"}, True),
    ],
)
def test_a_samlight_fault_is_certain_only_before_the_start(tmp_path, replies, fired):
    with text_peer(peer := Samlight(**replies)) as port, pytest.raises((NotSent, OSError, RuntimeError)) as caught:
        mark(tmp_path, kind="samlight", host="127.0.0.1", port=port)
    assert (isinstance(caught.value, NotSent), peer.calls.count("MarkEntityByName")) == (not fired, int(fired))


@pytest.mark.parametrize("confirms", [False, True])
def test_templates_carry_only_plain_text_and_say_delivered_unless_they_can_confirm(tmp_path, confirms):
    heard = []

    def answer(line):
        heard.append(line)
        return f"OK\n{'idle' if heard.count(line) > 1 else 'busy'}\n" if line == "State" else "OK\n"

    commands = {"load": [{"send": "Load {file}"}, {"send": "Text {part}", "expect": "OK"}], "start": [{"send": "Go"}]}
    if confirms:
        commands["finished"] = {"send": "State", "expect": "idle$", "lines": 2}
    with text_peer(answer) as port:
        receipt = mark(tmp_path, kind="tcp", host="127.0.0.1", port=port, remote_folder="Z:\\marks", **commands)
    assert heard[:3] == ["Load Z:\\marks\\job1_lot__7__ExitUI.dxf", "Text lot__7__ExitUI", "Go"]
    assert (receipt.outcome, set(heard[3:])) == (("marked", {"State"}) if confirms else ("delivered", set()))


def test_an_error_while_loading_or_an_expired_order_never_starts(tmp_path):
    heard, commands = [], {"load": [{"send": "Load", "lines": 2}], "start": [{"send": "Go"}]}
    with (
        text_peer(lambda line: heard.append(line) or "ERROR no file\n") as port,
        pytest.raises(NotSent, match="no file"),
    ):
        mark(tmp_path, kind="tcp", host="127.0.0.1", port=port, **commands)
    with text_peer(lambda line: heard.append(line) or "OK\n\n") as port, pytest.raises(TooLate):
        mark(
            tmp_path,
            Order("j", "p", PATHS, expires=time.monotonic() - 1),
            kind="tcp",
            host="127.0.0.1",
            port=port,
            **commands,
        )
    assert (heard, list((tmp_path / "outbox").iterdir())) == (["Load", "Load"], [])


@pytest.mark.parametrize(
    ("status", "confirms", "result"),
    [
        (200, True, "marked"),
        (200, False, "delivered"),
        (202, True, "delivered"),
        (503, True, NotSent),
        (410, True, TooLate),
        (500, True, ConnectionError),
    ],
)
def test_http_push(tmp_path, status, confirms, result):
    got = []
    with running(
        server("127.0.0.1", 0, {"POST /m": lambda *request: got.append(request) or (status, b"", {})})
    ) as port:
        try:
            outcome = mark(tmp_path, kind="http", url=f"http://127.0.0.1:{port}/m", confirms=confirms).outcome
        except (NotSent, ConnectionError) as error:
            outcome = type(error)
    ((headers, body),) = got
    assert (outcome, headers["X-Part-Id"], len(bench.polylines(body))) == (result, "lot%20%227%22%0AExitUI", 2)


@pytest.mark.parametrize("kind", ["http", "samlight"])
def test_a_station_that_is_off_was_not_sent_anything(tmp_path, kind):
    port = free_port()
    with pytest.raises(NotSent):
        mark(tmp_path, kind=kind, host="127.0.0.1", port=port, url=f"http://127.0.0.1:{port}")


class Usb:
    """Records list commands. It reports ready, or busy for ever once it has had `hangs_after` packets."""

    def __init__(self, fails_after=1e9, hangs_after=1e9):
        self.opened, self.packets, self.moves, self.fails_after, self.hangs_after = (
            False,
            0,
            [],
            fails_after,
            hangs_after,
        )

    def is_open(self, index):
        return self.opened

    def open(self, index):
        self.opened = True
        return 0

    def close(self, index):
        self.opened = False

    def write(self, index, packet):
        if self.packets >= self.fails_after:
            raise ConnectionError("unplugged")
        if len(packet) > 12:
            self.packets += 1
            self.moves += [
                command[:3] for command in struct.iter_unpack("<6H", packet) if command[0] in (0x8001, 0x8005)
            ]

    def read(self, index):
        return struct.pack("<4H", 0, 0, 0, 0x24 if self.packets >= self.hangs_after else 0x20)


def bjjcz(usb, **settings):
    return BjjczStation(Line.parse({"station": {"kind": "bjjcz", "timeout_s": 2, **settings}}), usb)


def test_a_bjjcz_board_gets_every_move_in_counts():
    assert bjjcz(usb := Usb()).mark(ORDER).outcome == "marked"
    assert usb.moves[:3] == [(0x8001, 0x8000, 0x8000), (0x8005, 49151, 0x8000), (0x8005, 0, 0xFFFF)]
    bjjcz(usb := Usb(), swap_xy=True, flip=(False, True)).mark(ORDER)
    assert (len(usb.moves), usb.moves[1]) == (5, (0x8005, 0x8000, 0xFFFF - 49151))


def test_one_point_outside_the_field_keeps_the_whole_list_from_the_board():
    with pytest.raises(NotSent, match="outside"):
        bjjcz(usb := Usb()).mark(Order("j", "p", PATHS.with_points(POINTS * 1.001)))
    assert not usb.packets


@pytest.mark.parametrize("trouble", ["fails_after", "hangs_after"])
def test_a_board_that_fails_in_mid_mark_is_not_called_marked(trouble):
    with pytest.raises(Exception, match=r"USB failed|in time") as caught:
        bjjcz(Usb(**{trouble: 1})).mark(Order("j", "p", curvemark.hatch(bench.plate(40, 40)).paths))
    assert not isinstance(caught.value, NotSent)


def test_a_missing_correction_file_is_an_error():
    assert "cor_file" in str(bench.refusal(bjjcz, Usb(), cor_file="gone.cor"))


@pytest.mark.parametrize(("name", "full"), [("galvo", 65535), ("galvo20", 1048575)])
def test_the_galvo_list(name, full):
    rows = [row.split() for row in to_format(PATHS, name, with_z=True).decode().splitlines()]
    moves = [row for row in rows if row[0] in ("jump", "mark")]
    assert [row[0] for row in moves] == ["jump", "mark", "mark", "jump", "mark"]
    assert np.array([row[1:] for row in moves], int) / full * 100 - 50 == pytest.approx(POINTS, abs=50.1 / full)
    assert (["set", "mark_speed_mm_s", "5000"] in rows, rows[-1]) == (True, ["end", "5"])


def test_gcode_svg_and_3d_dxf_hold_the_same_paths(tmp_path):
    moves = re.findall(r"^G([01]) X(\S+) Y(\S+) Z(\S+)$", to_format(PATHS, "gcode", with_z=True).decode(), re.MULTILINE)
    assert np.array(moves, float) == pytest.approx(np.column_stack([[0, 1, 1, 0, 1], POINTS]))
    entities = ezdxf.read(io.StringIO(to_format(PATHS, "dxf", with_z=True).decode())).modelspace()
    assert np.concatenate([list(e.points()) for e in entities if e.is_3d_polyline]) == pytest.approx(POINTS)
    (tmp_path / "a.svg").write_bytes(to_format(PATHS, "svg"))
    assert curvemark.load_pattern(tmp_path / "a.svg").bounds.ravel() == pytest.approx((0, 40, 75, 100))
