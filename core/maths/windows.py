"""Sliding-window sums and statistics.

Results have the tile's shape, and are meaningless within half a window of its edge, which the
halo covers. That lets every step run on the flattened tile, where numpy is fastest. Sums are
built from shifted slices: running sums would lose precision after a bright target.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

TINY = np.float32(1e-30)


class Shifts:
    """Flat, equally long views of tiles of one shape, moved by up to `halo` pixels."""

    def __init__(self, tile: np.ndarray, halo: int) -> None:
        self._shape, self._pitch = tile.shape, tile.shape[1]
        self._start = halo * (self._pitch + 1)
        self._stop = tile.size - self._start

    def __call__(self, tile: np.ndarray, down: int = 0, across: int = 0) -> np.ndarray:
        offset = down * self._pitch + across
        return tile.ravel()[self._start + offset : self._stop + offset]

    def as_tile(self, flat: np.ndarray) -> np.ndarray:
        return np.pad(flat, self._start).reshape(self._shape)


def offsets(radius: int) -> list[tuple[int, int]]:
    """Every (down, across) of a square window, in reading order."""
    span = range(-radius, radius + 1)
    return [(down, across) for down in span for across in span]


def cropped(tile: np.ndarray, halo: int) -> np.ndarray:
    """A contiguous tile without its outer `halo` pixels."""
    return np.ascontiguousarray(middle(tile, len(tile) - 2 * halo))


def middle(tile: np.ndarray, height: int) -> np.ndarray:
    """A view of the tile with an equal halo taken off all round, to leave `height` rows."""
    halo = (len(tile) - height) // 2
    return tile[halo : tile.shape[0] - halo, halo : tile.shape[1] - halo]


def row_of(value: float | np.floating, like: np.ndarray) -> np.ndarray:
    """A bound for `np.maximum` and its kin, which take several times longer with a scalar."""
    return np.full(like.shape[-1:], value, like.dtype)


def clamped(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """`np.clip` in place, and several times faster."""
    np.maximum(values, row_of(low, values), out=values)
    return np.minimum(values, row_of(high, values), out=values)


def ramp(values: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """0 up to the first of the `limits`, 1 from the second, and linear between them."""
    low, high = limits
    return clamped((values - low) / (high - low), 0, 1)


def has_gaps(tile: np.ndarray) -> bool:
    return bool(np.isnan(tile.min()))


def split_gaps(tile: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The tile with zeros for no-data, and 1.0 where it is valid (None if all of it is)."""
    if not has_gaps(tile):
        return tile, None
    valid = tile == tile
    return np.where(valid, tile, tile.dtype.type(0)), valid.astype(tile.dtype)


def _run(
    flat: np.ndarray, length: int, stride: int, combine: Callable, out: np.ndarray | None = None
) -> np.ndarray:
    """Combine `length` items that lie `stride` apart, by doubling."""
    count = flat.size - (length - 1) * stride
    parts, start, span = [], 0, 1
    while span <= length:
        if length & span:
            parts.append(flat[start * stride : start * stride + count])
            start += span
        if 2 * span <= length:
            flat = combine(flat[: -span * stride], flat[span * stride :])
        span *= 2
    if out is None:
        if len(parts) == 1:
            return parts[0]
        out = np.empty(count, flat.dtype)
    if len(parts) == 1:
        out[:] = parts[0]
        return out
    combine(parts[0], parts[1], out=out)
    for part in parts[2:]:
        combine(out, part, out=out)
    return out


def window_reduce(tile: np.ndarray, height: int, width: int, combine: Callable) -> np.ndarray:
    """Apply a ufunc such as `np.maximum` over the window that starts `size // 2` before a pixel."""
    pitch = tile.shape[1]
    count = tile.size - (height - 1) * pitch - (width - 1)
    if count <= 0:
        return np.zeros_like(tile)
    start = height // 2 * pitch + width // 2
    result = np.empty(tile.size, tile.dtype)
    result[:start] = 0
    result[start + count :] = 0
    columns = _run(tile.ravel(), height, pitch, combine)
    _run(columns, width, 1, combine, out=result[start : start + count])
    return result.reshape(tile.shape)


def window_sum(tile: np.ndarray, size: int) -> np.ndarray:
    return window_reduce(tile, size, size, np.add)


def window_mean(tile: np.ndarray, size: int) -> np.ndarray:
    """The mean of each window's valid pixels; NaN where it has none."""
    values, valid = split_gaps(tile)
    total = window_sum(values, size)
    total /= size * size if valid is None else window_sum(valid, size)
    return total


def window_statistics(tile: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the squared coefficient of variation Ci² (divisor N - 1) of valid pixels.

    Ci² is never below `TINY`, so it is safe to divide by.
    """
    values, valid = split_gaps(tile)
    count = size * size if valid is None else window_sum(valid, size)
    return statistics_of_sums(window_sum(values, size), window_sum(values * values, size), count)


def statistics_of_sums(
    total: np.ndarray, squares: np.ndarray, count: np.ndarray | int
) -> tuple[np.ndarray, np.ndarray]:
    """Turn sums of values and of their squares into the mean and Ci², in place."""
    correction = count / (count - 1 if isinstance(count, int) else np.maximum(count - 1, 1))
    squares /= total * total
    squares *= count * correction
    squares -= correction
    total /= count
    return total, np.fmax(squares, row_of(TINY, squares), out=squares)


def signal_share(variation: np.ndarray, speckle_variation: float) -> np.ndarray:
    """max(0, 1 - Cu²/Ci²): the part of a window's variation that is not speckle."""
    weight = np.divide(np.float32(-speckle_variation), variation)
    weight += 1
    return np.maximum(weight, row_of(0, weight), out=weight)


def kuan_estimate(
    centre: np.ndarray, mean: np.ndarray, variation: np.ndarray, speckle_variation: float
) -> np.ndarray:
    """The linear estimate with the least squared error, given a set's mean and Ci²."""
    weight = signal_share(variation, speckle_variation)
    weight *= 1 / (1 + speckle_variation)
    return blend(mean, centre, weight)


def blend(first: np.ndarray, second: np.ndarray, weight: np.ndarray | float) -> np.ndarray:
    """`first` at weight 0, and `second` at weight 1."""
    result = second - first
    result *= weight
    result += first
    return result


def fill_gaps(tile: np.ndarray, halo: int) -> np.ndarray:
    """Fill no-data for methods that need whole blocks. The halo must allow for `halo` more.

    A gap takes the mean of the smallest window, of radius 1, 2, 4 ... `halo`, that holds valid
    pixels. Farther from valid data it becomes 1, the typical level.
    """
    if not has_gaps(tile):
        return tile
    values, valid = split_gaps(np.pad(tile, halo, constant_values=np.nan))
    inner = (slice(halo, -halo),) * 2
    filled, radius = tile.copy(), 1
    while valid is not None and has_gaps(filled):
        size = 2 * min(radius, halo) + 1
        mean = window_sum(values, size)[inner] / window_sum(valid, size)[inner]
        np.copyto(filled, mean, where=np.isnan(filled))
        if radius >= halo:
            break
        radius *= 2
    filled[np.isnan(filled)] = 1
    return filled
