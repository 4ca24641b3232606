"""What the API is told when the previewer's child process is lost."""

import signal
import time

import pytest

from service.offload import process
from service.previews.process import SubprocessPreviewer
from service.replies.refusal import Refusal


def refusal_of(previewer, task, *arguments):
    with pytest.raises(Refusal) as raised:
        previewer.run(task, *arguments)
    return raised.value


@pytest.fixture
def previewer(tmp_path, monkeypatch):
    """Its child's context is a number in place of a corrector, so that library functions can serve as tasks."""

    def start(number):
        made = SubprocessPreviewer(tmp_path)
        monkeypatch.setattr(made, "_child", process.ChildProcess(int, number))
        return made

    return start


def test_a_crash_is_the_services_fault_and_the_next_task_runs(previewer):
    crashing = previewer(int(signal.SIGTERM))
    for task, ending in ((signal.raise_signal, "crashed (Terminated)"), (len, "failed with an unexpected error")):
        refusal = refusal_of(crashing, task)
        assert (refusal.status, refusal.code) == (500, "internal_error")
        assert ending in refusal.message
    assert crashing.run(str) == "15"
    crashing.close()


def test_only_a_task_that_takes_too_long_is_too_large(previewer, monkeypatch):
    monkeypatch.setattr(process, "_TIMEOUT_S", 0.05)
    refusal = refusal_of(previewer(3600), time.sleep)
    assert (refusal.status, refusal.code) == (422, "too_large")
    assert "took over 0.05 s" in refusal.message
