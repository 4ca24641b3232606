import io

import ezdxf
import numpy as np
import pytest
from PIL import Image

import curvemark
from tests.support import bench


def test_ezdxf_reads_back_every_digit():
    random = np.random.default_rng(0)
    lines = [random.normal(size=(n, 2)) * 10.0**n for n in range(2, 7)] + [[(0, -1e-7), (9.999996, -0.5)]]
    data = curvemark.to_dxf(curvemark.Paths.of(lines))
    drawing = ezdxf.read(io.StringIO(data.decode()))
    assert drawing.dxfversion == "AC1009"
    assert {entity.get_mode() for entity in drawing.modelspace()} == {"AcDb2dPolyline"}
    assert not drawing.audit().has_errors
    for written, line in zip(bench.polylines(data), lines, strict=True):
        assert written == pytest.approx(np.array(line), abs=5.1e-6)


def test_nothing_that_is_not_a_number_is_written():
    assert bench.refusal(curvemark.to_dxf, curvemark.Paths.of([[(0, 0), (np.nan, 1)]])).code == "bad_pattern"


@pytest.mark.parametrize("kind", ["mesh", "scan"])
def test_the_preview_shows_the_stretch_and_its_correction(kind):
    mesh = bench.cylinder(22)
    part = bench.surface(mesh) if kind == "mesh" else curvemark.scan_from_frame(bench.photograph(mesh))
    picture = Image.open(io.BytesIO(curvemark.to_preview(curvemark.correct(part, bench.plate(34, 12), at=(0, 0)))))
    red, green, blue = np.array(picture).astype(int).transpose(2, 0, 1)
    ink, stretched = (red < 60) & (blue < 30), (red > 170) & (green < 110) & (blue < 120) & (blue > green)
    flat_ink, true_ink = (half.sum() for half in np.array_split(ink, 2, axis=1))
    flat_stretch, true_stretch = (half.sum() for half in np.array_split(stretched[:-90], 2, axis=1))
    assert flat_ink > true_ink > 10_000
    assert flat_stretch > 5000 > 10 * true_stretch
