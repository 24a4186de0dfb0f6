import numpy as np

from wordrec.backends.hybrid.optimiser import orthogonalised


def test_orthogonalising_keeps_the_singular_vectors_and_evens_out_the_values():
    matrix = np.random.default_rng(0).normal(size=(24, 8))
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    values = left.T @ orthogonalised(matrix) @ right.T
    np.testing.assert_allclose(values, np.diag(np.diag(values)), atol=1e-9)
    assert 0.65 < np.diag(values).min() < np.diag(values).max() < 1.25
