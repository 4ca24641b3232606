"""`capture`, `plan` and `calibrate`: setting up a line."""

from __future__ import annotations

import contextlib
import time
from pathlib import Path

import click
import numpy as np

import curvemark
from curvemark import InputError, Line
from curvemark.numerics.arrays import Floats
from curvemark.optics.field_distortion import commands
from hardware import planning
from hardware.calibration.units import DELAY, DURATION, LENGTH, SPEED
from hardware.cameras import open_camera
from hardware.cameras.base import Frame
from hardware.cameras.replay import frame_files, load_frame, save_recording
from service.cli.calibration_files import (
    load_line_if_any,
    make_empty_folder,
    read_columns,
    require_empty,
    update_line_file,
    write_crosses_and_table,
)
from service.cli.flags import FILE, api_url_flag, line_flag
from service.cli.outputs import print_warnings
from service.cli.pen_grid import pen_grid

_POSITIVE = click.FloatRange(0, 1e9, min_open=True)

_AVERAGED_FRAMES = 30  # a calibration takes the mean of this many frames
_FRAME_TIMEOUT_S = 5.0
_FIX_POLL_S = 0.04

# Where the target's balls stand, as x and y in percent of the field's side. No two sides of the figure are alike.
_TARGET_PLACES_PCT = ((-35.0, -35.0), (40.0, -25.0), (-20.0, 38.0), (25.0, 20.0))

# A calibration with a greater residual than these is not saved.
_CROSS_RESIDUAL_LIMIT_SHARE = 0.005  # of the field's side
_BALL_RESIDUAL_LIMIT_MM = 1.5

_FAR_PIVOT_MM = 3000.0  # a beam from farther away is all but parallel, so noise may give its pivot either sign

# What a typed value can be at all, and what it usually is. The second range tells which unit a wrong one is in.
_BELT_SPEED_MM_S = ((1.0, 10_000.0), (30.0, 1000.0))
_PART_LENGTH_MM = ((0.5, 10_000.0), (10.0, 500.0))
_STEP_TIME_MS = ((2.0, 60_000.0), (10.0, 2000.0))
_WATCH_S = ((0.0, 3600.0), (5.0, 600.0))
_TRAVEL_MM = ((0.0, 1e9), (150.0, 3000.0))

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
    require_empty(output)
    line = curvemark.load_line(line_file)
    recording = _grab_frames(line, frames)
    make_empty_folder(output)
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
    SPEED.require("--speed", speed, *_BELT_SPEED_MM_S)
    LENGTH.require("--pitch", pitch, *_PART_LENGTH_MM)
    LENGTH.require("--mark-length", mark_length, *_PART_LENGTH_MM)
    DELAY.require("--latency-ms", latency_ms, *_STEP_TIME_MS)
    DELAY.require("--marking-ms", marking_ms, *_STEP_TIME_MS)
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
    from hardware.calibration.grid_units import check_grid_units
    from hardware.calibration.head import check_head_units, fit_head

    line = load_line_if_any(line_file)
    check_head_units(line.head)
    if not measured.exists():
        _write_grid(line, measured, int(points))
        return

    field_mm = line.head.field_mm
    measurements = read_columns(measured, "uvzxy")
    check_grid_units(measurements, line.head)
    fit = fit_head(measurements, field_mm)
    _check_residuals("cross", fit.residuals_mm, limit_mm=_CROSS_RESIDUAL_LIMIT_SHARE * field_mm)
    click.echo(f"the field was off by up to {fit.before_mm:.3f} mm")

    pivot_x_mm, pivot_y_mm = fit.pivots_mm
    if any(-_FAR_PIVOT_MM < pivot < 0 for pivot in fit.pivots_mm):
        print_warnings(["the grid is larger on the higher plate, which is rare; see that z rises toward the head"])
    values = {
        "pivot_x_mm": round(pivot_x_mm, 1),
        "pivot_y_mm": round(pivot_y_mm, 1),
        "distortion": fit.distortion.round(5).tolist(),
    }
    update_line_file(line_file, "head", values)


@calibrate.command()
@_updated_line_flag
@_recording_flag
def belt(line_file: Path, frames: Path | None) -> None:
    """Find the belt's plane, so that any part is told from it, however large and flat."""
    from hardware.calibration.camera import fit_belt

    line = load_line_if_any(line_file)
    belt_frames = _calibration_frames(line, frames, "Clear the belt.")
    fit = fit_belt(belt_frames)
    click.echo(f"residual {fit.residual_mm:.2f} mm rms, over {100 * fit.share:.0f} % of the view")
    plane = [round(value, 6) for value in fit.plane]
    update_line_file(line_file, "camera", {"belt_plane": plane})


