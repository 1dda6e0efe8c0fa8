"""The paper's steps on small blocks: the line of variance against squared mean, and homogeneity."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from ..maths.blocks import split_cells, with_gaps_filled
from ..options import MAX_LOOKS, MIN_LOOKS
from ..reading import scales
from . import speckle
from .line_fit import fit_line
from .model import NoiseModel
from .segmentation import mean_correlation
from .speckle_fit import SpeckleFit

_HOMOGENEITY_LIMIT = 1.3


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
        amplitude = with_gaps_filled(blocks.amplitude)
        noisiness = amplitude.var(axis=(1, 2)) / blocks.mean**2
        expected = mean_correlation(fit.variogram.autocorrelation, blocks.side // 4)
        values = amplitude[blocks.structure < 1.3 * expected * noisiness].astype(np.float64)
        if scale == scales.INTENSITY:
            values *= np.abs(values)
        variance = split_cells(values, block).var(axis=2, ddof=1).mean(axis=1)
        squares, variance = values.mean(axis=(1, 2)) ** 2, variance / _variance_kept(model, block)
        line = fit_line(squares, variance, blocks.overlap) if len(variance) else None
        # Without additive noise the variogram's looks stand, as they are free of texture.
        if line is not None and line.additive:
            if scale == scales.AMPLITUDE:
                looks = speckle.looks_from_amplitude_variation(line.multiplicative)
            else:
                looks = min(max(1 / line.multiplicative, MIN_LOOKS), MAX_LOOKS)
            model = dataclasses.replace(model, looks=looks, additive_variance=line.additive)
        return cls(squares, variance, model)


def homogeneous_blocks(intensity: np.ndarray, model: NoiseModel, block: int) -> np.ndarray:
    """A grid of blocks: 1 homogeneous, 0 not, NaN no-data."""
    rows, columns = (side // block for side in intensity.shape)
    values = scales.from_intensity(intensity, model.scale)
    cells = values[: rows * block, : columns * block]
    cells = cells.reshape(rows, block, columns, block).swapaxes(1, 2)
    cells = cells.reshape(rows, columns, block**2)
    mean, variance = cells.mean(axis=2), cells.var(axis=2, ddof=1)
    noise = model.additive_variance + model.multiplicative_variance * mean**2
    limit = _HOMOGENEITY_LIMIT * _variance_kept(model, block) * noise
    return np.where(np.isnan(mean), np.nan, variance <= limit)


def _variance_kept(model: NoiseModel, block: int) -> float:
    """Correlated pixels move with their block's mean, so its variance shows only this share."""
    count = block**2
    return max(1 - mean_correlation(model.autocorrelation, block), 0.01) * count / (count - 1)
