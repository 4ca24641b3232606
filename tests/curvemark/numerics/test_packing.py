import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from curvemark.numerics.packing import join_sections, pack_integers, split_sections, unpack_integers


@settings(deadline=None)
@given(arrays(np.int64, st.tuples(st.integers(0, 20), st.integers(1, 3))), st.integers(0, 2))
def test_any_integers_come_back_as_they_were(values, order):
    assert np.array_equal(unpack_integers(pack_integers(values, order)), values)


def test_a_random_walk_takes_hardly_more_than_its_entropy():
    strides = np.random.default_rng(0).integers(-16, 16, (10_000, 3))  # five bits each
    assert len(pack_integers(np.cumsum(strides, axis=0))) < 1.05 * strides.size * 5 / 8


def test_sections_keep_their_bounds():
    sections = [b"", b"one", b"\0" * 300, b""]
    assert split_sections(b"sign", join_sections(b"sign", sections)) == sections
