"""Separate speckle from scene texture by how each grows with distance.

Speckle is correlated over a few pixels, so its variogram levels off; texture keeps growing. A
line through the plateau, followed back to lag zero, gives the speckle's own variance.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..maths.scipy_modules import fft

# Three standard errors of a correlation that is measured on 8,000 pixels.
_WHITE_BELOW = 0.035
# Where a Gaussian of the measured width has fallen to this, the speckle's correlation has ended.
# A higher value would count the correlation's tail as texture; a lower one needs larger blocks.
_ENDED = 1.5e-3


@dataclass(frozen=True)
class VariogramFit:
    variance: float
    # On a square of lags with zero in the middle.
    autocorrelation: np.ndarray
    # False if the correlation outlasts the lags, so that larger blocks are needed.
    levelled_off: bool


def variogram(blocks: np.ndarray, max_lag: int) -> np.ndarray:
    """Half the mean squared difference of valid pixels, for each lag up to `max_lag` either way."""
    valid = ~np.isnan(blocks)
    values = np.where(valid, blocks - 1.0, 0.0).astype(np.float64)
    # The sums over all pairs are correlations. The padding keeps them from wrapping round.
    size = (blocks.shape[1] + max_lag,) * 2
    spectra = fft.rfft2(values, size)
    products = _summed_product(spectra, spectra)
    # One mask serves all whole blocks, so their squares can be summed before the transform.
    is_whole = valid.all(axis=(1, 2))
    squares = values * values
    squares = np.concatenate([[squares[is_whole].sum(axis=0)], squares[~is_whole]])
    masks = fft.rfft2(np.concatenate([[np.ones(valid.shape[1:])], valid[~is_whole]]), size)
    differences = _summed_product(fft.rfft2(squares, size), masks) - products
    pairs = is_whole.sum() * np.abs(masks[0]) ** 2 + _summed_product(masks[1:], masks[1:])
    lags = np.ix_(*[np.arange(-max_lag, max_lag + 1)] * 2)
    return np.asarray(fft.irfft2(differences, size)[lags] / fft.irfft2(pairs, size)[lags])


def _summed_product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The real part of one stack of spectra times the other's conjugate, summed over the stack."""
    real = np.einsum("nij,nij->ij", first.real, second.real)
    return np.asarray(real + np.einsum("nij,nij->ij", first.imag, second.imag))


def fit_variogram(measured: np.ndarray) -> VariogramFit:
    max_lag = len(measured) // 2
    down, across = np.mgrid[-max_lag : max_lag + 1, -max_lag : max_lag + 1]
    distance = np.hypot(down, across)
    outer = (distance > max_lag - 2) & (distance <= max_lag)
    variance, slope = float(measured[outer].mean()), 0.0
    for _ in range(3):
        correlation = 1 - (measured - slope * distance) / variance
        correlation[max_lag, max_lag] = 1
        bell = _gaussian_like(correlation, down, across)
        plateau = (bell < _ENDED) & (distance <= max_lag)
        levelled_off = bool(plateau[outer & (distance > max_lag - 1)].all())
        plateau = plateau if levelled_off else outer
        variance, slope = _line(distance[plateau], measured[plateau], levelled_off)
    # Far lags are mostly sampling noise, so the measurement fades into the Gaussian there.
    trust = 1 - (1 - bell**0.25) ** 2
    smoothed = np.clip(bell + trust * (correlation - bell), -1, 1)
    smoothed[max_lag, max_lag] = 1
    nearest = max(abs(correlation[max_lag, max_lag + 1]), abs(correlation[max_lag + 1, max_lag]))
    kept = 0 if nearest < _WHITE_BELOW else int(np.abs([down, across])[:, trust > 0.02].max())
    inner = slice(max_lag - kept, max_lag + kept + 1)
    return VariogramFit(variance, smoothed[inner, inner], levelled_off)


def _line(distance: np.ndarray, height: np.ndarray, sloping: bool) -> tuple[float, float]:
    """Intercept and slope, which texture can only make positive."""
    slope = 0.0
    # A slope needs a few lags, and may account for at most half of the plateau's height.
    if sloping and np.ptp(distance) > 2.5:
        offsets = distance - distance.mean()
        slope = float((offsets * height).sum() / (offsets * offsets).sum())
        slope = min(max(slope, 0.0), 0.5 * height.mean() / distance.mean())
    return float(height.mean() - slope * distance.mean()), slope


def _gaussian_like(correlation: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """The elliptical Gaussian that is as wide as `correlation` along the axes and diagonals."""
    max_lag = len(correlation) // 2

    def decay(step_y: int, step_x: int) -> float:
        """The Gaussian's exponent per squared lag, from the lags down to about half height."""
        rates: list[float] = []
        for lag in range(1, max_lag + 1):
            value = correlation[max_lag + lag * step_y, max_lag + lag * step_x]
            if rates and value < 0.3:
                break
            rates.append(-math.log(min(max(value, 0.01), 0.9999)) / lag**2)
            if value < 0.5:
                break
        return min(rates)

    along_y, along_x = decay(1, 0), decay(0, 1)
    tilt = _tilt(along_y, along_x, (decay(1, 1) - decay(1, -1)) / 2)
    return np.exp(-(along_y * down**2 + along_x * across**2 + tilt * down * across))


def _tilt(along_y: float, along_x: float, measured: float) -> float:
    """The Gaussian's cross term. It must stay below 2√(yx), and narrow ones cannot show it."""
    limit = 1.6 * math.sqrt(along_y * along_x)
    return min(max(measured, -limit), limit) if along_y + along_x < 3 else 0.0
