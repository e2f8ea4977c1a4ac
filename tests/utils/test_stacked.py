"""Rows in segments against the same rows in one array."""

import numpy as np
import pytest
from scipy import sparse

from skrank._utils.stacked import Stacked


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
def test_updates_share_the_first_array_and_give_the_right_rows(kind):
    def dense(array):
        return array.toarray() if sparse.issparse(array) else array

    rng = np.random.default_rng(0)
    expected = rng.random((100, 3))
    stacked = Stacked.of(first := kind(expected))
    for step in range(20):
        removed = np.sort(rng.choice(len(expected), step % 3, replace=False))
        added = rng.random((step % 4, 3))
        stacked = stacked.updated(removed, kind(added))
        expected = np.vstack([np.delete(expected, removed, axis=0), added])
        for rows in rng.integers(0, len(expected), 30), [len(expected) - 1], []:
            np.testing.assert_array_equal(dense(stacked[rows]), expected[rows])
        np.testing.assert_array_equal(stacked.scores(lambda part: dense(part).T), expected.T)
        np.testing.assert_array_equal(dense(stacked.whole), expected)
        assert step > 8 or stacked.segments.parts[0] is first
    assert stacked.segments.parts[0] is not first
