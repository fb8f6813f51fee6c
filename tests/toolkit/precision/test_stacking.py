import numpy as np
import pytest
from scipy.linalg import block_diag

from decorrelate._toolkit.precision.stacking import stacking_warning
from helpers import draw, markov, realistic


@pytest.mark.parametrize(
    ("cov", "advice"),
    [
        (block_diag(realistic(12), realistic(12), realistic(12)), "`blocks=3`"),
        (block_diag(markov(12, 0.8), markov(7, 0.8)), "`blocks=[12, 7]`"),
        (np.kron(markov(3, 0.5), np.eye(15)), "`blocks=3`"),
    ],
    ids=["jumps", "a dip", "a stripe"],
)
def test_stacked_statistics_are_found_with_their_blocks(cov, advice):
    assert advice in stacking_warning(cov, None)
    assert advice in stacking_warning(np.cov(draw(cov, 500).T), 500)


@pytest.mark.parametrize("n_bins", [2, 3, 12, 60])
def test_one_statistic_draws_no_warning(n_bins):
    assert stacking_warning(realistic(n_bins), None) == stacking_warning(np.eye(n_bins), None) == ""
    for seed in range(20):
        assert stacking_warning(np.cov(draw(realistic(n_bins, seed), 30, seed).T), 30) == ""


def test_the_advice_counts_the_bins_that_are_left_out():
    cov = block_diag(realistic(12), realistic(12))
    cov[1] = cov[:, 1] = np.nan
    assert "bins 12 (counted from 0). If so, try `blocks=2`" in stacking_warning(
        cov, None, np.arange(24) > 2
    )
