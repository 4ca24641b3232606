"""How much the data takes, how fast it grows, and the alarms that come before the disk is full."""

from __future__ import annotations

import contextlib
import math
import shutil
from collections import deque
from pathlib import Path
from typing import NamedTuple

from curvemark.config.records import Retention
from hardware.clock import SYSTEM, Clock
from service.storage.database import Database

DAY_S = 86400.0

_GB = 1e9
_NEARLY_FULL_BYTES = 500 * 2**20
_LOW_SHARE = 0.1  # the disk is low once less than this share of it is free
_LOW_BYTES = 10 * _GB  # and also less than this
_LOW_DAYS = 7.0  # or once it would be full within this time

_GROWTH_WINDOW_S = DAY_S
_SHORTEST_WINDOW_S = 3600.0  # over less, one upload would pass for a trend
_SAMPLE_INTERVAL_S = 60.0

_DATABASE_BYTES = """
    SELECT page_size * (page_count - freelist_count), page_size * freelist_count
    FROM pragma_page_size, pragma_page_count, pragma_freelist_count
"""


class Usage(NamedTuple):
    """Sizes in bytes."""

    data: int = 0  #: the database's pages in use, and the uploaded files
    reusable: int = 0  #: the database's free pages, which it fills before it grows
    cap: float = math.inf

    @property
    def is_over_cap(self) -> bool:
        return self.data > self.cap


class _Sample(NamedTuple):
    instant: float  #: by the monotonic clock
    data: int


class Disk:
    def __init__(self, data_dir: Path, database: Database, retention: Retention, clock: Clock = SYSTEM) -> None:
        self._data_dir = data_dir
        self._database = database
        self._clock = clock
        self._samples: deque[_Sample] = deque(maxlen=round(_GROWTH_WINDOW_S / _SAMPLE_INTERVAL_S))
        self.usage = Usage(cap=math.inf if retention.max_gb is None else _GB * retention.max_gb)  #: as last measured
        self.cannot_keep_cap = False  #: set by whoever has deleted all that may go

    def measure(self) -> Usage:
        ((in_use, reusable),) = self._database.rows(_DATABASE_BYTES)
        self.usage = self.usage._replace(data=in_use + _size_of_files(self._data_dir / "files"), reusable=reusable)
        now = self._clock.monotonic()
        if not self._samples or now >= self._samples[-1].instant + _SAMPLE_INTERVAL_S:
            self._samples.append(_Sample(now, self.usage.data))
        return self.usage

    def free_bytes(self) -> int:
        return shutil.disk_usage(self._data_dir).free

    def days_left(self) -> float:
        """When the disk is full at the last day's growth. It is infinite if the cap comes first, or nothing grows."""
        samples = list(self._samples)
        window_s = samples[-1].instant - samples[0].instant if samples else 0.0
        if window_s < _SHORTEST_WINDOW_S:
            return math.inf
        growth = (samples[-1].data - samples[0].data) / window_s
        room = self.free_bytes() + self.usage.reusable
        cap_comes_first = self.usage.cap - self.usage.data < room and not self.cannot_keep_cap
        if growth <= 0 or cap_comes_first:
            return math.inf
        return room / growth / DAY_S

    def conditions(self) -> dict[str, str]:
        conditions = {}
        total, _, free = shutil.disk_usage(self._data_dir)
        days_left = self.days_left()
        if free < _NEARLY_FULL_BYTES:
            conditions["disk"] = "The data disk is nearly full"
        elif days_left < _LOW_DAYS:
            conditions["disk_low"] = f"The data disk will be full within {math.ceil(days_left)} day(s)"
        elif free < min(_LOW_SHARE * total, _LOW_BYTES):
            conditions["disk_low"] = f"The data disk has only {free / _GB:.1f} GB free"
        if self.cannot_keep_cap:
            conditions["size_cap"] = f"The data is over its cap of {self.usage.cap / _GB:g} GB, and no more may go"
        return conditions


def _size_of_files(folder: Path) -> int:
    size = 0
    for file in folder.iterdir():
        with contextlib.suppress(FileNotFoundError):  # it may be renamed or deleted meanwhile
            size += file.stat().st_size
    return size
