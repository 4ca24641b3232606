"""What a BJJCZ board draws. galvoplotter, driving the same stand-in, is the second opinion."""

import numpy as np
import pytest
from galvo import GalvoController

from curvemark import Paths
from curvemark.config.pen import Pen
from hardware.stations.base import NotSent
from tests.support.bench import refusal
from tests.support.lmc_rig import (
    OFFSETS,
    TWO_PATHS,
    bjjcz,
    cor_of_doubles,
    cor_of_integers,
    hatching,
    order_for,
    plug_in_board,
    with_pens,
)

MM_PER_COUNT = 100 / 65535


@pytest.fixture
def bus(monkeypatch):
    return plug_in_board(monkeypatch)


def drawn_mm(board):
    """The start and the end of each line, (lines, 2, 2)."""
    return np.array([(burn.start, burn.end) for burn in board.burns]) * MM_PER_COUNT - 50


def settings_of(board, name):
    return [burn.settings.get(name) for burn in board.burns]


def test_every_line_is_drawn_where_it_was_ordered_and_the_laser_is_then_disabled(bus):
    assert bjjcz().mark(order_for()).outcome == "marked"
    lines = [[(0, 0), (25, 0)], [(25, 0), (-10, 20)], [(10, -10), (12, -10)]]
    assert drawn_mm(bus.board) == pytest.approx(np.array(lines), abs=MM_PER_COUNT)
    assert [burn.length * MM_PER_COUNT for burn in bus.board.burns] == pytest.approx([25, 40.311, 2], abs=0.003)
    assert all(burn.was_initialised and burn.was_enabled for burn in bus.board.burns)
    assert (bus.board.port, bus.board.oscillator) == (0, 0)


def test_the_axes_are_swapped_and_then_flipped(bus):
    bjjcz(swap_xy=True, flip=(False, True)).mark(order_for())
    assert drawn_mm(bus.board)[1, 1] == pytest.approx((20, 10), abs=MM_PER_COUNT)


def test_a_list_longer_than_the_boards_buffer_arrives_whole(bus):
    paths = hatching(2000)
    assert bjjcz().mark(order_for(paths)).outcome == "marked"
    assert drawn_mm(bus.board).reshape(-1, 2) == pytest.approx(paths.points, abs=MM_PER_COUNT)
    assert bus.board.count("ExecuteList") == 1


def test_a_diagonal_too_long_for_one_command_keeps_its_true_length(bus):
    bjjcz().mark(order_for(Paths.of([[(-50, -50), (50, 50)]])))
    assert (bus.board.burns[0].start, bus.board.burns[-1].end) == ((0, 0), (0xFFFF, 0xFFFF))
    assert sum(burn.length for burn in bus.board.burns) == pytest.approx(0xFFFF * 2**0.5, abs=2)


def test_a_repeated_vertex_is_skipped_but_a_dot_is_drawn(bus):
    bjjcz().mark(order_for(Paths.of([[(0, 0), (0, 0), (1, 0)], [(50, 50), (50, 50)]])))
    assert [burn.length for burn in bus.board.burns] == [655, 1]


@pytest.mark.parametrize(("source", "pulse_width_ns"), [("fiber", None), ("fiber", 200), ("co2", None)])
def test_the_set_up_and_the_pen_are_those_that_galvoplotter_sends(monkeypatch, source, pulse_width_ns):
    ours = plug_in_board(monkeypatch, source).board
    pen = {"mark_speed_mm_s": 2000, "power_pct": 40, "frequency_khz": 35, "pulse_width_ns": pulse_width_ns}
    bjjcz({"pen": pen | {"jump_speed_mm_s": 4000}, "head": {"field_mm": 131.07}}, source=source).mark(order_for())

    theirs = plug_in_board(monkeypatch, source).board
    peer = GalvoController(
        galvos_per_mm=500,
        mark_speed=2000,
        travel_speed=4000,
        power=40,
        frequency=35,
        pulse_width=pulse_width_ns,
        delay_laser_on=150,
        delay_laser_off=50,
        delay_polygon=5,  # it sends this number as it is, and the board counts in 10 µs
        delay_jump_short=200,
    )
    peer.source = source
    with peer.marking():
        peer.goto(100, 100)
        peer.mark(200, 100)

    def set_up(board):
        names = [name for name, *_ in board.heard]
        return board.heard[names.index("Reset") : names.index("WriteAnalogPort1") + 2]

    assert set_up(ours) == set_up(theirs)
    assert ours.burns[0].settings == theirs.burns[0].settings
    assert ours.burns[0].was_enabled


