"""Values that nobody declared as special: fill, margins of zeros, and clipped dark ground.

Whether a zero is margin depends only on the pixels within `MARGIN_HALO`, and so not on the tiling.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..maths.windows import window_reduce
from .geometry import Shape

# No radar measures this much; such values are fill, as are the infinities.
LARGEST_VALUE = 1e30

# Fewer scattered pixels than this, or than one in 2,000, are too few to bias anything.
_FEWEST_CLIPPED = 30
# So many values are enough to show any that is common.
_PROBED = 2000
# Customary fill: rows of nines, and the limits of the integer types.
_LOW_FILLS = (-999.0, -9999.0, -32767.0, -32768.0, -99999.0, -999999.0, -2147483648.0)
_HIGH_FILLS = (9999.0, 32767.0, 65535.0, 99999.0, 4294967296.0)
# The side of the smallest square, and the length of the shortest line, that count as margin. Lone
# zeros of dark ground do not form them; larger sizes would miss a margin's narrow corners.
_SOLID, _THIN_RUN = 5, 17
# Too large to arise by chance where half of the pixels of correlated speckle are clipped.
_WIDE, _EDGE_RUN = 25, 49
# So many specks in a window of this side mark clipped ground.
_SPECKS, _SPECK_WINDOW = 8, 25
# Pixels by which a margin grows into the zeros that touch it, to take in its ragged tips.
_GROWTH = 8
MARGIN_HALO = _EDGE_RUN - 1 + _GROWTH


def find_clip_level(sample: Sequence[np.ndarray]) -> float | None:
    """The stored value that dark ground was clipped to: 0, or such as 1e-5, -50 dB or -inf.

    It is a value at the bottom that is far more common than those above it, and lies scattered
    among them, as fill does not.
    """
    if not sample or sample[0].dtype.kind == "c":
        return None
    values = np.concatenate([part[(part > _LOW_FILLS[0]) | (part == -np.inf)] for part in sample])
    values = _bottom_of(values[:: (values.size // 200_000) | 1])
    levels, counts = np.unique(values, return_counts=True)
    below = np.cumsum(counts) - counts
    is_spike = counts > np.maximum(3 * np.append(counts[1:], counts[-1:]), 8)
    # A margin may lie below the clip level, and SNAP leaves the few values between its level and 0.
    strays = np.cumsum(counts * ~is_spike) - counts * ~is_spike
    is_clip_level = (is_spike & (strays < counts / 4)) | ((levels == 0) & (below == 0))
    clip_levels = (float(level) for level in levels[is_clip_level][:3])
    return next(
        (each for each in clip_levels if is_strewn([part == each for part in sample])), None
    )


def _bottom_of(values: np.ndarray) -> np.ndarray:
    """Those among which a clip level may lie, since to sort them all is slow.

    They reach 3% of the values past the highest that is common. A clip level above so many strays
    would be four times as common as they are.
    """
    probe = np.sort(values[:: (values.size // _PROBED) | 1])
    common = np.flatnonzero(probe[2:] == probe[:-2])
    top = common.max(initial=0) + 3 + len(probe) * 3 // 100
    return values[values <= probe[top]] if top < len(probe) else values


def is_strewn(masks: Sequence[np.ndarray]) -> bool:
    """Whether enough of the marked pixels are scattered as clipping leaves them."""
    fewest = max(_FEWEST_CLIPPED, sum(mask.size for mask in masks) // 2000)
    if sum(map(np.count_nonzero, masks)) < fewest:
        return False
    count = sum(clipped_ground(m, (m.shape[0], m.shape[1])).sum() for m in masks if m.any())
    return bool(count >= fewest)


def find_fill_values(
    sample: Sequence[np.ndarray], clip_level: float | None = None
) -> tuple[list[float], list[float]]:
    """The stored values to take as fill, and those of them that the sample holds.

    The customary negative ones count wherever they cannot be data, since the sample may miss
    them. Any other must form a solid patch that stands apart from the rest of the values,
    and not be the `clip_level`.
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
    # Signed data may reach somewhat beyond its sample: allow 1.5 times the sample's lower half.
    least = 0 if low >= 0 else low - 1.5 * (middle - low)
    fills = [value for value in _LOW_FILLS if value < least]
    if lowest < least and lowest not in (*fills, clip_level) and _forms_patch(sample, lowest):
        fills.append(lowest)
    if highest in _HIGH_FILLS and highest > 1.25 * high and _forms_patch(sample, highest):
        fills.append(highest)
    return fills, [value for value in fills if lowest <= value and (values == value).any()]


