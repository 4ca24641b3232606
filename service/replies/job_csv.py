"""Jobs as CSV for a spreadsheet: one row for each part, with all that is needed to trace it."""

from __future__ import annotations

import codecs
import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from service.replies.padding import unpadded_fields
from workers.jobs.job import Job, ReadBack, State

# A spreadsheet may run a cell as a formula if it starts with = + - @ or their full-width forms, even after blanks,
# or with a tab or a carriage return.
_FORMULA_START = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r]")
_GROUP_SEPARATOR = "\x1d"  # it parts the elements of GS1 data, and a spreadsheet would not show it


class _Row(NamedTuple):
    """The columns of the file, by name and in order. None gives an empty cell."""

    id: str
    part_id: str
    state: str
    outcome: str | None
    code: str
    message: str
    accepted: str
    ended: str | None
    recipe: str
    recipe_version: int
    marked_text: str
    serials: str
    requested_by: str
    decided_by: str | None
    decision: str | None
    inputs: str
    calibration: str
    method: str | None
    estimated: bool | None
    mean_strain_pct: float | None
    worst_strain_pct: float | None
    length_error_mm: float | None
    area_error_mm2: float | None
    marking_time_s: float | None
    latency_ms: float | None
    pushed_off: str
    expected_error_pct: float | None
    tray_part: int | None = None
    part_middle_mm: str = ""
    read_back: str = ""
    read_text: str = ""
    pens: str = ""
    line_settings: str = ""
    changeover: int | None = None
    trial: bool = False


def csv_header(field_names: Sequence[str] = ()) -> bytes:
    """The start of the file: the byte order mark by which Excel knows UTF-8, and the names of the columns."""
    return codecs.BOM_UTF8 + _encode([[*_Row._fields, *(f"fields.{name}" for name in field_names)]])


def csv_rows(jobs: Iterable[Job], field_names: Sequence[str] = ()) -> bytes:
    """One line for each job, or for each part of a tray, in UTF-8. The job's fields come last."""
    lines = []
    for job in jobs:
        fields = unpadded_fields(job.spec.fields)
        values = [fields.get(name) for name in field_names]
        lines += [[*row, *values] for row in _rows(job)]
    return _encode(lines)


def _rows(job: Job) -> list[_Row]:
    row = _row(job)
    return [_for_part(row, part, job.read_back) for part in job.parts] or [row]


def _for_part(tray: _Row, part: Mapping[str, Any], read_back: ReadBack | None) -> _Row:
    """The row of a tray with one part's own texts, serials and figures. A part that was left out counts as rejected."""
    measures = part["corrected"] or {}
    x, y, _ = part["middle_mm"]
    row = tray._replace(
        tray_part=part["number"],
        marking_time_s=tray.marking_time_s if part["number"] == 1 else None,  # so that the column can be summed
        part_middle_mm=f"x={x:z.0f} y={y:z.0f}",
        marked_text=" | ".join(part["texts"]),
        read_text=_read_text(read_back, part.get("code_texts", [])),
        serials=_named_values(part["serials"]),
        expected_error_pct=part["expected_error_pct"],
        mean_strain_pct=measures.get("mean_strain_pct"),
        worst_strain_pct=measures.get("worst_strain_pct"),
        length_error_mm=measures.get("length_error_mm"),
        area_error_mm2=measures.get("area_error_mm2"),
    )
    if error := part["error"]:
        unmarked = row._replace(outcome=None, read_back="", read_text="", pens="")
        return unmarked._replace(state=State.REJECTED, code=error["code"], message=error["message"])
    return row


def _row(job: Job) -> _Row:
    spec = job.spec
    decision = job.decision
    report: dict[str, Any] = job.report or {}
    measures = report.get("corrected", {})
    marking = report.get("marking", {})
    texts = report.get("pattern", {}).get("texts", [])
    return _Row(
        id=job.id,
        part_id=spec.part_id,
        state=job.state,
        outcome=job.outcome,
        code=job.error.code if job.error else "",
        message=job.error.message if job.error else "",
        accepted=_iso_time(job.times["accepted"]),
        ended=_iso_time(job.times[job.state]) if job.state.ended else None,
        recipe=spec.recipe,
        recipe_version=spec.recipe_version,
        marked_text=" | ".join(texts),
        serials=_named_values(spec.serials),
        requested_by=spec.requested_by,
        decided_by=decision.by if decision else None,
        decision=f"{decision.action} {decision.note}".strip() if decision else None,
        inputs=_named_values(_input_digests(job)),
        calibration=spec.calibration,
        method=report.get("method"),
        estimated=report.get("estimated"),
        mean_strain_pct=measures.get("mean_strain_pct"),
        worst_strain_pct=measures.get("worst_strain_pct"),
        length_error_mm=measures.get("length_error_mm"),
        area_error_mm2=measures.get("area_error_mm2"),
        marking_time_s=marking.get("time_s"),
        latency_ms=_milliseconds(job.latency_s),
        pushed_off=job.pushed_off.code if job.pushed_off else "",
        expected_error_pct=report.get("expected_error_pct"),
        read_back=job.read_back.verdict if job.read_back else "",
        read_text=_read_text(job.read_back, report.get("pattern", {}).get("code_texts", [])),
        pens=" | ".join(map(_pen_text, report.get("pens", []))),
        line_settings=spec.line_settings,
        changeover=spec.changeover,
        trial=spec.trial,
    )


def _read_text(read_back: ReadBack | None, code_texts: Sequence[str]) -> str:
    """What the reader sent for these codes, and whatever it sent that is no code of the job."""
    if read_back is None:
        return ""
    found = {code.marked: code.read for code in read_back.codes if code.read is not None}
    texts = [found[text] for text in code_texts if text in found] + read_back.others
    return " | ".join(texts).replace(_GROUP_SEPARATOR, "<GS>")


def _pen_text(pen: Mapping[str, Any]) -> str:
    settings = [f"{key}={json.dumps(value)}" for key, value in pen.items() if key != "name" and value is not None]
    return f"{pen['name']}: {' '.join(settings)}"


def _input_digests(job: Job) -> dict[str, str]:
    """The SHA-256 of each of the job's files, and of its scan under the name `camera`."""
    digests = dict(job.spec.files)
    if job.scan_sha256:
        digests["camera"] = job.scan_sha256
    return digests


def _named_values(values: Mapping[str, str]) -> str:
    return " ".join(f"{name}={value}" for name, value in values.items())


def _iso_time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")


def _milliseconds(seconds: float | None) -> float | None:
    return None if seconds is None else round(1000 * seconds, 1)


def _encode(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    # Every cell is quoted, so that a spreadsheet that splits on semicolons finds no cell within a cell.
    writer = csv.writer(text, quoting=csv.QUOTE_ALL)
    for row in rows:
        writer.writerow([_escape_formula(cell) for cell in row])
    return text.getvalue().encode()


def _escape_formula(cell: object) -> object:
    """Put an apostrophe in front of a text that a spreadsheet would run."""
    if isinstance(cell, str) and _FORMULA_START.match(cell):
        return f"'{cell}"
    return cell
