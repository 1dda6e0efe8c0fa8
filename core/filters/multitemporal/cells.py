"""Compare dates in small cells, to see how much of their speckle is the same.

Whatever is stable on the ground cancels in the ratio of two dates. With independent speckle, the
variance of the ratio's logarithm is the sum of the two dates' own. With a correlation r between
their speckle, it is 1 - r times that sum.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...maths.products import matmul
from ...maths.windows import TINY, clamped, ramp, split_gaps, window_mean
from ...noise.model import NoiseModel
from ...noise.segmentation import mean_correlation
from ...noise.speckle import log_variance

# The side of a cell. A larger one gives surer statistics, and follows the ground less closely.
CELL = 16
# Each date's mean over this window is taken off, so that a change of level does not count.
_LEVEL_WINDOW = 9
DETAIL_HALO = _LEVEL_WINDOW // 2
# In nepers. Single-look speckle falls further below its level in one pixel of 2,000.
_LARGEST_DETAIL = 7.0
# Two dates begin to count as one at the first correlation, and do so fully at the second. In one
# cell, independent speckle stays far below the first.
_COPY_CORRELATIONS = (0.75, 0.9)
# Fewer common pixels than two rows of a cell say nothing about a pair.
_FEWEST_PIXELS = 2 * CELL


def log_detail(intensity: np.ndarray) -> np.ndarray:
    """The logarithm less its local mean, and NaN where the intensity is not positive."""
    return detail_of(np.log(np.where(intensity > 0, intensity, np.float32(np.nan))))


def detail_of(logarithm: np.ndarray) -> np.ndarray:
    detail = logarithm - window_mean(logarithm, _LEVEL_WINDOW)
    return clamped(detail, -_LARGEST_DETAIL, _LARGEST_DETAIL)


def detail_variance(noise: NoiseModel) -> float:
    """The variance of `log_detail` for speckle alone."""
    lags = noise.correlation(0)
    first = max(noise.max_lag - DETAIL_HALO, 0)
    with_mean = lags[first : len(lags) - first, first : len(lags) - first].sum() / _LEVEL_WINDOW**2
    kept = 1 - 2 * with_mean + mean_correlation(lags, _LEVEL_WINDOW)
    return log_variance(noise.looks) * float(kept)


def as_cells(details: np.ndarray) -> np.ndarray:
    """From the axes (date, row, column) to (cell, date, pixel), with cells in reading order."""
    dates, height, width = details.shape
    cells = details.reshape(dates, height // CELL, CELL, width // CELL, CELL)
    return np.ascontiguousarray(cells.transpose(1, 3, 0, 2, 4)).reshape(-1, dates, CELL * CELL)


@dataclass(frozen=True)
class PairSums:
    """Sums over the pixels that two dates both have, with the axes (cell, date, date)."""

    pixels: np.ndarray
    # Of the squared difference of their details.
    differences: np.ndarray
    # What that would be if they had nothing in common: by their noise models, and by their own
    # variance, which includes the ground's texture.
    modelled: np.ndarray
    observed: np.ndarray

    @classmethod
    def of(cls, cells: np.ndarray, variances: Sequence[float]) -> PairSums:
        """From `as_cells`, and each date's `detail_variance`."""
        values, valid = split_gaps(cells)
        products = matmul(values, values.swapaxes(1, 2))
        if valid is None:
            pixels = np.full_like(products, cells.shape[2])
            squares = products.diagonal(axis1=1, axis2=2)[:, :, None]
        else:
            pixels = matmul(valid, valid.swapaxes(1, 2))
            squares = matmul(values * values, valid.swapaxes(1, 2))
        observed = squares + squares.swapaxes(1, 2)
        modelled = pixels * np.add.outer(variances, variances).astype(np.float32)
        return cls(pixels, observed - 2 * products, modelled, observed)

    @property
    def correlation(self) -> np.ndarray:
        return speckle_correlation(self.differences, self.modelled, self.observed)

    @property
    def sameness(self) -> np.ndarray:
        """From 0 for distinct dates to 1 for copies of one acquisition, as a date is of itself."""
        sameness = ramp(self.correlation, _COPY_CORRELATIONS) * (self.pixels >= _FEWEST_PIXELS)
        return np.asarray(np.maximum(sameness, np.eye(sameness.shape[-1], dtype=np.float32)))


def speckle_correlation(
    differences: np.ndarray, modelled: np.ndarray, observed: np.ndarray
) -> np.ndarray:
    """The correlation of the speckle's logarithm, from the sums of `PairSums`.

    Ground that has more looks than the model shows less variance on each date, so there the
    observed variance is the better measure of its speckle.
    """
    return np.asarray(1 - (differences + TINY) / (np.minimum(modelled, observed) + TINY))


def coherence_evidence(cells: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The sum and the sum of squares, in each cell, of a statistic that coherence makes positive.

    Stable texture multiplies independent Gamma variables, whose relative spread is independent
    of their sum (Lukacs 1955). Coherent speckle adds a stable echo to a changing one, so bright
    pixels vary less between dates than dark ones. The statistic is minus the covariance of a
    pixel's brightness and its spread.

    `weights` picks groups of dates, and has the axes (cell, group, date). The result has the axes
    (sum or sum of squares, cell, group).
    """
    values, valid = split_gaps(cells)
    amplitude = np.exp(values / 2)
    if valid is None:
        dates = weights.sum(axis=2, keepdims=True)
    else:
        dates = matmul(weights, valid)
        amplitude *= valid
    total = matmul(weights, amplitude)
    power = matmul(weights, np.square(amplitude, out=amplitude))
    power += TINY
    # A spread needs two distinct dates.
    is_valid = (dates > 1.5).astype(np.float32)
    count = np.broadcast_to(is_valid, power.shape).sum(axis=2, keepdims=True) + TINY
    dates = np.maximum(dates, 1)

    def centre(values: np.ndarray) -> None:
        values *= is_valid
        values -= values.sum(axis=2, keepdims=True) / count
        values *= is_valid

    spread = np.sqrt(np.abs(1 - total * total / (power * dates)))
    brightness = np.log(power / dates)
    centre(spread)
    centre(brightness)
    # Two standard deviations, so that a few strong targets do not decide for a whole cell.
    limit = 2 * np.sqrt(np.square(brightness).sum(axis=2, keepdims=True) / count)
    statistic = spread * np.minimum(np.maximum(brightness, -limit), limit)
    return np.stack([-statistic.sum(axis=2), np.square(statistic).sum(axis=2)])


def standard_score(evidence: np.ndarray, autocorrelation: np.ndarray) -> np.ndarray:
    """Summed `coherence_evidence`, in standard deviations of what independent dates give."""
    # The product of two independent fields has the product of their autocorrelations.
    pixels_per_sample = float(np.square(autocorrelation).sum())
    return np.asarray(evidence[0] / np.sqrt(evidence[1] * pixels_per_sample + TINY))
