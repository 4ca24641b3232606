"""`capture`, `plan` and `calibrate`: setting up a line."""

from __future__ import annotations

import contextlib
import time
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
from service.cli.flags import FILE, api_url_flag, line_flag
from service.cli.pen_grid import pen_grid

_POSITIVE = click.FloatRange(0, 1e9, min_open=True)

_AVERAGED_FRAMES = 30  # a calibration takes the mean of this many frames
_FRAME_TIMEOUT_S = 5.0
_FIX_POLL_S = 0.04

# The grid is marked this share of the depth of focus above and below the focal plane. The focus ends at 0.5.
_PLATE_HEIGHT_SHARE = 0.4
# Where the target's balls stand, as x and y in percent of the field's side. No two sides of the figure are alike.
_TARGET_PLACES_PCT = ((-35.0, -35.0), (40.0, -25.0), (-20.0, 38.0), (25.0, 20.0))

# A calibration with a greater residual than these is not saved.
_CROSS_RESIDUAL_LIMIT_SHARE = 0.005  # of the field's side
_BALL_RESIDUAL_LIMIT_MM = 1.5

_updated_line_flag = click.option(
    "--line", "line_file", type=FILE, default="line.toml", show_default=True, help="The file that gets the result."
)
_recording_flag = click.option("--frames", type=FILE, metavar="DIR", help="Recorded frames. Default: take them now.")


@click.command()
@line_flag
@click.option("-o", "--output", type=FILE, required=True, metavar="DIR")
@click.option("--frames", type=click.IntRange(1, 2000), default=_AVERAGED_FRAMES, show_default=True)
def capture(line_file: Path | None, output: Path, frames: int) -> None:
    """Record frames from the line's camera, for replay or calibration."""
    if output.exists() and not _is_empty_folder(output):
        raise InputError("unwritable_file", f"{output} is not an empty folder")
    line = curvemark.load_line(line_file)
    recording = _grab_frames(line, frames)
    with contextlib.suppress(OSError):  # it may exist already, and saving reports any other trouble
        output.mkdir(parents=True)
    save_recording(recording, output)
    duration_s = recording[-1].time - recording[0].time
    click.echo(f"{output}: {frames} frames over {duration_s:.1f} s")


@click.command()
@line_flag
@click.option("--speed", type=_POSITIVE, required=True, help="The belt's speed, mm/s.")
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
    mode = mode or line.conveyor.mode
    on_the_fly = mode != "indexed"  # a line without a conveyor is planned as if it marked on the fly
    latency_s = latency_ms / 1000
    marking_s = marking_ms / 1000
    result = planning.plan(line, speed, pitch, latency_s, marking_s, mark_length, on_the_fly)

    click.echo(f"least distance from camera to laser: {result.least_distance_mm:.0f} mm")
    click.echo(f"parts a minute: {result.parts_a_minute:.1f}; at most {result.most_parts_a_minute:.1f}")
    if on_the_fly:
        click.echo(f"fastest belt: {result.fastest_belt_mm_s:.0f} mm/s")
    click.echo(f"workers: {result.workers}")
    if result.problems:
        raise curvemark.Rejected("too_fast", "; ".join(result.problems))


@click.group()
def calibrate() -> None:
    """Measure the line and write line.toml: first head, then belt, then camera, then latency."""


calibrate.add_command(pen_grid)


@calibrate.command()
@_updated_line_flag
@click.argument("measured", type=FILE, default="grid.csv")
@click.option(
    "--points", type=click.Choice(["5", "7", "9"]), default="5", show_default=True, help="Crosses along a side."
)
def head(line_file: Path, measured: Path, points: str) -> None:
    """Find the pivots and the field's distortion. The first run writes a grid to mark and a table to fill in."""
    from hardware.calibration.head import fit_head

    line = _load_line_if_any(line_file)
    if not measured.exists():
        _write_grid(line, measured, int(points))
        return

    field_mm = line.head.field_mm
    measurements = _read_columns(measured, "uvzxy")
    fit = fit_head(measurements, field_mm)
    _check_residuals("cross", fit.residuals_mm, limit_mm=_CROSS_RESIDUAL_LIMIT_SHARE * field_mm)
    click.echo(f"the field was off by up to {fit.before_mm:.3f} mm")

    pivot_x_mm, pivot_y_mm = fit.pivots_mm
    values = {
        "pivot_x_mm": round(pivot_x_mm, 1),
        "pivot_y_mm": round(pivot_y_mm, 1),
        "distortion": fit.distortion.round(5).tolist(),
    }
    _update_line_file(line_file, "head", values)


