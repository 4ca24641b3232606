"""Request bodies. PLCs send JSON under any Content-Type, so the header is not consulted."""

from __future__ import annotations

import json
from typing import Annotated, Any

from fastapi import Depends, Request
from pydantic import BaseModel

from curvemark.files import decode
from service.plant import Plant
from service.refusal import Refusal

MOST_JSON_BYTES = 1 << 20
MOST_FILE_BYTES = 256 << 20


async def _plant(request: Request) -> Plant:
    plant: Plant = request.app.state.plant
    return plant


ThePlant = Annotated[Plant, Depends(_plant)]


async def read_body(request: Request, limit: int) -> bytes:
    too_large = Refusal(413, "too_large", f"the body is over {limit >> 20} MiB")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit:
            raise too_large
    return bytes(body)


async def read_json(request: Request) -> dict[str, Any]:
    return parse_json(await read_body(request, MOST_JSON_BYTES))


def parse_json(body: bytes) -> dict[str, Any]:
    try:
        values = json.loads(decode(body), object_pairs_hook=_no_repeats)
        json.dumps(values, ensure_ascii=False).encode()  # refuses half a surrogate pair
    except (ValueError, RecursionError) as error:
        raise Refusal(400, "bad_json", f"the body is not valid JSON: {error}") from None
    if not isinstance(values, dict):
        raise Refusal(400, "bad_json", "the body must be a JSON object")
    return values


def _no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in pairs:
        if key in values:
            raise ValueError(f"the key {key!r} is given twice")
        values[key] = value
    return values


def json_body(model: type[BaseModel]) -> dict[str, Any]:
    """The OpenAPI entry of a body that its route reads by itself."""
    schema = model.model_json_schema()
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": _inlined(schema, schema)}}}}


def _inlined(node: Any, root: dict[str, Any]) -> Any:
    if isinstance(node, list):
        return [_inlined(item, root) for item in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        return _inlined(root["$defs"][node["$ref"].rpartition("/")[2]], root)
    return {key: _inlined(value, root) for key, value in node.items() if key != "$defs"}
