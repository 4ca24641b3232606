import itertools
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import curvemark
from service.cli import cli
from tests.support import bench
from tests.support.programs import gcode_burns


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("line.toml").write_text("[pen]\nmark_speed_mm_s = 3000\n[pen_limits]\npower_pct = [20, 60]")


def run(flags):
    return CliRunner().invoke(cli, f"calibrate pen --line line.toml {flags}".split(), catch_exceptions=False)


def test_each_pair_has_a_square_with_power_along_x_and_speed_along_y():
    assert run("-o grid.gcode --power 40,20,30 --speed 300,600 --square 5").exit_code == 0
    burns = gcode_burns(Path("grid.gcode").read_bytes())
    corners = {}
    for power, speed in itertools.product((20, 30, 40), (300, 600)):
        points = burns.ends[(burns.powers == power) & (burns.speeds == speed)]
        assert np.ptp(points, axis=0) == pytest.approx((5, 5), abs=0.11)
        corners[power, speed] = points.min(axis=0)
    assert corners[40, 300] - corners[20, 300] == pytest.approx((14, 0), abs=0.01)
    assert corners[20, 600] - corners[20, 300] == pytest.approx((0, 7), abs=0.01)


def test_the_default_grid_is_a_recipe_within_the_limits():
    assert run("").exit_code == 0
    line = curvemark.load_line("line.toml")
    artwork = curvemark.load_recipe("pen-grid.json", line).artwork()
    pens = curvemark.correct(bench.surface(bench.block(60, 60, 4)), artwork, line).report.pens
    pairs = {(pen["power_pct"], pen["mark_speed_mm_s"]) for pen in pens if pen["name"] != "0"}
    assert pairs | {(50, 3000)} == set(itertools.product((20, 30, 40, 50, 60), (600, 1200, 1800, 2400, 3000)))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--power 20,70", "pen_limits allows 20 to 60"),
        ("--speed 1,2,3,4,5,6,7,8", "1 to 7 speeds"),
        ("--square 20", "lower --square"),
        ("--power 20;30", "numbers with commas"),
        ("--speed 0", "mark_speed_mm_s"),
    ],
)
def test_a_wrong_grid_is_refused_and_nothing_is_written(flags, words):
    done = run(flags)
    assert (done.exit_code, words in done.output) == (2, True), done.output
    assert [file.name for file in Path().iterdir()] == ["line.toml"]
