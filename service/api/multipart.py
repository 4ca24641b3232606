"""A job that carries its own files."""

from __future__ import annotations

from collections.abc import AsyncGenerator
from pathlib import PureWindowsPath
from typing import Any

from fastapi import Request
from python_multipart.exceptions import FormParserError
from starlette.formparsers import MultiPartException, MultiPartParser

from service.api.bodies import as_json, merged
from service.jobs.job_service import InlineInputs
from service.replies.refusal import Refusal

_FILE_PARTS = ("surface", "pattern", "file")
_BINARY = {"type": "string", "format": "binary"}
SCHEMA = {
    "type": "object",
    "properties": {
        "part_id": {"type": "string"},
        "recipe": {"type": "string", "description": "A stored recipe to start from, if any."},
        "options": {"type": "string", "description": "Recipe keys as JSON, for this job alone."},
        "mark": {"type": "boolean"},
        "surface": _BINARY,
        "pattern": _BINARY,
    },
    "required": ["part_id"],
}


async def read_multipart(request: Request, body: bytes) -> tuple[dict[str, Any], InlineInputs]:
    """Text parts are the job's parameters, or `job` and `options` as JSON. `file` parts are what `options` names."""

    async def whole() -> AsyncGenerator[bytes, None]:
        yield body

    try:
        form = await MultiPartParser(request.headers, whole(), max_files=20, max_fields=100).parse()
    except (MultiPartException, FormParserError, ValueError) as error:
        raise Refusal(400, "bad_request", f"the multipart body is wrong: {error}") from None
    values: dict[str, Any] = {}
    options: dict[str, Any] = {}
    pairs, files = [], {}
    for key, part in form.multi_items():
        data = part.encode() if isinstance(part, str) else await part.read()
        if key in ("job", "options", "fields"):
            parsed = as_json(data)
            (options if key == "options" else values).update({"fields": parsed} if key == "fields" else parsed)
        elif isinstance(part, str):
            pairs.append((key, part))
        else:
            name = PureWindowsPath(part.filename or "").name  # only a label: files are stored by their hash
            if key not in _FILE_PARTS or not data or not name.isprintable() or name in files:
                raise Refusal(422, "bad_request", f"file part {key!r} is empty, repeated or not one of {_FILE_PARTS}")
            files[name] = data
            if key != "file":
                (options if key == "pattern" else values)[key] = name
    await form.close()
    return merged(values, [*pairs, *request.query_params.multi_items()]), InlineInputs(files, options)
