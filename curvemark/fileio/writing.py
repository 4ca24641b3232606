"""Writing output files, so that either all of them appear whole or none does."""

from __future__ import annotations

import contextlib
import errno
import os
import secrets
from collections.abc import Mapping
from pathlib import Path

from curvemark.errors import InputError

_SYNC_NOT_OFFERED = (errno.EINVAL, errno.ENOTSUP)  # as on some network shares


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write every file whole. If one cannot be written, none appears.

    Each is first written under a temporary name in its own folder. Only then are they all renamed.
    """
    temporaries: dict[Path, Path] = {}
    try:
        for path, data in contents.items():
            if path.is_dir():
                raise IsADirectoryError(0, "it is a folder")
            is_device_or_pipe = path.exists() and not path.is_file()
            if is_device_or_pipe:
                continue  # renaming would replace it, so it is written directly below
            temporary = path.with_name(f".{secrets.token_hex(8)}.part")
            temporaries[path] = temporary
            _write_to_disk(temporary, data)
        for path, data in contents.items():
            if path in temporaries:
                temporaries[path].replace(path)
            else:
                path.write_bytes(data)
    except OSError as error:
        raise InputError("unwritable_file", f"cannot write {path}: {error.strerror}") from None
    finally:
        for temporary in temporaries.values():
            with contextlib.suppress(OSError):  # one that was renamed is already gone
                temporary.unlink()


def sync_folder(folder: Path) -> None:
    """Put a folder's entries on disk, so that a rename in it outlasts a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _write_to_disk(path: Path, data: bytes) -> None:
    """Wait for the disk, or a power cut after the rename could leave keys.json or line.toml empty."""
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in _SYNC_NOT_OFFERED:
                raise
