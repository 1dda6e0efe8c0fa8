"""Find groups of similar patches, and put filtered patches back."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...maths.products import matmul
from ...maths.scipy_modules import sparse
from ...maths.sliding_dct import taper

# Pixels between reference patches.
STEP = 16
# These two keep the search's arrays within a few megabytes.
_ROWS_AT_ONCE = 4 * STEP
_AREAS_AT_ONCE = 48
# Keeps each product small enough for one BLAS thread.
_ROWS_IN_A_PRODUCT = 4
# The pilot counts as a fifth of a patch, so it fills only pixels that few patches cover.
_FALLBACK_WEIGHT = 0.2
# Above float32 rounding of a distance, and far below any real difference.
_TIE_BREAK = 1e-4


@dataclass(frozen=True)
class Grouping:
    """Groups of `members` patches, found within `search` pixels of their reference patch.

    References lie on lattices with a spacing of `STEP`; a second one on the middles of the first.
    """

    patch: int
    members: int
    search: int
    lattices: int = 2

    @property
    def halo(self) -> int:
        """A pixel's patch may belong to a reference that compares patches this far away."""
        return 2 * self.search + self.patch

    def match(self, guide: np.ndarray, importance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The flat index of each member's corner, a group a row, from the top of the tile down.

        Beside them comes the `importance` at each reference. Those with none are left out.
        """
        side, pitch = 2 * self.search + self.patch, guide.shape[1]
        found: list[np.ndarray] = [np.empty((0, self.members), np.intp)]
        found_weights: list[np.ndarray] = [np.empty(0, np.float32)]
        for start in (0, STEP // 2)[: self.lattices]:
            for top in range(start, len(guide) - side + 1, _ROWS_AT_ONCE):
                strip = np.s_[top : top + _ROWS_AT_ONCE - STEP + side, start:]
                weights = sliding_window_view(importance[strip], (side, side))[::STEP, ::STEP]
                weights = weights[:, :, side // 2, side // 2]
                if weights.any():
                    groups = self._match_strip(guide[strip], weights > 0, pitch)
                    found.append(groups + top * pitch + start)
                    found_weights.append(weights[weights > 0])
        groups, weights = np.concatenate(found), np.concatenate(found_weights)
        order = np.argsort(groups[:, 0], kind="stable")
        return groups[order], weights[order]

    def _match_strip(self, guide: np.ndarray, wanted: np.ndarray, pitch: int) -> np.ndarray:
        span = 2 * self.search + 1
        distances = self._distances(guide, wanted).reshape(-1, span * span)
        # Mirrored borders hold equally similar patches. Rounding must not pick among them.
        distances += _TIE_BREAK * (np.arange(span * span) * 0.618034 % 1)
        # The reference itself always belongs.
        distances[:, span * span // 2] = -np.inf
        nearest = np.argpartition(distances, self.members, axis=1)[:, : self.members]
        down, across = np.divmod(np.sort(nearest, axis=1), span)
        rows, columns = np.nonzero(wanted)
        corners = STEP * (rows * pitch + columns)
        return np.asarray(corners.reshape(-1, 1) + down * pitch + across)

    def _distances(self, guide: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """|candidate|²/2 - candidate·reference, which ranks as the squared distance does.

        The axes are (reference, shift down, shift across). The guide is
        smooth enough for every other row to tell.
        """
        patch, span = self.patch, 2 * self.search + 1
        side = span + patch - 1
        areas = sliding_window_view(guide, (side, side))[::STEP, ::STEP][wanted]
        # Taking out each reference's level keeps rounding from deciding between flat patches.
        inner = slice(self.search, -self.search)
        levels = areas[:, inner, inner][:, ::2].mean(axis=(1, 2), dtype=float, keepdims=True)
        centred = (areas - levels).astype(np.float32)
        products = [
            self._correlated(centred[n : n + _AREAS_AT_ONCE])
            for n in range(0, len(areas), _AREAS_AT_ONCE)
        ]
        sums = np.stack([guide, guide]).astype(float)
        sums[1] *= 0.5 * sums[0]
        for axis, offsets in ((1, range(0, patch, 2)), (2, range(patch))):
            runs = sliding_window_view(sums, patch, axis)
            sums = sum((runs[..., offset] for offset in offsets[1:]), runs[..., 0])
        total, energy = (
            sliding_window_view(each, (span, span))[::STEP, ::STEP][wanted] for each in sums
        )
        return np.asarray(energy - levels * total - np.concatenate(products))

    def _correlated(self, areas: np.ndarray) -> np.ndarray:
        """Each area's middle patch times the area at every shift, as matrix products."""
        search, span, side = self.search, 2 * self.search + 1, areas.shape[1]
        rows = areas[:, search:-search:2, search:-search]
        padded = np.pad(rows, ((0, 0), (0, 0), (span - 1, span - 1)))
        # Both have the axes (area, shift, row of the patch, column of the area).
        across = sliding_window_view(padded, side, axis=2)[:, :, ::-1].swapaxes(1, 2)
        down = sliding_window_view(areas, self.patch, axis=1)[..., ::2].swapaxes(2, 3)
        products = np.zeros((len(areas), span, span), np.float32)
        for start in range(0, rows.shape[1], _ROWS_IN_A_PRODUCT):
            left, right = (
                np.ascontiguousarray(each[:, :, start : start + _ROWS_IN_A_PRODUCT]).reshape(
                    len(areas), span, -1
                )
                for each in (down, across)
            )
            products += matmul(left, right.swapaxes(1, 2))
        return products

    def gather(self, tile: np.ndarray, corners: np.ndarray) -> np.ndarray:
        """The patches' pixels in a contiguous tile, with the axes (group, member, pixel)."""
        # Copying a patch's row as one item is faster than copying its pixels.
        size, row = tile.itemsize, np.dtype((np.void, self.patch * tile.itemsize))
        starts = tile.size - (self.patch - 1) * (tile.shape[1] + 1)
        patches: np.ndarray = np.ndarray(
            (starts, self.patch), row, tile, strides=(size, tile.strides[0])
        )
        return np.asarray(patches[corners].view(tile.dtype))


class PatchAverage:
    """The weighted mean of the patches that cover each pixel."""

    def __init__(self, shape: tuple[int, ...], patch: int) -> None:
        self._shape, self._profile = shape, taper(patch, 0.5)
        self._total = np.zeros(shape[0] * shape[1], np.float32)
        self._corner_weights = np.zeros_like(self._total)

    def add(self, corners: np.ndarray, patches: np.ndarray, weights: np.ndarray) -> None:
        """`weights` has one for each group."""
        patch, first = len(self._profile), corners.min()
        corners, weights = (corners - first).ravel(), np.repeat(weights, corners.shape[1])
        total = np.bincount(corners, weights)
        self._corner_weights[first : first + len(total)] += total

        # A sparse product adds up the patches' rows that start on the same pixel.
        starts = (corners[:, None] + np.arange(patch) * self._shape[1]).astype(np.int32).ravel()
        shares = (weights[:, None] * self._profile).ravel()
        shape = len(total) + (patch - 1) * (self._shape[1] + 2), len(starts)
        columns = np.arange(len(starts) + 1, dtype=np.int32)
        scatter = sparse.csc_matrix((shares, starts + (patch - 1), columns), shape)
        rows = scatter @ patches.reshape(-1, patch)
        # A pixel is the n-th of the row that starts n pixels before it.
        overlaps = sliding_window_view(rows, patch, axis=0)[:, :, ::-1].diagonal(0, 1, 2)
        self._total[first : first + len(overlaps)] += np.einsum("pn,n->p", overlaps, self._profile)

    def result(self, fallback: np.ndarray) -> np.ndarray:
        """`fallback` stands in where few patches or none lie."""
        weights = self._corner_weights
        for stride in (1, self._shape[1]):
            spread = np.zeros_like(weights)
            for offset, share in enumerate(self._profile):
                spread[offset * stride :] += share * weights[: len(weights) - offset * stride]
            weights = spread
        mean = (self._total + _FALLBACK_WEIGHT * fallback.ravel()) / (weights + _FALLBACK_WEIGHT)
        return np.asarray(mean, np.float32).reshape(self._shape)
