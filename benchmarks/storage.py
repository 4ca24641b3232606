"""What a scanned part of the demo takes on disk, beside the same scan and vectors as plain arrays."""

import contextlib
import sqlite3
import subprocess
import tempfile
from pathlib import Path

from benchmarks.support.tables import Row, print_table
from curvemark.surfaces.scans.packed import unpack_scan
from service.storage.database import FILE_NAME, Database
from tests.support.service import command, free_port
from workers.jobs.vectors import unpack_vectors

PARTS = 60
POINT_BYTES = {"scan": 3 * 4, "vectors": 3 * 8}  # three float32, or three float64
UNPACK = {"scan": unpack_scan, "vectors": unpack_vectors}


def run() -> None:
    with tempfile.TemporaryDirectory() as name:
        empty_file = Path(name) / "empty"
        Database(empty_file).close()
        data_dir = Path(name) / "data"
        demo = command("demo", "--parts", PARTS, "--port", free_port(), "--data-dir", data_dir)
        subprocess.run(demo, check=True, stdout=subprocess.DEVNULL)
        with contextlib.closing(sqlite3.connect(data_dir / FILE_NAME)) as database:
            rows = [attachment_row(database, kind) for kind in UNPACK]
            (marked,) = database.execute("SELECT COUNT(*) FROM attachments WHERE kind = 'vectors'").fetchone()
        whole_kb = ((data_dir / FILE_NAME).stat().st_size - empty_file.stat().st_size) / marked / 1000
    plain_kb = whole_kb + sum(row["as plain arrays, kB"] - row["kB a part"] for row in rows)
    print_table([*rows, size_row("The database's growth, with record and indexes", whole_kb, plain_kb)])


def attachment_row(database: sqlite3.Connection, kind: str) -> Row:
    packed = [data for (data,) in database.execute("SELECT data FROM attachments WHERE kind = ?", [kind])]
    plain_bytes = sum(POINT_BYTES[kind] * len(UNPACK[kind](data).points) for data in packed)
    return size_row(kind.capitalize(), sum(map(len, packed)) / len(packed) / 1000, plain_bytes / len(packed) / 1000)


def size_row(title: str, packed_kb: float, plain_kb: float) -> Row:
    return {"What": title, "kB a part": packed_kb, "as plain arrays, kB": plain_kb, "ratio": packed_kb / plain_kb}
