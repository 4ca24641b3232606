"""The editor's scene shows the part where the recipe's `at` counts, whether the mark is made or rejected."""

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from hardware.simulator.samples import make_samples

MARK = {"text": "A", "text_height": 2, "fill": "none"}
TILT = [20, -30, 40]


def scene_of(client, recipe, surface):
    return client.post("/v1/editor/scene", json={"recipe": recipe, "surface": surface}).raise_for_status().json()


def plan_box(scene):
    """The least and the greatest x and y of a scene's part, as the recipe's `at` counts them."""
    plan = np.reshape(scene["vertices"], (-1, 3))[:, :2] - scene["at_origin"]
    return np.array([plan.min(axis=0), plan.max(axis=0)])


@pytest.mark.parametrize(
    ("keys", "shift"),
    [({"pose": "as-is"}, "file"), ({"pose": "auto"}, "middle"), ({"pose": "as-is", "model": "box.stl"}, "model")],
)
def test_a_mesh_lies_in_one_place_with_its_mark_without_one_and_with_a_rejected_one(client, keys, shift):
    box = trimesh.creation.box([30, 20, 10]).apply_translation([3, 2, 1])
    client.put("/v1/files/box.stl", content=box.export(file_type="stl"))
    turned = Rotation.from_euler("xyz", TILT, degrees=True).apply(box.vertices)[:, :2]
    expected = np.array([turned.min(axis=0), turned.max(axis=0)])
    expected -= 0 if shift == "file" else expected.mean(axis=0)
    expected += 0 if shift == "model" else np.array([4, -2])

    placed = keys | {"tilt": TILT, "offset": [4, -2, 0]}
    marked = scene_of(client, placed | MARK | {"at": [2, -3]}, "box.stl")
    rejected = scene_of(client, placed | MARK | {"at": [45, 45]}, "box.stl")
    bare = scene_of(client, placed | {"elements": []}, "box.stl")
    assert marked["report"]["at_mm"][:2] == pytest.approx([2, -3], abs=0.01)
    assert (rejected["error"]["code"], "error" in bare) == ("off_part", False)
    for scene in (marked, rejected, bare):
        assert plan_box(scene) == pytest.approx(expected, abs=0.01)


def test_a_scan_that_is_centred_on_its_mark_says_where_at_counts_from(client):
    frame = next(sample.content for sample in make_samples() if sample.name == "frame.npy")
    client.put("/v1/files/frame.npy", content=frame)
    marked = scene_of(client, MARK | {"pose": "auto", "at": [6, -4]}, "frame.npy")
    assert np.subtract(marked["report"]["at_mm"][:2], marked["at_origin"]) == pytest.approx([6, -4], abs=0.05)
    bare = scene_of(client, {"pose": "auto", "elements": []}, "frame.npy")
    assert plan_box(marked) == pytest.approx(plan_box(bare), abs=0.5)


def test_a_fault_in_the_part_leaves_the_layout_and_one_in_the_artwork_leaves_the_part(client):
    client.put("/v1/files/junk.stl", content=b"junk")
    no_part = scene_of(client, {"elements": [MARK | {"at": [9, 0], "rotate": 90, "size": 5}]}, "junk.stl")
    (element,) = no_part["elements"]
    left, bottom, right, top = element["box"]
    assert ((left + right) / 2, top - bottom, element["width"]) == pytest.approx((9, 5, 5))
    assert "junk.stl" in no_part["error"]["message"]

    no_artwork = scene_of(client, {"text": "\u6f22"}, "ball.stl")
    assert ("no glyph" in no_artwork["error"]["message"], len(no_artwork["faces"]) > 0) == (True, True)
