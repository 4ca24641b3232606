"""A link is lost before the start, with it or after it. The laser fires at most once, and the next part works."""

import contextlib
import shutil
import socketserver
import threading
from http.server import BaseHTTPRequestHandler
from pathlib import Path

import pytest

from curvemark import Line
from hardware.stations import open_station
from hardware.stations.base import FellSilent, NotSent, Order
from tests.hardware.stations.stand_ins import Lightburn, Samlight, TextProgram, strokes, text_peer, udp_peer
from tests.support import bench
from tests.support.service import running
from workers.jobs.job import new_job_id

PROGRAMS = {"tcp": TextProgram, "samlight": Samlight, "lightburn": Lightburn}
STARTS = ("Go", "ScCciMarkEntityByName", "START")
FIRST_X = 5
NEXT_X = 20


def order_at(x):
    """Each part's stroke begins at an x of its own, which shows whose vectors were marked."""
    return Order(new_job_id(), f"P{x}", strokes([[x, 2], [x + 1, 3]]))


class Cable:
    """Carries commands to a program until it is cut. The command at which that happens still arrives."""

    def __init__(self, program, is_cut_at):
        self._program = program
        self._is_cut_at = is_cut_at
        self._is_cut = False

    def __call__(self, command):
        if self._is_cut:
            return None
        reply = self._program(command)
        self._is_cut = self._is_cut_at(command)
        return None if self._is_cut else reply

    def mend(self):
        self._program.finish()
        self._is_cut_at = lambda _: False
        self._is_cut = False


@contextlib.contextmanager
def station_behind(cable, kind, folder):
    with contextlib.ExitStack() as stack:
        if kind == "lightburn":
            ports = stack.enter_context(udp_peer(cable)) | {"timeout_s": 0.5}  # only a silence shows that it is lost
        else:
            ports = {"port": stack.enter_context(text_peer(cable))}
        station = {"kind": kind, "host": "127.0.0.1", **ports, **dict(TextProgram.COMMANDS)}
        yield open_station(Line.parse({"station": station, "pen": {"power_pct": 20}}), folder)


def marked_xs(program, kind):
    origin = 50 if kind == "lightburn" else 0
    return [burn.points[0, 0] - origin for mark in program.marks for burn in mark]


@pytest.mark.parametrize("kind", PROGRAMS)
def test_a_program_lost_at_any_command_before_the_start_has_not_fired(tmp_path, kind):
    program = PROGRAMS[kind]()
    heard = []
    with station_behind(Cable(program, heard.append), kind, tmp_path) as station:
        station.mark(order_at(FIRST_X))
    commands_before = [command.startswith(STARTS) for command in heard].index(True)
    assert commands_before > 0

    for count in range(1, commands_before + 1):
        program = PROGRAMS[kind]()
        cable = Cable(program, lambda _, program=program, count=count: len(program.heard) == count)
        with station_behind(cable, kind, tmp_path) as station:
            with pytest.raises(NotSent):
                station.mark(order_at(FIRST_X))
            assert list((tmp_path / "outbox").iterdir()) == []
            cable.mend()
            assert station.mark(order_at(NEXT_X)).outcome == "marked"
        assert marked_xs(program, kind) == [NEXT_X]


@pytest.mark.parametrize("kind", PROGRAMS)
@pytest.mark.parametrize("answers_after_start", [0, 1, 3], ids=["with the start", "in the mark", "at its end"])
def test_a_program_lost_from_the_start_on_is_not_started_again(tmp_path, kind, answers_after_start):
    program = PROGRAMS[kind]()
    since_start = []

    def is_cut_at(command):
        if program.marks:
            since_start.append(command)
        return len(since_start) > answers_after_start

    cable = Cable(program, is_cut_at)
    with station_behind(cable, kind, tmp_path) as station:
        with pytest.raises(FellSilent, match=r"closed the link|did not answer"):
            station.mark(order_at(FIRST_X))
        cable.mend()
        assert station.mark(order_at(NEXT_X)).outcome == "marked"
    assert marked_xs(program, kind) == [FIRST_X, NEXT_X]


