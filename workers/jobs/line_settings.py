"""What a line.toml states, in a form that depends neither on its layout and comments nor on the release's defaults."""

from __future__ import annotations

import hashlib
import json
import re
from typing import Any

from curvemark import Line

_URL = re.compile(r"(?P<scheme>https?://)(?P<user>[^/]*@)?(?P<host>[^/?#]*)(?P<rest>.*)")


def stated_settings(line: Line) -> dict[str, Any]:
    """The keys that were given, as JSON values.

    A URL may hold a secret, so all of it but its host is replaced by a hash.
    """
    text = line.model_dump_json(exclude_unset=True, exclude_none=True)
    settings: dict[str, Any] = json.loads(text, object_hook=_without_secrets)
    return settings


def _without_secrets(table: dict[str, Any]) -> dict[str, Any]:
    return {key: _masked(value) if isinstance(value, str) else value for key, value in table.items()}


def _masked(text: str) -> str:
    url = _URL.fullmatch(text)
    if url is None or not (url["user"] or url["rest"]):
        return text
    return f"{url['scheme']}{url['host']}/...{hashlib.sha256(text.encode()).hexdigest()[:6]}"
