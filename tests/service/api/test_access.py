import json
import logging
import re

import pytest
from click.testing import CliRunner
from fastapi.testclient import TestClient

from curvemark import Line
from service.api import guard
from service.api.app import create_app
from service.cli import cli
from service.runtime.bootstrap import Services
from service.runtime.logs import _Formatter
from service.runtime.stack import Address
from tests.support.bench import refusal
from tests.support.service import order

ROLES = ("viewer", "operator", "machine", "admin")


@pytest.fixture
def keys(client, tmp_path):
    add = ["keys", "add", "--data-dir", str(tmp_path), "--role"]
    return {role: CliRunner().invoke(cli, [*add, role, f"the-{role}"]).stdout.strip() for role in ROLES}


@pytest.mark.parametrize(
    ("method", "url", "allowed"),
    [
        ("GET", "/v1/jobs", ROLES),
        ("GET", "/metrics", ROLES),
        ("POST", "/v1/jobs", ("machine", "admin")),
        ("POST", "/v1/line/belt", ("machine", "admin")),
        ("POST", "/v1/line/command", ROLES[1:]),
        ("POST", "/v1/jobs/x/cancel", ROLES[1:]),
        ("PUT", "/v1/recipes/x", ROLES[1:]),
        ("PUT", "/v1/files/x.stl", ROLES[1:]),
        ("POST", "/v1/jobs/x/resolve", ("operator", "admin")),
        ("GET", "/v1/audit", ("admin",)),
    ],
)
def test_each_role_has_its_own_rights(client, keys, method, url, allowed):
    statuses = {
        role: client.request(method, url, headers={"authorization": f"Bearer {keys[role]}"}).status_code
        for role in ROLES
    }
    assert tuple(role for role in ROLES if statuses[role] not in (401, 403)) == allowed


def test_once_there_are_keys_every_route_but_the_probes_needs_one(client, keys):
    paths = client.get("/openapi.json").json()["paths"]
    statuses = {
        (method, path): client.request(method, re.sub("{.*?}", "x", path)).status_code
        for path in paths
        for method in paths[path]
    }
    assert {route for route, status in statuses.items() if status != 401} == {
        ("get", "/healthz"), ("get", "/readyz"), ("post", "/v1/session"), ("delete", "/v1/session"),
    }  # fmt: skip


def test_a_key_comes_in_several_ways_and_names_who_did_it(client, keys, tmp_path):
    assert client.post("/v1/jobs", json=order(), auth=("", keys["machine"])).json()["requested_by"] == "the-machine"
    assert client.get("/v1/line", headers={"x-api-key": keys["viewer"]}).is_success
    assert [client.get(f"/v1/line?key={key}").status_code for key in (keys["machine"], keys["admin"], "x")] == [
        200,
        401,
        401,
    ]
    stored = tmp_path / "keys.json"
    assert (keys["admin"] in stored.read_text(), stored.stat().st_mode & 0o077) == (False, 0)


def test_a_sign_in_ends_with_its_time_or_its_key(client, services, keys, tmp_path):
    cookie = client.post("/v1/session", json={"key": keys["operator"]}).headers["set-cookie"].lower()
    assert ("httponly" in cookie, "samesite=strict" in cookie, client.get("/v1/session").json()["role"]) == (
        True,
        True,
        "operator",
    )
    token = client.cookies["curvemark_session"]
    assert services.keys.identify_session(token.replace("operator", "admin")) is None
    expired = services.keys.session_token(services.keys.identify(keys["admin"]), expires=5)
    assert services.keys.identify_session(expired) is None
    CliRunner().invoke(cli, ["keys", "remove", "the-operator", "--data-dir", str(tmp_path)])
    assert client.get("/v1/session").status_code == 401


def test_it_does_not_listen_beyond_loopback_without_keys_nor_open_up_when_they_go(redis_url, tmp_path):
    assert refusal(Address("0.0.0.0", 0).listen, tmp_path).code == "no_key"
    assert "allow list" in str(refusal(Line.parse, {"modbus": {"host": "0.0.0.0"}}))
    client = TestClient(create_app(Services(redis_url, tmp_path, Line(), exposed=True), ["marker.example"]))
    hosts = ("marker.example:8000", "192.0.2.7", "other.example")
    assert [client.get("/v1/files", headers={"host": host}).status_code for host in hosts] == [401, 401, 403]


def test_a_flood_gets_429(client, monkeypatch):
    monkeypatch.setattr(guard, "BURST", 3)
    monkeypatch.setattr(guard, "REQUESTS_A_SECOND", 1e-6)
    replies = [client.get("/healthz") for _ in range(5)]
    assert ([reply.status_code for reply in replies], replies[-1].headers["retry-after"]) == (
        [200, 200, 200, 429, 429],
        "1",
    )


def test_a_log_record_is_one_line_with_its_job():
    record = logging.makeLogRecord({"msg": "a\nb\x1b[2J", "job": "j1", "levelname": "INFO"})
    assert json.loads(_Formatter("api", True).format(record))["job"] == "j1"
    assert _Formatter("api", False).format(record).endswith(r"a\nb\x1b[2J job=j1")
