"""Sliding-window sums and statistics.

Results have the tile's shape, and are meaningless within half a window of its rim, which the
halo covers. That lets every step run on the flattened tile, where numpy is fastest. Sums are
built from shifted slices: running sums would lose precision after a bright target.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

TINY = np.float32(1e-30)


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
    mean = window_sum(values, size)
    variation = window_sum(values * values, size)
    variation /= mean * mean
    if valid is None:
        count = size * size
        mean *= 1 / count
        variation *= count * count / (count - 1)
        variation -= count / (count - 1)
    else:
        counts = window_sum(valid, size)
        mean /= counts
        variation *= counts
        variation -= 1
        variation *= counts / np.maximum(counts - 1, 1)
    return mean, np.fmax(variation, TINY, out=variation)


def blend(mean: np.ndarray, tile: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """mean + weight * (tile - mean), the form of every linear minimum-error filter."""
    result = tile - mean
    result *= weight
    result += mean
    return result


def fill_gaps(tile: np.ndarray, reach: int) -> np.ndarray:
    """Fill no-data for methods that need whole blocks. The halo must allow for `reach` more.

    A gap takes the mean of the smallest window, of radius 1, 2, 4 ... `reach`, that holds valid
    pixels. Farther from valid data it becomes 1, the typical level.
    """
    if not has_gaps(tile):
        return tile
    values, valid = split_gaps(np.pad(tile, reach, constant_values=np.nan))
    inner = (slice(reach, -reach),) * 2
    filled, radius = tile.copy(), 1
    while valid is not None and has_gaps(filled):
        size = 2 * min(radius, reach) + 1
        mean = window_sum(values, size)[inner] / window_sum(valid, size)[inner]
        np.copyto(filled, mean, where=np.isnan(filled))
        if radius >= reach:
            break
        radius *= 2
    filled[np.isnan(filled)] = 1
    return filled
