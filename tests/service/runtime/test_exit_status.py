"""Which faults end a command with 75, so that it is started again, and which with 2, so that it is not."""

import contextlib
import errno
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from curvemark import CurvemarkError
from service.cli import cli, serving
from service.runtime import stack
from service.runtime.supervisor import Child, Supervisor
from tests.support.service import command, eventually, free_port

PASSING = os.EX_TEMPFAIL
WRONG = 2


@pytest.fixture
def run(tmp_path, monkeypatch):
    """A function that runs a command here, with no patience for Redis, and returns the status and the error's code."""
    monkeypatch.setattr(stack, "_REDIS_PATIENCE_S", 0)
    monkeypatch.setattr(serving, "log_as", lambda role: None)
    monkeypatch.setattr(signal, "signal", lambda number, handler: None)

    def run_command(*words):
        result = CliRunner().invoke(cli, [*map(str, words)], env={"CURVEMARK_DATA_DIR": str(tmp_path / "data")})
        code = result.output.removeprefix("error (").partition(")")[0]
        return result.exit_code, code

    return run_command


@pytest.fixture
def busy_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        yield taken.getsockname()[1]


def line_file(folder, text):
    (folder / "line.toml").write_text(text)
    return folder / "line.toml"


def failing_with(number):
    def fail(*arguments, **keywords):
        raise OSError(number, os.strerror(number))

    return fail


def test_a_busy_port_passes(tmp_path, busy_port):
    done = subprocess.run(command("serve", "--port", busy_port, "--data-dir", tmp_path), capture_output=True, text=True)
    assert (done.returncode, "port_in_use" in done.stderr) == (PASSING, True)


def test_a_busy_modbus_port_passes(run, tmp_path, busy_port, redis_url):
    line = line_file(tmp_path, f"[modbus]\nenabled = true\nport = {busy_port}")
    assert run("api", "--port", 0, "--line", line, "--redis-url", redis_url) == (PASSING, "port_in_use")


@pytest.mark.parametrize(
    ("number", "expected"),
    [
        (errno.EADDRNOTAVAIL, (PASSING, "unavailable")),
        (socket.EAI_AGAIN, (PASSING, "unavailable")),
        (errno.EACCES, (WRONG, "bad_option")),
    ],
)
def test_a_network_that_is_not_up_passes_and_a_forbidden_port_does_not(run, monkeypatch, number, expected):
    monkeypatch.setattr(socket, "create_server", failing_with(number))
    assert run("serve") == expected


@pytest.mark.parametrize("words", [("serve", "--port", 0), ("api", "--port", 0), ("worker",), ("controller",)])
def test_a_redis_that_is_late_passes(run, tmp_path, words):
    assert run(*words, "--redis-url", f"unix://{tmp_path}/not-yet") == (PASSING, "no_redis")


@pytest.mark.parametrize("wrong", ["?db=99", "?username=nobody&password=wrong"])
def test_a_redis_that_refuses_the_url_does_not(run, redis_url, wrong):
    assert run("worker", "--redis-url", redis_url + wrong) == (WRONG, "bad_option")


def test_a_data_directory_that_is_still_locked_passes(run, tmp_path):
    with stack.owning(tmp_path / "data", "serve"):
        assert run("serve", "--port", 0) == (PASSING, "data_dir_in_use")


def test_a_full_disk_passes(run, monkeypatch):
    monkeypatch.setattr(Path, "mkdir", failing_with(errno.ENOSPC))
    assert run("serve", "--port", 0) == (PASSING, "unavailable")


def test_a_drop_folder_on_a_share_that_is_away_passes(run, tmp_path, redis_url):
    (tmp_path / "share").symlink_to(tmp_path / "not mounted")
    line = line_file(tmp_path, f'[station]\nfolder = "{tmp_path}/share/drop"')
    assert run("controller", "--line", line, "--redis-url", redis_url) == (PASSING, "unavailable")


def test_wrong_input_does_not_pass(run, tmp_path):
    line = line_file(tmp_path, "[haed]")
    assert run("serve", "--port", 0, "--line", line) == (WRONG, "bad_line")
    assert run("serve", "--port", 0, "--data-dir", line) == (WRONG, "bad_data_dir")


@contextlib.contextmanager
def supervising_a_child_that_exits(status, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda number, handler: None)
    with Supervisor() as supervisor:
        supervisor.start(Child("child", [sys.executable, "-c", f"raise SystemExit({status})"]))
        yield supervisor


def test_the_supervisor_restarts_a_child_after_a_passing_fault(monkeypatch):
    with supervising_a_child_that_exits(PASSING, monkeypatch) as supervisor:
        pids = set()
        while len(pids) < 3:
            supervisor.tend(0.02)
            pids.update(supervisor.pids().values())
        assert not supervisor.stopping


def test_the_supervisor_gives_up_on_a_child_with_wrong_input(monkeypatch):
    with supervising_a_child_that_exits(WRONG, monkeypatch) as supervisor, pytest.raises(CurvemarkError, match="child"):
        eventually(lambda: not supervisor.tend(0.02))


def test_the_service_outlasts_a_busy_modbus_port(tmp_path):
    port = free_port()
    with socket.create_server(("127.0.0.1", port)) as taken:
        line = line_file(tmp_path, f"[modbus]\nenabled = true\nport = {port}")
        arguments = command("serve", "--port", 0, "--data-dir", tmp_path, "--line", line, "--workers", 0)
        with subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as service:
            try:
                assert any("the api met a fault that may pass" in logged for logged in service.stderr)
                taken.close()
                eventually(lambda: accepts(port))
            finally:
                service.terminate()
    assert service.returncode == 0


def accepts(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0