def test_each_path_has_its_own_pen_and_the_next_part_has_none_of_them(bus):
    station = bjjcz({"pen": {"pulse_width_ns": 100}})
    first = Pen(power_pct=20, mark_speed_mm_s=1000, frequency_khz=20, pulse_width_ns=4, corner_delay_us=80)
    second = Pen(power_pct=100, mark_speed_mm_s=3000, frequency_khz=80, pulse_width_ns=250, jump_delay_us=350)
    station.mark(order_for(with_pens(TWO_PATHS, [first, second])))
    station.mark(order_for(hatching(1)))

    assert settings_of(bus.board, "listMarkCurrent") == [819, 819, 4095, 2048]
    assert settings_of(bus.board, "listMarkSpeed") == [655, 655, 1966, 3277]
    assert settings_of(bus.board, "listQSwitchPeriod") == [1000, 1000, 250, 667]
    assert settings_of(bus.board, "listFiberYLPMPulseWidth") == [4, 4, 250, 100]
    assert settings_of(bus.board, "listPolygonDelay") == [8, 8, 5, 5]
    assert settings_of(bus.board, "listJumpDelay") == [200, 200, 350, 200]


def test_a_co2_laser_keeps_its_duty_when_only_the_frequency_changes(monkeypatch):
    board = plug_in_board(monkeypatch, "co2").board
    pens = [Pen(power_pct=40, frequency_khz=5), Pen(power_pct=40, frequency_khz=20)]
    bjjcz(source="co2").mark(order_for(with_pens(TWO_PATHS, pens)))
    duties = [burn.settings["listMarkPowerRatio"] / (2 * burn.settings["listMarkFreq"]) for burn in board.burns]
    assert duties == [0.4, 0.4, 0.4]
    assert settings_of(board, "listMarkFreq") == [2000, 2000, 500]


def test_the_mark_delay_follows_each_path_and_a_wait_follows_the_last(bus):
    bjjcz().mark(order_for(with_pens(TWO_PATHS, [Pen(mark_delay_us=120), Pen(mark_delay_us=450)])))
    letters = {"listJumpTo": "jump", "listMarkTo": "mark"}
    steps = [
        letters.get(name, 10 * first) for name, first, *_ in bus.board.listed if name in (*letters, "listDelayTime")
    ]
    assert steps == [8000, "jump", "mark", "mark", 120, "jump", "mark", 450, 300, "jump"]


def test_with_an_even_dose_the_spot_runs_at_one_speed_over_a_cylinder(bus):
    angles = np.radians(np.linspace(-65, 65, 60))
    on_part = 30 * np.column_stack([np.sin(angles), 0 * angles, np.cos(angles) - 1])
    arc = Paths.of([on_part])
    step_mm = 2 * 30 * np.sin((angles[1] - angles[0]) / 2)
    surface_mm = np.r_[0, np.full(59, step_mm)]
    bjjcz().mark(order_for(with_pens(arc, [Pen(mark_speed_mm_s=800, even_dose=True)], surface_mm)))

    times_ms = np.array([burn.length / burn.settings["listMarkSpeed"] for burn in bus.board.burns])
    assert 1000 * step_mm / times_ms == pytest.approx(np.full(59, 800), rel=0.006)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"mark_speed_mm_s": 0.5}, "steps of 1.53 mm/s"),
        ({"mark_speed_mm_s": 3.8}, "steps of 1.53 mm/s"),
        ({"mark_speed_mm_s": 101_000}, "up to 100000 mm/s"),
        ({"jump_speed_mm_s": 101_000}, "jump_speed_mm_s"),
        ({"jump_speed_mm_s": 0.5}, "jump_speed_mm_s"),
        ({"frequency_khz": 0.3}, "frequency_khz"),
        ({"frequency_khz": 8000}, "frequency_khz"),
        ({"pulse_width_ns": 2.5}, "pulse_width_ns"),
        ({"laser_on_delay_us": 70_000}, "laser_on_delay_us"),
        ({"mark_delay_us": 700_000}, "mark_delay_us"),
    ],
)
def test_a_pen_that_the_board_lacks_is_refused_by_name_before_the_board_is_touched(bus, changes, cause):
    with pytest.raises(NotSent, match=f"pen B: .*{cause}"):
        bjjcz().mark(order_for(with_pens(TWO_PATHS, [Pen(), Pen(**changes)])))
    assert cause in str(refusal(bjjcz, {"pen": changes}))
    assert "[pens.steel]" in str(refusal(bjjcz, {"pens": {"steel": changes}}))
    assert bus.open_count == 0


