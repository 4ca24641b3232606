"""Each part gets its own vectors or none, as measured by the simulated station."""

import httpx
import numpy as np
import pytest
import trimesh

from curvemark.recipes.recipe import Recipe
from hardware.simulator import parts
from hardware.simulator.world import Infeed
from tests.support.line_rig import Rig, line_for
from tests.support.shapes import pebble
from workers.controller.line_controls import LineControls
from workers.controller.packml import LineCommand

BOTH = pytest.mark.parametrize("mode", ["fly", "indexed"])


@pytest.fixture
def rig(redis, redis_url, tmp_path):
    return lambda mode, infeed=None, **conveyor: Rig(redis_url, tmp_path, line_for(mode, **conveyor), infeed)


def finish(rig, marked, rejected=0):
    report = rig.run()
    counts = {key: report[key] for key in ("marked", "rejected", "escaped", "wrong_part", "double_marked")}
    assert counts == {"marked": marked, "rejected": rejected, "escaped": 0, "wrong_part": 0, "double_marked": 0}
    return report


def assert_true(report):
    assert report["mean_length_error_pct"] < 0.8 < 3 < report["uncorrected_length_error_pct"]
    assert report["max_placement_error_mm"] < 0.6


@pytest.mark.parametrize(
    ("mode", "conveyor"), [("fly", {}), ("indexed", {}), ("fly", {"trigger": "camera"}), ("fly", {"tracking": "time"})]
)
def test_every_part_is_marked_true(rig, mode, conveyor):
    assert_true(finish(rig(mode, **conveyor), marked=4))


@BOTH
def test_the_belt_changes_speed_and_stops_and_the_encoder_wraps(rig, mode):
    line = rig(mode)
    line.encoder_offset, line.speed = 2**32 - 50 * 300, lambda position: 80.0 if 150 < position < 480 else 130.0
    for stop in (125, 290):  # with one part under the camera, and with several on their way
        line.run(stop)
        line.override = {"run": False}
        line.sleep(1.5)
        line.override = {}
    assert_true(finish(line, marked=4))


def test_workers_that_finish_backwards_do_not_swap_the_marks(rig):
    line = rig("fly", Infeed(count=3, first=420, pitch=85))
    line.work = lambda waiting: waiting[::-1] if len(waiting) == 3 else []
    assert_true(finish(line, marked=3))


@BOTH
def test_a_late_part_is_rejected_and_the_line_goes_on(rig, mode):
    line = rig(mode)
    line.work = lambda waiting: [job for job in waiting if job != line.jobs.get("1")]
    finish(line, marked=3, rejected=1)
    line.runner.run(line.jobs["1"])
    assert (line.endings(), line.inspector.ejected) == (["done", "rejected late", "done", "done"], {1})


def test_a_part_that_cannot_be_marked_is_rejected(rig):
    line = rig("indexed", Infeed(count=3, first=420, shape=lambda k: parts.fruit(k).apply_scale(0.35 if k == 1 else 1)))
    finish(line, marked=2, rejected=1)
    assert line.endings()[1].startswith("rejected")


@pytest.mark.parametrize("trigger", ["request", "camera"])
def test_an_unplugged_camera_costs_the_parts_that_it_missed(rig, trigger):
    line = rig("fly", trigger=trigger)
    line.camera_on = lambda position: not 168 < position < 272
    finish(line, marked=3, rejected=1)
    assert line.endings() == (
        ["done"] * 3 if trigger == "camera" else ["done", "failed camera_unavailable", "done", "done"]
    )


@pytest.mark.parametrize(
    ("error", "fired", "ending"),
    [
        (httpx.ConnectError("refused"), False, "failed station_unavailable"),
        (httpx.ReadError("reset"), True, "uncertain station_lost"),
        (httpx.ReadTimeout("hung"), False, "uncertain station_lost"),
    ],
)
def test_a_station_fault_costs_one_part_and_is_never_retried(rig, error, fired, ending):
    line = rig("indexed")

    def fault(number, after_firing):
        if (number, after_firing) == (1, fired):
            line.sleep(2 * isinstance(error, httpx.ReadTimeout))
            raise error

    line.fault = fault
    finish(line, marked=3 + fired, rejected=1)
    assert line.endings() == ["done", ending, "done", "done"]


