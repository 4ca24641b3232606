"""API keys, their roles, and the sessions of the dashboard. Only a key's hash is stored."""

from __future__ import annotations

import hashlib
import hmac
import json
import os
import re
import secrets
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal, get_args

from curvemark import InputError
from curvemark.fileio.reading import parse_json, reading
from curvemark.fileio.writing import write_files

Role = Literal["viewer", "runner", "operator", "machine", "admin"]
Right = Literal["view", "line", "recipes", "jobs", "resolve", "counters", "audit"]

RIGHTS: dict[Role, frozenset[Right]] = {
    "viewer": frozenset({"view"}),
    "runner": frozenset({"view", "line", "resolve"}),
    "operator": frozenset({"view", "line", "recipes", "resolve", "counters"}),
    "machine": frozenset({"view", "line", "recipes", "jobs"}),
    "admin": frozenset(get_args(Right)),
}
SESSION_S = 12 * 3600  # a sign-in to the dashboard lasts a shift

_NAME = re.compile(r"[A-Za-z0-9_-]{1,64}")
_SESSION_TOKEN = re.compile(r"(?P<name>[\w-]+)\.(?P<expires>\d{1,12})\.(?P<signature>\w+)", re.ASCII)
_SHORTEST_KEY = 16  # characters
_NEW_KEY_BYTES = 16
_OWNER_ONLY_UMASK = 0o077


@dataclass(frozen=True)
class Actor:
    """A person or a machine that makes requests."""

    name: str
    role: Role
    digest: str = ""  #: the SHA-256 of their key


# Every request acts as this while there are no keys, which is allowed only on loopback.
ANYONE = Actor("local", "admin")


class Keys:
    """The keys in the environment, and those in the data directory's keys.json, which is read again when it changes."""

    def __init__(self, data_dir: Path) -> None:
        self._file = data_dir / "keys.json"
        self._file_stamp = (0, 0)  # its inode and its modification time when it was last read
        self._from_file: list[Actor] = []
        self._from_environment = _environment_actors()
        self._internal = _internal_actors()

    def actors(self) -> list[Actor]:
        """Everyone who has been given a key. The service's own processes are not among them."""
        try:
            status = self._file.stat()
        except FileNotFoundError:
            self._from_file = []  # or the next key that is added would bring the deleted ones back
            self._file_stamp = (0, 0)
            return self._from_environment
        stamp = (status.st_ino, status.st_mtime_ns)
        if stamp != self._file_stamp:
            self._from_file = self._load()
            self._file_stamp = stamp
        return self._from_environment + self._from_file

    def identify(self, key: str) -> Actor | None:
        """Whose key this is, or None if it is not known."""
        digest = _digest(key)
        for actor in self._internal + self.actors():
            if hmac.compare_digest(actor.digest, digest):
                return actor
        return None

    def add(self, name: str, role: Role) -> str:
        """Make a key for a new name, and return it. It cannot be shown again."""
        if not _NAME.fullmatch(name) or self._is_taken(name):
            raise InputError("bad_option", f"{name!r} is taken, or is not letters, digits, - and _")
        key = secrets.token_hex(_NEW_KEY_BYTES)
        actor = Actor(name, role, _digest(key))
        self._save([*self._from_file, actor])
        return key

    def _is_taken(self, name: str) -> bool:
        """Whether someone has this name. Asking also brings `_from_file` up to date."""
        return any(actor.name == name for actor in self.actors())

    def remove(self, name: str) -> None:
        """Withdraw a key from the file. One that the environment gives cannot be removed."""
        removable = {actor.name for actor in self.actors() if actor not in self._from_environment}
        if name not in removable:
            raise InputError("bad_option", f"{self._file} has no key named {name!r}")
        remaining = [actor for actor in self._from_file if actor.name != name]
        self._save(remaining)

    def session_token(self, actor: Actor, expires: int | None = None) -> str:
        """A token for a browser's cookie: NAME.EXPIRES.SIGNATURE, with the time in seconds since 1970.

        It is signed with the digest of the actor's key, so it also ends when that key is withdrawn.
        """
        if not expires:
            expires = int(time.time()) + SESSION_S
        claim = f"{actor.name}.{expires}"
        signature = hmac.new(actor.digest.encode(), claim.encode(), "sha256").hexdigest()
        return f"{claim}.{signature}"

    def identify_session(self, token: str) -> Actor | None:
        """Whose session this is, or None if the token is not genuine or has ended."""
        match = _SESSION_TOKEN.fullmatch(token)
        if match is None:
            return None
        expires = int(match["expires"])
        if expires <= time.time():
            return None
        for actor in self.actors():
            if actor.name != match["name"]:
                continue
            genuine_token = self.session_token(actor, expires)
            if hmac.compare_digest(genuine_token, token):
                return actor
        return None

    def _load(self) -> list[Actor]:
        with reading(str(self._file), "bad_data_dir"):
            document = parse_json(self._file.read_bytes())
            return [Actor(**entry) for entry in document["keys"]]

    def _save(self, actors: list[Actor]) -> None:
        """Replace the file with one that only its owner can read."""
        self._file.parent.mkdir(parents=True, exist_ok=True)
        document = {"format": 1, "keys": [asdict(actor) for actor in actors]}
        content = json.dumps(document, indent=2).encode()
        usual_umask = os.umask(_OWNER_ONLY_UMASK)
        try:
            write_files({self._file: content})
        finally:
            os.umask(usual_umask)


def _digest(key: str) -> str:
    """A key's SHA-256. Keys are long and random, so they need no slow hash as passwords do."""
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()


def _internal_actors() -> list[Actor]:
    """The actor for the service's own processes, if CURVEMARK_API_KEY gives them a key."""
    key = os.environ.get("CURVEMARK_API_KEY")
    if not key:
        return []
    return [Actor("service", "machine", _digest(key))]


def _environment_actors() -> list[Actor]:
    """The actors that CURVEMARK_API_KEYS lists, with commas between them."""
    entries = os.environ.get("CURVEMARK_API_KEYS", "").split(",")
    return [_parse_entry(entry) for entry in entries if entry]


def _parse_entry(entry: str) -> Actor:
    """The actor for NAME:ROLE:KEY. The key may itself hold colons."""
    name, _, role_and_key = entry.strip().partition(":")
    role, _, key = role_and_key.partition(":")
    if not _NAME.fullmatch(name) or role not in RIGHTS or len(key) < _SHORTEST_KEY:
        raise InputError(
            "bad_option", f"CURVEMARK_API_KEYS holds NAME:ROLE:KEY, with keys of {_SHORTEST_KEY} or more characters"
        )
    return Actor(name, role, _digest(key))
