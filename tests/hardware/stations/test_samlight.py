"""SAMLight marks our drawing where we put it and with our pens, or it does not mark."""

import numpy as np
import pytest

from curvemark import Line
from curvemark.config.pen import PEN_KEYS
from curvemark.export.station_pens import check_station_pens
from hardware.stations import open_station
from hardware.stations.base import NotSent, Order
from tests.hardware.stations.stand_ins import Samlight, strokes, text_peer
from tests.support import bench

ASIDE = [[5, 2], [9, 3], [7, 8]]
CENTRED = [[-3, -2], [3, -1], [0, 2]]  # no mirror changes its outline
STATION = {"kind": "samlight", "host": "127.0.0.1", "port": 1, "timeout_s": 5}


@pytest.fixture
def mark(tmp_path):
    """A function that marks one shape for each of a recipe's pens, and returns the burns."""

    def mark(samlight, *pens, shape=ASIDE, station=None, **sections):
        with text_peer(samlight) as port:
            line = Line.parse({"station": STATION | {"port": port} | (station or {}), **sections})
            shapes = [np.add(shape, [number, 0]) for number in range(max(len(pens), 1))]
            receipt = open_station(line, tmp_path).mark(Order("job", "part", strokes(*shapes, line=line, pens=pens)))
        assert receipt.outcome == "marked"
        assert np.array([burn.points for burn in samlight.marks[-1]]) == pytest.approx(np.array(shapes))
        return samlight.marks[-1]

    return mark


@pytest.fixture
def refusal(mark, tmp_path):
    """A function like `mark`, which returns why nothing was marked."""

    def refusal(samlight, *pens, **keywords):
        with pytest.raises(NotSent) as caught:
            mark(samlight, *pens, **keywords)
        assert "MarkEntityByName" not in samlight.heard
        assert list((tmp_path / "outbox").iterdir()) == []
        return str(caught.value)

    return refusal


@pytest.mark.parametrize("shape", [ASIDE, CENTRED])
def test_a_drawing_is_imported_in_order_and_uncentred_and_marked_once(mark, tmp_path, shape):
    mark(samlight := Samlight(), shape=shape)
    assert len(samlight.marks) == 1
    assert samlight.import_flags & 0x10000008 == 8
    assert list((tmp_path / "outbox").iterdir()) == []


def test_a_line_without_a_pen_marks_with_samlights_own(mark):
    (burn,) = mark(samlight := Samlight())
    assert burn.pen == Samlight().pens[1]
    assert "SetDoubleValue" not in samlight.heard


def test_only_the_keys_that_line_toml_states_are_sent(mark):
    (burn,) = mark(Samlight(), pen={"mark_speed_mm_s": 5000, "corner_delay_us": 0})
    assert burn.pen == Samlight().pens[1] | {"speed": 5000, "poly_delay": 0}


def test_every_key_that_the_station_claims_arrives_in_samlights_unit(mark):
    pen = {
        "power_pct": 35, "frequency_khz": 62.5, "mark_speed_mm_s": 900, "jump_speed_mm_s": 4000, "jump_delay_us": 310,
        "mark_delay_us": 320, "corner_delay_us": 330, "laser_on_delay_us": 340, "laser_off_delay_us": 350,
    }  # fmt: skip
    assert set(pen) == Line.parse({"station": STATION}).station.pen_keys
    (burn,) = mark(Samlight(), pen)
    del burn.pen["co2_pct"]
    assert burn.pen == {
        "watts": 7, "hz": 62500, "speed": 900, "jump_speed": 4000, "jump_delay": 310,
        "mark_delay": 320, "poly_delay": 330, "on_delay": 340, "off_delay": 350,
    }  # fmt: skip


@pytest.mark.parametrize("key", sorted(PEN_KEYS - Line.parse({"station": STATION}).station.pen_keys))
def test_any_other_key_is_refused_by_name(key):
    line = Line.parse({"station": STATION})
    pens = strokes(ASIDE, line=line, pens=[{key: 1}]).pens.table
    assert key in str(bench.refusal(check_station_pens, pens, line))


def test_the_lines_pen_may_state_a_pulse_width_that_is_set_in_samlight(mark):
    (burn,) = mark(Samlight(), pen={"pulse_width_ns": 200})
    assert burn.pen == Samlight().pens[1]


def test_a_co2_laser_takes_its_power_in_percent(mark):
    (burn,) = mark(Samlight(), {"power_pct": 35}, station={"source": "co2"})
    assert burn.pen["co2_pct"] == 35


def test_several_pens_are_marked_in_order_by_one_start(mark):
    samlight = Samlight()
    burns = mark(samlight, {"power_pct": 70}, None, {"mark_speed_mm_s": 300}, {"power_pct": 70}, {"power_pct": 70})
    assert [(burn.pen["watts"], burn.pen["speed"]) for burn in burns] == [
        (14, 44),
        (3, 44),
        (3, 300),
        (14, 44),
        (14, 44),
    ]
    assert len(samlight.marks) == 1


