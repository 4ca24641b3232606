"""What line.toml leaves open, although it is valid."""

from __future__ import annotations

from curvemark import InputError, Line
from curvemark.export.station_pens import check_station_pens, layer_warning
from curvemark.pens import NamedPen, choose_pen
from service.doctor.finding import Finding, Verdict

_SUBJECT = "line.toml"


def examine_settings(line: Line) -> list[Finding]:
    findings = [*_pens(line), *_calibration(line)]
    return findings or [Finding(_SUBJECT, Verdict.OK, "it is valid")]


def _pens(line: Line) -> list[Finding]:
    """The line cannot run without its own pen. Without a named one, only the recipes that use it cannot."""
    verdicts = {choose_pen(None, line): Verdict.FAULT}
    verdicts |= {NamedPen(name, pen): Verdict.WARNING for name, pen in line.named_pens.items()}
    findings = []
    for named_pen, verdict in verdicts.items():
        try:
            check_station_pens([named_pen], line)
        except InputError as error:
            problem, _, remedy = error.message.partition("; ")
            findings.append(Finding(_SUBJECT, verdict, problem, remedy))
    if warning := layer_warning(verdicts, line):
        problem, _, remedy = warning.partition("; ")
        findings.append(Finding(_SUBJECT, Verdict.WARNING, problem, remedy))
    return list(dict.fromkeys(findings))


def _calibration(line: Line) -> list[Finding]:
    given = line.head.model_fields_set
    gaps = []
    if "focus_depth_mm" not in given:
        problem = f"the depth of focus is the default, {line.head.focus_depth_mm:g} mm, which few heads have"
        gaps.append((problem, "set head.focus_depth_mm: 1 to 4 for a fibre laser, 5 to 20 for CO2"))
    if not given & {"pivot_x_mm", "pivot_y_mm"}:
        gaps.append(("the head's pivots are the defaults", "run `curvemark calibrate head`"))
    if line.camera.kind != "none" and line.camera.to_station is None:
        gaps.append(("the camera's place is not known", "run `curvemark calibrate camera`"))
    return [Finding(_SUBJECT, Verdict.WARNING, problem, remedy) for problem, remedy in gaps]