@calibrate.command()
@_updated_line_flag
@click.argument("target", type=FILE, default="target.csv")
@_recording_flag
@click.option("--radius", type=_POSITIVE, default=20.0, show_default=True, help="The balls' radius, mm.")
@click.option("--travel", type=float, help="How far the belt took the target from the laser; negative upstream, mm.")
@click.option("--trust-travel", is_flag=True, help="Take --travel as mm, however unlikely the camera's place is then.")
def camera(
    line_file: Path, target: Path, frames: Path | None, radius: float, travel: float | None, trust_travel: bool
) -> None:
    """Find the camera's place in the station frame, from balls on marked crosses. The first run writes the crosses."""
    from hardware.calibration.camera import fit_camera
    from hardware.calibration.head import check_head_units
    from hardware.calibration.target_units import check_heights, check_travel

    line = load_line_if_any(line_file)
    if not target.exists():
        check_head_units(line.head)
        _write_target(line, target)
        return
    if travel is None:
        raise InputError("bad_option", "give --travel; it is 0 if the camera looks at the field itself")
    LENGTH.require("--travel", travel, *_TRAVEL_MM)

    cross_places = read_columns(target, "xyz")
    check_heights(cross_places)
    target_frames = _calibration_frames(line, frames, "Bring the target under the camera.")
    fit = fit_camera(target_frames, cross_places, travel, radius)
    position = fit.to_station[:3, 3]
    if not trust_travel:
        check_travel(travel, position, line)
    _check_residuals("ball", fit.residuals_mm, limit_mm=_BALL_RESIDUAL_LIMIT_MM)
    x, y, z = position
    click.echo(f"the camera is at x = {x:.0f}, y = {y:.0f} and z = {z:.0f} mm; check that with a tape")
    to_station = fit.to_station.round(6).tolist()
    update_line_file(line_file, "camera", {"to_station": to_station})


@calibrate.command()
@_updated_line_flag
@api_url_flag
@click.option("--seconds", type=_POSITIVE, default=30.0, show_default=True, help="How long to watch the line.")
def latency(line_file: Path, api_url: str, seconds: float) -> None:
    """Find how late the PLC's counts are. The service must be running, with parts on the belt."""
    from hardware.calibration.latency import check_camera_latency, fit_latency

    DURATION.require("--seconds", seconds, *_WATCH_S)
    check_camera_latency(load_line_if_any(line_file).camera.latency_ms)
    click.echo(f"For {seconds:g} s, stop and start the belt a few times while a part is under the camera.")
    fit = fit_latency(_watch_camera_fixes(api_url, seconds))
    click.echo(f"{fit.latency_ms:.1f} ms, give or take {fit.error_ms:.1f}, from {fit.part_count} parts")
    update_line_file(line_file, "conveyor", {"latency_ms": round(max(fit.latency_ms, 0.0), 1)})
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
                may_have_tls = isinstance(error, httpx.RemoteProtocolError | httpx.ReadError) and api_url.startswith(
                    "http:"
                )
                hint = " If the API has TLS, give its https:// URL." if may_have_tls else ""
                raise InputError("no_service", f"cannot read the line at {api_url}: {error}{hint}") from None
            fix = None if shown is None else (shown["place_mm"], shown["speed_mm_s"])
            if fix is not None and fix not in fixes[-1:]:
                fixes.append(fix)
            time.sleep(_FIX_POLL_S)
    return fixes


def _write_grid(line: Line, table_file: Path, crosses_a_side: int) -> None:
    """Write the head's grid as a drawing and as a table with x and y left blank, and say what to do with them."""
    from hardware.calibration.head import grid, plate_height

    commanded = grid(line.head.field_mm, crosses_a_side)
    upper_z = plate_height(line.head)
    lower_z = -upper_z
    rows = ["u,v,z,x,y"]
    for z in (lower_z, upper_z):
        rows += [f"{u:g},{v:g},{z},," for u, v in commanded]
    drawing = write_crosses_and_table(commanded, rows, table_file)
    click.echo(
        f"1. Mark {drawing}, as it is, on a flat plate at z = {lower_z} mm and on another at z = {upper_z} mm.\n"
        "2. Measure each cross from its plate's centre cross, in mm, with x along the belt.\n"
        f"3. Enter x and y in {table_file}, correct z if it differs, and run this again."
    )


def _write_target(line: Line, table_file: Path) -> None:
    """Write the camera's target as a drawing and as a table of its places, and say what to do with them."""
    places = np.array(_TARGET_PLACES_PCT) * line.head.field_mm / 100
    rows = ["x,y,z"]
    rows += [f"{x:g},{y:g},0" for x, y in places]
    # The drawing is marked as it is, so it carries the head's correction. The crosses then land where the table says.
    in_focal_plane = np.column_stack([places, np.zeros(len(places))])
    drawing = write_crosses_and_table(commands(in_focal_plane, line.head), rows, table_file)
    click.echo(
        f"1. Put a large flat plate on the belt with its top in the focal plane, and mark {drawing} on it.\n"
        f"2. Seat an opaque matt ball on each cross. {table_file} lists where they stand.\n"
        "3. Run the belt until they are under the camera, and note the distance in mm from the encoder.\n"
        "4. Run this again with --travel (negative if the camera is upstream) and --radius."
    )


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
