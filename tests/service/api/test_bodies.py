"""A PLC may send its whole buffer, padded with NULs, and a Windows program may send UTF-16."""

import json

import pytest

from tests.support.service import order

QUERY = "/v1/jobs?part_id=A1&recipe=ticks&surface=ball.stl"


@pytest.mark.parametrize(
    "body", [b"\0", b"\0\0\0", b"{}\0", b"{}\0\0", b"{}\0\0junk", b"{ }\0", b" \0\0\0", b"\r\n\0\0"]
)
def test_a_short_body_ends_at_its_first_nul(client, body):
    assert client.post(QUERY, content=body).status_code == 201


def test_a_json_body_ends_at_its_first_nul_too(client):
    assert client.put("/v1/recipes/r", content=b'{"pattern": "ticks.dxf"}\0junk').status_code == 200


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-8-sig"])
def test_other_forms_of_unicode_are_read_whole(client, encoding):
    body = json.dumps(order()).encode(encoding) + bytes(8)
    assert client.post("/v1/jobs", content=body).status_code == 201
