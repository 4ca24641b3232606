"""The PLC's link. The PLC is the one that calls, so the doctor listens for it."""

from __future__ import annotations

import ipaddress
import socket
import statistics
from collections.abc import Sequence

import numpy as np

from curvemark import Line
from curvemark.config.modbus import Modbus
from hardware.belt.base import FRESH_S
from service.doctor.finding import Finding, Verdict
from workers.controller.status import PassedReport

_SUBJECT = "PLC"
_LEAST_REPORTS_PER_S = 10
_GREATEST_CLOCK_GAP_S = 0.1  # beyond this the controller stops trusting the reports' own times


def examine_without_service(line: Line, seconds: float) -> Finding:
    """A PLC on Modbus is heard knocking at the port. One on HTTP or OPC UA needs the service."""
    if line.modbus.enabled:
        return _listen_for_modbus(line.modbus, seconds)
    if line.conveyor.mode == "none" and not line.opcua.enabled:
        return Finding(_SUBJECT, Verdict.UNTRIED, "this line has no belt and no Modbus")
    return Finding(
        _SUBJECT, Verdict.UNTRIED, "it calls the service, which is stopped", "start that, and run this again"
    )


def examine_reports(line: Line, reports: Sequence[PassedReport], seconds: float) -> Finding:
    """Judge the belt's reports that reached a running service within so many seconds."""
    if line.conveyor.mode == "none":
        return Finding(_SUBJECT, Verdict.UNTRIED, "this line has no belt, so it sends nothing but jobs")
    if line.conveyor.tracking == "time" and not reports:
        return Finding(_SUBJECT, Verdict.UNTRIED, "it was silent, as it may be on a line that tracks by time")
    if line.conveyor.tracking == "time":
        return Finding(_SUBJECT, Verdict.OK, f"it sent {len(reports)} report(s) in {seconds:g} s")

    counted = [passed for passed in reports if passed.report.encoder is not None]
    if len(counted) < 2:
        way = f"Modbus, port {line.modbus.port}, or to " if line.modbus.enabled else ""
        way += f"OPC UA, port {line.opcua.port}, or to " if line.opcua.enabled else ""
        remedy = f"have it send the encoder's count to {way}POST /v1/line/belt; check its address and its key"
        return Finding(_SUBJECT, Verdict.FAULT, f"{len(counted)} count(s) came in {seconds:g} s", remedy)
    return _judge_counts(counted, line.conveyor.counts_per_mm)


def _judge_counts(reports: Sequence[PassedReport], counts_per_mm: float) -> Finding:
    gaps_s = np.diff([passed.arrived for passed in reports])
    rate = len(gaps_s) / gaps_s.sum()
    steps = np.diff([passed.report.encoder for passed in reports]).astype(np.int32)  # which undoes the counter's wrap
    speed_mm_s = steps.sum() / counts_per_mm / gaps_s.sum()
    delays_s = [passed.arrived - passed.report.time for passed in reports if passed.report.time is not None]

    if rate < 0.9 * _LEAST_REPORTS_PER_S or gaps_s.max() > FRESH_S:
        problem = f"it sends {rate:.0f} counts a second, with gaps of up to {1000 * gaps_s.max():.0f} ms"
        remedy = f"have it send at least {_LEAST_REPORTS_PER_S} a second, over a connection that it keeps open"
        return Finding(_SUBJECT, Verdict.FAULT, problem, remedy)
    if speed_mm_s < -1:
        problem = f"by its count the belt runs backwards, at {-speed_mm_s:.0f} mm/s"
        return Finding(_SUBJECT, Verdict.FAULT, problem, "change the sign of conveyor.counts_per_mm")
    if delays_s and abs(statistics.median(delays_s)) > _GREATEST_CLOCK_GAP_S:
        problem = f"its clock is {abs(statistics.median(delays_s)):.2f} s off, so the times of its counts are not used"
        return Finding(_SUBJECT, Verdict.WARNING, problem, "keep both clocks on one time server")
    return Finding(
        _SUBJECT, Verdict.OK, f"it sends {rate:.0f} counts a second; the belt runs at {speed_mm_s:z.0f} mm/s"
    )


def _listen_for_modbus(settings: Modbus, seconds: float) -> Finding:
    """Take one connection and close it unanswered, so that the PLC is told nothing."""
    address = f"{settings.host}:{settings.port}"
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family)
    except OSError as error:
        remedy = "end the program that has the port, or change modbus.host or modbus.port"
        return Finding(_SUBJECT, Verdict.FAULT, f"Modbus cannot listen on {address}: {error.strerror}", remedy)
    with listener:
        listener.settimeout(seconds)
        try:
            connection, (host, *_) = listener.accept()
        except TimeoutError:
            remedy = "check the PLC's target and the firewall, or give more --seconds than it waits between two tries"
            return Finding(_SUBJECT, Verdict.WARNING, f"nothing called Modbus at {address} in {seconds:g} s", remedy)
        connection.close()
    if not settings.allows(ipaddress.ip_address(host)):
        problem = f"{host} calls Modbus, and would be refused"
        return Finding(_SUBJECT, Verdict.FAULT, problem, "add it to modbus.allow, if it is the PLC")
    return Finding(_SUBJECT, Verdict.OK, f"{host} calls Modbus at {address}")
