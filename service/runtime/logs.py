"""Logs: a line of JSON each for a machine, or a line of text for a terminal. Either way one record is one line."""

from __future__ import annotations

import json
import logging
import os
import sys
from datetime import UTC, datetime

_FACTS = ("job", "part_id", "state", "code")


class _Formatter(logging.Formatter):
    def __init__(self, role: str, as_json: bool) -> None:
        super().__init__()
        self._role, self._as_json = role, as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        facts = {key: value for key in _FACTS if (value := getattr(record, key, None))}
        message, trace = record.getMessage().strip(), self.formatException(record.exc_info) if record.exc_info else ""
        if self._as_json:
            entry = {"time": time, "level": record.levelname.lower(), "process": self._role, "message": message}
            return json.dumps({**entry, **facts, **({"trace": trace} if trace else {})})
        words = [time[11:19], f"{self._role}:", message, *(f"{key}={value}" for key, value in facts.items())]
        text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in " ".join(words))
        return f"{text}\n{trace}".rstrip()


def log_as(role: str) -> None:
    """CURVEMARK_LOG is `json` or `text`; by default a terminal gets text. Text leaves out the line for each job."""
    as_json = os.environ.get("CURVEMARK_LOG", "text" if sys.stderr.isatty() else "json") == "json"
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(role, as_json))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("curvemark").setLevel(logging.INFO)
    logging.getLogger("curvemark.jobs").setLevel(logging.INFO if as_json else logging.WARNING)
