"""Recalls over HTTP among a million records, beside SQLite reading every record for one lot."""

import contextlib
import sqlite3
import tempfile
from functools import partial
from pathlib import Path

import httpx
import numpy as np

from benchmarks.support import records
from benchmarks.support.tables import Row, print_table
from benchmarks.support.timing import elapsed_ms
from service.storage.database import FILE_NAME, Database
from tests.support.service import RunningService

RECORDS = 1_000_000
REPEATS = 5

SEARCHES = {
    "One old lot": "/v1/jobs?fields.lot=L3&limit=500",
    "That lot's 2,000 parts as CSV": "/v1/jobs.csv?fields.lot=L3",
    "A field that all have, and that lot": "/v1/jobs?fields.plant=north&fields.lot=L3",
    "A prefix of 222,000 parts": "/v1/jobs?fields.lot=L1*",
    "A field that all have, and that prefix": "/v1/jobs?fields.plant=north&fields.lot=L1*",
    "A prefix that all have": "/v1/jobs?fields.lot=L*",
    "A lot that none has": "/v1/jobs?fields.lot=none",
}
_READ_EVERY_RECORD = "SELECT COUNT(*) FROM jobs WHERE json_extract(record, '$.spec.fields.lot') = 'L3'"


def run() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        records.fill(folder, RECORDS)
        with contextlib.closing(sqlite3.connect(folder / FILE_NAME)) as database:
            reading_ms = elapsed_ms(lambda: database.execute(_READ_EVERY_RECORD).fetchall())
        migrating_ms = elapsed_ms(lambda: Database(folder / FILE_NAME).close())
        with RunningService(folder, "--workers", 1) as service:
            first_ms = elapsed_ms(partial(search, service.client, SEARCHES["One old lot"]))
            rows = [row("The first search after a start", first_ms, reading_ms)]
            for title, url in SEARCHES.items():
                times_ms = [elapsed_ms(partial(search, service.client, url)) for _ in range(REPEATS)]
                rows.append(row(title, np.median(times_ms), reading_ms))
    print_table([*rows, row("The migration from format 1, once", migrating_ms, reading_ms)])


def search(client: httpx.Client, url: str) -> None:
    client.get(url).raise_for_status()


def row(title: str, time_ms: float, reading_ms: float) -> Row:
    return {"Search": title, "ms": time_ms, "Share of reading every record": time_ms / reading_ms}
