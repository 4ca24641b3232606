import json
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from click.testing import CliRunner
from PIL import Image

from service.cli import cli
from tests.support import bench


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bench.ball().export("ball.stl")
    bench.save_dxf("ticks.dxf", bench.ticks().strokes)
    Path("line.toml").write_text("[head]\npivot_x_mm = 300\npivot_y_mm = 330")


def run(command):
    return CliRunner().invoke(cli, command.split(), catch_exceptions=False)


def test_correct_writes_true_vectors_a_report_and_a_picture():
    done = run(
        "correct ball.stl ticks.dxf -o o.dxf --line line.toml --pose as-is --at -2,1 --report r.json --preview p.png"
    )
    assert done.exit_code == 0
    assert bench.tick_errors(bench.ball(), bench.polylines(Path("o.dxf").read_bytes())).mean() < 0.25
    assert json.loads(Path("r.json").read_text())["at_mm"][:2] == [-2, 1]
    assert Image.open("p.png").width > 1000


def test_the_pose_that_auto_prints_can_be_pasted_back():
    pose = run("correct ball.stl ticks.dxf -o a.dxf --tilt 10,0,0").stdout.partition("the part at ")[2]
    run(f"correct ball.stl ticks.dxf -o b.dxf {pose}")
    first, second = (bench.polylines(Path(name).read_bytes()) for name in ("a.dxf", "b.dxf"))
    assert first[0] == pytest.approx(second[0], abs=1e-3)


def test_hatch_keeps_the_patterns_coordinates():
    bench.save_dxf("box.dxf", [bench.rectangle(10, 4, 100, 50)])
    assert run("hatch box.dxf -o o.dxf --spacing 1").exit_code == 0
    lines = bench.polylines(Path("o.dxf").read_bytes())
    assert [(*sorted(line[:, 0]), line[0, 1]) for line in lines] == [(95, 105, y) for y in (48.5, 49.5, 50.5, 51.5)]


def test_a_recipe_file_with_fields_marks_and_flags_override_it():
    Path("job").mkdir()
    bench.save_dxf("job/box.dxf", [bench.rectangle(4, 4)])
    elements = [{"pattern": "box.dxf", "at": [-10, 0]}, {"text": "L {lot}", "text-height": 3, "at": [4, 0]}]
    Path("job/r.json").write_text(json.dumps({"elements": elements, "fill": "zigzag"}), "utf-16")
    assert (
        run("correct ball.stl --recipe job/r.json --field lot=007 --fill contour -o o.dxf --report r.json").exit_code
        == 0
    )
    report = json.loads(Path("r.json").read_text())
    assert (report["pattern"]["texts"], list(report["pattern"]["fills"])) == (["L 007"], ["contour"])
    assert report["marking"]["ring_count"] == len(bench.polylines(Path("o.dxf").read_bytes()))


def test_hatch_takes_text_on_several_lines_and_draws_it():
    assert run(r"hatch --text HH\nHH --text-height 10 -o o.dxf --report r.json --preview p.png").exit_code == 0
    assert json.loads(Path("r.json").read_text())["size_mm"][1] == pytest.approx(26)
    assert Image.open("p.png").width > 1000


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("ball.stl ticks.dxf --at 45,0", 1, "no part at"),
        ("ball.stl ticks.dxf --size 90", 1, "pattern is 90 x"),
        ("ball.stl", 2, "pattern, text and code"),
        ("ball.stl ticks.dxf --text A", 2, "pattern and text"),
        ("ball.stl --text {lot}", 2, "lot"),
        ("gone.stl ticks.dxf", 2, "gone.stl"),
        ("ticks.dxf ball.stl", 2, "a pattern is one of"),
        ("ball.stl ticks.dxf --size big", 2, "size"),
        ("ball.stl ticks.dxf --method magic", 2, "spline"),
        ("ball.stl ticks.dxf --report nowhere/r.json", 2, "cannot write"),
        ("ball.stl ticks.dxf --report ticks.dxf", 2, "overwrite"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(arguments, status, cause):
    before = set(Path().iterdir())
    done = run(f"correct {arguments} -o o.dxf")
    assert done.exit_code == status
    assert cause in done.stderr
    assert set(Path().iterdir()) == before


def test_the_wheel_holds_every_source_file():
    root = Path(__file__).parents[3]
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", Path.cwd()], cwd=root, check=True)
    packed = set(zipfile.ZipFile(next(Path().glob("*.whl"))).namelist())
    files = (
        path for package in ("curvemark", "hardware", "workers", "service") for path in (root / package).rglob("*.*")
    )
    assert {str(path.relative_to(root)) for path in files if "__pycache__" not in path.parts} <= packed


def test_pens_from_several_flags_add_up():
    assert run("hatch ticks.dxf --pen power_pct=20 --pen mark_speed_mm_s=900 -o o.gcode").exit_code == 0
    assert Path("o.gcode").read_text().splitlines()[2:4] == ["M4 S200", "F54000"]
