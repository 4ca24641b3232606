"""Compact replies, for PLCs that can parse only a short, flat text."""

from __future__ import annotations

import json
from typing import Annotated, Literal

from fastapi import Query, Response

from service.line.line_monitor import LineView
from service.replies.error_codes import STATE_NUMBERS, code_number, meaning
from workers.controller.signals import Signals
from workers.jobs.job import Job

ReplyForm = Annotated[
    Literal["full", "compact"], Query(description="`compact` is flat ASCII with numeric codes, under 254 bytes.")
]

_NO_JOB = 0  # in place of a state's number


def compact_job(job: Job, status: int) -> Response:
    return _response({"id": job.id, "state": STATE_NUMBERS[job.state], "code": code_number(job)}, status)


def compact_error(code: str, status: int) -> Response:
    """An error in the shape of a job, so that a PLC reads both alike."""
    return _response({"id": "", "state": _NO_JOB, "code": meaning(code).number}, status)


def compact_line(line: LineView) -> Response:
    return _response({"state": line.state_number, "alarms": len(line.alarms), **_signal_numbers(line.signals)})


def compact_signals(signals: Signals) -> Response:
    return _response(_signal_numbers(signals))


def _signal_numbers(signals: Signals) -> dict[str, int | str]:
    """The signals as whole numbers. `stop` and `window` say whether the numbers after them mean anything."""
    has_stop = signals.stop_in_mm is not None
    return {
        "run": int(signals.run),
        "busy": int(signals.busy),
        "reject": int(signals.reject),
        "stop": int(has_stop),
        "stop_at": signals.stop_at or 0,
        "stop_in_mm": round(signals.stop_in_mm or 0),
        "window": int(signals.pass_from is not None),
        "pass_from": signals.pass_from or 0,
        "pass_to": signals.pass_to or 0,
    }


def _response(values: dict[str, int | str], status: int = 200) -> Response:
    body = json.dumps(values, separators=(",", ":"))
    return Response(body, status, media_type="application/json")
