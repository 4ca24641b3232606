"""The simulated reader sees ink, and answers each driver in its own protocol."""

import numpy as np
import pytest
import zxingcpp

from curvemark import Line
from hardware.readers import open_reader
from hardware.simulator import parts
from hardware.simulator.laser import Burn, Galvo, sample
from hardware.simulator.reader import Ink, ReaderCamera, Symbol
from hardware.simulator.servers.reader import serving_reader
from hardware.simulator.world import Infeed

READER_X = 90
MODULE_MM = 0.6
LINES_PER_MODULE = 4


def camera_over(text, drawn_share=1.0, y=0.0):
    """A reader over a box at place 0, on which a laser has hatched a Data Matrix from its top down."""
    code = zxingcpp.create_barcode(text, zxingcpp.BarcodeFormat.DataMatrix, force_square=True)
    dark = (np.array(code.to_image(scale=1, add_quiet_zones=False)) < 128).repeat(LINES_PER_MODULE, axis=0)
    rows, columns = np.nonzero(dark[: int(drawn_share * len(dark))])
    lefts = np.column_stack([columns, -rows / LINES_PER_MODULE]) * MODULE_MM + (0, y)
    commanded, starts = sample([np.array([left, left + np.array([MODULE_MM, 0])]) for left in lefts])

    ink = Ink(Galvo((316, 316)), Infeed(count=1, first=0, scatter=0, shape=lambda seed: parts.box(60, 60, 55)))
    ink.add(Burn("job", "part", 0.0, starts, commanded, np.zeros(len(commanded))))
    return ReaderCamera(ink, READER_X, view_mm=60, spot_mm=0.2)


def test_it_reads_what_was_drawn_but_only_while_that_is_in_view():
    camera = camera_over("any text")
    assert camera.read(READER_X) == [Symbol("]d1", b"any text")]
    assert camera.read(READER_X - 35) == camera.read(READER_X + 25) == []


@pytest.mark.parametrize("flaw", [{"drawn_share": 0.5}, {"y": -26}])
def test_a_code_that_is_cut_off_or_runs_off_its_part_does_not_read(flaw):
    assert camera_over("any text", **flaw).read(READER_X) == []


@pytest.mark.parametrize(("kind", "no_read"), [("dataman", b"NOREAD"), ("keyence", b"ERROR")])
def test_each_driver_gets_the_codes_in_view_or_a_no_read(kind, no_read):
    settings = {"kind": kind, "host": "127.0.0.1", "x_mm": READER_X, "timeout_ms": 20, "group_separator": "|"}
    line = Line.parse({"conveyor": {"mode": "indexed"}, "reader": settings})
    in_view = []
    with serving_reader(line.reader, lambda: in_view, "127.0.0.1", 0) as port:
        reader = open_reader(Line.parse(dict(line) | {"reader": settings | {"port": port}}))
        assert reader.read(1) == (no_read,)
        in_view += [Symbol("]d2", b"10A\x1d217"), Symbol("]Q1", b"B")]
        assert reader.read(2) == (b"]d210A|217,]Q1B",)
        assert "SIMULATED" in reader.check()
        reader.close()
