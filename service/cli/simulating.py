"""`demo`, and the simulated devices that it runs."""

from __future__ import annotations

import contextlib
import socket
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click
import httpx

import curvemark
from curvemark.fileio.writing import write_files
from service.cli.flags import FILE, address_flags, api_url_flag, combined, data_dir_flag, line_flag, port_flag
from service.cli.outputs import to_json
from service.cli.rehearsing import RIG_FILE, load_rig, rig, with_calibration
from service.runtime import stack
from service.runtime.logs import log_as
from service.runtime.tls import load_certificate

if TYPE_CHECKING:
    from hardware.simulator.demo import StationKind
    from hardware.simulator.rig import Rig
    from hardware.simulator.world import Infeed

_LOOPBACK = "127.0.0.1"
_REPORT_INTERVAL_S = 0.5
_PITCH_MM = 100.0
_TRAY_PITCH_MM = 260.0
_FIRST_TRAY_MM = 600.0  # before the laser, which is out of the camera's view

_infeed_flags = combined(
    click.option("--parts", type=click.IntRange(1), help="Stop after this many. Default: go on until Ctrl-C."),
    click.option(
        "--seed", type=click.IntRange(0, 10**9), default=0, show_default=True, help="The seed of the random fruit."
    ),
    click.option(
        "--pitch",
        type=click.FloatRange(20),
        help=f"From one part to the next, mm. Default: {_PITCH_MM:g}, or {_TRAY_PITCH_MM:g} for trays.",
    ),
)
_speed_flag = click.option(
    "--speed", type=click.FloatRange(1), default=130.0, show_default=True, help="The belt's speed, mm/s."
)
_STATION_KINDS = click.Choice(["encoder", "clock"])
_STATION_HELP = "encoder: the laser follows the belt, and the PLC's counts are late. clock: both keep exact time."
_rig_flag = click.option("--rig", "rig_file", type=FILE, help="From `sim rig new`. Default: all is as the line says.")
_host_flag = click.option("--host", default=_LOOPBACK, show_default=True)


class _DemoPorts(NamedTuple):
    """The loopback ports that the demo needs besides the API's."""

    camera: int
    station: int
    modbus: int
    reader: int

    @property
    def camera_url(self) -> str:
        return f"http://{_LOOPBACK}:{self.camera}"

    @property
    def station_url(self) -> str:
        return f"http://{_LOOPBACK}:{self.station}"


@click.command()
@address_flags
@data_dir_flag
@_infeed_flags
@_speed_flag
@click.option("--mode", type=click.Choice(["fly", "indexed"]), default="fly", show_default=True)
@click.option("--station", "kind", type=_STATION_KINDS, default="encoder", show_default=True, help=_STATION_HELP)
@click.option("--trays", is_flag=True, help="Carry crates of six mandarins. --parts then counts crates.")
@click.option("--reader/--no-reader", default=True, show_default=True, help="Read each code back before the gate.")
@click.option("--report", type=FILE, metavar="R.json", help="What the simulated station measured.")
@click.option(
    "--rehearsal", type=FILE, metavar="DIR", help="Run the rig of `sim rig new`, with its calibration so far."
)
def demo(
    host: str,
    port: int,
    names: tuple[str, ...],
    tls_cert: Path | None,
    tls_key: Path | None,
    data_dir: Path,
    mode: str,
    kind: StationKind,
    trays: bool,
    reader: bool,
    report: Path | None,
    rehearsal: Path | None,
    speed: float,
    **infeed: Any,
) -> None:
    """Run the whole service on a simulated line: fruit get a logo, a date and a code."""
    from hardware.simulator.demo import line_toml

    log_as("serve")
    address = stack.Address(host, port, names, load_certificate(tls_cert, tls_key))
    if rehearsal and trays:
        raise curvemark.InputError("bad_option", "the rig of a rehearsal has too small a field for --trays")
    ports = _DemoPorts(*_free_ports(4))
    line_file = data_dir / "demo-line.toml"
    reader_port = ports.reader if reader else None
    line_text = line_toml(mode, ports.camera_url, ports.station_url, ports.modbus, kind, trays, reader_port)
    if rehearsal:
        line_text = with_calibration(line_text, rehearsal)
    world = {**infeed, "rig": rehearsal and rehearsal / RIG_FILE}
    with stack.owning(data_dir, "demo"):
        write_files({line_file: line_text.encode()})
        with stack.running(address, data_dir, line_file, redis_url=None, workers=1) as service:
            click.echo(f"starting the simulated line; its dashboard will be at {service.url}")
            _start_devices(service, ports, line_file, speed, world)
            if service.wait_until_ready():
                click.echo(f"ready at {service.url}; Modbus is on port {ports.modbus}; Ctrl-C stops it")
            figures = _tend_until_finished(service, ports.station_url)

    click.echo("\n".join(f"{name}: {value}" for name, value in figures.items()))
    if report:
        write_files({report: to_json(figures)})


