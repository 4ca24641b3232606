"""Whether a database that does not open is worth another start."""

import contextlib
import sqlite3
from functools import partial

from service.storage.database import Database
from tests.support import bench


def test_a_locked_file_is_a_passing_fault(tmp_path, monkeypatch):
    with contextlib.closing(sqlite3.connect(tmp_path / "db", isolation_level=None)) as other_program:
        other_program.execute("BEGIN EXCLUSIVE")
        monkeypatch.setattr(sqlite3, "connect", partial(sqlite3.connect, timeout=0))
        assert bench.refusal(Database, tmp_path / "db").code == "unavailable"


def test_a_file_that_is_no_database_is_not(tmp_path):
    (tmp_path / "db").write_text("not a database " * 100)
    assert bench.refusal(Database, tmp_path / "db").code == "bad_data_dir"
