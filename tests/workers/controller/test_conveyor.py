"""Each part gets its own vectors or none, from rendered frames to the ink that the simulated station measures."""

import httpx
import numpy as np
import pytest
import trimesh

from curvemark.recipes.recipe import Recipe
from hardware.simulator import parts
from hardware.simulator.inspector import Fate
from hardware.simulator.world import Infeed
from service.jobs.request import TrialRequest
from tests.support.line_rig import Rig, line_for
from tests.support.shapes import pebble
from workers.controller.line_controls import LineControls
from workers.controller.packml import LineCommand
from workers.correction.corrector import Corrector
from workers.jobs.vectors import pack_vectors

FOLLOWS_BELT = {"tracks_belt": True}


@pytest.fixture
def rig(redis, redis_url, tmp_path):
    return lambda mode, infeed=None, **settings: Rig(redis_url, tmp_path, line_for(mode, **settings), infeed)


def finish(rig, good, rejected=0):
    report = rig.run()
    counts = {key: report[key] for key in ("good", "rejected", "escaped", "wrong_part", "double_marked")}
    assert counts == {"good": good, "rejected": rejected, "escaped": 0, "wrong_part": 0, "double_marked": 0}
    return report


def assert_true(report):
    assert report["mean_length_error_pct"] < 0.8 < 3 < report["uncorrected_length_error_pct"]
    assert report["max_placement_error_mm"] < 1.3


@pytest.mark.parametrize(
    ("mode", "settings"),
    [
        ("fly", {}),
        ("fly", {"station": FOLLOWS_BELT}),
        ("fly", {"station": FOLLOWS_BELT | {"starts_on": "time"}}),
        ("fly", {"trigger": "camera"}),
        ("fly", {"tracking": "time"}),
        ("indexed", {}),
    ],
)
def test_every_part_is_marked_true_over_its_own_middle(rig, mode, settings):
    assert_true(finish(rig(mode, **settings), good=4))


@pytest.mark.parametrize("mode", ["fly", "indexed"])
def test_the_belt_changes_speed_and_halts_with_parts_under_the_camera(rig, mode):
    line = rig(mode, station=FOLLOWS_BELT)
    line.speed = lambda position: 80.0 if position < 200 else 130.0
    for position in (125, 270):
        line.run(position)
        line.override = {"run": False}
        line.sleep(1.5)
        line.override = {}
    assert_true(finish(line, good=4))


def test_workers_that_finish_backwards_do_not_swap_the_marks(rig):
    line = rig("fly", Infeed(count=3, first=440, pitch=85))
    line.work = lambda waiting: waiting[::-1] if len(waiting) == 3 else []
    assert_true(finish(line, good=3))


def test_a_late_part_is_rejected_and_its_result_is_then_ignored(rig):
    line = rig("indexed")
    line.work = lambda waiting: [job for job in waiting if job != line.jobs.get("1")]
    finish(line, good=3, rejected=1)
    line.runner.run(line.jobs["1"])
    assert line.endings() == ["done", "rejected late", "done", "done"]


def test_a_part_that_cannot_be_marked_is_rejected(rig):
    line = rig("indexed", Infeed(count=3, first=440, shape=lambda k: parts.fruit(k).apply_scale(0.35 if k == 1 else 1)))
    finish(line, good=2, rejected=1)
    assert line.endings()[1].startswith("rejected")


def test_an_unplugged_camera_costs_the_part_that_it_missed(rig):
    line = rig("fly")
    line.camera_on = lambda position: not 188 < position < 292
    finish(line, good=3, rejected=1)
    assert line.endings() == ["done", "failed camera_unavailable", "done", "done"]


@pytest.mark.parametrize(
    ("error", "fired", "ending"),
    [
        (httpx.ConnectError("refused"), False, "failed station_unavailable"),
        (httpx.ReadError("reset"), True, "uncertain station_lost"),
    ],
)
def test_a_station_fault_costs_one_part_and_is_never_retried(rig, error, fired, ending):
    line = rig("indexed", Infeed(count=3, first=440))

    def fault(number, after_firing):
        if (number, after_firing) == (1, fired):
            raise error

    line.fault = fault
    finish(line, good=2 + fired, rejected=1)
    assert line.endings() == ["done", ending, "done"]


def test_a_belt_that_stops_under_a_timed_mark_takes_the_marked_neighbour_off_the_records_too(rig):
    line = rig("fly", Infeed(count=2, first=440, pitch=76, scatter=0), station={"lead_ms": 250})

    def stop_the_belt(number, fired):
        if number == 1:
            assert line.job("0").state == "done"  # and it has left for the archive
            line.override = {} if fired else {"run": False, "busy": False}

    line.fault = stop_the_belt
    report = line.run()
    assert (report["foreign_ink"], report["rejected"], report["escaped"]) == (1, 2, 0)
    assert line.endings() == ["uncertain stray_beam", "uncertain belt_changed"]
    assert line.job("0").pushed_off.code == "stray_beam"


