"""A file replaces the old one only once it is on the disk."""

import errno
import os

import pytest

from curvemark import InputError
from curvemark.fileio.writing import write_files


@pytest.fixture
def old_file(tmp_path):
    path = tmp_path / "keys.json"
    path.write_bytes(b"old")
    return path


def sync_fails_with(number, monkeypatch):
    def fail(descriptor):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(os, "fsync", fail)


def test_the_old_file_stays_if_the_disk_does_not_take_the_new_one(old_file, monkeypatch):
    sync_fails_with(errno.EIO, monkeypatch)
    with pytest.raises(InputError, match="cannot write"):
        write_files({old_file: b"new"})
    assert [path.read_bytes() for path in old_file.parent.iterdir()] == [b"old"]


def test_a_share_that_cannot_sync_is_still_written_to(old_file, monkeypatch):
    sync_fails_with(errno.EINVAL, monkeypatch)
    write_files({old_file: b"new"})
    assert old_file.read_bytes() == b"new"
