"""Separate speckle from scene texture by how each grows with distance.

Speckle is correlated over a few pixels, so its variogram levels off; texture keeps growing. A
line through the plateau, followed back to lag zero, gives the speckle's own variance.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

_WHITE_BELOW = 0.035
# Where a Gaussian of the measured width has fallen to this, the speckle's correlation has ended.
_ENDED = 1.5e-3


@dataclass(frozen=True)
class VariogramFit:
    variance: float
    # On a square of lags with zero in the middle.
    autocorrelation: np.ndarray
    # Texture's part of the variogram's plateau, relative to `variance`.
    texture_share: float
    # False if the correlation outlasts the lags, so that larger blocks are needed.
    levelled_off: bool


def variogram(blocks: np.ndarray, reach: int) -> np.ndarray:
    """Half the mean squared difference of valid pixels, for each lag up to `reach` either way."""
    valid = ~np.isnan(blocks)
    values = np.where(valid, blocks - 1.0, 0.0).astype(np.float64)
    size = (blocks.shape[1] + reach + 1,) * 2
    first = np.fft.rfft2(values, size)
    if valid.all():
        # One mask serves all blocks, so their squares can be summed before the transform.
        mask = np.fft.rfft2(valid[:1], size)
        second, copies = np.fft.rfft2((values**2).sum(axis=0, keepdims=True), size), len(blocks)
    else:
        mask, second, copies = np.fft.rfft2(valid, size), np.fft.rfft2(values**2, size), 1
    differences = (second * mask.conj()).real.sum(axis=0) - (np.abs(first) ** 2).sum(axis=0)
    pairs = copies * (np.abs(mask) ** 2).sum(axis=0)
    lags = np.ix_(*[np.arange(-reach, reach + 1)] * 2)
    return np.fft.irfft2(differences, size)[lags] / np.fft.irfft2(pairs, size)[lags]


def fit_variogram(measured: np.ndarray) -> VariogramFit:
    reach = len(measured) // 2
    down, across = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    distance = np.hypot(down, across)
    outer = (distance > reach - 2) & (distance <= reach)
    variance, slope = float(measured[outer].mean()), 0.0
    for _ in range(3):
        correlation = 1 - (measured - slope * distance) / variance
        correlation[reach, reach] = 1
        bell = _gaussian_like(correlation, down, across)
        plateau = (bell < _ENDED) & (distance <= reach)
        levelled_off = bool(plateau[outer & (distance > reach - 1)].all())
        plateau = plateau if levelled_off else outer
        variance, slope = _line(distance[plateau], measured[plateau], levelled_off)
    texture_share = slope * float(distance[plateau].mean()) / variance
    # Far lags are mostly sampling noise, so the measurement fades into the Gaussian there.
    trust = 1 - (1 - bell**0.25) ** 2
    smoothed = np.clip(bell + trust * (correlation - bell), -1, 1)
    smoothed[reach, reach] = 1
    nearest = max(abs(correlation[reach, reach + 1]), abs(correlation[reach + 1, reach]))
    kept = 0 if nearest < _WHITE_BELOW else int(np.abs([down, across])[:, trust > 0.02].max())
    inner = slice(reach - kept, reach + kept + 1)
    return VariogramFit(variance, smoothed[inner, inner], texture_share, levelled_off)


def _line(distance: np.ndarray, height: np.ndarray, sloping: bool) -> tuple[float, float]:
    """Intercept and slope, which texture can only make positive."""
    slope = 0.0
    if sloping and np.ptp(distance) > 2.5:
        offsets = distance - distance.mean()
        slope = float((offsets * height).sum() / (offsets * offsets).sum())
        slope = min(max(slope, 0.0), 0.5 * height.mean() / distance.mean())
    return float(height.mean() - slope * distance.mean()), slope


def _gaussian_like(correlation: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """The elliptical Gaussian that is as wide as `correlation` along the axes and diagonals."""
    reach = len(correlation) // 2

    def decay(step_y: int, step_x: int) -> float:
        rates: list[float] = []
        for lag in range(1, reach + 1):
            value = correlation[reach + lag * step_y, reach + lag * step_x]
            if rates and value < 0.3:
                break
            rates.append(-math.log(min(max(value, 0.01), 0.9999)) / lag**2)
            if value < 0.5:
                break
        return min(rates)

    along_y, along_x = decay(1, 0), decay(0, 1)
    limit = 1.6 * math.sqrt(along_y * along_x)
    is_wide = along_y + along_x < 3
    tilt = min(max((decay(1, 1) - decay(1, -1)) / 2, -limit), limit) if is_wide else 0.0
    return np.exp(-(along_y * down**2 + along_x * across**2 + tilt * down * across))
