"""What the beam cannot draw is rejected, with the reason and the place."""

import numpy as np
import pytest
import trimesh

import curvemark
from tests.support.bench import LINE, ball, block, cylinder, plate, refusal, shoot, standing, surface


def reject(meshes, pattern, **options):
    error = refusal(curvemark.correct, surface(*meshes), pattern, LINE, pose="as-is", **options)
    assert isinstance(error, curvemark.Rejected)
    return error


SLAB = block(200, 200, 5, top=0)


@pytest.mark.parametrize(
    ("code", "meshes", "options"),
    [
        ("outside_field", [SLAB], {"at": (0, 45.1)}),
        ("out_of_focus", [block(200, 200, 5, top=25.1)], {}),
        ("out_of_focus", [block(200, 200, 5, top=900)], {}),
        ("out_of_focus", [cylinder(25, top=-22)], {}),
        ("too_steep", [cylinder(10)], {}),
        ("off_part", [ball()], {"at": (40, 0)}),
        ("off_part", [block(29.8, 50, 5)], {}),
        ("off_part", [standing(trimesh.creation.annulus(0.3, 40, 5))], {"at": (7, 1)}),
        ("shadowed", [SLAB, block(1, 60, 1, top=20, x=8)], {}),
        ("uneven_surface", [SLAB, block(8, 60, 1.5, top=1.5, x=8)], {}),
        ("too_much_strain", [ball(22)], {"max_strain": 0.5}),
        ("too_much_strain", [ball(22)], {"max_mean_strain": 0.05}),
    ],
)
def test_each_fault_has_its_own_code(code, meshes, options):
    assert reject(meshes, plate(30, 10), **options).code == code


def test_a_mark_just_inside_every_limit_passes():
    mark = curvemark.correct(surface(SLAB), plate(30, 10), LINE, pose="as-is", at=(34.99, 44.99), fill="none")
    assert mark.report.field_bounds_mm[2:] == pytest.approx((49.99, 49.99), abs=1e-3)


def test_the_place_is_where_the_obstacle_is():
    error = reject([SLAB, block(2, 2, 1, top=20, x=9, y=-2)], plate(30, 10))
    assert error.place == pytest.approx((9.6, -2.1, 0), abs=1.6)
    assert "x = " in str(error)


def test_the_place_is_where_the_incidence_passes_the_limit():
    x, _, z = reject([cylinder(10)], plate(30, 10)).place
    assert np.degrees(np.arctan2(abs(x), z)) == pytest.approx(70, abs=6)


def test_an_obstacle_between_the_strokes_does_no_harm():
    strokes = curvemark.Pattern.from_polylines([[(-15, y), (15, y)] for y in (-8, 8)])
    mark = curvemark.correct(surface(SLAB, block(4, 4, 9, top=9, x=7)), strokes, LINE, pose="as-is")
    assert mark.paths.length() == pytest.approx(60, abs=1e-3)


def test_whatever_is_accepted_lands_where_the_report_says():
    assert 10 < sum(map(accepted_and_true, range(40))) < 40


def accepted_and_true(seed):
    random = np.random.default_rng(seed)
    egg = standing(trimesh.creation.icosphere(3, 1).apply_scale(random.uniform(12, 50, 3)), random.uniform(-20, 28))
    options = {"at": tuple(random.uniform(-18, 18, 2)), "rotate": random.uniform(0, 360), "spacing": 1}
    try:
        mark = curvemark.correct(surface(egg), plate(*random.uniform(3, 40, 2)), LINE, pose="as-is", **options)
    except curvemark.Rejected:
        return False
    assert shoot(egg, mark.paths.points) == pytest.approx(mark.on_part.points, abs=0.2)
    assert np.abs(mark.on_part.points[:, 2]).max() <= 25
    return True
