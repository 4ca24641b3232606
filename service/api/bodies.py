"""Requests and replies as small clients speak them. The body decides what it is, not its Content-Type."""

from __future__ import annotations

import json
from typing import Annotated, Any, Literal
from urllib.parse import parse_qsl

from fastapi import Depends, Query, Request, Response
from pydantic import BaseModel

from curvemark.fileio.reading import decode, parse_json
from service.replies.refusal import Refusal
from service.runtime.bootstrap import Services

MOST_JSON_BYTES = 1 << 20
MOST_FILE_BYTES = 128 << 20

_NOT_PARAMETERS = ("wait", "reply", "key")

Reply = Annotated[
    Literal["full", "compact"], Query(description="`compact` is flat ASCII with numeric codes, under 254 bytes.")
]


async def _services(request: Request) -> Services:
    services: Services = request.app.state.services
    return services


TheServices = Annotated[Services, Depends(_services)]


async def read_body(request: Request, limit: int) -> bytes:
    too_large = Refusal(413, "too_large", f"the body is over {limit >> 20} MiB")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    chunks, size = [], 0
    async for chunk in request.stream():
        chunks.append(chunk)
        if (size := size + len(chunk)) > limit:
            raise too_large
    return b"".join(chunks)


async def read_json(request: Request) -> dict[str, Any]:
    return as_json(await read_body(request, MOST_JSON_BYTES))


def as_json(body: bytes) -> dict[str, Any]:
    try:
        return parse_json(body)
    except ValueError as error:
        raise Refusal(400, "bad_json", f"the body is wrong: {error}") from None


def parameters(request: Request, body: bytes) -> dict[str, Any]:
    """From a JSON body or a form, and from the query. `fields.lot=7` is `{"fields": {"lot": "7"}}`."""
    if 0 not in body[:4] or body[0] == 0 == body[1]:  # not UTF-16: a NUL ends a PLC's buffer, and junk may follow
        body = body.partition(b"\0")[0]
    try:
        text = decode(body).strip()
        form = "=" in text and not text.startswith(("{", "["))
        pairs = parse_qsl(text, keep_blank_values=True, errors="strict") if form else []
    except ValueError as error:
        raise Refusal(400, "bad_request", f"the body is wrong: {error}") from None
    values = as_json(body) if text and not form else {}
    return merged(values, [*pairs, *request.query_params.multi_items()])


async def read_parameters(request: Request) -> dict[str, Any]:
    return parameters(request, await read_body(request, MOST_JSON_BYTES))


def merged(values: dict[str, Any], pairs: list[tuple[str, str]]) -> dict[str, Any]:
    for key, value in pairs:
        group, dot, name = key.partition(".")
        target = values.setdefault("fields", {}) if dot and group == "fields" else values
        if key in _NOT_PARAMETERS or not isinstance(target, dict):
            continue
        if target.setdefault(key if target is values else name, value.rstrip("\0")) != value.rstrip("\0"):
            raise Refusal(400, "bad_request", f"{key} is given twice")
    return values


def compact(status: int = 200, **values: int | str) -> Response:
    return Response(json.dumps(values, separators=(",", ":")), status, media_type="application/json")


def json_body(model: type[BaseModel], required: bool = True) -> dict[str, Any]:
    """The OpenAPI entry of a body that its route reads by itself."""
    schema = model.model_json_schema()
    return {
        "requestBody": {"required": required, "content": {"application/json": {"schema": _inlined(schema, schema)}}}
    }


def _inlined(node: Any, root: dict[str, Any]) -> Any:
    if isinstance(node, list):
        return [_inlined(item, root) for item in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        return _inlined(root["$defs"][node["$ref"].rpartition("/")[2]], root)
    return {key: _inlined(value, root) for key, value in node.items() if key != "$defs"}
