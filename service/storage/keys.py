"""API keys and their roles. Only a key's hash is stored."""

from __future__ import annotations

import hashlib
import hmac
import json
import os
import re
import secrets
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from curvemark import InputError
from curvemark.fileio.reading import parse_json, reading
from curvemark.fileio.writing import write_files

Role = Literal["viewer", "operator", "machine", "admin"]
Right = Literal["view", "line", "recipes", "jobs", "resolve", "audit"]

RIGHTS: dict[Role, frozenset[Right]] = {
    "viewer": frozenset({"view"}),
    "operator": frozenset({"view", "line", "recipes", "resolve"}),
    "machine": frozenset({"view", "line", "recipes", "jobs"}),
    "admin": frozenset(get_args(Right)),
}
SESSION_S = 12 * 3600
_NAME = re.compile(r"[A-Za-z0-9_-]{1,64}")
_SHORTEST_KEY = 16


@dataclass(frozen=True)
class Actor:
    name: str
    role: Role
    digest: str = ""


ANYONE = Actor("local", "admin")  # while there are no keys, which only loopback allows


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()  # keys are long and random, so no slow hash


class Keys:
    """From keys.json in the data directory, which is read again whenever it changes, and from the environment."""

    def __init__(self, data_dir: Path) -> None:
        self._file, self._stamp = data_dir / "keys.json", (0, 0)
        self._stored: list[Actor] = []
        self._given = [_from_entry(entry) for entry in os.environ.get("CURVEMARK_API_KEYS", "").split(",") if entry]
        own = os.environ.get("CURVEMARK_API_KEY")  # that of the service's own processes
        self._own = [Actor("service", "machine", _digest(own))] if own else []

    def actors(self) -> list[Actor]:
        """Everyone who has been given a key."""
        try:
            status = self._file.stat()
        except FileNotFoundError:
            return self._given
        if (stamp := (status.st_ino, status.st_mtime_ns)) != self._stamp:
            with reading(str(self._file), "bad_data_dir"):
                self._stored = [Actor(**entry) for entry in parse_json(self._file.read_bytes())["keys"]]
            self._stamp = stamp
        return self._given + self._stored

    def identify(self, key: str) -> Actor | None:
        digest = _digest(key)
        return next((actor for actor in self._own + self.actors() if hmac.compare_digest(actor.digest, digest)), None)

    def add(self, name: str, role: Role) -> str:
        """Returns the new key. It cannot be shown again."""
        if not _NAME.fullmatch(name) or any(actor.name == name for actor in self.actors()):
            raise InputError("bad_option", f"{name!r} is taken, or is not letters, digits, - and _")
        key = secrets.token_hex(16)
        self._save([*self._stored, Actor(name, role, _digest(key))])
        return key

    def remove(self, name: str) -> None:
        if not any(actor.name == name for actor in self.actors() if actor not in self._given):
            raise InputError("bad_option", f"{self._file} has no key named {name!r}")
        self._save([actor for actor in self._stored if actor.name != name])

    def session(self, actor: Actor, expires: int | None = None) -> str:
        """A token for a browser's cookie. It ends with its time or with its key."""
        claim = f"{actor.name}.{expires or int(time.time()) + SESSION_S}"
        return f"{claim}.{hmac.new(actor.digest.encode(), claim.encode(), 'sha256').hexdigest()}"

    def of_session(self, token: str) -> Actor | None:
        if (match := re.fullmatch(r"([\w-]+)\.(\d{1,12})\.\w+", token, re.ASCII)) and int(match[2]) > time.time():
            actors = (actor for actor in self.actors() if actor.name == match[1])
            return next((a for a in actors if hmac.compare_digest(self.session(a, int(match[2])), token)), None)
        return None

    def _save(self, actors: list[Actor]) -> None:
        self._file.parent.mkdir(parents=True, exist_ok=True)
        usual = os.umask(0o077)
        try:
            write_files({self._file: json.dumps({"format": 1, "keys": list(map(vars, actors))}, indent=2).encode()})
        finally:
            os.umask(usual)


def _from_entry(entry: str) -> Actor:
    name, role, key = [*entry.strip().split(":", 2), "", ""][:3]
    if not _NAME.fullmatch(name) or role not in RIGHTS or len(key) < _SHORTEST_KEY:
        raise InputError(
            "bad_option", f"CURVEMARK_API_KEYS holds NAME:ROLE:KEY, with keys of {_SHORTEST_KEY} or more characters"
        )
    return Actor(name, role, _digest(key))
