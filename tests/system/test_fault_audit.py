"""The fault harness's audit must notice what it is there to notice."""

from collections import Counter

import pytest

from tests.support.fault_audit import audit

CLEAN_REPORT = {
    "finished": True,
    "marked": 1,
    "good": 1,
    "escaped": 0,
    "wrong_part": 0,
    "astray": [],
    "double_marked": 0,
    "foreign_ink": 0,
}
GOOD = {"good_mark": True, "foreign_ink": False}


def violations(state="done", mark=True, verdict=GOOD, firings=1, **report):
    """The names of the counts under "never" that are not zero, for a run of one job."""
    job = {"id": "j", "part_id": "p", "state": state, "mark": mark, "attempts": 1, "serials": {"serial": "1"}}
    verdicts = {"p": verdict} if verdict else {}
    counts = audit([job], CLEAN_REPORT | report, verdicts, Counter(p=firings))
    return [name for name, count in counts["never"].items() if count]


def test_a_good_part_and_a_job_that_is_not_to_mark_are_in_order():
    assert violations() == []
    assert violations(mark=False, verdict=None, firings=0) == []


def test_an_escape_is_a_violation():
    assert violations(escaped=1) == ["escaped"]


@pytest.mark.parametrize(
    ("verdict", "violation"),
    [
        (None, "done without a good mark"),
        (GOOD | {"good_mark": False}, "done without a good mark"),
        (GOOD | {"foreign_ink": True}, "done with another's ink"),
    ],
)
def test_a_spoilt_part_may_be_uncertain_but_not_done(verdict, violation):
    assert violations("done", verdict=verdict) == [violation]
    assert violations("uncertain", verdict=verdict) == []


def test_a_report_that_is_not_final_is_refused():
    with pytest.raises(ValueError, match="not final"):
        violations(finished=False)
