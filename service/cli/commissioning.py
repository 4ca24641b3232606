"""`capture`, `plan` and `calibrate`: setting up a line."""

from __future__ import annotations

import contextlib
import tomllib
from pathlib import Path
from typing import Any

import click
import numpy as np
import tomlkit

import curvemark
from curvemark import InputError, Line
from curvemark.fileio.reading import decode, read_bytes, reading
from curvemark.fileio.tables import read_table
from curvemark.fileio.writing import write_files
from curvemark.numerics.arrays import Floats
from hardware import planning
from hardware.cameras import open_camera
from hardware.cameras.base import Frame
from hardware.cameras.replay import frame_files, load_frame, save_recording
from service.cli.flags import FILE, line_flag

_POSITIVE = click.FloatRange(0, 1e9, min_open=True)
_AVERAGED = 30
_TARGET = ((-35.0, -35.0), (40.0, -25.0), (-20.0, 38.0), (25.0, 20.0))  # no two sides alike

_edited = click.option("--line", "line_file", type=FILE, default="line.toml", show_default=True, help="Is updated.")
_recording = click.option("--frames", type=FILE, metavar="DIR", help="Recorded frames. Default: take them now.")


@click.command()
@line_flag
@click.option("-o", "--output", type=FILE, required=True, metavar="DIR")
@click.option("--frames", type=click.IntRange(1, 2000), default=_AVERAGED, show_default=True)
def capture(line_file: Path | None, output: Path, frames: int) -> None:
    """Record frames from the line's camera, for replay or calibration."""
    if output.exists() and (not output.is_dir() or any(output.iterdir())):
        raise InputError("unwritable_file", f"{output} is not an empty folder")
    taken = _grab(curvemark.load_line(line_file), frames)
    with contextlib.suppress(OSError):
        output.mkdir(parents=True)
    save_recording(taken, output)
    click.echo(f"{output}: {frames} frames over {taken[-1].time - taken[0].time:.1f} s")


@click.command()
@line_flag
@click.option("--speed", type=_POSITIVE, required=True, help="Of the belt, mm/s.")
@click.option("--pitch", type=_POSITIVE, required=True, help="From one part to the next, mm.")
@click.option("--latency-ms", type=_POSITIVE, required=True, help="Worst time from scan to vectors; see the dashboard.")
@click.option("--marking-ms", type=_POSITIVE, required=True, help="A report's marking.time_s, in ms.")
@click.option("--mark-length", type=_POSITIVE, default=40.0, show_default=True, help="Along the belt, mm.")
@click.option("--mode", type=click.Choice(["fly", "indexed"]), help="Default: the line's, or fly.")
def plan(
    line_file: Path | None,
    speed: float,
    pitch: float,
    latency_ms: float,
    marking_ms: float,
    mark_length: float,
    mode: str | None,
) -> None:
    """Work out the camera's distance, the rate and the workers. Exit 1 if the laser cannot keep up."""
    line = curvemark.load_line(line_file)
    fly = (mode or line.conveyor.mode) != "indexed"
    result = planning.plan(line, speed, pitch, latency_ms / 1000, marking_ms / 1000, mark_length, fly)
    click.echo(f"least distance from camera to laser: {result.least_distance_mm:.0f} mm")
    click.echo(f"parts a minute: {result.parts_a_minute:.1f}; at most {result.most_parts_a_minute:.1f}")
    if fly:
        click.echo(f"fastest belt: {result.fastest_belt_mm_s:.0f} mm/s")
    click.echo(f"workers: {result.workers}")
    if result.problems:
        raise curvemark.Rejected("too_fast", "; ".join(result.problems))


@click.group()
def calibrate() -> None:
    """Measure the line and write line.toml: first head, then belt, then camera."""


@calibrate.command()
@_edited
@click.argument("measured", type=FILE, default="grid.csv")
@click.option("--points", type=click.Choice(["5", "7", "9"]), default="5", show_default=True, help="Along a side.")
def head(line_file: Path, measured: Path, points: str) -> None:
    """The pivots and the field's distortion. The first run writes a grid to mark and a table to fill in."""
    from hardware.calibration.head import crosses, fit_head, grid

    settings = _current(line_file).head
    if not measured.exists():
        commanded, rise = grid(settings.field_mm, int(points)), round(0.4 * settings.focus_depth_mm)
        rows = "".join(f"{u:g},{v:g},{z},,\n" for z in (-rise, rise) for u, v in commanded)
        drawing = measured.with_suffix(".dxf")
        write_files({drawing: curvemark.to_dxf(crosses(commanded)), measured: f"u,v,z,x,y\n{rows}".encode()})
        click.echo(
            f"1. Mark {drawing}, as it is, on a flat plate at z = {-rise} mm and on another at z = {rise} mm.\n"
            "2. Measure each cross from its plate's centre cross, with x along the belt.\n"
            f"3. Enter x and y in {measured}, correct z if it differs, and run this again."
        )
        return
    fit = fit_head(_table(measured, "uvzxy"), settings.field_mm)
    _report("cross", fit.residuals_mm, limit=0.005 * settings.field_mm)
    click.echo(f"the field was off by up to {fit.before_mm:.3f} mm")
    pivots = {f"pivot_{axis}_mm": round(pivot, 1) for axis, pivot in zip("xy", fit.pivots_mm, strict=True)}
    _save(line_file, "head", {**pivots, "distortion": fit.distortion.round(5).tolist()})