def test_a_station_that_hangs_on_the_fly_makes_the_next_part_late_too(rig):
    line = rig("fly")

    def hang(number, fired):
        if number == 1:
            line.sleep(1.4)
            raise httpx.ReadTimeout("hung")

    line.fault = hang
    finish(line, marked=2, rejected=2)
    assert line.endings() == ["done", "uncertain station_lost", "rejected late", "done"]


def test_a_belt_that_stops_under_a_flying_mark_is_noticed(rig):
    line = rig("fly", Infeed(count=1, first=420))

    def stop_the_belt(number, fired):
        line.override = {} if fired else {"run": False, "busy": False}

    line.fault = stop_the_belt
    line.run()
    assert (line.endings(), line.inspector.ejected) == (["uncertain belt_changed"], {0})


@pytest.mark.parametrize("trigger", ["request", "camera"])
def test_touching_parts_are_both_rejected(rig, trigger):
    line = rig(
        "fly", Infeed(count=2, first=420, pitch=60, scatter=0, shape=lambda _: parts.box(60, 50, 50)), trigger=trigger
    )
    finish(line, marked=0, rejected=2)
    assert set(line.endings()) == {"rejected touching_parts"}


def test_touching_fruit_never_get_each_others_marks(rig):
    line = rig("indexed", Infeed(count=3, first=420, pitch=62, scatter=0))
    report = line.run()
    assert (report["wrong_part"], report["double_marked"], report["marked"] + report["rejected"]) == (0, 0, 3)


def test_a_second_trigger_for_one_part_and_a_trigger_for_none(rig):
    line = rig("fly", Infeed(count=1, first=420))
    for position, name in ((22, "bounce"), (38, "echo"), (120, "ghost")):
        line.run(position)
        line.submit(name)
    finish(line, marked=1)
    assert line.endings()[1:] == ["rejected part_taken", "rejected part_taken", "rejected no_part"]


@pytest.mark.parametrize("cause", ["restart", "reset"])
def test_parts_in_flight_are_not_fired_at_once_their_places_are_lost(rig, cause):
    line = rig("fly")
    line.run(170)
    if cause == "restart":
        line.restart_controller()
    else:
        line.encoder_offset = 10**6
    finish(line, marked=2, rejected=2)
    assert line.endings() == ["rejected tracking_lost"] * 2 + ["done"] * 2


def test_a_held_line_stops_its_belt_and_then_carries_on(rig):
    line = rig("indexed")
    line.run(300)
    LineControls(line.services.redis).command(LineCommand.HOLD)
    line.sleep(4)
    assert line.motion.position(line.now) < 310
    LineControls(line.services.redis).command(LineCommand.UNHOLD)
    finish(line, marked=4)


def test_a_belt_too_fast_for_the_field_marks_nothing(rig):
    line = rig("fly", Infeed(count=1, first=420))
    line.speed = lambda position: 350.0
    finish(line, marked=0, rejected=1)
    assert line.endings() == ["rejected outside_field"]


def test_a_model_is_posed_by_the_fused_frames_of_a_turned_part(rig):
    turned = pebble().apply_transform(trimesh.transformations.rotation_matrix(np.radians(15), [0, 0, 1]))
    line = rig("indexed", Infeed(count=2, first=440, pitch=170, shape=lambda _: turned), longest_part_mm=135)
    line.services.catalog.put_file("pebble.stl", pebble().export(file_type="stl"))
    line.services.catalog.put_recipe("fruit", Recipe.parse({"text": "LOT 7", "size": 30, "model": "pebble.stl"}))
    assert finish(line, marked=2)["mean_length_error_pct"] < 0.25
    for number, job_id in enumerate(line.jobs.values()):
        fit = line.services.job_service.get(job_id).report["registration"]
        across = line.infeed.body(number).vertices[:, 1].mean() - turned.vertices[:, 1].mean()
        assert (fit["turn_deg"], fit["centre_mm"][1]) == (pytest.approx(15, abs=1), pytest.approx(across, abs=0.3))
