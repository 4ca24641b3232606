"""The simulated camera, against trimesh."""

import numpy as np
import pytest

from hardware.simulator.camera import SimulatedCamera
from tests.support.bench import LINE, ball, photograph


def test_the_simulated_camera_agrees_with_a_ray_caster():
    mesh = ball(x=40, y=-20)
    drawn = SimulatedCamera(LINE.camera.matrix, noise_mm=0).photograph([(mesh.vertices, mesh.faces)])[..., 2]
    cast = photograph(mesh, noise=0, belt=-55)[..., 2]
    assert np.mean(np.abs(drawn - cast)[(drawn > 0) & (cast > 0)] < 1e-6) > 0.99
    noisy = SimulatedCamera(LINE.camera.matrix).photograph([])
    assert (1000 * noisy[..., 2][noisy[..., 4] > 0].std(), np.mean(noisy[..., 4] == 0)) == pytest.approx(
        (2, 0.02), rel=0.05
    )
