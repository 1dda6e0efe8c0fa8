"""What a network is shown of an amplitude, and how its answer becomes an estimate."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...maths.cells import cell_means
from ...maths.interpolation import between_cells
from ...maths.windows import blend, clamped, middle, row_of, split_gaps, window_reduce
from .network import GRID, Network

# The numbers in this file are part of the networks: tools/training/model.py has the same.
BASE_CELL, LOG_OFFSET = 4, np.float32(0.02)
# Two cells for the base's window, and half a cell to interpolate it.
_BASE_HALO = 10
# The base is wrong there, so the network need not see this much of a tile's edge.
UNSEEN = _BASE_HALO // GRID * GRID
# For the step that restores peaks.
_SPARE = 2


def exact_halo(network: Network) -> int:
    """How far from a tile's edge a view's estimate is wrong, in whole cells of the network."""
    return -(-(network.halo + _BASE_HALO + _SPARE) // GRID) * GRID


class View:
    """A tile as a network sees it: as ratios to a smooth base, so its level does not matter."""

    def __init__(self, amplitude: np.ndarray) -> None:
        self.amplitude, self.valid = split_gaps(amplitude)
        # A geometric mean of the amplitude, for each cell and for each pixel.
        self.log_base = _log_base(self.amplitude, self.valid)
        self.base = between_cells(self.log_base, BASE_CELL)
        np.exp(self.base, out=self.base)

    def seen(self, plane: np.ndarray) -> np.ndarray:
        """The part of a plane of the tile's size that a network is shown."""
        return middle(plane, len(self.base) - 2 * UNSEEN)

    def ratio(self) -> np.ndarray:
        return np.asarray(self.seen(self.amplitude) / self.seen(self.base))

    def estimate(self, passes: Sequence[tuple[Network, int]]) -> np.ndarray:
        """The clean amplitude, less a halo. It is exact beyond `exact_halo`.

        It is the mean over networks that each see the tile in one of eight orientations, and so
        err differently.
        """
        planes, estimates = two_planes(self.ratio()), []
        if self.valid is not None:
            planes[0] *= self.seen(self.valid)
        for network, orientation in passes:
            answers = empty_answers(network, planes[0], 2)
            turned = [_oriented(each, orientation) for each in planes]
            network(turned, [_oriented(each, orientation) for each in answers])
            estimates.append(self.from_answers(*answers))
        return estimates[0] if len(passes) == 1 else np.asarray(sum(estimates) / len(passes))

    def from_answers(
        self, change: np.ndarray, keep: np.ndarray, factor: np.ndarray | None = None
    ) -> np.ndarray:
        """The base times exp(`change`) and any `factor`, mixed with the tile's own amplitude."""
        smooth = np.exp(clamped(change, -12, 12), out=change)
        smooth *= middle(self.base, len(smooth))
        if factor is not None:
            smooth *= factor
        # The share of its own value that a pixel keeps is the logistic function of 4 keep - 4.
        keep *= 2
        keep -= 2
        share = np.tanh(keep, out=keep)
        share += 1
        share *= 0.5
        return blend(smooth, middle(self.amplitude, len(smooth)), share)


def two_planes(ratio: np.ndarray) -> list[np.ndarray]:
    """Its logarithm, which shows dark features, and the `ratio` itself, limited in place."""
    logarithm = ratio + LOG_OFFSET
    return [np.log(logarithm, out=logarithm), np.minimum(ratio, row_of(4, ratio), out=ratio)]


def empty_answers(network: Network, plane: np.ndarray, count: int) -> list[np.ndarray]:
    shape = [side - 2 * network.halo for side in plane.shape]
    return [np.empty(shape, np.float32) for _ in range(count)]


def is_transposed(orientation: int) -> bool:
    return orientation >= 4


def _oriented(plane: np.ndarray, orientation: int) -> np.ndarray:
    """The bits of `orientation` mirror the rows, mirror the columns, and transpose."""
    mirror = tuple(slice(None, None, -1 if orientation & bit else 1) for bit in (1, 2))
    return plane[mirror].T if is_transposed(orientation) else plane[mirror]


def _log_base(values: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
    """For each cell, the logarithm of a geometric mean of the amplitude over about 16×16 pixels."""
    means = cell_means(values, BASE_CELL)
    weight = np.ones_like(means) if valid is None else cell_means(valid, BASE_CELL)
    level = np.log(means / (weight + np.float32(1e-9)) + np.float32(1e-6))
    return _tapered_sum(level * weight) / (_tapered_sum(weight) + np.float32(1e-9))


def _tapered_sum(cells: np.ndarray) -> np.ndarray:
    """With the weights 1, 2, 2, 2, 1 both ways."""
    fours = window_reduce(np.pad(cells, 3), 4, 4, np.add)
    return np.asarray(window_reduce(fours, 2, 2, np.add)[4:-2, 4:-2])
