"""Marking PCs run Windows. These tests take from Python what only Unix has; none has run on Windows itself."""

import json
import subprocess
import sys
from pathlib import Path

import click
import ezdxf

from service.cli import cli

SCRIPT = Path(__file__).with_name("as_on_windows.py")


def run_as_on_windows(folder, *commands):
    """The status and the output of each command, by the command."""
    words = json.dumps([command.split() for command in commands])
    arguments = [sys.executable, "-P", "-X", "warn_default_encoding", SCRIPT, words]
    done = subprocess.run(arguments, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return dict(zip(commands, json.loads(done.stdout), strict=True))


def assert_all_succeed(results):
    for command, result in results.items():
        assert result["status"] == 0, f"{command}: {result['output']}"


def help_commands(command, words=""):
    yield f"{words} --help"
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from help_commands(command.get_command(context, name), f"{words} {name}")


def test_every_command_gives_its_help(tmp_path):
    results = run_as_on_windows(tmp_path, *help_commands(cli))
    assert_all_succeed(results)
    assert "--parts" in results[" sim station --help"]["output"]


def test_the_commands_that_work_on_files_run(tmp_path):
    results = run_as_on_windows(
        tmp_path,
        "samples .",
        "correct orange.obj logo.svg --size 30 -o mark.dxf --preview mark.png --report mark.json",
        "correct frame.npy --recipe recipe.json --field lot=A7 --field serial=1 --line line.toml -o scan.dxf",
        "hatch --code qr --data LOT7 --size 12 -o code.dxf",
        "hatch --text LOT7 -o text.dxf",
        "texture orange.obj dimple.png --size 6 --relief-height 0.2 --layer-height 0.1 -o relief.dxf",
        "slice mouse.stl --z 1 -o section.dxf",
        "frame-server -o frames.py",
    )
    assert_all_succeed(results)
    for name in ("mark", "scan", "code", "text", "relief", "section"):
        assert len(ezdxf.readfile(tmp_path / f"{name}.dxf").modelspace()) > 0
    assert "roypy" in (tmp_path / "frames.py").read_text()


def test_a_command_that_needs_unix_says_so_and_leaves_nothing(tmp_path):
    results = run_as_on_windows(tmp_path, "serve --port 0", "demo --port 0", "api --port 0", "worker", "controller")
    for command, result in results.items():
        assert (result["status"], "Unix" in result["output"]) == (2, True), f"{command}: {result['output']}"
    assert not list(tmp_path.iterdir())
