"""Measure, cell by cell, which dates of a tile are copies, and how coherent the others are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...maths.interpolation import between_cells
from ...maths.windows import TINY, middle, ramp, window_reduce, window_sum
from ...noise.model import NoiseModel
from ...noise.speckle import intensity_correlation
from . import pairs
from .pairs import CELL

# In cells: the window of the correlation, and a wider one in which weak coherence shows.
_WINDOW, _WIDE_WINDOW = 3, 7
# The wide window, a cell to spread the result, the tile's outer cell, and half a cell to
# interpolate.
HALO = (_WIDE_WINDOW // 2 + 2) * CELL + CELL // 2
# Standard scores from which coherence begins to be believed, and is believed in full. Independent
# dates pass the first in one window of 44, and then show little correlation.
_SCORES = (2.0, 3.5)
# The same for the correlation itself, since resampling hides the sign of coherence. Lower values
# would mistake an error in the looks for coherence, which costs a long series much detail.
PLAIN_CORRELATIONS = (0.15, 0.3)
# Copies have their own weights, so they hardly count in the mean correlation unless all are.
_COPIES_SHARE = 0.01
_STRIP = 2 * CELL
_CORRELATIONS = np.linspace(0, 1, 21)


@dataclass(frozen=True)
class DateWeights:
    """Maps with a value for each cell of a tile."""

    # For each date, the earlier dates that it repeats anywhere in the tile: from 0 in the cells
    # where the two are distinct, to 1 where they are copies of one acquisition.
    copies: list[dict[int, np.ndarray]]
    # The mean correlation of the speckle's intensity between distinct dates.
    correlation: np.ndarray

    def weight_of(self, date: int, height: int) -> np.ndarray | float:
        """In the tile's middle, of that `height`: 1, or 0 where it repeats an earlier date."""
        originals = list(self.originals_of(date, height).values())
        return 1 - np.max(originals, axis=0) if originals else 1.0

    def originals_of(self, date: int, height: int) -> dict[int, np.ndarray]:
        """The earlier dates that it repeats, and how far it does so in each of those pixels."""
        return {
            earlier: middle(cells.repeat(CELL, axis=0).repeat(CELL, axis=1), height)
            for earlier, cells in self.copies[date].items()
        }

    @property
    def pixel_correlation(self) -> np.ndarray:
        return between_cells(self.correlation, CELL)


class Weighting:
    """Measures `DateWeights` on tiles of whole cells. They are meaningless within `HALO`."""

    def __init__(self, noises: Sequence[NoiseModel]) -> None:
        self._noise = noises[0]
        self._variances = [pairs.detail_variance(noise) for noise in noises]
        looks = float(np.median([noise.looks for noise in noises]))
        self._of_intensity = intensity_correlation(_CORRELATIONS, looks, 0)

    def __call__(self, tiles: Sequence[np.ndarray]) -> DateWeights:
        # Strips keep the arrays of all dates, and of all pairs, small.
        strips = [self._cell_sums(tiles, top) for top in range(0, len(tiles[0]), _STRIP)]
        shape = len(tiles[0]) // CELL, tiles[0].shape[1] // CELL
        sums, evidence = (
            np.concatenate([strip[part] for strip in strips], axis=1).reshape(-1, *shape)
            for part in (0, 1)
        )
        copies: list[dict[int, np.ndarray]] = [{} for _ in tiles]
        for top, (*_, found) in zip(range(0, shape[0], _STRIP // CELL), strips):
            for (date, earlier), sameness in found.items():
                cells = copies[date].setdefault(earlier, np.zeros(shape, np.float32))
                cells[top : top + _STRIP // CELL] = sameness.reshape(-1, shape[1])
        correlation = pairs.speckle_correlation(*_window_sums(sums, _WINDOW))
        belief = ramp(correlation, PLAIN_CORRELATIONS)
        for window in (_WINDOW, _WIDE_WINDOW):
            score = pairs.standard_score(_window_sums(evidence, window), self._noise)
            belief = np.maximum(belief, ramp(score, _SCORES))
        correlation = self.of_intensity(belief * correlation)
        # A window on the border of coherent ground reads too low for the coherent side.
        return DateWeights(copies, window_reduce(correlation.astype(np.float32), 3, 3, np.maximum))

    def of_intensity(self, correlation: np.ndarray) -> np.ndarray:
        """The correlation of the speckle's intensity, from that of its logarithm."""
        return np.asarray(np.interp(correlation, _CORRELATIONS, self._of_intensity))

    def _cell_sums(
        self, tiles: Sequence[np.ndarray], top: int
    ) -> tuple[np.ndarray, np.ndarray, dict[tuple[int, int], np.ndarray]]:
        """For the cells of a strip: the mean `PairSums`, the evidence of coherence, and the
        sameness of each date and an earlier one that it repeats."""
        start = max(top - pairs.DETAIL_HALO, 0)
        rows = slice(start, top + _STRIP + pairs.DETAIL_HALO)
        details = [pairs.log_detail(tile[rows])[top - start :][:_STRIP] for tile in tiles]
        cells = pairs.as_cells(np.stack(details))
        sums = pairs.PairSums.of(cells, self._variances)
        sameness = sums.sameness
        weights = 1 / sameness.sum(axis=2)
        shares = weights[:, :, None] * weights[:, None, :] * (1 + _COPIES_SHARE - sameness)
        shares *= 1 - np.eye(len(tiles), dtype=np.float32)
        # A change on one date must not hide that the others are coherent. Chance alone takes
        # few cells to 1.5 times the model.
        differences = np.minimum(sums.differences, 1.5 * sums.modelled + TINY)
        means = [
            (shares * each).sum(axis=(1, 2)) for each in (differences, sums.modelled, sums.observed)
        ]
        repeats = np.argwhere(np.tril(sameness.any(axis=0), -1)).tolist()
        copies = {(date, earlier): sameness[:, date, earlier].copy() for date, earlier in repeats}
        return np.stack(means), pairs.coherence_evidence(cells, weights), copies


def _window_sums(maps: np.ndarray, size: int) -> np.ndarray:
    return np.stack([window_sum(np.ascontiguousarray(each), size) for each in maps])
