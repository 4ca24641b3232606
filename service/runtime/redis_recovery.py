"""Readies the embedded Redis's files for a start after a power cut, and refuses files from which data would be lost.

The server keeps a manifest that names a base file, which is a snapshot, and the files of commands since then. It
syncs the manifest and the base before it puts them in place, so a power cut can tear only the end of the commands.
"""

from __future__ import annotations

import logging
import os
import re
import tempfile
from datetime import UTC, datetime
from pathlib import Path

from curvemark import InputError
from curvemark.fileio.writing import sync_folder
from service.runtime.append_only_file import Damaged, whole_length
from service.runtime.exit_status import code_for

FILES_FOLDER = "appendonlydir"
_COPIES_FOLDER = "before-repair"
_MANIFEST = "appendonly.aof.manifest"
_FIRST_BASE = "appendonly.aof.1.base.rdb"  # of a new server, so it holds no data
_MANIFEST_LINE = re.compile(r"file (?P<name>[\w.-]+) seq \d+ type (?P<kind>[bih])( .*)?")
_BASE = "b"
_COMMANDS = "i"

# The server's log has one of these when it gives up on its files.
_COMPLAINT = re.compile(
    r"(Bad file format|Wrong RDB checksum|Wrong signature|Can't handle RDB format|Internal error in RDB"
    r"|Unknown command .* reading the append only file|FATAL AOF MANIFEST)[^\n]*"
)

log = logging.getLogger("curvemark.serve")


def repair(server_folder: Path) -> None:
    """Cut an unfinished write off the end of the commands, and keep a copy. No server may be using the folder.

    For any other damage this changes nothing, and raises `InputError`.
    """
    folder = server_folder / FILES_FOLDER
    try:
        whole_lengths = _torn_files(_command_files(folder))
        for file, length in whole_lengths.items():
            _cut(file, length)
    except OSError as error:
        message = f"cannot check or repair the files in {folder}: {error.strerror}"
        raise InputError(code_for(error, "bad_data_dir"), message) from None


def needs_repair(server_folder: Path) -> bool:
    """Whether `repair` would cut anything. This changes nothing, and raises `InputError` for any other damage."""
    return bool(_torn_files(_command_files(server_folder / FILES_FOLDER)))


class ServerLog:
    """What the server logs from now on. It alone finds damage within the base file, by the checksum."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._start = path.stat().st_size if path.exists() else 0

    def refuse_damage(self) -> None:
        """Raise `InputError` if the server has given up on its files, since it would do so at every start."""
        try:
            with self._path.open("rb") as file:
                file.seek(self._start)
                text = file.read().decode(errors="replace")
        except OSError:
            return
        complaint = _COMPLAINT.search(text)
        if complaint:
            raise _damaged(self._path.with_name(FILES_FOLDER), f'is refused by Redis ("{complaint[0]}")')


def _command_files(folder: Path) -> list[Path]:
    """The files of commands that the manifest names, oldest first."""
    manifest = folder / _MANIFEST
    if not manifest.exists():
        _require_no_data(folder)
        return []

    lines = manifest.read_text(encoding="ascii", errors="replace").splitlines()
    entries = [_MANIFEST_LINE.fullmatch(line) for line in lines if not line.startswith("#")]
    kinds = {folder / entry["name"]: entry["kind"] for entry in entries if entry}
    if None in entries or _COMMANDS not in kinds.values():
        raise _damaged(manifest, "is not a whole list of files")
    for file, kind in kinds.items():
        if kind in (_BASE, _COMMANDS) and not file.exists():
            raise _damaged(file, "is missing")
        # The server would take an empty snapshot for an empty list of commands, and start without the data.
        if kind == _BASE and file.suffix == ".rdb" and not file.stat().st_size:
            raise _damaged(file, "is empty")
    return [file for file, kind in kinds.items() if kind == _COMMANDS]


def _require_no_data(folder: Path) -> None:
    """Without a manifest the server starts empty and overwrites its files. That is right only after a first start."""
    files = [*folder.glob("appendonly.aof.*.base.*"), *folder.glob("appendonly.aof.*.incr.aof")]
    if any(file.stat().st_size for file in files if file.name != _FIRST_BASE):
        raise _damaged(folder / _MANIFEST, "is missing")


def _torn_files(files: list[Path]) -> dict[Path, int]:
    """The files that end in an unfinished write, each with the length of its whole commands."""
    whole_lengths: dict[Path, int] = {}
    for file in files:
        data = file.read_bytes()
        try:
            length = whole_length(data)
        except Damaged as damage:
            raise _damaged(file, f"is damaged at byte {damage.offset} of {len(data)}") from None
        if length and whole_lengths:
            raise _damaged(next(iter(whole_lengths)), "breaks off, though a later file goes on")
        if length < len(data):
            whole_lengths[file] = length
    return whole_lengths


def _cut(file: Path, length: int) -> None:
    data = file.read_bytes()
    copy = _keep_copy(file, data)
    with file.open("r+b") as opened:
        opened.truncate(length)
        os.fsync(opened.fileno())
    message = "%s ended in an unfinished write, as after a power cut; its last %d bytes are cut, and a copy is in %s"
    log.warning(message, file, len(data) - length, copy)


def _keep_copy(file: Path, data: bytes) -> Path:
    """Put the file's data on the disk under a new name, beside the server's own folder of files."""
    folder = file.parent.with_name(_COPIES_FOLDER)
    folder.mkdir(exist_ok=True)
    descriptor, name = tempfile.mkstemp(dir=folder, prefix=f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-", suffix=file.suffix)
    copy = Path(name)
    try:
        with os.fdopen(descriptor, "wb") as opened:
            opened.write(data)
            opened.flush()
            os.fsync(descriptor)
    except OSError:
        copy.unlink()  # on a full disk each new start would leave another piece
        raise
    sync_folder(folder)
    sync_folder(folder.parent)
    return copy


def _damaged(path: Path, fault: str) -> InputError:
    way_out = (
        f"Restore the data directory from a backup. Or clear the line of parts and move the folder {FILES_FOLDER} "
        "away, which forgets the jobs under way and the line's state"
    )
    return InputError("damaged_store", f"{path} {fault}. Nothing was changed. {way_out}")
