"""The order of the examination, and who may touch the devices.

A running controller owns them. To open a scan card or a camera beside it could spoil a mark, so the doctor then only
listens to what the controller says of them.
"""

from __future__ import annotations

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path

import httpx
from redis import Redis, RedisError

from curvemark import InputError, Line
from service.doctor import devices, plc_link, redis_server
from service.doctor.finding import Finding, Verdict
from service.doctor.opcua_server import examine_opcua
from service.doctor.settings import examine_settings
from service.runtime import embedded_redis
from workers.controller.channels import BELT_CHANNEL, STATUS_CHANNEL
from workers.controller.status import Health, PassedReport, Status
from workers.jobs.connection import connect
from workers.jobs.presence import ProcessRegistry
from workers.jobs.tls_trust import verification_for

_DEVICES = ("camera", "station", "reader")
_API_TIMEOUT_S = 2
_STOP_THE_SERVICE = "stop the service, and run this again for a full try"


class _Answerer(Enum):
    NOBODY = auto()
    SERVICE = auto()
    STRANGER = auto()


@dataclass
class _Heard:
    """What passed between the API and the controller while the doctor listened."""

    reports: list[PassedReport] = field(default_factory=list)
    status: Status | None = None
    has_controller: bool = False


def examine(line: Line, data_dir: Path, redis_url: str | None, api_url: str, seconds: float) -> Iterator[Finding]:
    """A finding for each part of the line, as soon as it is made. `seconds` is how long to listen for the PLC."""
    yield from examine_settings(line)
    at_api = _who_answers(api_url)
    has_api = at_api == _Answerer.SERVICE
    if at_api == _Answerer.STRANGER:
        remedy = "end it, or serve on another port and give that as --api-url"
        yield Finding("service", Verdict.FAULT, f"something that is not a sound Curvemark holds {api_url}", remedy)
    yield from examine_opcua(line.opcua, data_dir, service_runs=has_api)
    heard = _Heard()
    with connect(redis_url or embedded_redis.url(data_dir)) as redis:
        has_redis = redis_server.answers(redis)
        if has_redis or redis_url:
            yield redis_server.examine_running(redis)
        elif not has_api:
            yield redis_server.examine_embedded(data_dir)
        if has_redis:
            heard = _listen(redis, seconds)

    if has_api and not has_redis:
        problem = f"a service answers at {api_url}, but its Redis was not reached, so no device was touched"
        yield Finding("service", Verdict.FAULT, problem, "give the service's --data-dir or --redis-url, or stop it")
        return

    if has_api or heard.has_controller:
        yield from _as_the_controller_says(heard.status, line)
    else:
        yield devices.examine_camera(line)
        yield devices.examine_station(line, data_dir)
        yield devices.examine_reader(line)

    if has_api or heard.has_controller or heard.reports:
        yield plc_link.examine_reports(line, heard.reports, seconds)
    else:
        yield plc_link.examine_without_service(line, seconds)


def _who_answers(api_url: str) -> _Answerer:
    try:
        url = f"{api_url.rstrip('/')}/healthz"
        reply = httpx.get(url, timeout=_API_TIMEOUT_S, trust_env=False, verify=verification_for(api_url))
        return _Answerer.SERVICE if reply.json() == {"status": "alive"} else _Answerer.STRANGER
    except (httpx.ConnectError, httpx.ConnectTimeout):
        return _Answerer.NOBODY
    except (httpx.InvalidURL, httpx.UnsupportedProtocol) as error:
        raise InputError("bad_option", f"--api-url is wrong: {error}") from None
    except (httpx.HTTPError, ValueError):
        return _Answerer.STRANGER


def _listen(redis: Redis, seconds: float) -> _Heard:
    heard = _Heard()
    deadline = time.monotonic() + seconds
    with contextlib.suppress(RedisError), redis.pubsub(ignore_subscribe_messages=True) as subscription:
        subscription.subscribe(BELT_CHANNEL, STATUS_CHANNEL)
        while (left_s := deadline - time.monotonic()) > 0:
            message = subscription.get_message(timeout=left_s)
            if message and message["channel"].decode() == BELT_CHANNEL:
                heard.reports.append(PassedReport.model_validate_json(message["data"]))
            elif message:
                heard.status = Status.model_validate_json(message["data"])
                heard.has_controller = True
        heard.has_controller |= bool(ProcessRegistry(redis, "controller").alive())
    return heard


def _as_the_controller_says(status: Status | None, line: Line) -> Iterator[Finding]:
    if status is None:
        problem = "the service runs, but its controller is silent; it may be starting, so no device was touched"
        yield Finding("controller", Verdict.FAULT, problem, f"read the service's log, or {_STOP_THE_SERVICE}")
        return
    for device in _DEVICES:
        health: Health | None = getattr(status, device)
        is_in_line = getattr(line, device).kind != "none"
        if is_in_line != (health is not None):
            problem = f"the running service has {'none' if is_in_line else 'one'}, so it runs another line.toml"
            yield Finding(device, Verdict.FAULT, problem, "give its --line, or restart it with this one")
        elif health is None:
            yield Finding(device, Verdict.UNTRIED, "this line has none")
        elif not health.ok:
            yield Finding(device, Verdict.FAULT, f"the controller says: {health.message}", _STOP_THE_SERVICE)
        elif device == "camera":
            yield Finding(device, Verdict.OK, "the running controller gets its frames")
        else:
            found = "the running controller has it, and has met no fault"
            yield Finding(device, Verdict.UNTRIED, found, _STOP_THE_SERVICE)
