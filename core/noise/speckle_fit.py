"""The looks and correlation of plain speckle, from the variogram of the flattest blocks."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import EstimationError
from ..feedback import Feedback
from ..maths.blocks import CELLS, Blocks
from . import clipping, speckle
from .fine_texture import LogSkewness
from .model import NoiseModel
from .segmentation import Candidates, amplitude_blocks, mean_correlation, relative
from .variogram import VariogramFit, fit_variogram, variogram

# Lags reach a third of a block, and 8 pixels outlast the correlation of Sentinel-1 GRD. Larger
# blocks are tried only while the variogram has not levelled off.
SIDES = (24, 48, 96)
# In blocks' worth of pixels: 1,000 at the first size, which give white speckle's looks to 5%.
_MIN_AREA = 1000 / SIDES[0] ** 2
# Of speckle's own structure. About a third of flat blocks lie under it, and few with texture.
_ADMITTED = 0.8
# Independent samples. With fewer, the looks have a standard error of over √(2/600) = 6%.
MIN_SAMPLES = 600


@dataclass(frozen=True)
class SpeckleFit:
    # Of amplitude: all that were considered, and those that were measured.
    blocks: Blocks
    measured: Blocks
    variogram: VariogramFit

    @classmethod
    def of(cls, blocks: Blocks, chosen: Blocks) -> SpeckleFit:
        measured = variogram(relative(chosen, fills_gaps=False), chosen.side // 3)
        return cls(
            blocks, chosen, _without_selection_bias(fit_variogram(measured), measured, chosen)
        )

    @cached_property
    def looks(self) -> float:
        return clipping.looks_of(self.measured, self.variogram.variance)

    @cached_property
    def model(self) -> NoiseModel:
        lags = speckle.intensity_correlation(self.variogram.autocorrelation, self.looks, 0.5)
        # The sum is the spectrum at frequency zero, which is at least 1 for any speckle.
        if lags.round(5).sum() <= 0.1:
            raise cannot_estimate("a regular pattern covers the image")
        return NoiseModel(self.looks, lags.round(5))

    @cached_property
    def log_skewness(self) -> LogSkewness:
        return LogSkewness.of(self.measured)

    @property
    def level(self) -> float:
        """The typical intensity of the ground that was measured."""
        return float(np.median(self.measured.mean)) ** 2 * (1 + self.variogram.variance)

    @property
    def structure(self) -> float:
        """The structure that a quarter of the blocks stay under, over speckle's own."""
        expected = _speckle_structure(self.variogram, self.blocks.side)
        return float(np.percentile(self.blocks.structure, 25)) / expected

    @property
    def pixels_per_sample(self) -> float:
        """How many pixels tell as much of a variance as one would in white speckle."""
        return float((self.variogram.autocorrelation**2).sum())

    @property
    def independent_samples(self) -> float:
        return self.measured.separate * self.measured.side**2 / self.pixels_per_sample


def cannot_estimate(cause: str) -> EstimationError:
    return EstimationError(
        "The noise cannot be estimated: {cause}.",
        "set {LOOKS} (about 1 for single-look data, 4.4 for Sentinel-1 IW GRD)",
        "give a {NOISE_MODEL} estimated on a larger scene",
        cause=cause,
    )


def fit_speckle(intensities: Iterable[np.ndarray], feedback: Feedback) -> SpeckleFit:
    intensities, fit = list(intensities), None
    for side in SIDES:
        feedback.check_cancelled()
        blocks = amplitude_blocks(intensities, side)
        if len(blocks) / blocks.overlap < _MIN_AREA:
            break
        candidates = Candidates(blocks)
        fit = _with_all_flat_blocks(SpeckleFit.of(blocks, candidates.flattest()), candidates)
        if _is_large_enough(fit):
            break
    if fit is None or not fit.variogram.variance > 0:
        raise cannot_estimate("the image has no speckled area of 40×40 valid pixels")
    return fit


def _is_large_enough(fit: SpeckleFit) -> bool:
    return fit.variogram.levelled_off


def _with_all_flat_blocks(fit: SpeckleFit, candidates: Candidates) -> SpeckleFit:
    """With a first model in hand, admit every block that is as flat as speckle alone."""
    admitted = candidates.flattest(_ADMITTED * _speckle_structure(fit.variogram, fit.blocks.side))
    return SpeckleFit.of(fit.blocks, admitted) if len(admitted) > len(fit.measured) else fit


def _without_selection_bias(
    fit: VariogramFit, measured: np.ndarray, chosen: Blocks
) -> VariogramFit:
    """The flattest blocks lack some of the speckle's own slow variation: put it back."""
    max_lag = len(measured) // 2
    lags = np.arange(-max_lag, max_lag + 1) / (chosen.side // CELLS)
    # The variogram of variation between cells, which is 92% complete at a lag of one cell.
    slow = 1 - np.exp(-2.5 * (lags[:, None] ** 2 + lags**2))
    for _ in range(2):
        lost = _speckle_structure(fit, chosen.side) - float(chosen.structure.mean())
        if lost > 0:
            fit = fit_variogram(measured + lost * slow)
    return fit


def _speckle_structure(fit: VariogramFit, side: int) -> float:
    """The structure that speckle alone gives a block."""
    return fit.variance * mean_correlation(fit.autocorrelation, side // CELLS)
