"""Marking programs on loopback. They share no code with the drivers, and record what they would have burnt."""

import contextlib
import csv
import re
import socket
import socketserver
from pathlib import Path
from typing import NamedTuple

import numpy as np

from curvemark import Paths
from curvemark.config.pen import PenChoice
from curvemark.pens import Pens, choose_pen
from tests.curvemark.export.lbrn2_reader import read_lbrn2
from tests.support import bench
from tests.support.service import running

BUSY_ANSWERS = 6  # a mark lasts for this many questions whether it is over, which outlasts the tests' short marks


def strokes(*polylines, line=None, pens=()):
    """Paths at height 0. `pens` has a recipe's `pen` for each, or None."""
    flat = Paths.of(polylines)
    paths = flat.with_points(np.column_stack([flat.points, np.zeros(len(flat.points))]))
    if not pens:
        return paths
    chosen = [choose_pen(None if pen is None else PenChoice.parse(pen), line) for pen in pens]
    return paths.with_pens(Pens.join([Pens.single(named, 1) for named in chosen]))


def text_peer(answer):
    """`answer` gives the reply to a line: None hangs up, and "" stays silent."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            for line in self.rfile:
                if (reply := answer(line.decode().removesuffix("\n"))) is None:
                    return
                self.wfile.write(reply.encode())

    return running(socketserver.TCPServer(("127.0.0.1", 0), Handler))


@contextlib.contextmanager
def udp_peer(answer):
    """`answer` gives a list of replies to a command. Yields the station's `port` and `reply_port`."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            command, link = self.request
            for reply in answer(command.decode()) or []:
                link.sendto(reply.encode(), ("127.0.0.1", reply_port))

    server = socketserver.UDPServer(("127.0.0.1", 0), Handler)
    with socket.socket(type=socket.SOCK_DGRAM) as spare:
        spare.bind(("127.0.0.1", 0))
        reply_port = spare.getsockname()[1]
    with running(server) as port:
        yield {"port": port, "reply_port": reply_port}


class Burn(NamedTuple):
    """One polyline as it was marked."""

    points: np.ndarray
    pen: dict


class Program:
    """What every stand-in has. A mark is a list of burns."""

    def __init__(self):
        self.heard = []
        self.marks = []
        self._busy_answers = 0

    def start(self, burns):
        self.marks.append(burns)
        self._busy_answers = BUSY_ANSWERS

    def is_busy(self):
        self._busy_answers -= 1
        return self._busy_answers >= 0

    def finish(self):
        self._busy_answers = 0


class TextProgram(Program):
    """A program for the TCP station, with these commands in line.toml."""

    COMMANDS = (
        ("load", [{"send": "Load {file}", "expect": "OK"}]),
        ("start", [{"send": "Go", "expect": "OK"}]),
        ("finished", {"send": "State", "expect": "idle"}),
    )

    def __call__(self, line):
        self.heard.append(line)
        command, _, path = line.partition(" ")
        if command == "State":
            return "busy\n" if self.is_busy() else "idle\n"
        if command == "Load":
            self._loaded = bench.polylines(Path(path).read_bytes())
        else:
            self.start([Burn(points, {}) for points in self._loaded])
        return "OK\n"


class Lightburn(Program):
    """A load that fails leaves the previous project open, which is the worst case."""

    def __init__(self):
        super().__init__()
        self._open = []

    def __call__(self, line):
        self.heard.append(line)
        command, _, path = line.partition(":")
        if command == "STATUS":
            return ["!" if self.is_busy() else "OK"]
        if command == "START":
            self.start(self._open)
            return ["OK"]
        if command != "FORCELOAD" or not Path(path).exists():
            return ["!"]
        self._open = [Burn(points, layer) for points, layer in read_lbrn2(Path(path).read_bytes())]
        return ["OK"]


class Samlight(Program):
    """A 20 W laser whose operator has set up pen 1. The numbers are those of SCAPS's type library."""

    VALUES = (
        (4, "speed"), (5, "jump_speed"), (6, "hz"), (7, "jump_delay"), (8, "mark_delay"), (9, "poly_delay"),
        (10, "on_delay"), (11, "off_delay"), (17, "watts"), (48, "co2_pct"),
    )  # fmt: skip

    def __init__(self, on_import=lambda points: points):
        super().__init__()
        self.pens = {number: dict.fromkeys(dict(self.VALUES).values(), 1.0) for number in range(1, 256)}
        self.pens[1] = {name: 11.0 * number for number, name in self.VALUES} | {"watts": 3.0, "hz": 45000.0}
        self.most_watts = 20.0
        self.most_speed = 8000.0
        self.replies = {}  # by the name of a call, in place of carrying it out
        self.import_flags = None
        self._on_import = on_import
        self._selected = 1
        self._entities = {}
        self._pen_of_entity = {}

    def __call__(self, line):
        name, text = re.fullmatch(r"ScCci(\w+)\((.*)\)", line).groups()
        self.heard.append(name)
        if name in self.replies:
            return self.replies[name]
        arguments = next(csv.reader([text], skipinitialspace=True))
        result = getattr(self, "_" + re.sub(r"(?<!^)([A-Z])", r"_\1", name).lower())(*arguments)
        return f"{result:f}\n" if isinstance(result, float) else f"{1 if result is None else int(result)}\n"

    def _exec_command(self, command):
        assert command == "3"
        self._entities.clear()

    def _import(self, entity, path, kind, resolution, flags):
        if kind != "dxf" or not Path(path).exists():
            return 0
        self.import_flags = int(flags)
        polylines = bench.polylines(Path(path).read_bytes())
        points = self._on_import(np.concatenate(polylines) * float(resolution))
        self._entities[entity] = np.split(points, np.cumsum([len(polyline) for polyline in polylines])[:-1])
        self._pen_of_entity[entity] = 1
        return 1

    def _get_entity_outline(self, entity, index):
        points = np.concatenate(self._entities[entity])
        return float([*points.min(axis=0), 0, *points.max(axis=0), 0][int(index)])

    def _set_pen(self, number):
        self._selected = int(number)

    def _get_pen(self):
        return self._selected

    def _set_double_value(self, number, value):
        name = dict(self.VALUES)[int(number)]
        limit = {"watts": self.most_watts, "speed": self.most_speed}.get(name, np.inf)
        self.pens[self._selected][name] = min(float(value), limit)

    def _get_double_value(self, number):
        return self.most_watts if number == "20" else self.pens[self._selected][dict(self.VALUES)[int(number)]]

    def _set_entity_long_data(self, entity, data, number):
        assert data == "60"
        self._pen_of_entity[entity] = int(number)

    def _get_entity_long_data(self, entity, data):
        assert data == "74"
        return self._pen_of_entity[entity]

    def _mark_entity_by_name(self, chosen, waits):
        assert waits == "0"
        entities = [chosen] if chosen else self._entities
        pens = {entity: dict(self.pens[self._pen_of_entity[entity]]) for entity in entities}
        self.start([Burn(points, pens[entity]) for entity in entities for points in self._entities[entity]])

    def _is_marking(self):
        return self.is_busy()

    def _stop_marking(self):
        self.finish()

    def _get_long_value(self, number):
        assert number == "3"
        return 0
