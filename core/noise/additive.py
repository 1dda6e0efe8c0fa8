"""Additive noise, by the steps of Ponomarenko et al., and how it differs from a noise floor.

Their model is variance = additive + multiplicative × mean². A floor also makes dark ground
rougher, but it is correlated and skewed as speckle is, while additive noise is white and Gaussian.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from ..maths.blocks import skewness
from ..maths.scipy_modules import special
from ..options import MAX_LOOKS, MIN_LOOKS
from ..reading import scales
from . import speckle
from .floor_curve import FloorCurve
from .model import NoiseModel
from .segmentation import HOMOGENEITY_LIMIT, mean_correlation, without_structure
from .speckle_fit import SpeckleFit

# Separate blocks, and the intercept's standard errors. Both are strict, since additive noise is
# rare in products and a false intercept would smear dark ground.
_MIN_POINTS, _MIN_SIGMAS = 12, 5.0
# The usual tuning constants of Huber's and Tukey's weights, for 95% efficiency on Gaussian
# errors, and the ratio of a Gaussian's standard deviation to its median absolute deviation.
_HUBER, _TUKEY, _PER_MEDIAN_DEVIATION = 1.345, 4.685, 1.4826
# Additive noise counts only if it is this share of the variance in the darkest blocks.
_MIN_DARK_SHARE = 0.08
# From this lag-1 correlation on, white noise on top of the speckle lowers it measurably.
_CORRELATED = 0.2
# Clipping and a small block leave this share of the correlation, and of the skewness.
_KEPT = 0.85
# Equally likely quantiles, by which two distributions are compared.
_SHARES = (np.arange(100) + 0.5) / 100


@dataclass(frozen=True)
class Scatter:
    """Squared mean and variance where there is no structure, however noisy it is."""

    squared_mean: np.ndarray
    # Corrected for the correlation within a block.
    variance: np.ndarray
    # The speckle's model in the scale of these, with the additive noise that they show.
    model: NoiseModel

    @classmethod
    def of(cls, fit: SpeckleFit, scale: str, block: int) -> Scatter:
        blocks, model = fit.blocks, dataclasses.replace(fit.model, scale=scale)
        values = without_structure(blocks, fit.variogram.autocorrelation).filled.astype(np.float64)
        if scale == scales.INTENSITY:
            values *= np.abs(values)
        variance = _moments(values, block)[1].mean(axis=(1, 2))
        squares, variance = values.mean(axis=(1, 2)) ** 2, variance / _variance_kept(model, block)
        line = _fit_line(squares, variance, blocks.overlap) if len(variance) else None
        # Without additive noise the variogram's looks stand, as they are free of texture.
        if line is not None:
            multiplicative, additive = line
            if scale == scales.AMPLITUDE:
                looks = speckle.looks_from_amplitude_variation(multiplicative)
            else:
                looks = min(max(1 / multiplicative, MIN_LOOKS), MAX_LOOKS)
            model = dataclasses.replace(model, looks=looks, additive_variance=additive)
        return cls(squares, variance, model)


def homogeneous_blocks(intensity: np.ndarray, model: NoiseModel, block: int) -> np.ndarray:
    """A grid of blocks: 1 homogeneous, 0 not, NaN no-data."""
    mean, variance = _moments(scales.from_intensity(intensity, model.scale), block)
    noise = model.additive_variance + model.multiplicative_variance * mean**2
    limit = HOMOGENEITY_LIMIT * _variance_kept(model, block) * noise
    return np.where(np.isnan(mean), np.nan, variance <= limit)


def _moments(values: np.ndarray, block: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of each whole square of that side, over the last two axes."""
    *others, height, width = values.shape
    rows, columns = height // block, width // block
    squares = values[..., : rows * block, : columns * block]
    squares = squares.reshape(*others, rows, block, columns, block).swapaxes(-3, -2)
    squares = squares.reshape(*others, rows, columns, block**2)
    return squares.mean(axis=-1), squares.var(axis=-1, ddof=1)


