"""`doctor`: try each part of a line without firing."""

from __future__ import annotations

from pathlib import Path

import click

import curvemark
from service.cli.flags import api_url_flag, data_dir_flag, line_flag, redis_url_flag
from service.doctor.finding import Finding, Verdict

_COLOURS = {Verdict.OK: "green", Verdict.WARNING: "yellow", Verdict.FAULT: "red", Verdict.UNTRIED: None}
_VERDICT_WIDTH = 6
_SUBJECT_WIDTH = 11


@click.command()
@line_flag
@data_dir_flag
@redis_url_flag
@api_url_flag
@click.option(
    "--seconds", type=click.FloatRange(0.5, 600), default=3.0, show_default=True, help="How long to listen for the PLC."
)
def doctor(line_file: Path | None, data_dir: Path, redis_url: str | None, api_url: str, seconds: float) -> None:
    """Try Redis, the camera, the station, the reader and the PLC's link, without firing. Exit 1 for any fault."""
    from service.doctor.examination import examine

    line = curvemark.load_line(line_file)
    has_fault = False
    for finding in examine(line, data_dir, redis_url, api_url, seconds):
        _print(finding)
        has_fault |= finding.verdict == Verdict.FAULT
    if has_fault:
        click.get_current_context().exit(1)


def _print(finding: Finding) -> None:
    verdict = click.style(f"{finding.verdict:{_VERDICT_WIDTH}}", fg=_COLOURS[finding.verdict])
    click.echo(f"{verdict}{finding.subject:{_SUBJECT_WIDTH}}{finding.found}")
    if finding.remedy:
        click.echo(f"{'':{_VERDICT_WIDTH + _SUBJECT_WIDTH}}to do: {finding.remedy}")
