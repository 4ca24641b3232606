"""Measurements in a wrong unit are refused by name, and poor ones in mm are not."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from curvemark import InputError
from hardware.calibration.latency import fit_latency
from service.cli import cli

MM_IN = {"inches": 25.4, "cm": 10, "metres": 1000, "thou": 0.0254, "micrometres": 0.001}
CAMERA = "calibrate camera --frames ball.npy"
PLAN = "plan --speed 130 --pitch 100 --latency-ms 100 --marking-ms 250"
EVERY = slice(None)


def run(command):
    result = CliRunner().invoke(cli, command.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def refusal(command):
    before = Path("line.toml").read_bytes()
    result = CliRunner().invoke(cli, command.split(), catch_exceptions=False)
    assert result.exit_code == 2, result.output
    assert Path("line.toml").read_bytes() == before
    return result.output


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """A rehearsal's folder with a measured grid, and a frame of the target that is the mean of a recording."""
    folder = tmp_path_factory.mktemp("rig")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for command in ("sim rig new . --seed 3", "calibrate head", "sim rig measure", "calibrate camera"):
            run(command)
        run("sim rig capture -o balls --target target.dxf")
    frames = np.array([np.load(file) for file in (folder / "balls").glob("*.npy")])
    np.save(folder / "ball.npy", frames[..., :3].sum(axis=0) / frames[..., 4:].sum(axis=0))
    shutil.rmtree(folder / "balls")
    return folder


@pytest.fixture(autouse=True)
def in_a_copy(measured, tmp_path, monkeypatch):
    shutil.copytree(measured, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def divide(table, cells, divisor):
    heading, *_ = Path(table).read_text().splitlines()
    rows = np.loadtxt(table, delimiter=",", skiprows=1)
    rows[cells] /= divisor
    np.savetxt(table, rows, "%.6g", ",", header=heading, comments="")


def replace(file, old, new):
    text = Path(file).read_text()
    assert old in text
    Path(file).write_text(text.replace(old, new))


@pytest.mark.parametrize("unit", MM_IN)
@pytest.mark.parametrize(
    "cells",
    [
        pytest.param((EVERY, slice(3, 5)), id="x and y"),
        pytest.param((EVERY, 4), id="y"),
        pytest.param((EVERY, 2), id="z"),
        pytest.param((EVERY, EVERY), id="all"),
        pytest.param((slice(25, 50), slice(3, 5)), id="one plate"),
        pytest.param((slice(25, 50), 2), id="one height"),
        pytest.param((slice(0, 5), slice(3, 5)), id="five crosses"),
        pytest.param((49, 3), id="one value"),
    ],
)
def test_a_grid_in_another_unit_is_refused(cells, unit):
    divide("grid.csv", cells, MM_IN[unit])
    assert f"it looks like {unit} (" in refusal("calibrate head")


@pytest.mark.parametrize("scale", [0.7, 1.0, 1.4])
def test_a_poorly_measured_grid_of_a_badly_scaled_field_passes(scale):
    run("sim rig measure --noise 0.08")
    divide("grid.csv", (EVERY, slice(3, 5)), 1 / scale)
    assert "pivot_x_mm" in run("calibrate head")


def test_a_plate_that_really_lay_at_a_tenth_of_the_asked_height_passes():
    replace("grid.csv", ",20,", ",2,")
    run("sim rig measure")
    assert "pivot_x_mm" in run("calibrate head")


def test_a_shallow_focus_gets_plates_that_are_far_enough_apart():
    replace("line.toml", "[head]", "[head]\nfocus_depth_mm = 2")
    assert "z = -3 mm" in run("calibrate head shallow.csv")
    run("sim rig measure shallow.csv")
    assert "pivot_x_mm" in run("calibrate head shallow.csv")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("z,x,y", "z,y,x", "mirror image"),
        ("z,x,y", "z,x (in),y (in)", "headings say inches"),
        ("z,x,y", "z,x in cm,y in cm", "headings say cm"),
        ("z,x,y", "z,x (mm),y (in)", "different units"),
        ("\n0,0,20,", "\n0,0,0.787 in,", "line 39 has a value in inches"),
        ("\n0,0,20,", "\n0,0,,", "delete the row"),
        ("u,v", "PK\x03\x04", "save the sheet as CSV"),
    ],
)
def test_a_table_that_cannot_be_used_says_why(old, new, words):
    replace("grid.csv", old, new)
    assert words in refusal("calibrate head")


def test_a_table_that_is_not_filled_in_says_so():
    run("calibrate head blank.csv")
    assert "a number for each of u, v, z, x, y" in refusal("calibrate head blank.csv")


