from xml.etree import ElementTree

import numpy as np
import pytest

from curvemark import Line, Paths
from curvemark.config.pen import PEN_KEYS as ALL_PEN_KEYS
from curvemark.config.pen import Pen
from curvemark.export.lightburn import PEN_KEYS, to_lbrn2
from curvemark.pens import NamedPen, Pens
from tests.curvemark.export.lbrn2_reader import read_lbrn2, values_in
from tests.support.bench import refusal

LINE = Line.parse({"head": {"field_mm": 110}, "pen": {"power_pct": 12.5, "mark_speed_mm_s": 800}})
RING = [[10, 20], [14, 20], [14, 23.12345], [10, 20]]
PATHS = Paths.of([RING, [[-55, -55], [0, 0]], [[55, 1], [55, -1]]])


def with_pens(table, of_path):
    paths = Paths.of([[[number, 0], [number, 1]] for number in range(len(of_path))])
    return paths.with_pens(Pens(tuple(table), np.array(of_path)))


def test_places_are_measured_from_the_lower_left_corner_of_the_field():
    ring, diagonal, edge = (points for points, _ in read_lbrn2(to_lbrn2(PATHS, LINE)))
    assert ring == pytest.approx(np.array([[65, 75], [69, 75], [69, 78.12345], [65, 75]]), abs=1e-9)
    assert diagonal.tolist() == [[0, 0], [55, 55]]
    assert edge.tolist() == [[110, 56], [110, 54]]


def test_paths_without_pens_get_the_lines():
    _, layer = read_lbrn2(to_lbrn2(PATHS, LINE))[0]
    assert (layer["minPower"], layer["maxPower"], layer["speed"]) == ("12.5", "12.5", "800")
    assert "QPulseWidth" not in layer


def test_each_pen_is_one_layer_and_the_paths_keep_their_order():
    peel = NamedPen("peel", Pen(power_pct=20))
    steel = NamedPen("steel", Pen(power_pct=70, frequency_khz=4000, pulse_width_ns=9))
    unused = NamedPen("unused", Pen())
    shapes = read_lbrn2(to_lbrn2(with_pens([unused, peel, steel], [2, 1, 2]), LINE))
    assert [points[0, 0] for points, _ in shapes] == [55, 56, 57]
    layers = [layer for _, layer in shapes]
    assert [(layer["index"], layer["name"]) for layer in layers] == [("0", "steel"), ("1", "peel"), ("0", "steel")]
    assert (layers[0]["maxPower"], layers[0]["frequency"], layers[0]["QPulseWidth"]) == ("70", "4000000", "9")


@pytest.mark.parametrize("key", sorted(ALL_PEN_KEYS))
def test_the_file_changes_with_just_the_keys_that_it_claims_to_carry(key):
    changed = Line.parse({"pen": {key: True if key == "even_dose" else 17}})
    assert (to_lbrn2(PATHS, changed) != to_lbrn2(PATHS, Line())) == (key in PEN_KEYS)


def test_the_optimiser_is_off():
    switches = values_in(ElementTree.fromstring(to_lbrn2(PATHS, LINE)).find("UIPrefs"))
    sorting = {switches.pop(f"Optimize_By{what}") for what in ("Layer", "Group", "Priority")}
    assert (sorting, set(switches.values())) == ({"-1"}, {"0"})
    assert {"Optimize_ReduceTravel", "Optimize_AllowReverse", "Optimize_RemoveOverlaps"} <= set(switches)


def test_no_pen_lands_on_a_tool_layer():
    pens = [NamedPen(f"P{power}", Pen(power_pct=power)) for power in range(31)]
    _, last_layer = read_lbrn2(to_lbrn2(with_pens(pens, range(30)), LINE))[-1]
    assert last_layer["index"] == "29"
    assert "30 layers, and this mark has 31 pens" in str(refusal(to_lbrn2, with_pens(pens, range(31)), LINE))


def test_a_height_is_refused_and_not_dropped():
    assert "no z" in str(refusal(to_lbrn2, Paths(np.eye(2, 3), np.array([0, 2])), LINE))
