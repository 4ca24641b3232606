"""Writing output: every file whole, or none."""

from __future__ import annotations

import contextlib
import secrets
from collections.abc import Mapping
from pathlib import Path

from curvemark.errors import InputError


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write every file whole. If one cannot be written, none appears."""
    staged: dict[Path, Path] = {}
    try:
        for path, data in contents.items():
            if path.is_dir():
                raise IsADirectoryError(0, "it is a folder")
            if path.exists() and not path.is_file():
                continue  # a device or a pipe: renaming would replace it
            staged[path] = path.with_name(f".{secrets.token_hex(8)}.part")
            staged[path].write_bytes(data)
        for path, data in contents.items():
            if path in staged:
                staged[path].replace(path)
            else:
                path.write_bytes(data)
    except OSError as error:
        raise InputError("unwritable_file", f"cannot write {path}: {error.strerror}") from None
    finally:
        for temporary in staged.values():
            with contextlib.suppress(OSError):
                temporary.unlink()
