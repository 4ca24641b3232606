"""The embedded Redis on files as a power cut leaves them. The real server writes them, and judges each repair."""

import contextlib
import errno
import os
import shutil
import signal
import subprocess

import pytest

from curvemark import InputError
from service.runtime import embedded_redis
from service.runtime.append_only_file import Damaged, whole_length
from service.runtime.stack import wait_for_redis
from service.runtime.supervisor import Supervisor
from tests.support.service import command, eventually
from workers.jobs.connection import connect

IN_BASE = {b"old": b"from before the rewrite"}
# One write each. The last but one is a script, which the server logs as a transaction.
WRITES = [
    {b"zeros": b"ends in zeros\0\0\0\0"},
    {b"lines": b"\r\n*1\r\n\0\r\n"},
    {b"state": b"marking", b"event": b"changed"},
    {b"last": bytes(40)},
]
SET_ALL = "for i, key in ipairs(KEYS) do redis.call('SET', key, ARGV[i]) end"


@pytest.fixture(autouse=True)
def keep_pytests_signal_handlers(monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda number, handler: None)


@contextlib.contextmanager
def started(data_dir):
    """A client of the server, which is started as `serve` starts it."""
    with Supervisor() as supervisor, connect(embedded_redis.url(data_dir)) as redis:
        supervisor.start(embedded_redis.child(data_dir))
        wait_for_redis(embedded_redis.url(data_dir), supervisor)
        yield redis


def contents(redis):
    return {key: redis.get(key) for key in redis.scan_iter()}


def after_writes(count):
    return IN_BASE | {key: value for write in WRITES[:count] for key, value in write.items()}


def file(data_dir, ending):
    (path,) = data_dir.glob(f"redis/appendonlydir/*{ending}")
    return path


