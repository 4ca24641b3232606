"""The shell's share of read-back: the reader's answers as events, and what the tracker must know of a mark."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from curvemark import Line
from hardware.faults import DeviceFault
from hardware.readers.base import CodeReader
from workers.controller.tracking.decisions import TriggerReader
from workers.controller.tracking.events import JobChanged, MarkedCode, ReaderAnswered, ReaderChecked
from workers.jobs.job import Job

# These draw the paths in the order in which they get them. A marking program may sort them anew.
_ORDERLY_STATIONS = ("http", "rtc", "bjjcz")

log = logging.getLogger("curvemark.controller")


def read(reader: CodeReader, trigger: TriggerReader) -> ReaderAnswered:
    """Whatever goes wrong, the tracker gets its one answer."""
    try:
        return ReaderAnswered(reader.read(trigger.count))
    except Exception as error:
        return ReaderAnswered(fault=_describe(error))


def probe(reader: CodeReader) -> ReaderChecked:
    try:
        reader.identify()
    except Exception as error:
        return ReaderChecked(_describe(error))
    return ReaderChecked()


def _describe(error: Exception) -> str:
    if isinstance(error, DeviceFault):
        return str(error)
    log.error("the reader's driver failed", exc_info=error)
    return f"the reader's driver failed: {error!r}"


def with_codes(news: JobChanged, job: Job, line: Line) -> JobChanged:
    """Add the codes of a job's mark, or of all the marks on its tray, and whether a code is the last thing drawn."""
    report = job.report or {}
    marks: list[Mapping[str, Any]] = [part for part in job.parts if part["paths"]] or [report.get("pattern", {})]
    sources = job.spec.options.get("elements") or [job.spec.options]
    kinds = [source["code"] for source in sources if source.get("code")]
    codes = [MarkedCode(*pair) for mark in marks for pair in zip(kinds, mark.get("code_texts", ()), strict=False)]

    station = line.station
    may_go_by_layer = station.knows_layers and len(report.get("pens", ())) > 1
    keeps_order = station.kind in _ORDERLY_STATIONS and not may_go_by_layer
    has_only_codes = len(kinds) == len(sources)
    ends_in_code = has_only_codes or (keeps_order and bool(marks[-1].get("ends_in_code")))
    return replace(news, codes=tuple(codes), ends_in_code=ends_in_code)
