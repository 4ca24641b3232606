"""A test bench that shares no code with the product: trimesh casts the rays and ezdxf reads the files."""

import io
from pathlib import Path

import ezdxf
import numpy as np
import pytest
import trimesh

import curvemark

PIVOTS = np.array([300.0, 330.0])
LINE = curvemark.Line.parse({"head": {"pivot_x_mm": PIVOTS[0], "pivot_y_mm": PIVOTS[1]}})
CAMERA_HEIGHT = 280.0
TICK = 1.5

DATA = Path(__file__).parents[3] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the real sample files are not here")


def standing(mesh, top=10.0, x=0.0, y=0.0):
    """A copy, centred on (x, y) with its highest point at `top`."""
    centre = mesh.bounds.mean(axis=0)
    return mesh.copy().apply_translation([x - centre[0], y - centre[1], top - mesh.bounds[1, 2]])


def ball(radius=30.0, **place):
    return standing(trimesh.creation.icosphere(5, radius), **place)


def cylinder(radius=25.0, **place):
    """A cylinder along y."""
    upright = trimesh.creation.cylinder(radius, 90, sections=720)
    return standing(trimesh.Trimesh(upright.vertices[:, [0, 2, 1]], upright.faces[:, ::-1]), **place)


def block(*size, **place):
    return standing(trimesh.creation.box(size), **place)


def surface(*meshes):
    mesh = trimesh.util.concatenate(meshes)
    return curvemark.mesh_from_arrays(mesh.vertices, mesh.faces)


def ticks(width=36.0, height=12.0):
    """Short strokes of one length at four angles, all over a rectangle."""
    strokes = []
    for x in np.linspace(-1, 1, 15) * (width - TICK) / 2:
        for y in np.linspace(-1, 1, 5) * (height - TICK) / 2:
            for angle in np.radians([15, 60, 105, 150]):
                arm = TICK / 2 * np.array([np.cos(angle), np.sin(angle)])
                strokes.append(np.array([-arm, arm]) + np.array([x, y]))
    return curvemark.Pattern.from_polylines(strokes)


def rectangle(width, height, x=0.0, y=0.0):
    return np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]) * (width / 2, height / 2) + (x, y)


def plate(width, height):
    return curvemark.Pattern.from_polylines([rectangle(width, height)])


def first_hits(mesh, origins, directions):
    found = np.full((len(origins), 3), np.nan)
    where, which, _ = mesh.ray.intersects_location(origins, directions, multiple_hits=False)
    found[which] = where
    return found


def shoot(mesh, field):
    """Where the beams commanded to these field positions land."""
    high = np.column_stack([field * (1 - 120 / PIVOTS), np.full(len(field), 120.0)])
    return first_hits(mesh, high, np.column_stack([field, np.zeros(len(field))]) - high)


def along(path, count):
    distance = np.concatenate([[0], np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum()])
    return np.transpose([np.interp(np.linspace(0, distance[-1], count), distance, c) for c in path.T])


def tick_errors(mesh, paths):
    """How far each tick's length on the part is from its own, in percent."""
    landed = shoot(mesh, np.concatenate([along(path, 4) for path in paths])).reshape(-1, 4, 3)
    return 100 * np.abs(np.linalg.norm(np.diff(landed, axis=1), axis=2).sum(axis=1) / TICK - 1)


def photograph(*meshes, seed=0, noise=2.0, belt=None):
    """A flexx2 frame, (172, 224, 5), of meshes on a belt: noisy, with mixed edge pixels and dropouts."""
    random, scene = np.random.default_rng(seed), trimesh.util.concatenate(meshes)
    rows, columns = np.indices((172, 224))
    rays = np.dstack([(columns - 111.5) / 212, (rows - 85.5) / 212, np.ones((172, 224))])
    eye = np.broadcast_to([0, 0, CAMERA_HEIGHT], (172 * 224, 3))
    z = first_hits(scene, eye, (rays * (1, -1, -1)).reshape(-1, 3))[:, 2].reshape(172, 224)
    depth = CAMERA_HEIGHT - np.nan_to_num(z, nan=scene.bounds[0, 2] if belt is None else belt)
    step = np.diff(depth, axis=0, append=depth[-1:])
    depth += step * random.random(step.shape) * (np.abs(step) > 12) + random.normal(0, noise, step.shape)
    frame = np.dstack([rays * depth[..., None] / 1000, np.full(depth.shape, 300), np.ones(depth.shape)])
    frame[random.random(depth.shape) < 0.02] = 0
    return frame


def polylines(dxf):
    """The vertices of each entity of a DXF file's bytes."""
    return [np.array(list(entity.points()))[:, :2] for entity in ezdxf.read(io.StringIO(dxf.decode())).modelspace()]


def save_dxf(path, lines):
    drawing = ezdxf.new(units=4)
    for line in lines:
        drawing.modelspace().add_lwpolyline(np.asarray(line).tolist())
    drawing.saveas(path)
    return path


def refusal(action, *arguments, **keywords):
    with pytest.raises(curvemark.CurvemarkError) as caught:
        action(*arguments, **keywords)
    return caught.value