def test_mm_may_be_written_out():
    plain = run("calibrate head")
    replace("grid.csv", "\n", " mm\n")
    replace("grid.csv", "x,y mm", "x in mm,y in mm")
    assert run("calibrate head") == plain


@pytest.mark.parametrize("unit", MM_IN)
@pytest.mark.parametrize("flags", ["--travel {travel}", "--travel -300 --radius {radius}"])
def test_a_travel_or_a_radius_in_another_unit_is_refused(flags, unit):
    flags = flags.format(travel=-300 / MM_IN[unit], radius=20 / MM_IN[unit])
    assert f"it looks like {unit} (" in refusal(f"{CAMERA} {flags}")


@pytest.mark.parametrize("unit", MM_IN)
def test_a_travel_in_another_unit_is_refused_on_a_line_that_does_not_place_its_camera(unit):
    Path("line.toml").write_text("")
    assert f"{unit} (-300 mm)" in refusal(f"{CAMERA} --travel {-300 / MM_IN[unit]}")


@pytest.mark.parametrize("flags", ["--travel -450", "--travel -300 --radius 19.5", "--travel -30 --trust-travel"])
def test_a_camera_that_is_far_from_its_drawing_passes(flags):
    assert "to_station" in run(f"{CAMERA} {flags}")


@pytest.mark.parametrize(
    ("cells", "unit"), [((EVERY, EVERY), "inches"), ((EVERY, EVERY), "thou"), ((EVERY, 1), "cm"), (2, "metres")]
)
def test_a_target_in_another_unit_is_refused(cells, unit):
    divide("target.csv", cells, MM_IN[unit])
    assert f"it looks like {unit} (" in refusal(f"{CAMERA} --travel -300")


@pytest.mark.parametrize(("unit", "mm"), [("mm", 1), ("inches", 25.4), ("cm", 10), ("micrometres", 0.001)])
@pytest.mark.parametrize("command", ["calibrate belt --frames ball.npy", f"{CAMERA} --travel -300"])
def test_frames_that_are_not_in_metres_are_refused(command, unit, mm):
    np.save("ball.npy", np.load("ball.npy") * 1000 / mm)
    assert f"{unit} (0.2" in refusal(command)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (f"{CAMERA} --travel -15000", "encoder counts (-300 mm)"),
        (f"{CAMERA} --travel nan", "cannot be nan"),
        (f"{CAMERA} --travel -300 --radius 40", "diameter in mm. Give --radius 20"),
        ("calibrate latency --seconds 30000", "looks like ms (30 seconds)"),
        ("calibrate pen --power 0.2,0.4", "a fraction of 1 (40 percent)"),
        ("calibrate pen --speed 500,1.5", "m/s (1500 mm/s)"),
        ("calibrate pen --speed 60000", "mm/min (1000 mm/s)"),
        ("calibrate pen --square 0.16", "inches (4.064 mm)"),
        ("calibrate pen --square 4000", "micrometres (4 mm)"),
        ("calibrate pen --spacing 0.004", "inches (0.1016 mm)"),
        ("calibrate pen --spacing 100", "micrometres (0.1 mm)"),
        (f"{PLAN} --marking-ms 0.25", "seconds (250 ms)"),
        (f"{PLAN} --speed 0.13", "m/s (130 mm/s)"),
        (f"{PLAN} --pitch 0.1", "metres (100 mm)"),
    ],
)
def test_a_flag_in_another_unit_is_refused(command, words):
    assert words in refusal(command)


@pytest.mark.parametrize(
    ("old", "new", "command", "words"),
    [
        ("field_mm = 100", "field_mm = 4", "calibrate head new.csv", "inches (101.6 mm)"),
        ("field_mm = 100", "field_mm = 0.1", "calibrate camera new.csv", "metres (100 mm)"),
        ("[head]", "[head]\nfocus_depth_mm = 0.012", "calibrate head new.csv", "metres (12 mm)"),
        ("[camera]", "[camera]\nlatency_ms = 0.03", "calibrate latency", "seconds (30 ms)"),
    ],
)
def test_a_setting_in_another_unit_is_refused(old, new, command, words):
    replace("line.toml", old, new)
    assert words in refusal(command)
    assert not Path("new.csv").exists()


def test_counts_per_inch_are_named_as_the_cause_of_a_belt_that_seems_to_crawl():
    with pytest.raises(InputError, match=r"counts_per_mm .* in inches"):
        fit_latency([(500, 130 / 25.4), (500, 0)] * 3)
