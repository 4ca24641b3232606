"""Reading requests as small clients send them. A body's content decides what it is, not its Content-Type."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any, TypeVar
from urllib.parse import parse_qsl

from fastapi import Request
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool

from curvemark.fileio.reading import decode, parse_json
from service.replies.refusal import Refusal

R = TypeVar("R")

_MIB = 1 << 20
MOST_JSON_BYTES = 1 * _MIB
MOST_FILE_BYTES = 128 * _MIB
_SMALL_BODY_BYTES = 64 * 1024  # the event loop parses a body up to this size itself; a PLC's whole buffer fits

# These keys of a query say how to answer and who is asking. They are not part of what is asked for.
_NOT_PARAMETERS = ("wait", "reply", "key")
FIELD_PREFIX = "fields."

# In UTF-16 and UTF-32 a NUL byte ends nothing. They start with a byte order mark, or with two ASCII characters.
_WIDE_TEXT_START = re.compile(rb"\xff\xfe|\xfe\xff|\x00\x00\xfe\xff|([^\x00]\x00){2}|(\x00[^\x00]){2}")


async def read_body(request: Request, limit: int) -> bytes:
    """The whole body. It is refused as soon as it is known to be over `limit` bytes."""
    too_large = Refusal(413, "too_large", f"the body is over {limit // _MIB} MiB")
    declared_size = int(request.headers.get("content-length", 0))
    if declared_size > limit:
        raise too_large
    chunks = []
    size = 0
    async for chunk in request.stream():
        chunks.append(chunk)
        size += len(chunk)
        if size > limit:
            raise too_large
    return await in_thread_if_large(size, lambda: b"".join(chunks))


async def in_thread_if_large(body_size: int, work: Callable[[], R]) -> R:
    """Do some work on a body. A small body waits for no thread, and a large one does not hold up the event loop."""
    if body_size <= _SMALL_BODY_BYTES:
        return work()
    return await run_in_threadpool(work)


async def read_json(request: Request) -> dict[str, Any]:
    """The JSON object that is the request's body."""
    body = await read_body(request, MOST_JSON_BYTES)
    return await in_thread_if_large(len(body), lambda: parse_json_body(_cut_at_nul(body)))


def parse_json_body(body: bytes) -> dict[str, Any]:
    try:
        return parse_json(body)
    except ValueError as error:
        raise Refusal(400, "bad_json", f"the body is wrong: {error}") from None


async def read_parameters(request: Request) -> dict[str, Any]:
    """The request's parameters, from its body and its query."""
    body = await read_body(request, MOST_JSON_BYTES)
    return await in_thread_if_large(len(body), lambda: parse_parameters(request, body))


def parse_parameters(request: Request, body: bytes) -> dict[str, Any]:
    """The parameters in a body that has been read, together with those in the query.

    The body may be JSON, a form, or empty.
    """
    body = _cut_at_nul(body)
    try:
        text = decode(body).strip()
        is_form = "=" in text and not text.startswith(("{", "["))
        form_pairs = parse_qsl(text, keep_blank_values=True, errors="strict") if is_form else []
    except ValueError as error:
        raise Refusal(400, "bad_request", f"the body is wrong: {error}") from None
    is_json = text != "" and not is_form
    parameters = parse_json_body(body) if is_json else {}
    add_parameters(parameters, form_pairs)
    add_parameters(parameters, request.query_params.multi_items())
    return parameters


def _cut_at_nul(body: bytes) -> bytes:
    """The body up to its first NUL. A PLC may send its whole buffer, in which junk can follow the text's end."""
    if _WIDE_TEXT_START.match(body):
        return body
    text, _, _ = body.partition(b"\0")
    return text


def add_parameters(parameters: dict[str, Any], pairs: list[tuple[str, str]]) -> None:
    """Add the keys and values of a form or a query. `fields.lot=7` adds `{"fields": {"lot": "7"}}`.

    A key that is already there with another value is refused.
    """
    for key, padded_value in pairs:
        if key in _NOT_PARAMETERS:
            continue
        target = parameters
        name = key
        if key.startswith(FIELD_PREFIX):
            target = parameters.setdefault("fields", {})
            name = key.removeprefix(FIELD_PREFIX)
        if not isinstance(target, dict):
            continue  # `fields` was given as something else, which the request's model will refuse
        value = padded_value.rstrip("\0")
        if name in target and target[name] != value:
            raise Refusal(400, "bad_request", f"{key} is given twice")
        target[name] = value


def openapi_json_body(model: type[BaseModel], required: bool = True) -> dict[str, Any]:
    """The OpenAPI entry for a JSON body that its route reads by itself, so that FastAPI does not know of it."""
    schema = model.model_json_schema()
    definitions = schema.get("$defs", {})
    content = {"application/json": {"schema": _inline_references(schema, definitions)}}
    return {"requestBody": {"required": required, "content": content}}


def _inline_references(node: Any, definitions: dict[str, Any]) -> Any:
    """Replace each `$ref` in a JSON schema by its definition. Inside the OpenAPI document it would point nowhere."""
    if isinstance(node, list):
        return [_inline_references(item, definitions) for item in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        _, _, name = node["$ref"].rpartition("/")
        return _inline_references(definitions[name], definitions)
    return {key: _inline_references(value, definitions) for key, value in node.items() if key != "$defs"}
