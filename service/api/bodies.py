"""Request bodies. PLCs send JSON under any Content-Type, so the header is not consulted."""

from __future__ import annotations

from typing import Annotated, Any

from fastapi import Depends, Request
from pydantic import BaseModel

from curvemark.files import parse_json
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
    try:
        return parse_json(await read_body(request, MOST_JSON_BYTES))
    except ValueError as error:
        raise Refusal(400, "bad_json", f"the body is wrong: {error}") from None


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
