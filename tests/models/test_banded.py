from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gmsfit.models.fields.banded import factorised


def banded_system(seed):
    random = np.random.default_rng(seed)
    size = random.integers(2, 120)
    band = random.uniform(-1, 1, (size, random.integers(1, size + 1)))
    band[:, 0] = 2 * band.shape[1]
    lower = sum(np.diag(band[: size - below, below], -below) for below in range(band.shape[1]))
    return band, lower + np.tril(lower, -1).T, random.normal(size=(size, random.integers(1, 4)))


def test_threads_each_get_the_dense_solution_and_keep_their_loads():
    def error(seed):
        band, matrix, loads = banded_system(seed)
        return abs(factorised(band)(loads) - np.linalg.solve(matrix, loads)).max()

    with ThreadPoolExecutor(4) as threads:
        assert max(threads.map(error, range(60))) < 1e-13


def test_a_matrix_that_is_not_positive_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        factorised(np.array([[1.0, 2.0], [1.0, 0.0]]))