def _forms_patch(sample: Sequence[np.ndarray], value: float) -> bool:
    masks = (part == value for part in sample)
    return any(mask.any() and _opened(mask, _SOLID, _SOLID).any() for mask in masks)


def zero_margin(zeros: np.ndarray, gaps: np.ndarray, scene: Shape, is_clipped: bool) -> np.ndarray:
    """The zeros that are margin. `gaps` is the declared no-data.

    Patches and lines count, with the ragged tips that touch them. Clipped ground forms those
    too, so there, and all over a scene known to be clipped, only much larger ones count.
    """
    patches = _patches(zeros, scene)
    if not patches.any() and not is_clipped:
        return patches
    open_to_growth = zeros & ~_amid_specks(zeros, patches)
    margin = _wide_patches(zeros | gaps if is_clipped else zeros, scene) & zeros
    if not is_clipped:
        margin |= patches & open_to_growth
    margin, open_to_growth = np.pad(margin, 1), np.pad(open_to_growth, 1)
    for _ in range(_GROWTH):
        tips = window_reduce(margin, 3, 3, np.logical_or) & open_to_growth & ~margin
        if not tips.any():
            break
        margin |= tips
    return margin[1:-1, 1:-1]


def clipped_ground(mask: np.ndarray, scene: Shape) -> np.ndarray:
    """The pixels of `mask` that are scattered as clipping leaves them: neither lone nor margin."""
    scattered = mask & _amid_specks(mask, _patches(mask, scene))
    return scattered & ~_wide_patches(mask, scene) if scattered.any() else scattered


def _around(mask: np.ndarray, height: int, width: int, combine: np.ufunc) -> np.ndarray:
    padded = np.pad(mask, ((height, height), (width, width)))
    return window_reduce(padded, height, width, combine)[height:-height, width:-width]


def _opened(mask: np.ndarray, height: int, width: int) -> np.ndarray:
    """The pixels of `mask` that lie in a full rectangle of that odd size."""
    centres = _around(mask, height, width, np.logical_and)
    return _around(centres, height, width, np.logical_or) if centres.any() else centres


def _fitting(run: int, scene: Shape) -> list[int]:
    """The length of a run down and across, shortened to fit a small scene."""
    return [min(run, max(_SOLID, (side - 1) | 1)) for side in scene]


def _patches(mask: np.ndarray, scene: Shape) -> np.ndarray:
    down, across = _fitting(_THIN_RUN, scene)
    return _opened(mask, _SOLID, _SOLID) | _opened(mask, 1, across) | _opened(mask, down, 1)


def _wide_patches(mask: np.ndarray, scene: Shape) -> np.ndarray:
    """Large squares, and long strips of any width that lie along an edge."""
    wide = _opened(mask, _WIDE, _WIDE)
    for source, target, run in zip((mask, mask.T), (wide, wide.T), _fitting(_EDGE_RUN, scene)):
        for side in (np.s_[:, :_WIDE], np.s_[:, : -_WIDE - 1 : -1]):
            target[side] |= _opened(np.logical_and.accumulate(source[side], axis=1), run, 1)
    return wide


def _amid_specks(mask: np.ndarray, patches: np.ndarray) -> np.ndarray:
    specks = mask & ~_around(patches, _SOLID, _SOLID, np.logical_or)
    return _around(specks.astype(np.uint16), _SPECK_WINDOW, _SPECK_WINDOW, np.add) >= _SPECKS