@pytest.mark.parametrize("moment", ["before", "during", "after"])
def test_an_http_station_that_is_lost(tmp_path, moment):
    marked = []
    whole_answer = b"HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\ndone"
    answers = {"before": [whole_answer], "during": [b"", whole_answer], "after": [whole_answer[:-2], whole_answer]}

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            (stroke,) = bench.polylines(self.rfile.read(int(self.headers["Content-Length"])))
            marked.append(stroke[0, 0])
            self.wfile.write(answers[moment].pop(0))

    server = socketserver.TCPServer(("127.0.0.1", 0), Handler, bind_and_activate=False)
    server.server_bind()
    settings = {"kind": "http", "url": f"http://127.0.0.1:{server.server_address[1]}/mark", "confirms": True}
    with contextlib.closing(open_station(Line.parse({"station": settings}), tmp_path)) as station:
        if moment == "before":
            with pytest.raises(NotSent):
                station.mark(order_at(FIRST_X))
        server.server_activate()
        with running(server):
            if moment != "before":
                with pytest.raises(FellSilent, match="link"):
                    station.mark(order_at(FIRST_X))
            assert station.mark(order_at(NEXT_X)).outcome == "marked"
    assert marked == ([NEXT_X] if moment == "before" else [FIRST_X, NEXT_X])


class Share:
    """A drop folder with a script that marks each file once, and then writes a done file."""

    def __init__(self, folder):
        self.folder = folder
        self.marked = []
        self.goes_away_in_mark = False
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._work)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()

    def _work(self):
        while not self._stop.wait(0.005):
            for file in self.folder.glob("*.dxf"):
                with contextlib.suppress(FileNotFoundError):
                    self._mark(file)

    def _mark(self, file):
        (stroke,) = bench.polylines(file.read_bytes())
        self.marked.append(stroke[0, 0])
        if self.goes_away_in_mark:
            shutil.rmtree(self.folder)
        else:
            file.rename(file.with_suffix(".done"))


def folder_station(tmp_path):
    line = Line.parse({"conveyor": {"mode": "indexed"}, "station": {"done_sign": "file", "timeout_s": 1}})
    return open_station(line, tmp_path)


def test_a_share_lost_before_the_file_appears(tmp_path):
    station = folder_station(tmp_path)
    (tmp_path / "outbox").rmdir()
    with pytest.raises(NotSent):
        station.mark(order_at(FIRST_X))
    (tmp_path / "outbox").mkdir()
    with Share(tmp_path / "outbox") as share:
        assert station.mark(order_at(NEXT_X)).outcome == "marked"
    assert share.marked == [NEXT_X]


def test_a_share_lost_as_the_file_appears(tmp_path, monkeypatch):
    appeared = []

    def rename_without_an_answer(source, target):
        appeared.append(source.rename(target))
        raise OSError(112, "Host is down")

    station = folder_station(tmp_path)
    with monkeypatch.context() as lost:
        lost.setattr(Path, "replace", rename_without_an_answer)
        with pytest.raises(OSError, match="Host is down"):
            station.mark(order_at(FIRST_X))
    with Share(tmp_path / "outbox") as share:
        assert station.mark(order_at(NEXT_X)).outcome == "marked"
    assert (len(appeared), share.marked) == (1, [NEXT_X])


def test_a_share_lost_in_the_mark(tmp_path):
    station = folder_station(tmp_path)
    with Share(tmp_path / "outbox") as share:
        share.goes_away_in_mark = True
        with pytest.raises(TimeoutError):
            station.mark(order_at(FIRST_X))
        share.goes_away_in_mark = False
        share.folder.mkdir()
        assert station.mark(order_at(NEXT_X)).outcome == "marked"
    assert share.marked == [FIRST_X, NEXT_X]
