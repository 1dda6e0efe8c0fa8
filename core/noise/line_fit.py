"""The robust line through block variance against squared mean."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_MIN_POINTS = 12
_MIN_SIGMAS = 5.0
# Additive noise counts only if it is this share of the variance in the darkest blocks.
_MIN_DARK_SHARE = 0.08


@dataclass(frozen=True)
class Line:
    multiplicative: float
    # Zero unless it is significant.
    additive: float


def fit_line(squared_mean: np.ndarray, variance: np.ndarray, overlap: float) -> Line:
    """Fit in relative terms, with Tukey's weights: data that spans decades needs both."""
    proportional = Line(float(np.median(variance / squared_mean)), 0.0)
    dark, bright = np.percentile(squared_mean, (3, 97))
    if len(variance) < _MIN_POINTS * overlap or bright < 4 * dark:
        return proportional
    design = np.stack([squared_mean / dark, np.ones_like(squared_mean)], axis=1)
    target = variance / (proportional.multiplicative * dark)
    fit = np.array([1.0, 0.0])
    for round_ in range(20):
        expected = np.maximum(design @ fit, 0.2 * design[:, 0])
        residual = target / expected - 1
        spread = max(1.4826 * float(np.median(np.abs(residual))), 1e-3)
        if round_ < 8:
            # Huber's weights first: Tukey's would write off a dark minority before it was fitted.
            weight = 1 / np.maximum(np.abs(residual) / (1.345 * spread), 1)
        else:
            weight = np.maximum(1 - (residual / (4.685 * spread)) ** 2, 0) ** 2
        weighted = design * (weight / expected**2)[:, None]
        inverse = np.linalg.pinv(weighted.T @ design)
        fit = inverse @ (weighted.T @ target)
    slope, intercept = fit
    error = spread * np.sqrt(inverse[1, 1] * overlap)
    if slope < 0.05 or intercept < max(_MIN_SIGMAS * error, _MIN_DARK_SHARE * (slope + intercept)):
        return proportional
    unit = proportional.multiplicative
    return Line(float(slope * unit), float(intercept * unit * dark))
