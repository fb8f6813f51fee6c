import numpy as np
import pytest
from numpy.testing import assert_allclose

import decorrelate as dc
from helpers import markov


def test_slight_asymmetry_is_averaged_out_aloud():
    skew = 0.011 * (np.eye(12, k=3) - np.eye(12, k=-3))
    with pytest.warns(UserWarning, match="asymmetric by up to 0.022"):
        found = dc.fit(markov(12) + skew, "cholesky3")
    assert_allclose(found.matrix, dc.fit(markov(12), "cholesky3").matrix, atol=1e-12)


@pytest.mark.parametrize("rho", [0.02, 0.6])
def test_a_matrix_in_the_wrong_layout_is_refused_however_weak_its_correlations(rho):
    misread = markov(12, rho)
    misread[np.triu_indices(12, 1)] = misread[np.tril_indices(12, -1)]
    with pytest.raises(ValueError, match="not symmetric"):
        dc.fit(misread)