@pytest.mark.parametrize("trigger", ["request", "camera"])
def test_touching_parts_are_both_rejected(rig, trigger):
    boxes = Infeed(count=2, first=440, pitch=60, scatter=0, shape=lambda _: parts.box(60, 50, 50))
    line = rig("fly", boxes, trigger=trigger)
    finish(line, good=0, rejected=2)
    assert set(line.endings()) == {"rejected touching_parts"}


def test_touching_fruit_never_get_each_others_marks(rig):
    report = rig("indexed", Infeed(count=3, first=440, pitch=62, scatter=0)).run()
    assert (report["wrong_part"], report["escaped"], report["good"] + report["rejected"]) == (0, 0, 3)


def test_a_job_for_vectors_alone_neither_takes_a_part_nor_lets_one_pass(rig):
    line = rig("fly", Infeed(count=2, first=440))
    line.work = lambda waiting: [job for job in waiting if job != line.jobs.get("1")]
    for position, name in ((40, "beside a job that marks"), (140, "beside a job that is late")):
        line.run(position)
        line.submit(name, mark=False)
    finish(line, good=1, rejected=1)
    assert sorted(line.endings()) == ["done", "done", "done", "rejected late"]


@pytest.mark.parametrize("cause", ["restart", "reset"])
def test_parts_under_way_are_not_fired_at_once_their_places_are_lost(rig, cause):
    line = rig("fly")
    line.run(190)
    if cause == "restart":
        line.restart_controller()
    else:
        line.encoder.zero_at += line.infeed.pitch
    finish(line, good=2, rejected=2)
    assert line.endings() == ["rejected tracking_lost"] * 2 + ["done"] * 2


def test_the_camera_finds_out_an_encoder_that_slips(rig):
    line = rig("fly", station=FOLLOWS_BELT)
    line.run(115)
    for _ in range(8):
        line.encoder.zero_at += 1.2  # about half of each tick's travel
        line.sleep(0.01)
    finish(line, good=2, rejected=2)
    assert line.endings() == ["rejected tracking_lost"] * 2 + ["done"] * 2


@pytest.mark.parametrize("mode", ["fly", "indexed"])
def test_a_held_line_stops_its_belt_and_then_marks_every_part(rig, mode):
    line = rig(mode, station=FOLLOWS_BELT)
    controls = LineControls(line.services.redis)
    line.run(495)
    controls.command(LineCommand.HOLD)
    line.sleep(2)
    assert line.position() < 550
    controls.command(LineCommand.UNHOLD)
    assert_true(finish(line, good=4))


def test_a_belt_too_fast_for_the_field_marks_nothing(rig):
    line = rig("fly", Infeed(count=1, first=540))
    line.speed = lambda position: 350.0
    finish(line, good=0, rejected=1)
    assert line.endings() == ["rejected outside_field"]


def test_a_model_is_posed_by_the_fused_frames_of_a_turned_part(rig):
    turned = pebble().apply_transform(trimesh.transformations.rotation_matrix(np.radians(15), [0, 0, 1]))
    line = rig("indexed", Infeed(count=2, first=460, pitch=170, shape=lambda _: turned), longest_part_mm=135)
    line.services.catalog.put_file("pebble.stl", pebble().export(file_type="stl"))
    line.services.recipes.put("fruit", Recipe.parse({"text": "LOT 7", "size": 30, "model": "pebble.stl"}))
    line.run()
    assert line.endings() == ["done", "done"]
    for number, part_id in enumerate(line.jobs):
        fit = line.job(part_id).report["registration"]
        across = line.infeed.body(number).vertices[:, 1].mean() - turned.vertices[:, 1].mean()
        assert (fit["turn_deg"], fit["centre_mm"][1]) == (pytest.approx(15, abs=1), pytest.approx(across, abs=0.3))
    assert line.inspector.report()["mean_length_error_pct"] < 0.25


def test_a_trial_part_is_marked_and_pushed_off_and_its_neighbours_pass(rig):
    line = rig("fly", station=FOLLOWS_BELT)
    line.run(until=line.infeed.position(0) + line.line.trigger_x_mm + 20)
    line.services.job_service.start_trial(TrialRequest(recipe="fruit"), "engineer")
    finish(line, good=4, rejected=1)
    assert [findings.fate == Fate.PUSHED_OFF for _, findings in sorted(line.inspector.findings().items())] == [
        0,
        1,
        0,
        0,
    ]
    assert (line.job("1").state, line.job("1").pushed_off.code) == ("done", "trial_part")
    assert line.services.products.current().parts == 3


def test_a_scanned_part_takes_under_60_kb_and_replays_exactly(rig):
    line = rig("indexed")
    empty = line.services.disk.measure().data
    finish(line, good=4)
    job = line.job("3")
    assert (line.services.disk.measure().data - empty) / 4 < 60_000
    corrector = Corrector(line.services.catalog.blob)
    scan, vectors = (line.services.archive.attachment(job.id, kind) for kind in ("scan", "vectors"))
    mark = corrector.correct(job.spec, corrector.surface(job.spec, scan))
    assert pack_vectors(mark.on_part.with_pens(mark.on_part.pens_or(line.line.pen))) == vectors