@calibrate.command()
@_updated_line_flag
@_recording_flag
def belt(line_file: Path, frames: Path | None) -> None:
    """Find the belt's plane, so that any part is told from it, however large and flat."""
    from hardware.calibration.camera import fit_belt

    line = _load_line_if_any(line_file)
    belt_frames = _calibration_frames(line, frames, "Clear the belt.")
    fit = fit_belt(belt_frames)
    click.echo(f"residual {fit.residual_mm:.2f} mm rms, over {100 * fit.share:.0f} % of the view")
    plane = [round(value, 6) for value in fit.plane]
    _update_line_file(line_file, "camera", {"belt_plane": plane})


@calibrate.command()
@_updated_line_flag
@click.argument("target", type=FILE, default="target.csv")
@_recording_flag
@click.option("--radius", type=_POSITIVE, default=20.0, show_default=True, help="The balls' radius, mm.")
@click.option("--travel", type=float, help="How far the belt took the target from the laser; negative upstream, mm.")
def camera(line_file: Path, target: Path, frames: Path | None, radius: float, travel: float | None) -> None:
    """Find the camera's place in the station frame, from balls on marked crosses. The first run writes the crosses."""
    from hardware.calibration.camera import fit_camera

    line = _load_line_if_any(line_file)
    if not target.exists():
        _write_target(line, target)
        return
    if travel is None:
        raise InputError("bad_option", "give --travel; it is 0 if the camera looks at the field itself")

    # The belt has carried each ball along x, and its centre is one radius above its cross.
    cross_places = _read_columns(target, "xyz")
    ball_centres = cross_places + np.array([travel, 0, radius])
    target_frames = _calibration_frames(line, frames, "Bring the target under the camera.")
    fit = fit_camera(target_frames, ball_centres, radius)
    _check_residuals("ball", fit.residuals_mm, limit_mm=_BALL_RESIDUAL_LIMIT_MM)
    to_station = fit.to_station.round(6).tolist()
    _update_line_file(line_file, "camera", {"to_station": to_station})


@calibrate.command()
@_updated_line_flag
@api_url_flag
@click.option("--seconds", type=_POSITIVE, default=30.0, show_default=True, help="How long to watch the line.")
def latency(line_file: Path, api_url: str, seconds: float) -> None:
    """Find how late the PLC's counts are. The service must be running, with parts on the belt."""
    from hardware.calibration.latency import fit_latency

    click.echo(f"For {seconds:g} s, stop and start the belt a few times while a part is under the camera.")
    fit = fit_latency(_watch_camera_fixes(api_url, seconds))
    click.echo(f"{fit.latency_ms:.1f} ms, give or take {fit.error_ms:.1f}, from {fit.part_count} parts")
    _update_line_file(line_file, "conveyor", {"latency_ms": round(max(fit.latency_ms, 0.0), 1)})
    click.echo("Restart the service for that to take effect.")


def _watch_camera_fixes(api_url: str, seconds: float) -> list[tuple[float, float]]:
    """The place and the belt's speed of each new `camera_fix` that the line shows within this time."""
    import httpx

    from workers.jobs.connection import api_client
    from workers.jobs.tls_trust import require_trusted

    require_trusted(api_url)
    fixes: list[tuple[float, float]] = []
    deadline = time.monotonic() + seconds
    with api_client(api_url, timeout=5) as api:
        while time.monotonic() < deadline:
            try:
                shown = api.get("/v1/line").raise_for_status().json()["camera_fix"]
            except httpx.HTTPError as error:
                raise InputError("no_service", f"cannot read the line at {api_url}: {error}") from None
            fix = None if shown is None else (shown["place_mm"], shown["speed_mm_s"])
            if fix is not None and fix not in fixes[-1:]:
                fixes.append(fix)
            time.sleep(_FIX_POLL_S)
    return fixes


def _write_grid(line: Line, table_file: Path, crosses_a_side: int) -> None:
    """Write the head's grid as a drawing and as a table with x and y left blank, and say what to do with them."""
    from hardware.calibration.head import grid

    commanded = grid(line.head.field_mm, crosses_a_side)
    upper_z = round(_PLATE_HEIGHT_SHARE * line.head.focus_depth_mm)
    lower_z = -upper_z
    rows = ["u,v,z,x,y"]
    for z in (lower_z, upper_z):
        rows += [f"{u:g},{v:g},{z},," for u, v in commanded]
    drawing = _write_crosses_and_table(commanded, rows, table_file)
    click.echo(
        f"1. Mark {drawing}, as it is, on a flat plate at z = {lower_z} mm and on another at z = {upper_z} mm.\n"
        "2. Measure each cross from its plate's centre cross, with x along the belt.\n"
        f"3. Enter x and y in {table_file}, correct z if it differs, and run this again."
    )


