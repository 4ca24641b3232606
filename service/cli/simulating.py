"""`demo`, and the simulated devices that it runs."""

from __future__ import annotations

import contextlib
import json
import socket
from pathlib import Path
from typing import Any

import click
import httpx

import curvemark
from curvemark.fileio.writing import write_files
from service.cli.flags import FILE, F, line_flag
from service.cli.serving import address_flags, api_url_flag, data_dir_flag, port_flag
from service.runtime import stack
from service.runtime.logs import log_as

_parts = click.option("--parts", type=click.IntRange(1), help="Stop after this many. Default: go on until Ctrl-C.")
_seed = click.option("--seed", type=click.IntRange(0, 10**9), default=0, show_default=True, help="Of the fruit.")
_pitch = click.option("--pitch", type=click.FloatRange(20), default=100.0, show_default=True, help="Between parts, mm.")
_speed = click.option("--speed", type=click.FloatRange(1), default=130.0, show_default=True, help="Of the belt, mm/s.")
_host = click.option("--host", default="127.0.0.1", show_default=True)


def _infeed_flags(command: F) -> F:
    return _parts(_seed(_pitch(command)))


@click.command()
@address_flags
@data_dir_flag
@_infeed_flags
@_speed
@click.option("--mode", type=click.Choice(["fly", "indexed"]), default="fly", show_default=True)
@click.option("--report", type=FILE, metavar="R.json", help="What the simulated station measured.")
def demo(
    host: str,
    port: int,
    names: tuple[str, ...],
    data_dir: Path,
    mode: str,
    report: Path | None,
    speed: float,
    **infeed: Any,
) -> None:
    """Run the whole service on a simulated line: fruit get a logo, a date and a code."""
    from hardware.simulator.demo import line_toml

    log_as("serve")
    ports = _free_ports(3)
    camera, station = (f"http://127.0.0.1:{number}" for number in ports[:2])
    line_file = data_dir / "demo-line.toml"
    with stack.owning(data_dir, "demo"):
        write_files({line_file: line_toml(mode, camera, station, ports[2]).encode()})
        shared = ["--line", str(line_file), *(f"--{key}={value}" for key, value in infeed.items() if value is not None)]
        with (
            stack.running(stack.Address(host, port, names), data_dir, line_file, None, 1) as service,
            httpx.Client(trust_env=False) as client,
        ):
            click.echo(f"starting the simulated line; its dashboard will be at {service.url}")
            service.add("simulated station", "sim", "station", "--port", str(ports[1]), "--speed", str(speed), *shared)
            service.add("simulated camera", "sim", "camera", "--port", str(ports[0]), "--station-url", station, *shared)
            if service.wait_until_ready():
                click.echo(f"ready at {service.url}; Modbus is on port {ports[2]}; Ctrl-C stops it")
            figures: dict[str, Any] = {}
            while not figures.pop("finished", False) and service.tend(0.5):
                with contextlib.suppress(httpx.HTTPError):
                    figures = client.get(f"{station}/report").json()
    figures.pop("finished", None)
    click.echo("\n".join(f"{key}: {value}" for key, value in figures.items()))
    if report:
        write_files({report: json.dumps(figures, indent=2).encode() + b"\n"})


def _free_ports(count: int) -> list[int]:
    with contextlib.ExitStack() as probes:
        return [probes.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


@click.group()
def sim() -> None:
    """Run one simulated device. Give both the same line, parts, seed and pitch."""


@sim.command()
@_host
@port_flag
@line_flag
@_infeed_flags
@click.option("--station-url", required=True, help="The simulated station, which knows where the belt is.")
def camera(
    host: str, port: int, line_file: Path | None, station_url: str, parts: int | None, seed: int, pitch: float
) -> None:
    """A flexx2 over HTTP."""
    from hardware.simulator.camera_server import run_camera
    from hardware.simulator.world import Infeed

    log_as("sim-camera")
    run_camera(curvemark.load_line(line_file), Infeed(seed, parts, pitch), host, port, station_url)


@sim.command()
@_host
@port_flag
@line_flag
@_infeed_flags
@_speed
@api_url_flag
def station(
    host: str, port: int, line_file: Path | None, api_url: str, speed: float, parts: int | None, seed: int, pitch: float
) -> None:
    """The belt, its PLC, and a laser that measures its own marks. GET /report has the figures."""
    from hardware.simulator.station_server import SimulatedStation
    from hardware.simulator.world import Infeed
    from workers.jobs.connection import api_client

    log_as("sim-station")
    api = api_client(api_url, timeout=2)
    SimulatedStation(curvemark.load_line(line_file), Infeed(seed, parts, pitch), speed, api).serve(host, port)
