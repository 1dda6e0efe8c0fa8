"""What the dates show of each other over the whole scene: copies, coherence, and true looks."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...feedback import Feedback
from ...noise.model import NoiseModel
from ...noise.speckle import log_variance
from ...options import MAX_LOOKS
from ...reading.band import Band
from ...reading.geometry import Window
from ...reading.sample import picked_evenly
from . import pairs
from .pairs import CELL

# Each is read for every date, so more would be surer and slower.
_MOST_WINDOWS = 24
# With fewer common pixels, the variance of a pair is not known to 5%.
_FEWEST_PIXELS = 2000
# Rounding or another calibration leaves a copy above this; coherent ground seldom reaches it.
_COPY_CORRELATION = 0.97
# A window with a higher standard score may be coherent. One independent window in 44 is left out.
_COHERENT_SCORE = 2.0
# The most that the looks are raised by. Where neighbouring pixels have independent speckle, they
# are wider than the radar's resolution, and texture can be as fine as the speckle. Otherwise the
# image may be resampled, which hides the sign of coherence, and only a small error is corrected.
_MOST_GAIN, _MOST_GAIN_IF_CORRELATED = 3.0, 1.15
# Pixels per independent sample, up to which the automatic filter too looks for fine texture.
_WHITE_AREA = 1.3


@dataclass(frozen=True)
class Comparison:
    """Arrays have the axes (date, date), with NaN for a pair that has too little in common."""

    # The correlation of the speckle's logarithm.
    correlation: np.ndarray
    # The same on the windows that show no sign of coherence. There it is due to stable texture
    # that the noise models took for speckle.
    apparent_correlation: np.ndarray

    @property
    def copies(self) -> dict[int, int]:
        """For each date that repeats the speckle of an earlier one, the earliest such."""
        is_copy = np.tril(np.nan_to_num(self.correlation) > _COPY_CORRELATION, -1)
        return {date: int(row.argmax()) for date, row in enumerate(is_copy) if row.any()}

    def looks(self, date: int, noise: NoiseModel) -> float:
        """The date's looks, raised if its ratios to the others show less speckle than it does.

        One date cannot tell speckle from stable texture, which cancels in a ratio. Change on the
        ground only adds to a ratio's variance, so the looks are never lowered.
        """
        variance = log_variance(noise.looks) * (1 - self._median(self.apparent_correlation, date))
        gain = _MOST_GAIN if noise.correlation_area <= _WHITE_AREA else _MOST_GAIN_IF_CORRELATED
        candidates = np.minimum(noise.looks * np.geomspace(gain, 1, 40), MAX_LOOKS)
        return float(np.interp(variance, [log_variance(each) for each in candidates], candidates))

    def shared_speckle(self, date: int, noise: NoiseModel) -> tuple[float, float]:
        """The date's correlation with the others, given its `looks`: on the whole sample, and
        where nothing shows whether coherence or texture is the cause."""
        gain = log_variance(noise.looks) / log_variance(self.looks(date, noise))
        whole, unexplained = (
            max(1 - gain * (1 - self._median(each, date)), 0.0)
            for each in (self.correlation, self.apparent_correlation)
        )
        return whole, unexplained

    def _median(self, correlation: np.ndarray, date: int) -> float:
        """The lower median over the dates that are no copy of `date`; 0 if there are none."""
        values = correlation[date, np.nan_to_num(self.correlation[date]) <= _COPY_CORRELATION]
        values = np.sort(values[np.isfinite(values)])
        return float(values[(len(values) - 1) // 2]) if len(values) else 0.0


def compare_dates(
    bands: Sequence[Band],
    noises: Sequence[NoiseModel],
    samples: Sequence[list[Window]],
    feedback: Feedback,
) -> Comparison:
    """`bands` are read with their noise floors added. `samples` are where each date has data."""
    variances = [pairs.detail_variance(noise) for noise in noises]
    everywhere, incoherent = np.zeros((2, 4, len(bands), len(bands)))
    for window in _common_windows(samples):
        feedback.check_cancelled()
        total, evidence = np.zeros_like(everywhere), np.zeros(2)
        with np.errstate(all="ignore"):
            for cells in _rows_of_cells(bands, window):
                sums = pairs.PairSums.of(cells, variances)
                parts = sums.pixels, sums.differences, sums.modelled, sums.observed
                total += [each.sum(axis=0) for each in parts]
                weights = 1 / sums.sameness.sum(axis=2)
                evidence += pairs.coherence_evidence(cells, weights).sum(axis=1)
        everywhere += total
        if pairs.standard_score(evidence, noises[0]) < _COHERENT_SCORE:
            incoherent += total
    correlation, apparent = (
        np.where(sums[0] >= fewest, pairs.speckle_correlation(*sums[1:]), np.nan)
        for sums, fewest in ((everywhere, CELL * CELL), (incoherent, _FEWEST_PIXELS))
    )
    return Comparison(correlation, apparent)


def _common_windows(samples: Sequence[list[Window]]) -> list[Window]:
    """Windows spread over the dates' samples, from those that several dates have if there are."""
    counts = Counter(window for sample in samples for window in sample)
    windows = sorted([window for window, count in counts.items() if count > 1] or counts)
    return picked_evenly(windows, _MOST_WINDOWS)


def _rows_of_cells(bands: Sequence[Band], window: Window) -> Iterator[np.ndarray]:
    halo = pairs.DETAIL_HALO
    padding = [(halo, halo + -side % CELL) for side in window.shape]
    padded = (np.pad(band.read(window), padding, constant_values=np.nan) for band in bands)
    details = np.stack([pairs.log_detail(each)[halo:-halo, halo:-halo] for each in padded])
    for top in range(0, details.shape[1], CELL):
        yield pairs.as_cells(details[:, top : top + CELL])
