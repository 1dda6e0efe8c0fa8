"""Blind noise estimation (Ponomarenko, Lukin, Abramov and Egiazarian), for correlated speckle."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from ..errors import EstimationError
from ..feedback import Feedback
from ..maths.blocks import skewness, split_cells, with_gaps_filled
from ..options import MAX_LOOKS, MIN_LOOKS
from ..parameters import Settings, integer
from ..reading import scales
from ..reading.band import Encoding
from ..reading.sample import Sample
from . import speckle
from .line_fit import Line, fit_line
from .model import NoiseModel
from .segmentation import Blocks, mean_correlation
from .variogram import VariogramFit, fit_variogram, variogram

# Larger blocks are tried only while the correlation outlasts the smaller ones' lags.
_SIDES = (24, 48, 96)
_MIN_PIXELS = 1000
_HOMOGENEITY_LIMIT = 1.3
_MIN_HOMOGENEOUS = 0.15


@dataclass(frozen=True)
class NoiseEstimate:
    """The model and the evidence for it, in the raster's own linear scale."""

    model: NoiseModel
    doubts: list[str]
    # The scatter plot. Variances are corrected for the correlation within a block.
    squared_mean: np.ndarray
    variance: np.ndarray
    # For each sample window, a grid of blocks: 1 homogeneous, 0 not, NaN no-data.
    homogeneous: Sample
    block: int


