"""Find groups of similar patches, and put filtered patches back."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..sliding_dct import taper

# Reference patches start on every STEP-th row and column.
STEP = 8
_ROWS_AT_ONCE = 6


@dataclass(frozen=True)
class Grouping:
    """Groups of `members` patches, found within `search` pixels of their reference patch."""

    patch: int
    members: int
    search: int

    @property
    def reach(self) -> int:
        """A pixel's patch may belong to a reference that compares patches this far away."""
        return 2 * self.search + self.patch

    def match(self, guide: np.ndarray) -> np.ndarray:
        """The flat index of each member's corner, a group a row."""
        rows = (len(guide) - 2 * self.search - self.patch) // STEP + 1
        height = (_ROWS_AT_ONCE - 1) * STEP + self.patch + 2 * self.search
        return np.concatenate(
            [
                self._match_strip(guide[top : top + height]) + top * guide.shape[1]
                for top in range(0, rows * STEP, _ROWS_AT_ONCE * STEP)
            ]
        )

    def _match_strip(self, guide: np.ndarray) -> np.ndarray:
        search, pitch, span = self.search, guide.shape[1], 2 * self.search + 1
        reference = guide[search:-search, search:-search]
        distances = np.stack(
            [
                self._distances(reference, guide[down : down + len(reference)])
                for down in range(span)
            ]
        )
        rows, columns = distances.shape[2:]
        distances = np.ascontiguousarray(distances.reshape(span * span, -1).T)
        # The reference itself always belongs, so that every pixel is covered.
        distances[:, span * span // 2] = -np.inf
        nearest = np.argpartition(distances, self.members, axis=1)[:, : self.members]
        down, across = np.divmod(np.sort(nearest, axis=1), span)
        corners = STEP * (np.arange(rows)[:, None] * pitch + np.arange(columns))
        return np.asarray(corners.reshape(-1, 1) + down * pitch + across)

    def _distances(self, reference: np.ndarray, strip: np.ndarray) -> np.ndarray:
        """Squared distances with the axes (shift across, reference row, reference column)."""
        rows, columns = (side // STEP for side in reference.shape)
        shifted = sliding_window_view(strip, reference.shape[1], axis=1).swapaxes(0, 1)
        squares = np.subtract(shifted, reference, order="C")
        squares *= squares
        cells = squares.reshape(-1, rows, STEP, columns * STEP).sum(axis=2)
        for _ in range(3):
            cells = cells[..., ::2] + cells[..., 1::2]
        cells_across = self.patch // STEP
        for _ in range(cells_across - 1):
            cells = cells[:, 1:] + cells[:, :-1]
            cells = cells[..., 1:] + cells[..., :-1]
        return np.asarray(cells)

    def gather(self, tile: np.ndarray, corners: np.ndarray) -> np.ndarray:
        """The patches' pixels, with the axes (group, member, pixel)."""
        rows, columns = np.divmod(corners, tile.shape[1])
        patches = sliding_window_view(tile, (self.patch, self.patch))[rows, columns]
        return np.asarray(patches.reshape(*corners.shape, -1))


class PatchAverage:
    """The weighted mean of the patches that cover each pixel."""

    def __init__(self, shape: tuple[int, ...], patch: int) -> None:
        self._shape, self._profile = shape, taper(patch, 0.5)
        self._taper = np.outer(self._profile, self._profile).ravel()
        self._cells = (np.arange(patch)[:, None] * shape[1] + np.arange(patch)).ravel()
        self._total = np.zeros(shape[0] * shape[1])
        self._corner_weights = np.zeros_like(self._total)

    def add(self, corners: np.ndarray, patches: np.ndarray, weights: np.ndarray) -> None:
        """`weights` has one for each group."""
        first = corners.min()
        corners = corners - first
        patches = patches * (weights[:, None, None] * self._taper)
        total = np.bincount((corners[..., None] + self._cells).ravel(), patches.ravel())
        self._total[first : first + len(total)] += total
        total = np.bincount(corners.ravel(), np.repeat(weights, corners.shape[1]))
        self._corner_weights[first : first + len(total)] += total

    def result(self) -> np.ndarray:
        weights = self._corner_weights
        for stride in (1, self._shape[1]):
            spread = np.zeros_like(weights)
            for offset, share in enumerate(self._profile):
                spread[offset * stride :] += share * weights[: len(weights) - offset * stride]
            weights = spread
        return (self._total / weights).reshape(self._shape).astype(np.float32)