def _variance_kept(model: NoiseModel, block: int) -> float:
    """Correlated pixels move with their block's mean, so its variance shows only this share."""
    count = block**2
    return max(1 - mean_correlation(model.autocorrelation, block), 0.01) * count / (count - 1)


def _fit_line(
    squared_mean: np.ndarray, variance: np.ndarray, overlap: float
) -> tuple[float, float] | None:
    """The multiplicative and the additive variance, if the latter is significant.

    The fit is in relative terms, with Tukey's weights: data that spans decades needs both.
    """
    unit = float(np.median(variance / squared_mean))
    dark, bright = np.percentile(squared_mean, (3, 97))
    # Levels within a factor of two cannot tell an intercept from the slope.
    if len(variance) < _MIN_POINTS * overlap or bright < 4 * dark:
        return None
    design = np.stack([squared_mean / dark, np.ones_like(squared_mean)], axis=1)
    target = variance / (unit * dark)
    fit = np.array([1.0, 0.0])
    for round_ in range(20):
        expected = np.maximum(design @ fit, 0.2 * design[:, 0])
        residual = target / expected - 1
        spread = max(_PER_MEDIAN_DEVIATION * float(np.median(np.abs(residual))), 1e-3)
        if round_ < 8:
            # Huber's weights first: Tukey's would reject a dark minority before it was fitted.
            weight = 1 / np.maximum(np.abs(residual) / (_HUBER * spread), 1)
        else:
            weight = np.maximum(1 - (residual / (_TUKEY * spread)) ** 2, 0) ** 2
        weighted = design * (weight / expected**2)[:, None]
        inverse = np.linalg.pinv(weighted.T @ design)
        fit = inverse @ (weighted.T @ target)
    slope, intercept = fit
    error = spread * np.sqrt(inverse[1, 1] * overlap)
    if slope < 0.05 or intercept < max(_MIN_SIGMAS * error, _MIN_DARK_SHARE * (slope + intercept)):
        return None
    return float(slope * unit), float(intercept * unit * dark)


def is_additive(dark: np.ndarray, model: NoiseModel, curve: FloorCurve) -> bool:
    """Whether blocks of `dark` intensity look more like the model than like the floor's curve."""
    if not model.additive_variance:
        return False
    values = scales.from_intensity(dark, model.scale).astype(float)
    expected = (model.correlation_x + model.correlation_y) / 2
    if model.scale == scales.INTENSITY:
        # Gaussian noise takes away from the speckle's skewness of 2/√L, and a floor does not.
        is_symmetric = skewness(values) < _KEPT * 2 / np.sqrt(max(model.looks, curve.looks))
        if expected <= _CORRELATED or not is_symmetric:
            return bool(is_symmetric)
    if expected > _CORRELATED:
        # Additive noise is white, while thermal noise went through the processor with the signal.
        steps = sum(np.mean(np.diff(values, axis=axis) ** 2) for axis in (1, 2)) / 4
        variance = values.var(axis=(1, 2)).mean()
        speckle_share = max(1 - model.additive_variance / variance, 0)
        return bool(1 - steps / variance < expected * (_KEPT + speckle_share) / 2)
    # White speckle in amplitude: compare the pixels with the distribution of each explanation.
    plain = special.gammaincinv(model.looks, _SHARES) / model.looks
    plain = scales.from_intensity(plain, model.scale)
    noise = np.sqrt(model.additive_variance) * special.ndtri(_SHARES)
    added = np.add.outer(plain * values.mean() / plain.mean(), noise)
    thermal = special.gammaincinv(curve.looks, _SHARES) / curve.looks
    # Clipping raises the mean and leaves the upper quantiles alone.
    thermal *= (np.quantile(dark, _SHARES[80]) + curve.floor) / thermal[80]
    thermal = scales.from_intensity(thermal - curve.floor, model.scale)
    seen = np.quantile(values, _SHARES)
    added_error, thermal_error = (
        np.abs(np.quantile(np.maximum(each, values.min()), _SHARES) - seen).mean()
        for each in (added, thermal)
    )
    return bool(added_error < thermal_error)
