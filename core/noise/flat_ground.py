"""Find the flattest ground where it is a small share of the scene, such as a town's river."""

from __future__ import annotations

import math

import numpy as np

from ..maths.blocks import Blocks
from ..reading.sample import Sample
from .fine_texture import RESAMPLED_SKEWNESS, may_be_resampled
from .segmentation import (
    MOST_SMALL_AREA,
    SMALL_SIDE,
    SMALL_STEP,
    amplitude_blocks,
    count_covering,
    groups_by_level,
    mean_correlation,
)
from .speckle_fit import SpeckleFit

# Ground with this share of speckle's log-skewness is speckle, so anything flatter is another zone.
_PURE = 0.7
# A small crop reaches that share by chance, so it must do so by two standard errors if its ground
# has this many times speckle's own structure. Open water and large fields have about 1.
_UNEVEN = 1.5
# Separate blocks for a mode, and for the smoothest blocks. Five hold 1,280 pixels, a short stretch
# of a river. Fewer would find narrower ones, and more flat spots by chance.
_MIN_BLOCKS, _FEWEST_BLOCKS = 5, 2.5
# The gain in looks that counts: for a mode, which must also lie so many standard errors below
# the bulk, and for the smoothest blocks, which gain by chance alone. `tools/calibrate --rules`
# shows that both searches mend more scenes than they spoil.
_MIN_GAIN, _MIN_SIGMAS, _CHANCE_GAIN = 1.25, 3.0, 1.5
# The gain that counts if the flattest ground is not pure speckle either, and the correlation of
# neighbours beyond which it was stretched. Without them, the slopes of terrain-corrected products
# pass for flat ground with too many looks.
_SURE_GAIN, _STRETCHED = 1.7, 0.8
# This bounds the time.
_MOST_BLOCKS = 600
# The mean of the lower half of a Gaussian, in standard deviations below its centre.
_LOWER_HALF = math.sqrt(2 / math.pi)


def fit_flattest(sample: Sample, bulk: SpeckleFit) -> SpeckleFit | None:
    """The speckle of ground that is clearly flatter than the `bulk`'s, if there is any."""
    if _is_pure(bulk) or bulk.model.correlation_area > MOST_SMALL_AREA:
        return None
    blocks = amplitude_blocks(sample.values(), SMALL_SIDE, SMALL_STEP)
    if len(blocks) < _MIN_BLOCKS:
        return None
    kept = 1 - mean_correlation(bulk.variogram.autocorrelation, SMALL_SIDE)
    # The log of a variance of n samples scatters by √(2/n), and lies half its square too low.
    scatter = math.sqrt(2 * bulk.pixels_per_sample) / SMALL_SIDE
    usual = math.log(bulk.variogram.variance * kept) - scatter**2 / 2
    lowest, flattest = usual - math.log(_MIN_GAIN), None
    for group in _groups(blocks):
        centre = _lowest_mode(group, scatter)
        flat = group[np.log(group.variation) < centre + scatter]
        error = scatter / math.sqrt(max(flat.separate, 1))
        if centre < min(lowest, usual - _MIN_SIGMAS * error):
            lowest, flattest = centre, flat
    fit = _fit_of(flattest, bulk) if flattest else None
    return fit if fit and fit.looks > _needed_gain(fit) * bulk.looks else None


def fit_smoothest(sample: Sample, bulk: SpeckleFit) -> SpeckleFit | None:
    """The very smoothest blocks, if chance cannot explain them. They err towards more looks."""
    blocks = amplitude_blocks(sample.values(), SMALL_SIDE, SMALL_STEP)
    if len(blocks) < _MIN_BLOCKS:
        return None
    blocks = blocks.sorted_by(blocks.variation)
    fit = _fit_of(blocks[: count_covering(blocks, _FEWEST_BLOCKS)], bulk)
    return fit if fit and fit.looks > _CHANCE_GAIN * bulk.looks else None


def _is_pure(bulk: SpeckleFit) -> bool:
    """Resampled speckle counts too: on hills, what is flatter than it is a stretched slope."""
    expected = RESAMPLED_SKEWNESS if may_be_resampled(bulk.model) else 1
    errors = -2 if bulk.structure > _UNEVEN else 0
    return bulk.log_skewness.share(bulk.looks, errors) > _PURE * expected


def _groups(blocks: Blocks) -> list[Blocks]:
    """Speckle's strength does not depend on its level, so a group by level is a fair sample."""
    return [blocks, *groups_by_level(blocks, blocks.mean**2, _MIN_BLOCKS)]


def _needed_gain(fit: SpeckleFit) -> float:
    return _MIN_GAIN if fit.log_skewness.share(fit.looks) > _PURE else _SURE_GAIN


def _fit_of(chosen: Blocks, bulk: SpeckleFit) -> SpeckleFit | None:
    chosen = chosen.thinned(_MOST_BLOCKS)
    fit = SpeckleFit.of(chosen, chosen)
    return fit if fit.variogram.variance > 0 and not _is_stretched(fit, bulk) else None


def _is_stretched(fit: SpeckleFit, bulk: SpeckleFit) -> bool:
    """Terrain correction stretches slopes that face the radar, which makes them look smooth."""
    return _neighbour_correlation(fit) > max(_neighbour_correlation(bulk) + 0.04, _STRETCHED)


def _neighbour_correlation(fit: SpeckleFit) -> float:
    lags = fit.variogram.autocorrelation
    max_lag = len(lags) // 2
    return float(max(lags[max_lag, max_lag + 1], lags[max_lag + 1, max_lag])) if max_lag else 0.0


def _lowest_mode(blocks: Blocks, scatter: float) -> float:
    """The lowest centre of the log variation whose lower half is as wide as chance makes it.

    The mere tail of a rougher population is narrower, so the search goes on upwards through it.
    """
    blocks = blocks.sorted_by(blocks.variation)
    logs, count = np.log(blocks.variation), count_covering(blocks, _MIN_BLOCKS)
    means = np.cumsum(logs) / np.arange(1, len(logs) + 1)
    wide = np.flatnonzero((logs - means)[count:] >= _LOWER_HALF * scatter)
    middle = float(logs[len(logs) // 2])
    return min(float(logs[count + wide[0]]), middle) if wide.size else middle
