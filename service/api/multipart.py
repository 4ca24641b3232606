"""Reading a multipart request for a job, which carries the job's own files.

| Part | Holds |
|---|---|
| `job` | the job's parameters, as JSON |
| `fields` | its fields, as JSON |
| `options` | recipe keys for this job alone, as JSON |
| any other text | one parameter, as in a form |
| the files `surface` and `pattern` | the job's surface and the recipe's pattern |
| any number of `file` | the other files that the recipe names |
"""

from __future__ import annotations

import asyncio
from collections.abc import AsyncGenerator
from dataclasses import dataclass, field
from pathlib import PureWindowsPath
from typing import Any

from fastapi import Request
from python_multipart.exceptions import FormParserError
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData, UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from service.api.bodies import add_parameters, parse_json_body
from service.jobs.request import InlineInputs
from service.replies.refusal import Refusal

_FILE_PARTS = ("surface", "pattern", "file")
_MOST_FILE_PARTS = 20
_MOST_TEXT_PARTS = 100
_PIECE_BYTES = 1 << 20  # the parser holds the interpreter's lock for one piece of the body at a time

_BINARY = {"type": "string", "format": "binary"}
OPENAPI_SCHEMA = {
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


@dataclass
class _SortedParts:
    """The parts of a body, sorted by what they are for."""

    parameters: dict[str, Any] = field(default_factory=dict)
    text_pairs: list[tuple[str, str]] = field(default_factory=list)  #: further parameters, as a form has them
    options: dict[str, Any] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)

    async def add(self, key: str, part: str | UploadFile) -> None:
        data = part.encode() if isinstance(part, str) else await part.read()
        if key == "job":
            self.parameters.update(parse_json_body(data))
        elif key == "fields":
            self.parameters["fields"] = parse_json_body(data)
        elif key == "options":
            self.options.update(parse_json_body(data))
        elif isinstance(part, str):
            self.text_pairs.append((key, part))
        else:
            self._add_file(key, part.filename or "", data)

    def _add_file(self, key: str, client_path: str, data: bytes) -> None:
        # The name is only a label, since files are stored by their hash. A Windows path splits at either slash.
        name = PureWindowsPath(client_path).name
        name_is_usable = name.isprintable() and name not in self.files
        if key not in _FILE_PARTS or not data or not name_is_usable:
            raise Refusal(422, "bad_request", f"file part {key!r} is empty, repeated or not one of {_FILE_PARTS}")
        self.files[name] = data
        if key == "surface":
            self.parameters["surface"] = name
        elif key == "pattern":
            self.options["pattern"] = name


async def read_multipart(request: Request, body: bytes) -> tuple[dict[str, Any], InlineInputs]:
    """The job's parameters, from the body and the query, and the files and recipe keys that came with it."""
    # Starlette's parser is a coroutine that hardly ever waits, so it gets a thread and an event loop of its own.
    return await run_in_threadpool(lambda: asyncio.run(_read_parts(request, body)))


async def _read_parts(request: Request, body: bytes) -> tuple[dict[str, Any], InlineInputs]:
    form = await _parse_form(request, body)
    parts = _SortedParts()
    for key, part in form.multi_items():
        await parts.add(key, part)
    await form.close()
    add_parameters(parts.parameters, parts.text_pairs)
    add_parameters(parts.parameters, request.query_params.multi_items())
    return parts.parameters, InlineInputs(parts.files, parts.options)


async def _parse_form(request: Request, body: bytes) -> FormData:
    """Split a body that has already been read into its parts."""

    async def as_stream() -> AsyncGenerator[bytes, None]:
        for start in range(0, len(body), _PIECE_BYTES):
            yield body[start : start + _PIECE_BYTES]

    try:
        parser = MultiPartParser(request.headers, as_stream(), max_files=_MOST_FILE_PARTS, max_fields=_MOST_TEXT_PARTS)
        return await parser.parse()
    except (MultiPartException, FormParserError, ValueError) as error:
        raise Refusal(400, "bad_request", f"the multipart body is wrong: {error}") from None