def test_a_co2_laser_has_no_pulse_width(bus):
    with pytest.raises(NotSent, match="pulse_width_ns"):
        bjjcz(source="co2").mark(order_for(with_pens(hatching(1), [Pen(pulse_width_ns=100)])))


def test_an_even_dose_that_needs_too_slow_a_move_is_refused(bus):
    pen = Pen(mark_speed_mm_s=15.26, even_dose=True)
    steep = with_pens(hatching(1), [pen], surface_mm=np.array([0, 5.7]))
    with pytest.raises(NotSent, match=r"5\.35. mm/s in the field"):
        bjjcz().mark(order_for(steep))


@pytest.mark.parametrize("x_mm", [50.01, np.nan])
def test_one_point_outside_the_field_keeps_the_whole_list_from_the_board(bus, x_mm):
    with pytest.raises(NotSent, match="outside"):
        bjjcz().mark(order_for(Paths.of([*hatching(1000), [(0, 0), (x_mm, 0)]])))
    assert bus.open_count == 0


def test_a_mark_that_would_be_stopped_half_way_is_not_begun(bus):
    with pytest.raises(NotSent, match=r"takes 3\.4 s.*timeout_s"):
        bjjcz({"pen": {"mark_speed_mm_s": 20}}, timeout_s=3).mark(order_for())
    assert bus.open_count == 0


@pytest.mark.parametrize("make", [cor_of_integers, cor_of_doubles])
def test_both_forms_of_correction_file_reach_the_board(bus, tmp_path, make):
    file = tmp_path / "lens.cor"
    file.write_bytes(make(153.75))
    assert GalvoController.get_scale_from_correction_file(file) == pytest.approx(65536 / 153.75)
    their_words = GalvoController()._read_correction_file(file)

    station = bjjcz({"head": {"field_mm": 153.8}}, cor_file=str(file))
    assert bus.open_count == 0
    file.write_bytes(b"")  # what was checked at the start is what the board gets
    station.mark(order_for())
    assert np.array_equal(bus.board.table, OFFSETS)
    assert [[dx, dy] for name, dx, dy, *_ in bus.board.heard if name == "WriteCorLine"] == their_words


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        pytest.param(None, "cannot be read", id="missing"),
        pytest.param(b"", "not a correction file", id="empty"),
        pytest.param(b"lens 110\n" * 9000, "not a correction file", id="text"),
        pytest.param(cor_of_integers()[:20], "has 20 bytes", id="cut header"),
        pytest.param(cor_of_integers()[:-5], "ends at 33836", id="cut integers"),
        pytest.param(cor_of_doubles()[:-1], "ends at 68128", id="cut doubles"),
        pytest.param(cor_of_integers() * 2, "ends at 33836", id="too long"),
        pytest.param(cor_of_integers(110), "110.00 mm, but head.field_mm is 100", id="other lens, integers"),
        pytest.param(cor_of_doubles(100.5), "100.50 mm, but head.field_mm is 100", id="other lens, doubles"),
        pytest.param(cor_of_integers(np.inf), "its scale is 0", id="no scale"),
        pytest.param(cor_of_integers(offsets=OFFSETS * 20), "damaged", id="huge offsets"),
        pytest.param(cor_of_doubles(offsets=OFFSETS * np.nan), "damaged", id="not numbers"),
    ],
)
def test_a_bad_correction_file_stops_the_start(bus, tmp_path, content, cause):
    file = tmp_path / "lens.cor"
    if content is not None:
        file.write_bytes(content)
    error = refusal(bjjcz, cor_file=str(file))
    assert error.code == "bad_line"
    assert "station.cor_file" in error.message
    assert cause in error.message
