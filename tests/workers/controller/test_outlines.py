"""The figures by which the tracker knows a part, against the meshes that the frames were rendered from."""

import numpy as np
import pytest

from curvemark import Line, scan_from_frame
from hardware.simulator import parts
from hardware.simulator.camera import SimulatedCamera
from hardware.simulator.world import BELT_Z, Infeed
from tests.support.shapes import pebble
from workers.controller.shell.outlines import outlines_of

LINE = Line()
SHAPES = {"fruit": parts.fruit(1), "can": parts.can(), "box": parts.box(60, 50, 50), "pebble": pebble()}


def outline_at(camera, mesh, x):
    low, high = mesh.bounds
    vertices = mesh.vertices + np.array([x - (low[0] + high[0]) / 2, 0, BELT_Z - low[2]])
    (outline,) = outlines_of(scan_from_frame(camera.photograph([(vertices, mesh.faces)]), LINE))
    return outline


@pytest.mark.parametrize("shape", SHAPES)
def test_views_from_both_sides_give_the_true_middle(shape):
    camera = SimulatedCamera(LINE.camera.matrix)
    errors = [outline_at(camera, SHAPES[shape], x).x - x for x in np.linspace(-30, 30, 8)]
    assert abs(np.mean(errors)) < 1.4  # a pixel


@pytest.mark.parametrize("shape", SHAPES)
def test_the_crown_travels_with_its_part_whichever_side_it_is_seen_from(shape):
    camera = SimulatedCamera(LINE.camera.matrix)
    crowns = [outline_at(camera, SHAPES[shape], x).crown_x - x for x in np.linspace(-85, 85, 9)]
    assert np.ptp(crowns) < 2


def test_a_part_that_runs_out_of_the_frame_along_the_belt_is_not_whole():
    camera = SimulatedCamera(LINE.camera.matrix)
    wholeness = [outline_at(camera, SHAPES["fruit"], x).is_whole for x in (-150, 0, 150)]
    assert wholeness == [False, True, False]


def test_the_tops_of_a_row_of_fruit_are_never_taken_for_the_belt():
    camera = SimulatedCamera(LINE.camera.matrix)
    infeed = Infeed(pitch=75)
    frames = [camera.photograph_belt(infeed, position) for position in range(800, 1300, 5)]
    assert min(len(scan_from_frame(frame, LINE).parts) for frame in frames) >= 3
