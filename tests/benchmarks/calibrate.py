"""Fit the mocks' free numbers to N-body results, and rewrite ``mocks/_calibration.py``.

The references are the halo clustering of Dark Quest and the bias of Tinker et al. (2010). Nothing
of the paper's enters, and the seeds are not the book's. This takes about five minutes.

First the patches are chosen, from a few candidates, by their clustering on large scales. Then the
profile of infall is fitted to the clustering on all scales.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from decorrelate.mocks import Suite, _calibration, _checks
from decorrelate.mocks._infall import fall
from decorrelate.mocks._peaks import simulate


class Candidate(NamedTuple):
    overlaps: tuple[float, ...]  # that are allowed to patches of each radius
    rank_scatter: float


SUITE = Suite()
SEEDS = (1000, 1001, 1002)

EVEN = (0.25, 0.25, 0.25, 0.4, 0.4, 0.4, 0.4, 0.4, 0.4)
RAISED = (0.25, 0.25, 0.25, 0.4, 0.4, 0.425, 0.4, 0.4, 0.4)
CANDIDATES = (Candidate(EVEN, 0.45), Candidate(RAISED, 0.45), Candidate(RAISED, 0.6))
BIAS_AIM = 0.05  # the relative misses that we aim to stay within
XI_AIM = 0.2

REFERENCE = _checks.dark_quest()
COMMON = _checks.LOG_DENSITIES >= -4.5  # the samples that are not of the rarest haloes
BEYOND_2_MPC = _checks.SHELLS[:-1] >= 2

# Every second density is fitted, so those between them are a test.
FITTED_SAMPLES = [(i, j) for i in range(0, 13, 2) for j in range(i, 17, 2)]
FIRST, SECOND = np.transpose(FITTED_SAMPLES)
# Pairs closer than 2 Mpc/h, and the rarest haloes, are few and count for less.
SAMPLE_WEIGHTS = np.where(COMMON[SECOND], 1, 0.5)
SHELL_WEIGHTS = [0.15, 0.4, 1, 1, 1, 1, 1, 1, 1]
WEIGHTS = np.outer(SAMPLE_WEIGHTS, SHELL_WEIGHTS)

RIDGE = 0.7  # the weight of a prior that pulls the heights toward zero
NUDGE = 0.015  # the change of one height by which a slope is measured
N_STEPS = 3


def mean_correlation(boxes):
    return np.mean([_checks.halo_correlation(box, SUITE) for box in boxes], axis=0)


def large_scale_miss(boxes):
    """The squared miss of boxes before infall in units of the aims, and their bias / Tinker's."""
    ratios = []
    for box, seed in zip(boxes, SEEDS, strict=True):
        response = _checks.linear_response(box, SUITE, seed)
        ratios.append(response["bias"] / response["tinker_bias"])
    bias = np.mean(ratios, axis=0)

    within_samples = np.diagonal(mean_correlation(boxes) / REFERENCE)  # by shell, then sample
    outermost = within_samples[-1, COMMON]

    bias_miss = np.mean(((bias - 1) / BIAS_AIM) ** 2)
    xi_miss = np.mean(((outermost - 1) / XI_AIM) ** 2)
    return bias_miss + xi_miss, bias


def best_candidate():
    """The candidate with the least miss on large scales, and its boxes."""
    least_miss = np.inf
    best = None
    for candidate in CANDIDATES:
        overlaps, rank_scatter = candidate
        boxes = [simulate(SUITE, seed, overlaps, rank_scatter) for seed in SEEDS]
        miss, bias = large_scale_miss(boxes)
        print(f"{tuple(candidate)}: miss {miss:.3f}, bias / Tinker {bias.round(3)}", flush=True)
        if miss < least_miss:
            least_miss = miss
            best = (candidate, boxes)
    return best


def correlation_after_infall(boxes, heights):
    fallen = []
    for box in boxes:
        position = fall(box.position, box.mass, SUITE, heights)
        fallen.append(box._replace(position=position))
    return mean_correlation(fallen)


def residuals(boxes, heights):
    """About the relative miss in ξ, from pair counts, which stay positive; then a weak prior."""
    ours = correlation_after_infall(boxes, heights)[FIRST, SECOND]
    dark_quest = REFERENCE[FIRST, SECOND]
    log_ratio_of_pairs = np.log((1.01 + ours) / (1.01 + dark_quest))
    miss = log_ratio_of_pairs * (1 + dark_quest) / dark_quest
    return np.append(WEIGHTS * miss, RIDGE * heights)


def measure_slopes(box, heights):
    """The derivative of each residual (a row) with respect to each height (a column)."""
    before = residuals([box], heights)
    columns = []
    for index in np.ndindex(heights.shape):
        nudged = heights.copy()
        nudged[index] += NUDGE
        after = residuals([box], nudged)
        columns.append((after - before) / NUDGE)
    return np.column_stack(columns)


def fit_heights(boxes):
    """Gauss-Newton steps from the present heights, with slopes measured once, on one box."""
    heights = np.array(_calibration.INFALL)
    slopes = measure_slopes(boxes[0], heights)
    for _ in range(N_STEPS):
        miss = residuals(boxes, heights)
        print(f"squared miss {miss @ miss:.3f}", flush=True)
        step = np.linalg.lstsq(slopes, miss, rcond=None)[0]
        heights -= step.reshape(heights.shape)
    return heights.round(3)


def write_calibration(candidate, heights):
    lines = [
        f'"""{_calibration.__doc__}"""',
        "",
        f"OVERLAPS = {candidate.overlaps}",
        f"RANK_SCATTER = {candidate.rank_scatter}",
        "INFALL = (",
    ]
    for row in heights.tolist():
        lines.append(f"    {tuple(row)},")
    lines.append(")")
    Path(_calibration.__file__).write_text("\n".join(lines) + "\n")


def main():
    candidate, boxes = best_candidate()
    heights = fit_heights(boxes)

    ratio = correlation_after_infall(boxes, heights) / REFERENCE
    ratio = ratio[np.ix_(COMMON, COMMON, BEYOND_2_MPC)]
    print(f"ours / Dark Quest beyond 2 Mpc/h: {ratio.min():.2f} to {ratio.max():.2f}")
    write_calibration(candidate, heights)


if __name__ == "__main__":
    main()
