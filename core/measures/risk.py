"""Estimate how far a filter's result is from the speckle-free image, which nobody has.

The misfit to the input alone would favour doing nothing. Adding how closely the result follows a
faint, known speckle put on the input makes up for that (Stein's estimate, by Monte Carlo).
"""

from __future__ import annotations

import numpy as np

from ..noise.model import NoiseModel
from ..reading.geometry import Shape

# Of the speckle's own standard deviation: enough to cross the thresholds that filters have.
_PROBE_SHARE = 0.25
# A lost target would otherwise outweigh the rest of the crop.
_MOST_RATIO = 20.0


def probe(noise: NoiseModel, shape: Shape) -> np.ndarray:
    """A faint change to the logarithm of each pixel, correlated as the speckle is."""
    lags = np.asarray(noise.autocorrelation)
    size = tuple(side + len(lags) for side in shape)
    spectrum = np.abs(np.fft.rfft2(lags, size))
    white = np.fft.rfft2(np.random.default_rng(0).standard_normal(size))
    field = np.fft.irfft2(white * np.sqrt(spectrum), size)[: shape[0], : shape[1]]
    return np.asarray(field * _PROBE_SHARE / np.sqrt(noise.looks), np.float32)


def estimated_risk(
    original: np.ndarray, result: np.ndarray, probed_result: np.ndarray, change: np.ndarray
) -> float:
    """About half the mean squared error of the logarithm, plus a constant of the image.

    `probed_result` is the filter's result on `original` times the exponential of `change`.
    """
    valid = original > 0
    before = original[valid].astype(np.float64)
    least = 1e-3 * before
    after, probed = (np.fmax(each[valid], least) for each in (result, probed_result))
    ratio = before / after
    capped = np.minimum(ratio, _MOST_RATIO)
    misfit = capped - np.log(capped) + _MOST_RATIO * np.log(ratio / capped)
    following = change[valid] * np.log(probed / after) / _PROBE_SHARE**2
    return float(np.mean(misfit + following))


def excess_error(risk: float, least_risk: float) -> float:
    """The error that a filter adds to the best one's, as a root mean square in dB."""
    return float(10 / np.log(10) * np.sqrt(2 * max(risk - least_risk, 0)))
