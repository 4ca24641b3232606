"""What the tests of the BJJCZ driver share: a station on the stand-in board, orders for it, and correction files."""

import struct

import numpy as np

from curvemark import Line, Paths
from curvemark.pens import NamedPen, Pens
from hardware.stations.base import Order
from hardware.stations.bjjcz import BjjczStation
from tests.support.lmc_stand_in import LmcBoard, UsbBus

TWO_PATHS = Paths.of([[(0, 0), (25, 0), (-10, 20)], [(10, -10), (12, -10)]])

#: A lens's offsets at each node, in counts, with both signs.
OFFSETS = np.random.default_rng(1).integers(-3000, 3000, (65 * 65, 2))


def plug_in_board(monkeypatch, source="fiber"):
    """The bus with a board on it. The board keeps its own time, so the driver need not pause for it."""
    monkeypatch.setattr("hardware.stations.bjjcz.board._POLL_PAUSE_S", 0)
    monkeypatch.setattr("hardware.stations.bjjcz.board._SETTLING_S", 0)
    return UsbBus(LmcBoard(source)).install(monkeypatch)


def bjjcz(sections=None, **station):
    return BjjczStation(Line.parse({**(sections or {}), "station": {"kind": "bjjcz", **station}}))


def order_for(paths=TWO_PATHS, **timing):
    return Order("job", "part", paths, **timing)


def with_pens(paths, pens, surface_mm=None):
    """The paths with a pen each, named A, B and so on."""
    table = tuple(NamedPen(chr(ord("A") + index), pen) for index, pen in enumerate(pens))
    return paths.with_pens(Pens(table, np.arange(len(pens)), surface_mm))


def hatching(line_count):
    """Lines of 2 mm, each a jump and a mark, of which 128 fill a packet."""
    return Paths.of([(0, y), (2, y)] for y in np.linspace(-20, 20, line_count))


def cor_of_integers(field_mm=100, offsets=OFFSETS):
    header = b"JCZ_COR_2_1".ljust(28, b"\0") + struct.pack("<d", 65536 / field_mm)
    trailer = struct.pack("<i", 7)
    return header + offsets.astype("<i4").tobytes() + trailer


def cor_of_doubles(field_mm=100, offsets=OFFSETS):
    figures = np.zeros(63, "<f8")
    figures[43] = 65536 / field_mm
    header = "LMC1COR_1.0\0".encode("utf-16-le") + figures.tobytes()
    return header + (offsets + 0.3).astype("<f8").tobytes()