def test_a_recipe_inherits_the_lines_pen(mark):
    (burn,) = mark(Samlight(), {"power_pct": 50}, pen={"power_pct": 10, "mark_speed_mm_s": 700})
    assert (burn.pen["watts"], burn.pen["speed"], burn.pen["hz"]) == (10, 700, 45000)


def test_a_named_pen_sends_a_value_that_happens_to_be_our_default(mark):
    (burn,) = mark(Samlight(), {"name": "peel"}, pens={"peel": {"power_pct": 50}})
    assert (burn.pen["watts"], burn.pen["speed"]) == (10, 44)


def test_one_recipes_pen_is_not_left_for_the_next(mark):
    samlight = Samlight()
    mark(samlight, {"power_pct": 90})
    assert mark(samlight, {"mark_speed_mm_s": 300})[0].pen["watts"] == 3
    assert mark(samlight)[0].pen == Samlight().pens[1]


def test_a_value_that_samlight_cuts_to_its_limit_is_not_marked(refusal):
    message = refusal(Samlight(), {"mark_speed_mm_s": 9000})
    assert "9000 for mark_speed_mm_s" in message
    assert "kept 8000" in message


@pytest.mark.parametrize("call", ["SetPen", "SetDoubleValue", "SetEntityLongData"])
def test_a_call_that_succeeds_without_effect_is_noticed(refusal, call):
    samlight = Samlight()
    samlight.replies[call] = "1\n"
    assert "SAMLight" in refusal(samlight, {"power_pct": 90})
    assert samlight.pens[1] == Samlight().pens[1]


def test_a_percentage_needs_the_lasers_greatest_power(refusal):
    samlight = Samlight()
    samlight.most_watts = 0.0
    assert "0 W" in refusal(samlight, pen={"power_pct": 20})


def test_no_frequency_is_sent_to_a_samlight_that_seems_to_count_in_khz(refusal):
    samlight = Samlight()
    samlight.pens[1]["hz"] = 45.0
    assert "Hz" in refusal(samlight, pen={"frequency_khz": 20})
    assert samlight.pens[1]["hz"] == 45


def test_a_low_frequency_of_our_own_is_not_taken_for_khz(mark):
    samlight = Samlight()
    assert [mark(samlight, pen={"frequency_khz": 0.5})[0].pen["hz"] for _ in range(2)] == [500, 500]


def test_a_mark_needs_a_spare_pen_for_each_of_its_own(refusal):
    message = refusal(Samlight(), {"power_pct": 1}, {"power_pct": 2}, station={"first_spare_pen": 250})
    assert "needs 2 spare pens" in message


@pytest.mark.parametrize("shape", [ASIDE, CENTRED])
@pytest.mark.parametrize(
    ("change", "on_import"),
    [
        ("centred", lambda points: points - (points.min(axis=0) + points.max(axis=0)) / 2),
        ("scaled", lambda points: points * 25.4),
        ("scaled", lambda points: points * [1, 1.01]),
        ("mirrored", lambda points: points * [1, -1]),
        ("mirrored", lambda points: points * [-1, 1]),
        ("turned", lambda points: points[:, ::-1]),
        ("moved", lambda points: points + 0.05),
        ("lost", lambda points: points * 0),
    ],
)
def test_an_import_that_changes_the_drawing_is_not_marked(refusal, shape, change, on_import):
    assert f"SAMLight has {change} " in refusal(Samlight(on_import), shape=shape)


def test_the_refusal_says_what_was_seen(refusal):
    message = refusal(Samlight(lambda points: points * [1, -1]))
    assert "spans x 5.000 to 9.000 and y -8.000 to -2.000 mm, and should span x 5.000 to 9.000 and y 2.000" in message


@pytest.mark.parametrize(
    ("call", "reply"),
    [("IsMarking", "1\n"), ("Import", "0\n"), ("GetEntityOutline", "nan\n"), ("GetEntityOutline", "\n")],
)
def test_a_wrong_answer_before_the_start_leaves_the_part_unmarked(refusal, call, reply):
    samlight = Samlight()
    samlight.replies[call] = reply
    assert "SAMLight" in refusal(samlight)


def test_a_path_that_is_too_long_is_not_sent(refusal):
    assert "too long" in refusal(Samlight(), station={"remote_folder": "D:\\" + "x" * 500})


def test_a_mark_that_was_stopped_is_not_called_marked(mark):
    samlight = Samlight()
    samlight.replies["GetLongValue"] = "2\n"
    with pytest.raises(RuntimeError, match="early"):
        mark(samlight)


def test_a_mark_that_never_ends_is_stopped(mark):
    samlight = Samlight()
    samlight.is_busy = lambda: bool(samlight.marks)
    with pytest.raises(TimeoutError):
        mark(samlight, station={"timeout_s": 0.5})
    assert samlight.heard[-1] == "StopMarking"
