"""`sim rig`: the hands and the hardware of a calibration, for rehearsing one without a line."""

from __future__ import annotations

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import click
import numpy as np
from pydantic import Field

import curvemark
from curvemark import InputError, Line
from curvemark.config.settings import Settings
from curvemark.fileio.reading import parse_json, read_bytes, reading
from curvemark.fileio.units import MM_PER_UNIT
from curvemark.fileio.writing import write_files
from service.cli.calibration_files import make_empty_folder, read_columns, table_bytes, with_keys
from service.cli.flags import FILE
from service.cli.outputs import to_json

if TYPE_CHECKING:
    from hardware.simulator.rig import Rig

RIG_FILE = "rig.json"
_LINE_FILE = "line.toml"
_FRAME_COUNT = 30
_FRAME_INTERVAL_S = 1 / 30
_CALIBRATED_KEYS = {
    "head": ("pivot_x_mm", "pivot_y_mm", "distortion"),
    "camera": ("belt_plane", "to_station"),
    "conveyor": ("latency_ms",),
}

_rig_flag = click.option(
    "--rig", "rig_file", type=FILE, default=RIG_FILE, show_default=True, help="From `sim rig new`."
)


class _RigFile(Settings):
    """All that is stored of a rig. Its geometry follows from the seed, so nobody can read it there."""

    seed: Annotated[int, Field(ge=0)]


@click.group()
def rig() -> None:
    """Rehearse `calibrate` on a simulated rig whose true geometry is hidden."""


@rig.command()
@click.argument("folder", type=FILE, metavar="DIR")
@click.option("--seed", type=click.IntRange(0, 10**9), default=0, show_default=True, help="Each gives another rig.")
def new(folder: Path, seed: int) -> None:
    """Make a folder with a rig, and with the line.toml of its drawing."""
    from hardware.simulator.rig import DRAWN_LINE_TOML

    make_empty_folder(folder)
    write_files({folder / RIG_FILE: to_json({"seed": seed}), folder / _LINE_FILE: DRAWN_LINE_TOML.encode()})
    click.echo(f"{folder} has {RIG_FILE} and {_LINE_FILE}. Go there, and begin with `curvemark calibrate head`.")


@rig.command()
@_rig_flag
@click.argument("table", type=FILE, default="grid.csv")
@click.option("--noise", type=click.FloatRange(0, 10), default=0.01, show_default=True, help="Of a measurement, mm.")
@click.option("--unit", type=click.Choice(list(MM_PER_UNIT)), default="mm", show_default=True, help="To measure in.")
def measure(rig_file: Path, table: Path, noise: float, unit: str) -> None:
    """Burn the grid of `calibrate head` on its plates, and fill in the table's x and y."""
    built = load_rig(rig_file)
    asked = read_columns(table, "uvz")
    measured = built.measure_plates(asked[:, :2], asked[:, 2], noise) / MM_PER_UNIT[unit]
    rows = ["u,v,z,x,y"]
    rows += [f"{u:g},{v:g},{z:g},{x:.6g},{y:.6g}" for u, v, z, x, y in np.column_stack([asked, measured])]
    write_files({table: table_bytes(rows)})
    click.echo(f"{table} has the measurements of {len(asked)} crosses. Run `curvemark calibrate head` again.")


@rig.command()
@_rig_flag
@click.option("-o", "--output", type=FILE, required=True, metavar="DIR")
@click.option("--target", type=FILE, metavar="TARGET.dxf", help="Burn it, and seat the balls. Default: the empty belt.")
def capture(rig_file: Path, output: Path, target: Path | None) -> None:
    """Record the rig's camera, as `curvemark capture` records a real one."""
    from hardware.cameras.base import Frame
    from hardware.cameras.replay import save_recording
    from hardware.simulator.rig import BALL_RADIUS_MM, TARGET_TRAVEL_MM, cross_centres

    built = load_rig(rig_file)
    places = None
    if target is not None:
        drawing = read_bytes(target)
        with reading(str(target), "bad_calibration"):
            places = cross_centres(drawing)
    make_empty_folder(output)
    frames = built.photograph(places, _FRAME_COUNT)
    save_recording([Frame(points, number * _FRAME_INTERVAL_S) for number, points in enumerate(frames)], output)
    click.echo(f"{output}: {len(frames)} frames")
    if target is not None:
        click.echo(f"The encoder and the caliper say: --travel {TARGET_TRAVEL_MM:g} --radius {BALL_RADIUS_MM:g}")


@rig.command()
@_rig_flag
@click.option("--line", "line_file", type=FILE, default=_LINE_FILE, show_default=True, help="The calibration to judge.")
def check(rig_file: Path, line_file: Path) -> None:
    """Say how far marks really land off, as the rig was drawn and as it is now calibrated."""
    from hardware.simulator.misses import BELT_SPEED_MM_S, find_misses

    built = load_rig(rig_file)
    before = find_misses(built, _drawn_line())
    after = find_misses(built, curvemark.load_line(line_file))
    rows = {
        "head": (before.head, after.head),
        "belt's plane": (before.belt_plane, after.belt_plane),
        "camera": (before.camera, after.camera),
        f"latency at {BELT_SPEED_MM_S:g} mm/s": (before.latency, after.latency),
        "marks land off by": (before.together, after.together),
    }
    click.echo(f"{'worst error, mm':22}{'before':>8}{'after':>8}")
    for name, errors in rows.items():
        cells = ["none" if error is None else f"{error:.3f}" for error in errors]
        click.echo(f"{name:22}{cells[0]:>8}{cells[1]:>8}")


def load_rig(rig_file: Path) -> Rig:
    from hardware.simulator.rig import Rig

    if not rig_file.exists():
        raise InputError("unreadable_file", f"there is no {rig_file}; `curvemark sim rig new DIR` makes one in DIR")
    data = read_bytes(rig_file)
    with reading(str(rig_file), "bad_option"):
        seed = _RigFile.parse(parse_json(data)).seed
    return Rig.as_built(_drawn_line(), seed)


def with_calibration(line_text: str, rehearsal: Path) -> str:
    """The text of a line.toml, with all that has been calibrated so far in a rehearsal's folder."""
    load_rig(rehearsal / RIG_FILE)  # a wrong folder is refused before anything starts
    calibrated = curvemark.load_line(rehearsal / _LINE_FILE)
    for section, keys in _CALIBRATED_KEYS.items():
        values = getattr(calibrated, section).model_dump(include=set(keys), exclude_none=True)
        line_text = with_keys(line_text, section, values)
    return line_text


def _drawn_line() -> Line:
    from hardware.simulator.rig import DRAWN_LINE_TOML

    return Line.parse(tomllib.loads(DRAWN_LINE_TOML))
