"""No-data that nobody declared: margins of zeros and fill values."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..maths.windows import window_reduce
from .geometry import Shape

# No radar measures this much; such values are fill, as are the infinities.
LARGEST_VALUE = 1e30

_SOLID = 5
_THIN_RUN = 17
_GROWTH = 8
# How far `zero_margin` looks around a pixel.
MARGIN_REACH = _THIN_RUN - 1 + _GROWTH

_LOW_FILLS = (-999.0, -9999.0, -32767.0, -32768.0, -99999.0, -999999.0, -2147483648.0)
_HIGH_FILLS = (9999.0, 32767.0, 65535.0, 99999.0, 4294967296.0)


def _opened(mask: np.ndarray, height: int, width: int) -> np.ndarray:
    """The pixels of `mask` that lie in a full rectangle of that odd size."""
    padded = np.pad(mask, ((height, height), (width, width)))
    centres = window_reduce(padded, height, width, np.logical_and)
    return window_reduce(centres, height, width, np.logical_or)[height:-height, width:-width]


def zero_margin(zeros: np.ndarray, scene_shape: Shape) -> np.ndarray:
    """The zeros that form solid patches or long lines, with the ragged tips that touch them."""
    down, across = (min(_THIN_RUN, max(_SOLID, (side - 1) | 1)) for side in scene_shape)
    margin = _opened(zeros, _SOLID, _SOLID) | _opened(zeros, 1, across) | _opened(zeros, down, 1)
    zeros, margin = np.pad(zeros, 1), np.pad(margin, 1)
    for _ in range(_GROWTH):
        grown = window_reduce(margin, 3, 3, np.logical_or) & zeros
        if np.array_equal(grown, margin):
            break
        margin = grown
    return margin[1:-1, 1:-1]


def find_fill_values(sample: Sequence[np.ndarray]) -> tuple[list[float], list[float]]:
    """The stored values to take as fill, and those of them that the sample holds.

    The customary negative ones count wherever they cannot be data, since the sample may miss
    them. Any other must form a solid patch that stands apart from the rest of the values.
    """
    if not sample or sample[0].dtype.kind == "c":
        return [-9999.0], []
    values = np.concatenate([part[np.abs(part) < LARGEST_VALUE] for part in sample])
    if not values.size:
        return list(_LOW_FILLS), []
    lowest, highest = float(values.min()), float(values.max())
    thinned = values[:: 1 + values.size // 50_000]
    rest = thinned[~np.isin(thinned, _LOW_FILLS) & (thinned != lowest) & (thinned != highest)]
    if not rest.size:
        return list(_LOW_FILLS), [lowest] if lowest in _LOW_FILLS else []
    low, middle, high = np.percentile(rest, (0.1, 50, 99.9))
    floor = 0 if low >= 0 else low - 1.5 * (middle - low)
    fills = [value for value in _LOW_FILLS if value < floor]
    if lowest < floor and lowest not in fills and _forms_patch(sample, lowest):
        fills.append(lowest)
    if highest in _HIGH_FILLS and highest > 1.25 * high and _forms_patch(sample, highest):
        fills.append(highest)
    return fills, [value for value in fills if lowest <= value and (values == value).any()]


def _forms_patch(sample: Sequence[np.ndarray], value: float) -> bool:
    masks = (part == value for part in sample)
    return any(mask.any() and _opened(mask, _SOLID, _SOLID).any() for mask in masks)