def _free_ports(count: int) -> list[int]:
    """Loopback ports that are free just now. Each is held until all are found, so that no two are the same."""
    ports = []
    with contextlib.ExitStack() as held:
        for _ in range(count):
            listener = held.enter_context(socket.create_server((_LOOPBACK, 0)))
            _, port = listener.getsockname()
            ports.append(port)
    return ports


def _start_devices(
    service: stack.Stack, ports: _DemoPorts, line_file: Path, speed: float, world: dict[str, Any]
) -> None:
    """Start the simulated station and camera. Both get the same line, infeed and rig, so they see the same parts."""
    shared_flags = ["--line", str(line_file)]
    shared_flags += [f"--{name}={value}" for name, value in world.items() if value is not None]
    station_flags = ["--port", str(ports.station), "--speed", str(speed)]
    camera_flags = ["--port", str(ports.camera), "--station-url", ports.station_url]
    service.add("simulated station", "sim", "station", *station_flags, *shared_flags)
    service.add("simulated camera", "sim", "camera", *camera_flags, *shared_flags)


def _tend_until_finished(service: stack.Stack, station_url: str) -> dict[str, Any]:
    """Keep the service running until the last part has passed, or Ctrl-C. Return the station's latest figures."""
    figures: dict[str, Any] = {}
    finished = False
    with httpx.Client(trust_env=False) as client:
        while not finished and service.tend(_REPORT_INTERVAL_S):
            with contextlib.suppress(httpx.HTTPError):
                figures = client.get(f"{station_url}/report").json()
                finished = figures.pop("finished", False)
    return figures


@click.group()
def sim() -> None:
    """Run one simulated device, or rehearse a calibration. Give both devices the same line, parts, seed and pitch."""


sim.add_command(rig)


@sim.command()
@_host_flag
@port_flag
@line_flag
@_rig_flag
@_infeed_flags
@click.option("--station-url", required=True, help="The simulated station, which knows where the belt is.")
def camera(
    host: str,
    port: int,
    line_file: Path | None,
    rig_file: Path | None,
    station_url: str,
    parts: int | None,
    seed: int,
    pitch: float | None,
) -> None:
    """A simulated flexx2 depth camera, which serves its frames over HTTP."""
    from hardware.simulator.servers.camera import run_camera

    log_as("sim-camera")
    line = curvemark.load_line(line_file)
    infeed = _infeed(line, seed, parts, pitch)
    run_camera(_rig(line, rig_file), infeed, host, port, station_url)


@sim.command()
@_host_flag
@port_flag
@line_flag
@_rig_flag
@_infeed_flags
@_speed_flag
@click.option(
    "--station", "kind", type=_STATION_KINDS, help=f"{_STATION_HELP} Default: encoder if the line has tracks_belt."
)
@api_url_flag
def station(
    host: str,
    port: int,
    line_file: Path | None,
    rig_file: Path | None,
    api_url: str,
    speed: float,
    kind: StationKind | None,
    parts: int | None,
    seed: int,
    pitch: float | None,
) -> None:
    """The belt, its PLC, a laser that measures its own marks, and any [reader]. GET /report has the figures."""
    from hardware.simulator.servers.station import SimulatedStation
    from workers.jobs.connection import api_client

    log_as("sim-station")
    api = api_client(api_url, timeout=2)
    line = curvemark.load_line(line_file)
    infeed = _infeed(line, seed, parts, pitch)
    if kind is None:
        kind = "encoder" if line.station.tracks_belt else "clock"
    simulated_station = SimulatedStation(line, infeed, speed, api, kind, _rig(line, rig_file))
    simulated_station.serve(host, port)


def _rig(line: curvemark.Line, rig_file: Path | None) -> Rig:
    from hardware.simulator.rig import Rig

    return Rig.as_drawn(line) if rig_file is None else load_rig(rig_file)


def _infeed(line: curvemark.Line, seed: int, count: int | None, pitch: float | None) -> Infeed:
    """Single fruit, or crates of them if the line is set up for trays."""
    from hardware.simulator import parts
    from hardware.simulator.world import Infeed

    if line.conveyor.tray_gap_mm is None:
        return Infeed(seed, count, pitch or _PITCH_MM)
    return Infeed(seed, count, pitch or _TRAY_PITCH_MM, first=_FIRST_TRAY_MM, shape=parts.tray)
