"""The manual's rehearsal of a calibration, judged by the simulated rig's own truth."""

import os
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

import curvemark
from hardware.simulator.demo import line_toml
from service.cli import cli
from service.cli.rehearsing import load_rig, with_calibration
from tests.support.manual import examples


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(arguments, status=0):
    result = CliRunner().invoke(cli, arguments.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def misses():
    """Before and after, by the first word of each row."""
    _, *rows = run("sim rig check").replace("none", "inf").splitlines()
    return {row.split()[0]: [float(cell) for cell in row.split()[-2:]] for row in rows}


@pytest.mark.parametrize("seed", [0, 1])
def test_the_manuals_rehearsal_makes_marks_land_true(seed):
    for example in "".join(examples("calibration.md", "sh")).splitlines():
        program, arguments = example.replace("rig new", f"rig new --seed {seed}").split(maxsplit=1)
        if program == "cd":
            os.chdir(arguments)
        else:
            run(arguments)

    found = misses()
    assert found["head"][1] < 0.08 < 0.8 < found["head"][0]
    assert found["belt's"][1] < 0.1
    assert found["camera"][1] < 0.3 < 5 < found["camera"][0]
    assert found["latency"][1] == found["latency"][0] > 1.9

    true_ms = load_rig(Path("rig.json")).latency_ms
    Path("line.toml").write_text(Path("line.toml").read_text().replace("latency_ms = 0", f"latency_ms = {true_ms}"))
    assert misses()["marks"][1] < 0.3

    calibrated = curvemark.load_line("line.toml")
    demo_text = with_calibration(line_toml("indexed", "http://camera", "http://station", 502), Path())
    demo = curvemark.Line.parse(tomllib.loads(demo_text))
    assert demo.head == calibrated.head
    assert demo.camera.to_station == calibrated.camera.to_station
    assert demo.conveyor.latency_ms == true_ms


def test_the_rig_tells_of_a_wrong_travel_that_no_residual_shows():
    for arguments in ("sim rig new .", "calibrate camera", "sim rig capture -o balls --target target.dxf"):
        run(arguments)
    run("calibrate camera --frames balls --travel -290")
    assert misses()["camera"][1] == pytest.approx(10, abs=1)


def test_a_rig_is_not_made_over_a_real_line():
    Path("line.toml").write_text("# ours")
    assert "not an empty folder" in run("sim rig new .", status=2)
    assert "sim rig new" in run("sim rig check", status=2)
    assert Path("line.toml").read_text() == "# ours"
