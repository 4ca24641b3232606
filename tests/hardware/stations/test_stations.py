"""The TCP and HTTP drivers against a peer on loopback, and the formats that they send."""

import contextlib
import io
import re
import time

import ezdxf
import numpy as np
import pytest

import curvemark
from curvemark import Line, Paths, to_format
from hardware.simulator.servers.http import server
from hardware.stations import open_station
from hardware.stations.base import NotSent, Order, TooLate
from tests.hardware.stations.stand_ins import text_peer
from tests.support import bench
from tests.support.service import free_port, running

POINTS = np.array([[0, 0, 1], [25, 0, 2], [-50, 50, 3], [10, -10, 4], [12, -10, 5.0]])
PATHS = Paths(POINTS, np.array([0, 3, 5]))
ORDER = Order("job1", 'lot "7"\nExitUI', PATHS)


def mark(folder, order=ORDER, **settings):
    with contextlib.closing(open_station(Line.parse({"station": {"timeout_s": 0.5, **settings}}), folder)) as station:
        return station.mark(order)


@pytest.mark.parametrize("confirms", [False, True])
def test_templates_carry_only_plain_text_and_say_delivered_unless_they_can_confirm(tmp_path, confirms):
    heard = []

    def answer(line):
        heard.append(line)
        return f"OK\n{'idle' if heard.count(line) > 6 else 'busy'}\n" if line == "State" else "OK\n"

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


@pytest.mark.parametrize("kind", ["http", "samlight", "tcp"])
def test_a_station_that_is_off_was_not_sent_anything(tmp_path, kind):
    port = free_port()
    with pytest.raises(NotSent):
        mark(tmp_path, kind=kind, host="127.0.0.1", port=port, url=f"http://127.0.0.1:{port}", start=[{"send": "Go"}])


@pytest.mark.parametrize("kind", ["folder", "http"])
def test_vectors_that_the_format_cannot_hold_are_not_sent(tmp_path, kind):
    flat = Order("j", "p", PATHS.with_points(POINTS[:, :2]))
    with pytest.raises(NotSent, match="no z"):
        mark(tmp_path, flat, kind=kind, url=f"http://127.0.0.1:{free_port()}", with_z=True)


def test_a_drop_folder_that_is_absent_at_the_start_is_a_passing_fault(tmp_path):
    (tmp_path / "share").symlink_to(tmp_path / "mounted")
    line = Line.parse({"station": {"folder": "share/marks"}})
    assert bench.refusal(open_station, line, tmp_path).code == "unavailable"
    (tmp_path / "mounted").mkdir()
    assert open_station(line, tmp_path).mark(ORDER).outcome == "delivered"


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
