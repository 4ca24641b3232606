"""A data directory of format 1 whose archive is full of copies of one real job, so that a start also migrates it."""

import contextlib
import sqlite3
import tempfile
import time
from importlib.resources import files
from pathlib import Path

from service.storage.database import FILE_NAME
from tests.support import bench
from tests.support.service import RunningService

PARTS_PER_LOT = 2000
RECIPE = {"text": "{lot} {n}", "counters": {"n": {}}}

# There is one part a second, up to now. Each has the fields of its lot and of the one plant.
_COPY_THE_RECORD = """
    WITH RECURSIVE numbers(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM numbers WHERE n + 1 < :count)
    INSERT INTO jobs
    SELECT printf('%020x', n), 'old-' || n, 'done', 'serial', :first + n, json_set(
        :record, '$.id', printf('%020x', n), '$.spec.part_id', 'old-' || n, '$.times.accepted', :first + n,
        '$.spec.fields', json_object('plant', 'north', 'lot', 'L' || (n / :lot)))
    FROM numbers
"""


def stock(service: RunningService) -> None:
    service.client.put("/v1/files/ball.stl", content=bench.ball().export(file_type="stl")).raise_for_status()
    service.client.put("/v1/recipes/serial", json=RECIPE).raise_for_status()


def request_for(part_id: str) -> dict[str, object]:
    return {"part_id": part_id, "recipe": "serial", "surface": "ball.stl", "fields": {"lot": "new"}, "mark": False}


def fill(data_dir: Path, count: int) -> None:
    values = {"record": _real_record(), "count": count, "first": time.time() - count, "lot": PARTS_PER_LOT}
    with contextlib.closing(sqlite3.connect(data_dir / FILE_NAME)) as database, database:
        database.executescript((files("service.storage") / "formats/1/tables.sql").read_text())
        database.execute("PRAGMA user_version = 1")
        database.execute(_COPY_THE_RECORD, values)


def _real_record() -> str:
    with tempfile.TemporaryDirectory() as folder:
        with RunningService(folder, "--workers", 1) as service:
            stock(service)
            service.client.post("/v1/jobs?wait=100", json=request_for("first")).raise_for_status()
        with contextlib.closing(sqlite3.connect(Path(folder) / FILE_NAME)) as database:
            (record,) = database.execute("SELECT record FROM jobs").fetchone()
    return record
