"""Logs: a line of JSON each for a machine, or a line of text for a terminal. Either way one record is one line."""

from __future__ import annotations

import json
import logging
import os
import sys
from datetime import UTC, datetime

_FACTS = ("job", "part_id", "state", "code")  # what a caller may attach to a record with `extra`


class _Formatter(logging.Formatter):
    """Writes a record with its time in UTC, the role of the process, and the facts that are attached to it."""

    def __init__(self, role: str, as_json: bool) -> None:
        super().__init__()
        self._role = role
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC)
        facts = _facts_of(record)
        message = record.getMessage().strip()
        trace = self.formatException(record.exc_info) if record.exc_info else ""

        if self._as_json:
            entry = {
                "time": time.isoformat(timespec="milliseconds"),
                "level": record.levelname.lower(),
                "process": self._role,
                "message": message,
                **facts,
            }
            if trace:
                entry["trace"] = trace
            return json.dumps(entry)

        words = [f"{time:%H:%M:%S}", f"{self._role}:", message]
        words += [f"{name}={value}" for name, value in facts.items()]
        text = _escape_unprintable(" ".join(words))
        return f"{text}\n{trace}".rstrip()


def _facts_of(record: logging.LogRecord) -> dict[str, object]:
    """The facts that the record carries, without those that are empty."""
    facts = {name: getattr(record, name, None) for name in _FACTS}
    return {name: value for name, value in facts.items() if value}


def _escape_unprintable(text: str) -> str:
    """Spell control characters as Python does, so that a part id cannot start a new line or command the terminal."""
    return "".join(character if character.isprintable() else repr(character).strip("'") for character in text)


def log_as(role: str) -> None:
    """Send this process's log to standard error, under the name `role`.

    CURVEMARK_LOG is `json` or `text`. By default a terminal gets text. Text leaves out the line for each job.
    """
    default_style = "text" if sys.stderr.isatty() else "json"
    as_json = os.environ.get("CURVEMARK_LOG", default_style) == "json"
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(role, as_json))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("curvemark").setLevel(logging.INFO)
    logging.getLogger("curvemark.jobs").setLevel(logging.INFO if as_json else logging.WARNING)
