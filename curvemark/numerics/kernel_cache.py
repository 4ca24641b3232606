"""Numba's cache on disk, made quick to load and safe against a power cut.

Only this module uses Numba's private names. Importing it raises ImportError if one of them is gone.
"""

from __future__ import annotations

import contextlib
import io
import logging
import pickle
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

# Each file ends in this label and a checksum. Numba's own reader stops before them, at the end of its pickle.
_CHECKSUM_LABEL = b"\ncurvemark crc32 "

_BORROWED_METHODS = (
    (FunctionCache, "_load_overload"),
    (FunctionCache, "save_overload"),
    (IndexDataCacheFile, "_load_index"),
    (IndexDataCacheFile, "_load_data"),
    (IndexDataCacheFile, "_open_for_write"),
    (rtsys, "initialize"),
)
for _owner, _method in _BORROWED_METHODS:
    if not hasattr(_owner, _method):
        raise ImportError(f"this release of Numba has no {_method}")

log = logging.getLogger("curvemark")


def attach_cache(dispatcher: Any) -> None:
    """Give a kernel its cache.

    Raises RuntimeError if no folder is writable, and AttributeError or TypeError if Numba has changed inside.
    """
    if not hasattr(dispatcher, "_cache"):
        raise AttributeError("this release of Numba keeps a kernel's cache elsewhere")
    dispatcher._cache = _QuickCache(dispatcher.py_func)


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, except that it does not import the whole compiler before it loads a kernel.

    That import would take a quarter of a command's running time.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(self._cache_file)  # type: ignore[has-type]

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        return self._load_overload(signature, target_context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """A full disk costs another compilation at the next start, and nothing now."""
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            log.info("a compiled kernel is not cached: %s", error)


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """A kernel's index, and its data file for each signature. A damaged one counts as absent, and is written again.

    Numba does not wait for the disk, so a power cut can leave a file empty, cut, or with zeros in any block.
    Zeros amid machine code would load without an error and then crash, which is why the files have a checksum.
    """

    def __init__(self, plain_files: IndexDataCacheFile) -> None:
        self.__dict__.update(vars(plain_files))  # this takes over its paths, and its stamp of the source
        self._index_file = Path(plain_files._index_path)

    def _load_index(self) -> Any:
        try:
            _verify(self._index_file)
            return super()._load_index()
        except OSError:
            return {}
        except Exception:  # unpickling raises every kind of exception on a broken file
            self._remove_data_files()
            return {}

    def _load_data(self, name: str) -> Any:
        try:
            _verify(self._index_file.with_name(name))
            return super()._load_data(name)
        except Exception:
            return None

    @contextlib.contextmanager
    def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
        buffer = io.BytesIO()
        yield buffer
        content = buffer.getvalue()
        with super()._open_for_write(path) as file:
            file.write(content + _CHECKSUM_LABEL + _checksum(content))

    def _remove_data_files(self) -> None:
        """A new index numbers its data files anew, so an old one could be loaded for the wrong signature."""
        for data_file in self._index_file.parent.glob(f"{self._index_file.stem}.*.nbc"):
            with contextlib.suppress(OSError):
                data_file.unlink()


def _verify(path: Path) -> None:
    """Raise ValueError unless the file is whole. One that Numba's own cache wrote has no checksum to compare."""
    data = path.read_bytes()
    content, label, checksum = data.rpartition(_CHECKSUM_LABEL)
    if label:
        is_whole = checksum == _checksum(content)
    else:
        is_whole = data.endswith(pickle.STOP)
    if not is_whole:
        raise ValueError(f"{path} is damaged")


def _checksum(content: bytes) -> bytes:
    return b"%08x" % zlib.crc32(content)
