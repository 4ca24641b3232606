"""From new jobs to tracked parts. The belt is at 100 mm for each second, and it is now time 4."""

from dataclasses import replace

import pytest

from hardware.belt.base import Motion
from tests.workers.controller.tracking.builders import (
    PROFILE,
    ReportedBelt,
    a_detection,
    a_job,
    a_line,
    count_at,
    endings,
)
from workers.controller.tracking.decisions import RecordPlace, StartScan
from workers.controller.tracking.intake import Intake
from workers.jobs.job import State

MOTION = Motion(400.0, 100.0)


def an_intake(name="first", **settings):
    line = a_line(**settings)
    intake = Intake(line, ReportedBelt(line).report_until(4), name)
    intake.triggers.note_motion(1.0, Motion(100.0, 100.0))
    return intake


def latched(name="A", position=390, **facts):
    return a_job(name, arrived=4.0, count=count_at(position), **facts)


def admit(intake, *jobs):
    parts = []
    for job in jobs:
        intake.add(job)
    return intake.admit(parts, 4.0, MOTION), parts


def job_for(request):
    return replace(a_job(request.part_id, arrived=4.0), part_id=request.part_id)


def test_a_job_is_admitted_once():
    intake = an_intake()
    decisions, [part] = admit(intake, latched())
    assert decisions == [StartScan("A")]
    assert part.trigger_place == 790
    assert admit(intake) == ([], [])


def test_a_job_that_needs_no_scan_has_its_place_recorded_at_once():
    decisions, _ = admit(an_intake(), latched(is_scanned=False))
    assert decisions == [RecordPlace("A", 790)]


def test_a_job_for_vectors_alone_has_a_part_only_if_it_needs_a_scan():
    assert admit(an_intake(), latched(marks=False, is_scanned=False)) == ([], [])
    assert admit(an_intake(), latched(marks=False))[0] == [StartScan("A")]


def test_a_job_that_ends_while_it_waits_for_the_belt_still_gets_its_place():
    intake = an_intake()
    intake.add(latched())
    assert intake.admit([], 4.0, None) == []
    intake.update(latched(state=State.CANCELLED))
    _, [part] = admit(intake)
    assert part.job.state == State.CANCELLED


def test_news_of_a_job_that_has_its_place_does_not_admit_it_again():
    intake = an_intake()
    admit(intake, latched())
    intake.update(latched(state=State.READY))
    assert admit(intake) == ([], [])


def test_a_job_that_cannot_be_placed_ends_once_and_holds_up_no_other():
    intake = an_intake()
    decisions, parts = admit(intake, latched("A", 50), latched("B"))
    assert endings(decisions) == ["A rejected tracking_lost"]
    assert [part.job.id for part in parts] == ["B"]
    assert admit(intake) == ([], [])


def test_a_bounce_of_the_sensor_is_refused():
    decisions, _ = admit(an_intake(), latched("A", 390), latched("B", 392))
    assert endings(decisions) == ["B rejected part_taken"]


def test_jobs_that_come_with_their_vectors_are_checked_for_room():
    facts = {"is_scanned": False, "profile": PROFILE}
    decisions, _ = admit(an_intake(), latched("A", 375, **facts), latched("B", 390, **facts))
    assert endings(decisions) == ["A rejected part_taken", "B rejected part_taken"]


def test_a_count_from_before_a_jump_is_refused():
    intake = an_intake()
    intake.triggers.start_afresh(count_before_jump=count_at(500))
    intake.triggers.note_motion(1.0, Motion(100.0, 100.0))
    decisions, _ = admit(intake, latched("A", 480), latched("B", 390))
    assert endings(decisions) == ["A rejected tracking_lost"]


def test_a_count_from_before_the_positions_were_lost_is_refused():
    intake = an_intake()
    intake.start_afresh()
    assert endings(admit(intake, latched())[0]) == ["A rejected tracking_lost"]


def test_the_camera_asks_for_no_job_on_a_line_with_a_sensor():
    assert an_intake().request_jobs([a_detection(is_complete=True)]) == []


def test_the_camera_asks_for_one_job_for_each_part_that_it_has_finished_with():
    intake = an_intake(trigger="camera")
    detections = [a_detection(500, is_complete=True), a_detection(600)]
    [first] = intake.request_jobs(detections)
    assert intake.request_jobs(detections) == []
    detections[1].is_complete = True
    [second] = intake.request_jobs(detections)
    [after_restart] = an_intake("second", trigger="camera").request_jobs(detections[:1])
    assert len({first.part_id, second.part_id, after_restart.part_id}) == 3


def test_each_requested_job_gets_its_own_part_even_abreast_and_out_of_order():
    intake = an_intake(trigger="camera")
    detections = [a_detection(500, is_complete=True), a_detection(502, y=70, is_complete=True)]
    first, second = intake.request_jobs(detections)
    decisions, parts = admit(intake, job_for(second), job_for(first))
    assert endings(decisions) == []
    assert [part.detection for part in parts] == detections[::-1]
    assert [part.trigger_place for part in parts] == [502, 500]


@pytest.mark.parametrize("lose", [lambda intake: intake.start_afresh(), lambda intake: intake.request_jobs([])])
def test_a_requested_job_is_refused_if_its_part_has_been_lost_or_has_left(lose):
    intake = an_intake(trigger="camera")
    [request] = intake.request_jobs([a_detection(500, is_complete=True)])
    lose(intake)
    intake.triggers.note_motion(1.0, Motion(100.0, 100.0))
    decisions, parts = admit(intake, job_for(request))
    assert endings(decisions) == [f"{request.part_id} rejected tracking_lost"]
    assert parts == []