def _write_target(line: Line, table_file: Path) -> None:
    """Write the camera's target as a drawing and as a table of its places, and say what to do with them."""
    places = np.array(_TARGET_PLACES_PCT) * line.head.field_mm / 100
    rows = ["x,y,z"]
    rows += [f"{x:g},{y:g},0" for x, y in places]
    drawing = _write_crosses_and_table(places, rows, table_file)
    click.echo(
        f"1. Put a large flat plate on the belt with its top in the focal plane, and mark {drawing} on it.\n"
        f"2. Seat an opaque matt ball on each cross. {table_file} lists where they stand.\n"
        "3. Run the belt until they are under the camera, and note the distance from the encoder.\n"
        "4. Run this again with --travel (negative if the camera is upstream) and --radius."
    )


def _write_crosses_and_table(places: Floats, rows: list[str], table_file: Path) -> Path:
    """Write the table, and beside it a DXF with a cross at each of `places`, (n, 2) mm. Return the DXF's path."""
    from hardware.calibration.head import crosses

    drawing_file = table_file.with_suffix(".dxf")
    drawing = curvemark.to_dxf(crosses(places))
    table = "".join(f"{row}\n" for row in rows)
    write_files({drawing_file: drawing, table_file: table.encode()})
    return drawing_file


def _is_empty_folder(path: Path) -> bool:
    return path.is_dir() and not any(path.iterdir())


def _load_line_if_any(line_file: Path) -> Line:
    """The line that the file describes, or the default line if the file is yet to be written."""
    return curvemark.load_line(line_file if line_file.exists() else None)


def _grab_frames(line: Line, count: int) -> list[Frame]:
    """Open the line's camera, take `count` frames, and close it again."""
    with contextlib.closing(open_camera(line.camera)) as device:
        return [device.grab(_FRAME_TIMEOUT_S) for _ in range(count)]


def _calibration_frames(line: Line, recording: Path | None, instruction: str) -> list[Floats]:
    """The points of a recording's frames, or of frames that are taken once the user has followed `instruction`."""
    if recording:
        return [load_frame(file) for file in frame_files(recording)]
    click.echo(instruction)
    click.pause()  # without a terminal this does not wait
    return [frame.points for frame in _grab_frames(line, _AVERAGED_FRAMES)]


def _read_columns(table_file: Path, columns: str) -> Floats:
    """All rows of a table, (rows, len(columns)). Each letter of `columns` is the name of a column."""
    data = read_bytes(table_file)
    with reading(str(table_file), "bad_calibration"):
        text = decode(data, "cp1252")
        blocks = read_table(text, columns)
        return np.concatenate([block.values for block in blocks])


def _check_residuals(feature: str, residuals_mm: Floats, limit_mm: float) -> None:
    """Print a fit's residuals, or refuse the fit. There is one residual for each `feature`: a cross or a ball."""
    worst_mm = residuals_mm.max()
    worst_number = residuals_mm.argmax() + 1
    worst = f"{worst_mm:.3f} mm at {feature} {worst_number}"
    within_limit = worst_mm <= limit_mm  # false for NaN too
    if not within_limit:
        raise InputError("bad_calibration", f"the residual is {worst}, so nothing was saved; measure it again")
    rms_mm = np.sqrt(np.mean(residuals_mm**2))
    click.echo(f"residual {rms_mm:.3f} mm rms, {worst}")


def _update_line_file(line_file: Path, section: str, values: dict[str, Any]) -> None:
    """Set keys in one section of line.toml, and print them. Its comments and its other keys stay as they are."""
    old_text = decode(line_file.read_bytes()) if line_file.exists() else ""
    document = tomlkit.parse(old_text)
    table = document.setdefault(section, tomlkit.table())
    table.update(values)
    new_text = tomlkit.dumps(document)

    Line.parse(tomllib.loads(new_text), "bad_calibration")  # a file that could not be loaded again is not written
    write_files({line_file: new_text.encode()})
    click.echo(f"{line_file} now has\n[{section}]\n{tomlkit.dumps(values)}", nl=False)
