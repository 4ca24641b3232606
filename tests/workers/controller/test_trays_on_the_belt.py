"""Crates of fruit, from rendered frames to the ink that the simulated station measures."""

import numpy as np
import pytest
import trimesh

from curvemark import Line, scan_from_frame
from curvemark.recipes.recipe import Recipe
from hardware.simulator import demo, parts
from hardware.simulator.camera import SimulatedCamera
from hardware.simulator.world import Infeed
from tests.support import trays
from tests.support.bench import standing
from tests.support.line_rig import Rig, line_for
from workers.controller.shell.outlines import trays_of

FULL = 1
WITH_A_RUNT = 5
TWO_MISSING = 0


def tray_line(mode="fly", **settings):
    line = line_for(mode, **{"tray_gap_mm": 25, "longest_part_mm": 200, "reject_mm": 240} | settings)
    camera = dict(line.camera) | {"belt_plane": [0, 0, -1, 335]}
    return Line.parse(dict(line) | {"head": {"field_mm": 200}, "camera": camera})


def crates(*seeds):
    return Infeed(count=len(seeds), pitch=260, first=560, shape=lambda number: parts.tray(seeds[number]))


def crate_with_one_ball(middle):
    pieces = [*trays.crate(159, 106, 22, wall=4), *trays.balls([middle], 25, floor_z=-44)]
    whole = standing(trimesh.util.concatenate(pieces), top=0)
    whole.metadata["middles"] = np.array([middle], float)
    return whole


@pytest.fixture
def rig(redis, redis_url, tmp_path):
    def make(line, infeed, recipe=demo.TRAY_RECIPE):
        rig = Rig(redis_url, tmp_path, line, infeed)
        rig.services.recipes.put("fruit", Recipe.parse(recipe))
        return rig

    return make


@pytest.mark.parametrize(
    "settings",
    [{"mode": "fly", "station": {"tracks_belt": True}}, {"mode": "indexed", "trigger": "camera"}],
    ids=["on the fly", "indexed, with the camera as the trigger"],
)
def test_a_tray_passes_if_enough_of_its_fruit_are_marked(rig, settings):
    rig = rig(tray_line(**settings), crates(FULL, TWO_MISSING, WITH_A_RUNT))
    report = rig.run()
    assert rig.endings() == ["done", "rejected too_few_parts", "done"]
    assert [report[key] for key in ("good", "rejected", "good_rejected", "escaped", "wrong_part")] == [2, 1, 0, 0, 0]
    assert report["mean_length_error_pct"] < 0.8 < 3 < report["uncorrected_length_error_pct"]

    entries = [rig.job(part_id).parts for part_id in rig.jobs]
    serials = [[int(entry["serials"]["serial"]) for entry in tray if entry["paths"]] for tray in entries]
    assert [len(tray) for tray in entries] == [6, 4, 6]
    assert serials == [[1, 2, 3, 4, 5, 6], [], [13, 14, 15, 16, 17]]


@pytest.mark.parametrize("trigger", ["request", "camera"])
def test_a_crate_with_one_fruit_at_its_end_is_one_tray(rig, trigger):
    shapes = [crate_with_one_ball((53, 26)), crate_with_one_ball((-53, -26))]
    infeed = Infeed(count=2, pitch=260, first=560, shape=shapes.__getitem__)
    rig = rig(tray_line(trigger=trigger, station={"tracks_belt": True}), infeed, demo.TRAY_RECIPE | {"min_marked": 1})
    report = rig.run()
    assert rig.endings() == ["done", "done"]
    assert [report[key] for key in ("good", "rejected", "escaped")] == [2, 0, 0]


def test_a_recipe_for_single_parts_marks_a_single_fruit_and_never_a_tray(rig):
    infeed = Infeed(count=2, pitch=260, first=560, shape=lambda number: parts.fruit(1) if number else parts.tray(FULL))
    rig = rig(tray_line(), infeed, demo.RECIPE)
    report = rig.run()
    assert rig.endings() == ["rejected touching_parts", "done"]
    assert [report[key] for key in ("marked", "good", "rejected", "escaped")] == [1, 1, 1, 0]


def test_a_trays_crown_travels_with_it_and_it_is_whole_only_while_both_its_gaps_show():
    line = tray_line()
    camera = SimulatedCamera(line.camera.matrix)
    infeed = crates(FULL)
    under_camera = infeed.position(0) - 300
    offsets = [-90, -45, -20, 0, 20, 45, 90]
    frames = [camera.photograph_belt(infeed, under_camera + offset) for offset in offsets]
    outlines = [outline for frame in frames for outline in trays_of(scan_from_frame(frame, line), 25)]
    assert [outline.is_whole for outline in outlines] == [False] + [True] * 5 + [False]
    whole = list(zip(outlines[1:-1], offsets[1:-1], strict=True))
    assert np.ptp([outline.crown_x - offset for outline, offset in whole]) < 1
    for outline, offset in whole:
        assert (outline.x + 300 - offset, outline.length, outline.part_count) == pytest.approx((0, 169, 6), abs=5)