@dataclass(frozen=True)
class NoiseEstimator(Settings):
    block: int = integer(
        7,
        "Block size",
        "Side of the blocks whose variance is fitted and tested for homogeneity, in pixels.",
        minimum=4,
        maximum=_SIDES[0],
        advanced=True,
    )

    def estimate(self, sample: Sample, encoding: Encoding, feedback: Feedback) -> NoiseEstimate:
        """`sample` holds intensity times the encoding's gain."""
        scale = scales.AMPLITUDE if encoding.scale == scales.AMPLITUDE else scales.INTENSITY
        amplitudes = [scales.from_intensity(part, scales.AMPLITUDE) for part in sample.values()]
        with np.errstate(all="ignore"):
            blocks, quiet, fit = _measure_speckle(amplitudes, feedback)
            looks = speckle.looks_from_amplitude_variation(fit.variance)
            autocorrelation = speckle.intensity_correlation(fit.autocorrelation, looks, 0.5)
            autocorrelation = autocorrelation.round(5)
            if autocorrelation.sum() <= 0.1:
                raise _cannot_estimate("a regular pattern covers the image")
            model = NoiseModel(looks, autocorrelation, scale=scale)
            squared_mean, variance = self._scatter(blocks, fit, scale)
            variance /= self._variance_kept(model)
            if len(variance):
                model = _with_line(model, fit_line(squared_mean, variance, blocks.overlap))
            grids = {window: self._homogeneous(part, model) for window, part in sample.items()}
        marks = np.concatenate([grid[grid == grid] for grid in grids.values()])
        fraction = float(marks.mean()) if marks.size else 0.0
        model = dataclasses.replace(model, homogeneous_fraction=fraction)
        unit = 1 / encoding.gain if scale == scales.AMPLITUDE else 1 / encoding.gain**2
        return NoiseEstimate(
            model.amplified(1 / encoding.gain),
            _doubts(model, blocks, quiet, fit),
            squared_mean * unit,
            variance * unit,
            grids,
            self.block,
        )

    def _variance_kept(self, model: NoiseModel) -> float:
        """Correlated pixels move with their block's mean, so its variance shows only this share."""
        count = self.block**2
        shared = mean_correlation(model.autocorrelation, self.block)
        return max(1 - shared, 0.01) * count / (count - 1)

    def _scatter(
        self, blocks: Blocks, fit: VariogramFit, scale: str
    ) -> tuple[np.ndarray, np.ndarray]:
        """Squared mean and variance where there is no structure, however noisy it is."""
        amplitude = with_gaps_filled(blocks.amplitude)
        noisiness = amplitude.var(axis=(1, 2)) / blocks.mean**2
        expected = mean_correlation(fit.autocorrelation, blocks.side // 4)
        values = amplitude[blocks.structure < 1.3 * expected * noisiness].astype(np.float64)
        if scale == scales.INTENSITY:
            values *= np.abs(values)
        variance = split_cells(values, self.block).var(axis=2, ddof=1).mean(axis=1)
        return values.mean(axis=(1, 2)) ** 2, variance

    def _homogeneous(self, intensity: np.ndarray, model: NoiseModel) -> np.ndarray:
        rows, columns = (side // self.block for side in intensity.shape)
        values = scales.from_intensity(intensity, model.scale)
        cells = values[: rows * self.block, : columns * self.block]
        cells = cells.reshape(rows, self.block, columns, self.block).swapaxes(1, 2)
        cells = cells.reshape(rows, columns, self.block**2)
        mean, variance = cells.mean(axis=2), cells.var(axis=2, ddof=1)
        noise = model.additive_variance + model.multiplicative_variance * mean**2
        limit = _HOMOGENEITY_LIMIT * self._variance_kept(model) * noise
        return np.where(np.isnan(mean), np.nan, variance <= limit)


def _cannot_estimate(cause: str) -> EstimationError:
    return EstimationError(
        f"The noise cannot be estimated: {cause}. Set LOOKS (about 1 for single-look data, 4.4 "
        "for Sentinel-1 IW GRD), or give a NOISE_MODEL estimated on a larger scene."
    )


def _measure_speckle(
    amplitudes: list[np.ndarray], feedback: Feedback
) -> tuple[Blocks, np.ndarray, VariogramFit]:
    result = None
    for side in _SIDES:
        feedback.check_cancelled()
        blocks = Blocks.cut(amplitudes, side)
        if not len(blocks) or blocks.pixels(len(blocks)) < _MIN_PIXELS * (side / _SIDES[0]) ** 2:
            break
        candidates = blocks.without_patterns()
        quiet = blocks.quietest(candidates)
        fit = _fit_blocks(blocks, quiet)
        # With a first model in hand, admit every block that is as quiet as speckle alone.
        admitted = blocks.quietest(candidates, 0.8 * _speckle_structure(fit, side))
        if len(admitted) > len(quiet):
            quiet, fit = admitted, _fit_blocks(blocks, admitted)
        result = blocks, quiet, fit
        if fit.levelled_off:
            break
    if result is None or not result[2].variance > 0:
        raise _cannot_estimate("the image has no speckled area of 40×40 valid pixels")
    return result


def _speckle_structure(fit: VariogramFit, side: int) -> float:
    """The coarse variance that speckle alone gives a block."""
    return fit.variance * mean_correlation(fit.autocorrelation, side // 4)


def _fit_blocks(blocks: Blocks, chosen: np.ndarray) -> VariogramFit:
    """Choosing quiet blocks also takes away some of the speckle's slow variation: put it back."""
    reach, cell = blocks.side // 3, blocks.side // 4
    measured = variogram(blocks.relative(chosen), reach)
    fit = fit_variogram(measured)
    lags = np.arange(-reach, reach + 1) / cell
    slow = 1 - np.exp(-2.5 * (lags[:, None] ** 2 + lags**2))
    for _ in range(2):
        lost = _speckle_structure(fit, blocks.side) - float(blocks.structure[chosen].mean())
        if lost > 0:
            fit = fit_variogram(measured + lost * slow)
    return fit


def _with_line(model: NoiseModel, line: Line) -> NoiseModel:
    """Without additive noise the variogram's looks stand, as they are free of texture."""
    if not line.additive:
        return model
    if model.scale == scales.AMPLITUDE:
        looks = speckle.looks_from_amplitude_variation(line.multiplicative)
    else:
        looks = min(max(1 / line.multiplicative, MIN_LOOKS), MAX_LOOKS)
    return dataclasses.replace(model, looks=looks, additive_variance=line.additive)


def _doubts(model: NoiseModel, blocks: Blocks, quiet: np.ndarray, fit: VariogramFit) -> list[str]:
    causes = []
    independent = blocks.pixels(len(quiet)) / float((fit.autocorrelation**2).sum())
    if independent < 600:
        causes.append("the image has too little homogeneous area")
    if (model.homogeneous_fraction or 0) < _MIN_HOMOGENEOUS:
        causes.append(f"only {model.homogeneous_fraction:.0%} of its blocks are homogeneous")
    if fit.texture_share > 0.2 or not fit.levelled_off or _decays_like_texture(fit):
        causes.append("even the flattest areas are textured")
    if model.looks < 0.75:
        causes.append("speckle alone never has fewer looks than 1")
    skew = skewness(with_gaps_filled(blocks.relative(quiet)))
    # Terrain correction skews multi-look speckle too, so more is allowed there.
    allowed = 2.1 if model.looks < 2 else 3.2
    if skew > allowed * math.sqrt(fit.variance) + 4 / math.sqrt(independent):
        causes.append("the noise has more bright outliers than speckle")
    if not causes:
        return []
    return [
        f"The estimate of {model.looks:.2f} looks is uncertain: {'; '.join(causes)}. Set LOOKS "
        "if you know them, or estimate the noise over a flat AREA."
    ]


def _decays_like_texture(fit: VariogramFit) -> bool:
    """A radar's response falls off faster than an exponential, and does not swing negative."""
    lags, reach = fit.autocorrelation, len(fit.autocorrelation) // 2
    if reach < 2:
        return bool(lags.min() < -0.15)
    profiles = (lags[reach, reach + 1 :], lags[reach + 1 :, reach])
    return bool(lags.min() < -0.15) or any(each[1] > each[0] ** 2 + 0.04 for each in profiles)
