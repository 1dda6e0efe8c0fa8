"""Mori's thresholds, from the local coefficient of variation over homogeneous areas."""

import math
from dataclasses import dataclass

import numpy as np

from ..errors import EstimationError
from ..maths.scipy_modules import special
from ..maths.windows import cropped, window_reduce, window_statistics
from ..noise.segmentation import Candidates, amplitude_blocks
from ..parameters import Settings, window_size
from ..reading.scales import to_amplitude
from .band_survey import Survey

# C_max is this many standard deviations above C_N: the one-sided 95% point (Mori et al.).
_SIGMAS = 1.645
# Pixels left between the windows of the χ² test, so that correlated speckle does not link them.
_GAP = 3
# Five bins with the five expected windows each that a χ² test needs.
_MIN_TESTED = 25
# With many more, the test would reject any departure from a Gaussian, however slight.
_MOST_TESTED = 200


@dataclass(frozen=True)
class Thresholds:
    """Coefficients of variation of the amplitude."""

    c_n: float
    c_max: float
    # Of the χ² test that the coefficients are Gaussian; below 0.05 it says they are not.
    p_value: float
    chi_square: float
    degrees_of_freedom: int
    tested_windows: int
    coefficients: np.ndarray

    @property
    def deviation(self) -> float:
        return (self.c_max - self.c_n) / _SIGMAS


@dataclass(frozen=True)
class ThresholdEstimator(Settings):
    window: int = window_size(5, maximum=31)

    def estimate(self, survey: Survey, all_homogeneous: bool = False) -> Thresholds:
        """Measure on the survey's flattest blocks, or on all of its sample."""
        with np.errstate(all="ignore"):
            if all_homogeneous:
                parts = [to_amplitude(part) for part in survey.sample.values()]
            else:
                parts = self._flat_blocks(survey)
            maps = [self._coefficients(part) for part in parts if min(part.shape) >= self.window]
        spacing = self.window + _GAP
        apart = _finite([each[::spacing, ::spacing] for each in maps])
        if survey.speckled is False or len(apart) < _MIN_TESTED or not apart.std() > 1e-4:
            raise EstimationError(
                "The thresholds cannot be measured: there are fewer than {count} separate "
                "windows of flat, speckled ground.",
                "give a larger {AREA}",
                "set a smaller {WINDOW}",
                count=_MIN_TESTED,
            )
        coefficients = _finite(maps)
        mean, deviation = float(coefficients.mean()), float(coefficients.std(ddof=1))
        tested = apart[:: math.ceil(len(apart) / _MOST_TESTED)]
        chi_square, freedom = _chi_square(tested)
        p_value = float(special.chdtrc(freedom, chi_square))
        c_max = mean + _SIGMAS * deviation
        return Thresholds(mean, c_max, p_value, chi_square, freedom, len(tested), coefficients)

    def _flat_blocks(self, survey: Survey) -> list[np.ndarray]:
        """Amplitude in blocks that do not overlap, as the χ² test needs separate windows."""
        side = 24 if self.window < 12 else 48
        blocks = amplitude_blocks(survey.sample.values(), side, step=side)
        return list(np.maximum(Candidates(blocks).flattest().pixels, 0)) if blocks else []

    def _coefficients(self, amplitude: np.ndarray) -> np.ndarray:
        """Of each window that lies wholly on valid pixels; NaN for the others."""
        variation = window_statistics(amplitude, self.window)[1]
        broken = window_reduce(np.isnan(amplitude), self.window, self.window, np.logical_or)
        return cropped(np.where(broken, np.nan, np.sqrt(variation)), self.window // 2)


def _finite(maps: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.empty(0), *(each[np.isfinite(each)] for each in maps)])


def _chi_square(values: np.ndarray) -> tuple[float, int]:
    """Pearson's statistic against the fitted Gaussian, over equally likely bins."""
    bins = min(len(values) // 5, 12)
    edges = values.mean() + values.std(ddof=1) * special.ndtri(np.arange(1, bins) / bins)
    counts = np.bincount(np.searchsorted(edges, values), minlength=bins)
    expected = len(values) / bins
    return float(((counts - expected) ** 2).sum() / expected), bins - 3