@calibrate.command()
@_edited
@_recording
def belt(line_file: Path, frames: Path | None) -> None:
    """The belt's plane, so that any part is told from it, however large and flat."""
    from hardware.calibration.camera import fit_belt

    fit = fit_belt(_frames(_current(line_file), frames, "Clear the belt."))
    click.echo(f"residual {fit.residual_mm:.2f} mm rms, over {100 * fit.share:.0f} % of the view")
    _save(line_file, "camera", {"belt_plane": [round(value, 6) for value in fit.plane]})


@calibrate.command()
@_edited
@click.argument("target", type=FILE, default="target.csv")
@_recording
@click.option("--radius", type=_POSITIVE, default=20.0, show_default=True, help="Of the balls, mm.")
@click.option("--travel", type=float, help="How far the belt took the target from the laser; negative upstream, mm.")
def camera(line_file: Path, target: Path, frames: Path | None, radius: float, travel: float | None) -> None:
    """Camera to station, from balls on marked crosses. The first run writes the crosses."""
    from hardware.calibration.camera import fit_camera
    from hardware.calibration.head import crosses

    line = _current(line_file)
    if not target.exists():
        places, drawing = np.array(_TARGET) * line.head.field_mm / 100, target.with_suffix(".dxf")
        rows = "".join(f"{x:g},{y:g},0\n" for x, y in places)
        write_files({drawing: curvemark.to_dxf(crosses(places)), target: f"x,y,z\n{rows}".encode()})
        click.echo(
            f"1. Put a large flat plate on the belt with its top in the focal plane, and mark {drawing} on it.\n"
            f"2. Seat an opaque matt ball on each cross. {target} lists where they stand.\n"
            "3. Run the belt until they are under the camera, and note the distance from the encoder.\n"
            "4. Run this again with --travel (negative if the camera is upstream) and --radius."
        )
        return
    if travel is None:
        raise InputError("bad_option", "give --travel; it is 0 if the camera looks at the field itself")
    centres = _table(target, "xyz") + np.array([travel, 0, radius])
    fit = fit_camera(_frames(line, frames, "Bring the target under the camera."), centres, radius)
    _report("ball", fit.residuals_mm, limit=1.5)
    _save(line_file, "camera", {"to_station": fit.to_station.round(6).tolist()})


def _current(line_file: Path) -> Line:
    return curvemark.load_line(line_file if line_file.exists() else None)


def _grab(line: Line, count: int) -> list[Frame]:
    with contextlib.closing(open_camera(line.camera)) as device:
        return [device.grab(5.0) for _ in range(count)]


def _frames(line: Line, recording: Path | None, instruction: str) -> list[Floats]:
    if recording:
        return [load_frame(file) for file in frame_files(recording)]
    click.echo(instruction)
    click.pause()  # which does nothing without a terminal
    return [frame.points for frame in _grab(line, _AVERAGED)]


def _table(file: Path, columns: str) -> Floats:
    data = read_bytes(file)
    with reading(str(file), "bad_calibration"):
        return np.concatenate([block.values for block in read_table(decode(data, "cp1252"), columns)])


def _report(thing: str, residuals: Floats, limit: float) -> None:
    worst = f"{residuals.max():.3f} mm at {thing} {residuals.argmax() + 1}"
    if not residuals.max() <= limit:
        raise InputError("bad_calibration", f"the residual is {worst}, so nothing was saved; measure it again")
    click.echo(f"residual {np.sqrt(np.mean(residuals**2)):.3f} mm rms, {worst}")


def _save(line_file: Path, section: str, values: dict[str, Any]) -> None:
    """Comments and other keys stay as they are."""
    document = tomlkit.parse(decode(line_file.read_bytes()) if line_file.exists() else "")
    document.setdefault(section, tomlkit.table()).update(values)
    Line.parse(tomllib.loads(text := tomlkit.dumps(document)), "bad_calibration")
    write_files({line_file: text.encode()})
    click.echo(f"{line_file} now has\n[{section}]\n{tomlkit.dumps(values)}", nl=False)
