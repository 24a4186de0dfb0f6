import numpy as np
import pytest

from wordrec.features.warped_cosines import time_basis


@pytest.mark.parametrize("frames", [1, 2, 7, 40])
def test_a_constant_gives_only_a_first_term_at_any_block_length(frames):
    np.testing.assert_allclose(time_basis(frames, 5, 5).sum(axis=0), [1, 0, 0, 0, 0], atol=1e-6)