def snapshot(data_dir):
    return {path: path.read_bytes() for path in data_dir.glob("redis/*/*")}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A data directory that has had a rewrite, and the size of its file of commands after each later write."""
    data_dir = tmp_path_factory.mktemp("written")
    with subprocess.Popen(embedded_redis.command(data_dir)) as server, connect(embedded_redis.url(data_dir)) as redis:
        try:
            wait_for_redis(embedded_redis.url(data_dir))
            redis.mset(IN_BASE)
            redis.bgrewriteaof()
            eventually(lambda: not list(data_dir.glob("redis/appendonlydir/*.1.*")))
            sizes = []
            for write in WRITES:
                redis.eval(SET_ALL, len(write), *write, *write.values())
                sizes.append(file(data_dir, "incr.aof").stat().st_size)
        finally:
            server.kill()
    return data_dir, sizes


@pytest.fixture
def sizes(written):
    return written[1]


@pytest.fixture
def data_dir(written, tmp_path):
    shutil.copytree(written[0] / "redis/appendonlydir", tmp_path / "redis/appendonlydir")
    return tmp_path


def test_wherever_the_file_breaks_off_just_the_finished_writes_are_kept(data_dir, sizes):
    data = file(data_dir, "incr.aof").read_bytes()
    for end in range(sizes[0], len(data) + 1):
        finished = max(size for size in sizes if size <= end)
        for zeros in (0, 1, len(data) - end, 4096):
            assert whole_length(data[:end] + bytes(zeros)) == finished, (end, zeros)


@pytest.mark.parametrize(
    ("kept_writes", "further_bytes", "zeros"),
    [(4, 0, 4096), (3, 50, 4096), (3, 50, 0), (2, 60, 100), (2, 15, 0), (0, 0, 300)],
    ids=["after a command", "in a value of zeros", "cut", "in a transaction", "cut after MULTI", "all zeros"],
)
def test_a_torn_end_is_cut_with_a_copy_and_a_warning(data_dir, sizes, caplog, kept_writes, further_bytes, zeros):
    commands = file(data_dir, "incr.aof")
    end = [0, *sizes][kept_writes] + further_bytes
    torn = commands.read_bytes()[:end] + bytes(zeros)
    commands.write_bytes(torn)

    with started(data_dir) as redis:
        assert contents(redis) == after_writes(kept_writes)
        redis.set("new", "after the repair")
    with started(data_dir) as redis:
        assert contents(redis) == after_writes(kept_writes) | {b"new": b"after the repair"}

    (copy,) = data_dir.glob("redis/before-repair/*")
    assert copy.read_bytes() == torn
    assert str(copy) in caplog.text


def test_whole_files_are_left_alone(data_dir):
    before = snapshot(data_dir)
    with started(data_dir) as redis:
        assert contents(redis) == after_writes(len(WRITES))
    assert snapshot(data_dir) == before


def test_time_stamps_between_commands_are_no_damage():
    data = b"#TS:1700000000\r\n*1\r\n$4\r\nPING\r\n"
    assert whole_length(data + b"#TS:17\0\0") == len(data)


@pytest.mark.parametrize("end", [b"hello", b"\0\0\0x", b"*2\r\n+OK", b"*1\r\n$2\r\nabc"])
def test_an_end_that_no_write_could_have_left_is_not_cut(end):
    with pytest.raises(Damaged):
        whole_length(b"*1\r\n$4\r\nPING\r\n" + end)


DAMAGE = {
    "zeros amid the commands": ("incr.aof", lambda data: data[:60] + bytes(30) + data[90:]),
    "zeros amid them and at the end": ("incr.aof", lambda data: data[:60] + bytes(30) + data[90:] + bytes(99)),
    "a length that reaches past the end": ("incr.aof", lambda data: data.replace(b"$17\r\n", b"$9917\r\n")),
    "no commands": ("incr.aof", None),
    "an empty base": ("base.rdb", lambda data: b""),
    "a base of zeros": ("base.rdb", lambda data: bytes(len(data))),
    "a cut base": ("base.rdb", lambda data: data[:-20]),
    "a changed base": ("base.rdb", lambda data: data.replace(b"before", bytes(6))),
    "no base": ("base.rdb", None),
    "an empty manifest": ("manifest", lambda data: b""),
    "a manifest of zeros": ("manifest", lambda data: bytes(len(data))),
    "a manifest cut after a line": ("manifest", lambda data: data.splitlines(keepends=True)[0]),
    "no manifest": ("manifest", None),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_other_damage_is_a_clear_error_and_nothing_is_lost(data_dir, kind):
    ending, spoil = DAMAGE[kind]
    path = file(data_dir, ending)
    if spoil is None:
        path.unlink()
    else:
        path.write_bytes(spoil(path.read_bytes()))
    before = snapshot(data_dir)

    with pytest.raises(InputError, match="from a backup") as refusal, started(data_dir):
        pass
    assert refusal.value.code == "damaged_store"
    assert snapshot(data_dir) == before


def begin_a_rewrite(data_dir, later_commands):
    """When a rewrite begins, the server adds a second file of commands to the manifest."""
    manifest = file(data_dir, "manifest")
    manifest.write_text(manifest.read_text() + "file appendonly.aof.3.incr.aof seq 3 type i\n")
    manifest.with_name("appendonly.aof.3.incr.aof").write_bytes(later_commands)


@pytest.mark.parametrize("later_commands", [b"", bytes(99)], ids=["empty", "zeros"])
def test_a_power_cut_during_a_rewrite_is_repaired(data_dir, later_commands):
    commands = file(data_dir, "incr.aof")
    commands.write_bytes(commands.read_bytes() + bytes(99))
    begin_a_rewrite(data_dir, later_commands)
    with started(data_dir) as redis:
        assert contents(redis) == after_writes(len(WRITES))


def test_a_file_that_breaks_off_before_later_commands_is_damage(data_dir):
    commands = file(data_dir, "incr.aof")
    data = commands.read_bytes()
    commands.write_bytes(data[:-9])
    begin_a_rewrite(data_dir, data)
    with pytest.raises(InputError, match="a later file goes on"):
        embedded_redis.child(data_dir)


def test_a_power_cut_during_the_very_first_start_is_no_damage(tmp_path):
    with started(tmp_path):
        pass
    file(tmp_path, "manifest").unlink()
    with started(tmp_path) as redis:
        assert contents(redis) == {}


def test_nothing_is_cut_while_there_is_no_room_for_the_copy(data_dir, monkeypatch):
    def full_disk(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    commands = file(data_dir, "incr.aof")
    commands.write_bytes(commands.read_bytes() + bytes(99))
    before = snapshot(data_dir)
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space") as refusal:
        embedded_redis.child(data_dir)
    assert refusal.value.code == "unavailable"
    assert snapshot(data_dir) == before


def test_serve_exits_for_good_on_damage(data_dir):
    file(data_dir, "manifest").write_bytes(b"")
    done = subprocess.run(command("serve", "--port", 0, "--data-dir", data_dir), capture_output=True, text=True)
    assert (done.returncode, "damaged_store" in done.stderr) == (2, True)
